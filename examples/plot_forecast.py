"""
A forecast with its uncertainty
===============================

Fit the recommended model, draw paths, and see what they mean for rates and for
life expectancy.
"""

from skwavemort import WaveletStateSpaceForecaster
from skwavemort.datasets import load_denmark
from skwavemort.model_selection import future_years
from skwavemort.plotting import (
    plot_improvement,
    plot_life_expectancy_fan,
    plot_rate_fan,
)

data = load_denmark("female")
model = WaveletStateSpaceForecaster().fit(*data.to_X_y())
paths = model.simulate(future_years(2013, 2042), n_paths=2000, random_state=0)
ax = plot_life_expectancy_fan(paths, age=65, observed=data)

# %%
# The paths are of the underlying rates. Observed rates scatter more where
# deaths are few.
ax = plot_rate_fan(paths, ages=[45, 65, 85], observed=data)

# %%
# The model also smooths the past. Diagonal bands are generations: women born
# between the wars improved less than those before and after them.
ax = plot_improvement(model.smoothed_)
