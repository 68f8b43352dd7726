"""
Searching a wavelet pipeline
============================

Hainaut and Denuit's model is three steps, so scikit-learn can search it by
back-testing.
"""

from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skwavemort import (
    HardThresholdSelector,
    WaveletTransformer,
    WaveletTrendForecaster,
    plotting,
)
from skwavemort.datasets import load_denmark
from skwavemort.metrics import deviance_scorer
from skwavemort.model_selection import BacktestSplit

X, y = load_denmark().to_X_y()
steps = [("dwt", WaveletTransformer()), ("select", HardThresholdSelector())]
pipe = Pipeline([*steps, ("trend", WaveletTrendForecaster())])
grid = {
    "dwt__wavelet": ["db2", "db4", "sym4"],
    "select__threshold": [0.03, 0.12, 0.24],
    "trend__jump_off": ["fitted", "last"],
}
cv = BacktestSplit(n_splits=3, horizon=10, step=5)
search = GridSearchCV(pipe, grid, cv=cv, scoring=deviance_scorer).fit(X, y)
best = search.best_estimator_
print(search.best_params_)

# %%
# A few coefficients hold nearly all of each curve.
ax = plotting.plot_coefficient_surface(best["dwt"].transform(X))

# %%
# The selector knows the fit at every threshold.
ax = plotting.plot_threshold_path(best)

# %%
# These are the shapes that it kept,
ax = plotting.plot_basis_functions(best[:2].transform(X))

# %%
# and the forecast carries their coefficients along straight lines.
ax = plotting.plot_coefficient_trends(best)
