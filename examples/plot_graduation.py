"""
Graduating a thin experience
============================

Danish girls have a few deaths a year at each age. One year alone leans on the
typical human curve; the surface borrows from the other years, and its bands are
narrower.
"""

from skwavemort import SurfaceSmoother, WaveletSmoother
from skwavemort.datasets import load_denmark
from skwavemort.plotting import plot_curves

X, y = load_denmark("female", years=(1995, 2012)).to_X_y()
for smoother in (WaveletSmoother(), SurfaceSmoother()):
    smoothed = smoother.fit_transform(X, y)
    ax = plot_curves(X, smoothed, 2012, bands=smoother.bands(X))
    ax.set_title(f"{type(smoother).__name__}, with 95% bands")

tests = smoother.graduation_tests(X).query("year == 2012")
print(tests.round(3).to_string(index=False))
