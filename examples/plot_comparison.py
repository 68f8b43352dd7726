"""
Classical and machine-learning rivals
=====================================

Back-test several models on both sexes, and rank them against Lee-Carter.
"""

from sklearn.ensemble import HistGradientBoostingRegressor

import skwavemort as swm
from skwavemort.datasets import load_denmark
from skwavemort.model_selection import (
    BacktestSplit,
    backtest,
    summarize_backtest,
)
from skwavemort.plotting import plot_backtest

# Trees cannot extrapolate a trend, so they learn what Lee-Carter gets wrong.
trees = HistGradientBoostingRegressor(max_iter=50, random_state=0)
boosted = swm.CellRegressorForecaster(trees, base=swm.LeeCarterForecaster())
models = {
    "Lee-Carter": swm.LeeCarterForecaster(),
    "Renshaw-Haberman": swm.RenshawHabermanForecaster(),
    "Hyndman-Ullah": swm.HyndmanUllahForecaster(),
    "gradient boosting": boosted,
    "wavelet trend": swm.WaveletTrendForecaster(),
    "state space": swm.WaveletStateSpaceForecaster(),
}
sexes = [load_denmark(sex, ages=(0, 90)) for sex in ("female", "male")]
cv = BacktestSplit(n_splits=2, horizon=10, step=5)
results = backtest(models, sexes, cv, progress=False)
summary = summarize_backtest(results)
print(summary[["sse_ratio", "deviance_ratio", "coverage"]].round(2))
ax = plot_backtest(results)
