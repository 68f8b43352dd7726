"""
Cohort effects at pension ages
==============================

Fit the age-period-cohort family, compare it by BIC, and look at what each model
leaves.
"""

from skwavemort import CBDForecaster, M6Forecaster, M7Forecaster, M8Forecaster
from skwavemort.datasets import load_denmark
from skwavemort.plotting import plot_parameters, plot_residuals

X, y = load_denmark("female", ages=(55, 89)).to_X_y()
# clip=0 keeps every cell, so that the criteria of all four can be compared.
family = [CBDForecaster, M6Forecaster, M7Forecaster, M8Forecaster]
models = [forecaster(clip=0).fit(X, y) for forecaster in family]
for model in models:
    print(f"{type(model).__name__:14} BIC {model.bic_:.0f}")

# %%
# CBD is a straight line in age with no cohort term, so its residuals show both
# the curvature that it misses and diagonal streaks.
ax = plot_residuals(y, models[0].predict(X))

# %%
# M7 has a term for the curvature, and estimates the streaks as cohort effects.
ax = plot_parameters(M7Forecaster().fit(X, y), "cohort_effect")
