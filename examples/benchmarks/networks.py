"""The protocol of the published networks: train on 1950-1999, and test on 2000-2016.

It is that of Richman and Wüthrich (2021) and Perla et al. (2021). An error is the mean over series
of the mean squared error of rates, times 10,000.
"""

import time

import numpy as np
import pandas as pd
from _panel import ALL_COUNTRIES, parser, show
from sklearn.ensemble import HistGradientBoostingRegressor

import skwavemort as sk
from skwavemort.datasets import MortalityPanel

SEXES = ["female", "male"]


def observed_rates(panel, years):
    """Return rates by key. One that is zero or missing takes the mean over countries."""
    rates = {
        key: (data.deaths / data.exposure).loc[years[0] : years[1]] for key, data in panel.items()
    }
    rates = {key: each.where(each > 0) for key, each in rates.items()}
    means = {
        sex: pd.concat(r for k, r in rates.items() if k[1] == sex).groupby(level=0).mean()
        for sex in SEXES
    }
    return {key: each.fillna(means[key[1]]) for key, each in rates.items()}


def errors(forecast, truth):
    """Return the protocol's three figures."""
    squares = {
        key: 1e4 * (np.exp(forecast[key]).loc[rates.index] - rates) ** 2
        for key, rates in truth.items()
    }
    found = {"0-99": np.mean([each.mean(axis=None) for each in squares.values()])}
    for sex in SEXES:
        own = [each.loc[:, 55:90].mean(axis=None) for key, each in squares.items() if key[1] == sex]
        found[f"55-90 {sex}"] = np.mean(own)
    return found


def main():
    """Fit each model once, and print its errors and its time."""
    arguments = parser(__doc__)
    arguments.add_argument(
        "--countries", nargs="+", default=[c for c in ALL_COUNTRIES if c != "GBR_NP"]
    )
    arguments.add_argument("--origin", type=int, default=1999, help="the last training year")
    arguments.add_argument("--last", type=int, default=2016, help="the last test year")
    arguments.add_argument("--networks", type=int, default=3, help="runs of LCCONV to average")
    args = arguments.parse_args()
    panel = MortalityPanel.from_hmd(args.folder, args.countries, SEXES, (1950, args.last), (0, 99))
    panel = MortalityPanel(
        {k: data for k, data in panel.items() if data.years[0] < args.origin - 9}
    )
    truth = observed_rates(panel, (args.origin + 1, args.last))
    X, y = panel.select((1950, args.origin)).to_X_y()
    models = {
        "joint state space": sk.JointStateSpaceForecaster(),
        "state space, each alone": sk.EachPopulation(sk.WaveletStateSpaceForecaster()),
        "Lee-Carter, each alone": sk.EachPopulation(sk.LeeCarterForecaster()),
        "Li-Lee": sk.LiLeeForecaster(),
        "product-ratio": sk.ProductRatioForecaster(),
        "pooled boosting": sk.PooledRegressorForecaster(
            HistGradientBoostingRegressor(random_state=0)
        ),
    }
    if args.networks:
        models["LCCONV"] = sk.ConvLeeCarterForecaster(n_runs=args.networks, random_state=0)
    rows = {}
    for name, model in models.items():
        start = time.perf_counter()
        model.fit(X, y)
        seconds = time.perf_counter() - start
        rows[name] = errors(model.predict(range(args.origin + 1, args.last + 1)), truth) | {
            "seconds": seconds
        }
    show(f"{len(panel)} series", pd.DataFrame(rows).T, 3)


if __name__ == "__main__":
    main()
