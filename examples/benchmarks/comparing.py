"""Calibrated intervals, ensembles, and how often a comparison mistakes luck for a win."""

import numpy as np
import pandas as pd
from _panel import (
    ALL_COUNTRIES,
    CONFIRMING,
    CV,
    ORIGINS,
    TUNING,
    machine_learning_models,
    parser,
    seconds,
    show,
)
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skwavemort as sk
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import read_hmd
from skwavemort.metrics import interval_coverage, interval_score
from skwavemort.model_selection import backtest, compare_models, summarize_backtest

OTHERS = [country for country in ALL_COUNTRIES if country not in TUNING + CONFIRMING]
TO_CALIBRATE = {
    "Lee-Carter": sk.LeeCarterForecaster(),
    "wavelet pipeline": make_pipeline(
        sk.WaveletTransformer(), sk.HardThresholdSelector(), sk.WaveletTrendForecaster()
    ),
    "gradient boosting": machine_learning_models()["gradient boosting on cells"],
}
CLASSICAL = {
    "Lee-Carter": sk.LeeCarterForecaster(),
    "Lee-Carter, two factors": sk.LeeCarterForecaster(n_factors=2),
    "APC": sk.APCForecaster(),
    "Plat": sk.PlatForecaster(),
    "Hyndman-Ullah": sk.HyndmanUllahForecaster(),
    "random walk": sk.RandomWalkForecaster(),
    "Wang transform": sk.WangTransformForecaster(),
}
N_TRIALS = 1000


def read_series(folder, countries):
    """Return both sexes of each country from 1965 to 2019 at ages 0-90, as far as it has data."""
    series = {}
    for country in countries:
        for sex in ("female", "male"):
            data = read_hmd(folder, country, sex, ages=(0, 90))
            series[country, sex] = data.select([y for y in data.years if 1965 <= y <= 2019])
    return series


def judge(forecaster, later):
    """Return a fit's coverage of rates and of life expectancies, and its interval score."""
    X, y = later.to_X_y()
    bounds = forecaster.predict_interval(X, exposure=y)
    paths = forecaster.simulate(X, 500, random_state=0)
    held = []
    for age in (0, 65):
        low, high = np.quantile(life_expectancy(paths, age), [0.025, 0.975], axis=0)
        held.append(life_expectancy(later, age).between(low, high).mean())
    return {
        "rates": interval_coverage(y, *bounds),
        "at birth": held[0],
        "at 65": held[1],
        "score": interval_score(y, *bounds),
    }


def calibrate_once(name, key, data, origin):
    """Judge a model's own intervals and its calibrated ones on the ten years after an origin."""
    past = data.select([year for year in data.years if year <= origin])
    later = data.select([year for year in data.years if origin < year <= origin + 10])
    model = sk.CalibratedForecaster(TO_CALIBRATE[name]).fit(past)
    own = model.estimator_[-1] if name == "wavelet pipeline" else model.estimator_
    own_results = {f"own {measure}": value for measure, value in judge(own, later).items()}
    return {"model": name, "series": key, **judge(model, later), **own_results}


def calibration(args):
    """Rates and life expectancies inside 95% intervals, before and after calibration."""
    groups = {"tuning": TUNING, "confirming": CONFIRMING, "other": OTHERS}
    series = read_series(args.folder, args.countries or ALL_COUNTRIES)
    tasks = [
        delayed(calibrate_once)(name, key, data, origin)
        for name in TO_CALIBRATE
        for key, data in series.items()
        for origin in ORIGINS
    ]
    by_series = pd.DataFrame(Parallel(-1)(tasks)).groupby(["model", "series"], sort=False).mean()
    by_series["score ratio"] = np.log(by_series.pop("score") / by_series.pop("own score"))
    countries = by_series.index.get_level_values("series").str[0]
    tables = {
        group: by_series[countries.isin(members)].groupby("model", sort=False).mean()
        for group, members in {"panel": TUNING + CONFIRMING, **groups}.items()
    }
    table = pd.concat(tables, names=["countries"])
    table["score ratio"] = np.exp(table["score ratio"])
    return table.set_axis(table.index.map(": ".join).rename("model"))


def ensembles(args):
    """Ensembles on the accuracy panel, with each deviance's interval."""
    members = list(CLASSICAL.items())
    state_space = ("state space", sk.WaveletStateSpaceForecaster())
    mean = sk.EnsembleForecaster(members)
    models = CLASSICAL | {
        "state space": state_space[1],
        "classical, equal": mean,
        "classical, learned": sk.EnsembleForecaster(members, weights="backtest"),
        "half state space": sk.EnsembleForecaster([state_space, ("classical", mean)]),
        "all, learned": sk.EnsembleForecaster([state_space, *members], weights="backtest"),
    }
    series = read_series(args.folder, args.countries or TUNING + CONFIRMING)
    results = backtest(models, series, CV, n_jobs=-1, progress=False)
    summary = summarize_backtest(results)[["sse_ratio", "deviance_ratio", "coverage"]]
    against_ours = compare_models(results, "state space")
    return summary.join(against_ours[["ratio", "lower", "upper", "p_value"]])


def equal_models(seed, n_populations, n_origins, step, persistence):
    """Say whether one of two equally good models is called worse, on ten-year forecasts.

    A year's luck is the same from every origin, and 64% of its variance is shared by all places.
    """
    rng = np.random.default_rng(seed)
    n_years = step * n_origins + 10
    shared = rng.normal(0, 0.8, (n_years, 2, 1))
    luck = shared + rng.normal(0, 0.6, (n_years, 2, n_populations))
    for year in range(1, n_years):
        luck[year] = persistence * luck[year - 1] + np.sqrt(1 - persistence**2) * luck[year]
    levels = {
        "model": range(2),
        "population": range(n_populations),
        "origin": step * np.arange(n_origins),
        "horizon": range(1, 11),
    }
    rows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    years = rows["origin"] + rows["horizon"]
    rows["sse"] = np.exp(0.3 * luck[years, rows["model"], rows["population"]])
    return not compare_models(rows)["in_best_set"].all()


def false_wins(args):
    """The share of trials in which one of two equal models is called better, at the 5% level."""
    rows = {}
    for design in [(34, 4, 5), (1, 4, 5), (10, 8, 3), (10, 20, 1)]:
        name = "{} populations, {} origins, {} years apart".format(*design)
        rows[name] = {}
        for persistence in (0, 0.7):
            trials = (delayed(equal_models)(n, *design, persistence) for n in range(N_TRIALS))
            rows[name][f"persistence {persistence}"] = np.mean(Parallel(-1)(trials))
    return pd.DataFrame(rows).T.rename_axis("design")


def cost(args):
    """The time of a calibration, in fits of the model within, with one worker and with two."""
    X, y = read_hmd(args.folder, "BEL", "total", (1965, 2009), (0, 90)).to_X_y()

    def time_of(model):
        return seconds(lambda: clone(model).fit(X, y), repeats=7)

    rows = {}
    for name, model in (TO_CALIBRATE | {"state space": sk.WaveletStateSpaceForecaster()}).items():
        one_fit = time_of(model)
        rows[name] = {"one fit, ms": 1000 * one_fit}
        for n_jobs in (1, 2):
            calibrated = sk.CalibratedForecaster(model, n_jobs=n_jobs)
            rows[name][f"n_jobs={n_jobs}"] = time_of(calibrated) / one_fit
    return pd.DataFrame(rows).T.rename_axis("model")


PARTS = {part.__name__: part for part in (calibration, ensembles, false_wins, cost)}


def main():
    """Print a table for each part."""
    arguments = parser(__doc__)
    arguments.add_argument("--countries", nargs="+")
    arguments.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    args = arguments.parse_args()
    if args.folder is None:
        arguments.error("name a folder of HMD files")
    for name in args.parts:
        show(PARTS[name].__doc__.rstrip("."), PARTS[name](args), 3)


if __name__ == "__main__":
    main()
