"""
Two sexes, one future
=====================

A joint fit gives paths in which women and men share their good and bad years,
so the gap between them is known far better than either.
"""

from skwavemort import JointStateSpaceForecaster
from skwavemort.datasets import MortalityPanel, load_denmark
from skwavemort.plotting import plot_populations

panel = MortalityPanel({sex: load_denmark(sex) for sex in ("female", "male")})
model = JointStateSpaceForecaster().fit(*panel.to_X_y())
paths = model.simulate(range(2013, 2043), n_paths=1000, random_state=0)
ax, gaps = plot_populations(paths, age=65, observed=panel)
