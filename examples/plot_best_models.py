"""
From a search to a calibrated forecast
======================================

Search over wavelets, set the result beside machine-learning rivals, find the
models that may be the best, and give the wavelet pipeline honest intervals.
"""

from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skwavemort as swm
from skwavemort import plotting
from skwavemort.datasets import load_denmark
from skwavemort.metrics import deviance_scorer
from skwavemort.model_selection import BacktestSplit, backtest, compare_models

data = load_denmark()
pipe = Pipeline(
    [
        ("dwt", swm.WaveletTransformer()),
        ("select", swm.HardThresholdSelector()),
        ("trend", swm.WaveletTrendForecaster(jump_off="last")),
    ]
)
grid = {"dwt__wavelet": ["haar", "db4"], "select__threshold": [0.05, 0.2, 0.8]}

# %%
# The search sees only the years up to 1996, so that the later ones are a fair
# test. The stars mark the candidates that cannot be told from the best.
early = data.select((1974, 1996))
cv = BacktestSplit(n_splits=6, horizon=2)
search = GridSearchCV(pipe, grid, cv=cv, scoring=deviance_scorer)
search.fit(*early.to_X_y())
ax = plotting.plot_search(search)

# %%
# Now the winner meets its rivals. Trees cannot extrapolate a trend, so they
# learn what Lee-Carter gets wrong.
trees = HistGradientBoostingRegressor(max_iter=30, random_state=0)
models = {
    "Lee-Carter": swm.LeeCarterForecaster(),
    "wavelet pipeline": search.best_estimator_,
    "boosting": swm.CellRegressorForecaster(trees, swm.LeeCarterForecaster()),
    "ridge on lags": swm.LagRegressorForecaster(Ridge()),
    "state space": swm.WaveletStateSpaceForecaster(),
}
cv = BacktestSplit(n_splits=8, horizon=2)
comparison = compare_models(backtest(models, data, cv, progress=False))
print(comparison.round(2))
ax = plotting.plot_comparison(comparison)

# %%
# The pipeline's own intervals are too narrow, so we take them from its errors
# within the data.
model = swm.CalibratedForecaster(search.best_estimator_).fit(data)
print(model.evidence_.loc[[1, 5, 10, 20]].round(3))
paths = model.simulate(range(2013, 2033), random_state=0)
ax = plotting.plot_life_expectancy_fan(paths, 65, data)
