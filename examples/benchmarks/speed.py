"""Time fits and simulations beside scikit-learn and pystmomo, in one run."""

import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pystmomo
from _panel import load, parser, show
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skwavemort as swm


def race(ours, theirs, rounds, each=1):
    """Return the median seconds of both, taking turns so that any other load hits both alike."""
    times = ([], [])
    for _ in range(rounds):
        for function, found, repeats in zip((ours, theirs), times, (each, 1), strict=True):
            for _ in range(repeats):
                start = time.perf_counter()
                function()
                found.append(time.perf_counter() - start)
    return [float(np.median(found)) for found in times]


def their_fit(name, data):
    deaths, exposure = data.deaths.to_numpy().T, data.exposure.to_numpy().T
    lives = exposure + deaths / 2 if name in ("cbd", "m7") else exposure
    return partial(getattr(pystmomo, name)().fit, deaths, lives, data.ages, data.years)


def pipeline(threshold):
    steps = (
        swm.WaveletTransformer(),
        swm.HardThresholdSelector(threshold),
        swm.WaveletTrendForecaster(),
    )
    return make_pipeline(*steps).fit(X, y).predict(X)


def linear_regression():
    return make_pipeline(StandardScaler(), LinearRegression()).fit(X, X.index).predict(X)


warnings.filterwarnings("ignore", module="pystmomo|statsmodels")
folder = parser(__doc__).parse_args().folder
data, longer = load(folder, "BEL", years=(1965, 2005)), load(folder, "BEL")
(X, y), long_X_y = data.to_X_y(), longer.to_X_y()
rows = {
    "pipeline, fixed threshold": race(partial(pipeline, 0.12), linear_regression, 60),
    "pipeline, BIC": race(partial(pipeline, "bic"), linear_regression, 60),
}
models = {
    "lc": swm.LeeCarterForecaster,
    "cbd": swm.CBDForecaster,
    "apc": swm.APCForecaster,
    "m7": swm.M7Forecaster,
    "rh": swm.RenshawHabermanForecaster,
}
for name, model in models.items():
    rows[name] = race(
        partial(model().fit, X, y), their_fit(name, data), 2 if name == "rh" else 15, 5
    )
rows["state space, fit and forecast"] = race(
    lambda: swm.WaveletStateSpaceForecaster().fit(*long_X_y).predict(range(2016, 2046)),
    their_fit("lc", longer),
    30,
)
selector = swm.HardThresholdSelector(n_coefficients=24)
trend = make_pipeline(swm.WaveletTransformer(), selector, swm.WaveletTrendForecaster()).fit(X, y)[
    -1
]
simulate = partial(trend.simulate, range(data.years[-1] + 1, data.years[-1] + 51), 10_000, 0)
their_paths = partial(pystmomo.simulate, their_fit("lc", data)(), 10_000, 50)
rows["10,000 paths"] = race(simulate, their_paths, 5)
rows["only writing an array of that size"] = race(
    partial(np.ones, (10_000, 50, 91)), their_paths, 5
)
table = 1000 * pd.DataFrame(rows, ["ours, ms", "theirs, ms"]).T
show(data.name, table.assign(**{"times faster": table["theirs, ms"] / table["ours, ms"]}), 1)

tracemalloc.start()
size = simulate().nbytes
print(f"\nPeak memory over the paths' size: {tracemalloc.get_traced_memory()[1] / size:.2f}")
tracemalloc.stop()
