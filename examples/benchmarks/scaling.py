"""Show how time and peak memory grow at ten times the years and ten times the populations."""

import timeit
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from _panel import show

import skwavemort as swm
from skwavemort.datasets import MortalityData, load_denmark
from skwavemort.model_selection import BacktestSplit, backtest

DENMARK = swm.RenshawHabermanForecaster().fit(*load_denmark(ages=(0, 90)).to_X_y())


def synthetic(n_years, seed=0):
    """Spread Denmark's fitted decline over any number of years, since no real series has 410."""
    rng = np.random.default_rng(seed)
    index = np.linspace(*DENMARK.period_index_[1].iloc[[0, -1]], n_years) + rng.normal(
        0, 2, n_years
    )
    rates = np.exp(DENMARK.age_effect_.to_numpy() + np.outer(index, DENMARK.age_loadings_[1]))
    exposure = pd.DataFrame(1e5, range(2000 - n_years, 2000), range(91))
    return MortalityData(0 * exposure + rng.poisson(exposure * rates), exposure)


def cost(function):
    seconds = min(timeit.repeat(function, number=1, repeat=7))
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


rows = {}
for model in (
    swm.LeeCarterForecaster,
    swm.CBDForecaster,
    swm.APCForecaster,
    swm.M7Forecaster,
    swm.RenshawHabermanForecaster,
    swm.WaveletTrendForecaster,
    swm.WaveletStateSpaceForecaster,
):
    small, large = (cost(partial(model().fit, *synthetic(n).to_X_y())) for n in (41, 410))
    rows[f"{model.__name__}, 41 to 410 years"] = large / small
models = {"lc": swm.LeeCarterForecaster(), "rh": swm.RenshawHabermanForecaster()}
small, large = (
    cost(
        partial(
            backtest,
            models,
            {i: synthetic(51, i) for i in range(n)},
            BacktestSplit(1),
            progress=False,
        )
    )
    for n in (3, 30)
)
rows["backtest, 3 to 30 populations"] = large / small
show("Growth", pd.DataFrame(rows, ["time", "peak memory"]).T, 1)
