"""
What a table means
==================

A last column of 85 may be a single age, or everyone aged 85 and over. The data
knows which it is, and a table that has lost that mark is checked.
"""

import warnings

import pandas as pd

from skwavemort import WhittakerSmoother
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import load_denmark
from skwavemort.plotting import plot_curves

data = load_denmark("female", years=[2012], ages=(60, 99)).regroup(open_age=85)
smoothed = WhittakerSmoother().fit_transform(data)
ax = plot_curves(data, smoothed)
print(f"Life expectancy at 65: {life_expectancy(smoothed, 65).item():.2f}")

# %%
# A trip through CSV or a new frame drops the marks. The last age then counts as
# closed, and since the values say otherwise, there is a warning.
bare = pd.DataFrame(smoothed.to_numpy(), smoothed.index, smoothed.columns)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    print(f"Read as closed: {life_expectancy(bare, 65).item():.2f}")
print(caught[0].message)
