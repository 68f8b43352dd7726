"""The joint model on the accuracy panel: errors, coverage, and the gap between the sexes."""

import numpy as np
import pandas as pd
from _panel import CONFIRMING, CV, ORIGINS, RATIOS, TUNING, parser, show

import skwavemort as sk
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import MortalityPanel, read_hmd
from skwavemort.model_selection import BacktestSplit, backtest, summarize_backtest

SEXES = ["female", "male"]


def accuracy(panel):
    """Rank the joint models beside the single ones."""
    models = {
        "Lee-Carter": sk.LeeCarterForecaster(),
        "state space": sk.WaveletStateSpaceForecaster(),
        "joint state space": sk.JointStateSpaceForecaster(),
        "Li-Lee": sk.LiLeeForecaster(),
        "product-ratio": sk.ProductRatioForecaster(),
    }
    table = summarize_backtest(backtest(models, panel, CV, progress=False), "Lee-Carter")
    return table[[*RATIOS, "coverage", "interval_score_ratio"]]


def sexes(panel):
    """Compare paths of life expectancy at 65, up to age 90, with what happened ten years on."""
    rows = []
    for origin in ORIGINS:
        model = sk.JointStateSpaceForecaster().fit(panel.select((1965, origin)))
        paths = model.simulate([origin + 10], 1000, random_state=0)
        for country in dict.fromkeys(key[0] for key in panel):
            pair = [(country, sex) for sex in SEXES]
            if panel[pair[0]].years[-1] < origin + 10:
                continue
            drawn = [to_ninety(paths[key][:, 0]) for key in pair]
            real = [to_ninety(np.log(rates(panel[key], origin + 10) + 1e-12)) for key in pair]
            low, high = np.quantile(drawn[0] - drawn[1], [0.025, 0.975])
            rows.append((np.corrcoef(drawn)[0, 1], low <= real[0] - real[1] <= high))
    found = pd.DataFrame(rows, columns=["correlation", "gap held"]).astype(float)
    return found.agg(["mean", "min", "max"])


def rates(data, year):
    """Return one year's observed rates."""
    return (data.deaths.loc[year] / data.exposure.loc[year]).to_numpy()


def to_ninety(log_rates):
    """Return the years lived from 65 to the end of 90, for curves over ages 0-90."""
    hazard = np.exp(np.asarray(log_rates)[..., 65:])
    return (np.exp(hazard - hazard.cumsum(axis=-1)) * -np.expm1(-hazard) / hazard).sum(axis=-1)


def hard_cases(folder):
    """Return the single model's coverage where mortality turned."""
    cases = {
        "Russia, Ukraine, Belarus": (["RUS", "UKR", "BLR"], SEXES, 1959, (1980, 1990, 1995, 2003)),
        "US males": (["USA"], ["male"], 1965, (2011, 2014)),
    }
    rows = {}
    for name, (countries, of, first, origins) in cases.items():
        data = [read_hmd(folder, c, sex, (first, None), (0, 90)) for c in countries for sex in of]
        results = [
            backtest(
                {"single": sk.WaveletStateSpaceForecaster()},
                {each.name: each for each in data},
                BacktestSplit(horizon=min(10, 2019 - origin), origins=[origin]),
                progress=False,
            )
            for origin in origins
        ]
        rows[name] = pd.concat(results)[["coverage", "interval_score"]].mean()
    return pd.DataFrame(rows).T


def after_a_pandemic(folder):
    """Return how often the 95% interval holds life expectancy at birth, in the next two years."""
    held = []
    for country in TUNING + CONFIRMING:
        for sex in SEXES:
            data = read_hmd(folder, country, sex, (1965, None), (0, 99))
            for origin in (2020, 2021):
                years = [year for year in (origin + 1, origin + 2) if year <= data.years[-1]]
                if years:
                    model = sk.WaveletStateSpaceForecaster().fit(data.select((1965, origin)))
                    paths = np.asarray(model.simulate(years, 1000, random_state=0))
                    deaths = np.random.default_rng(0).poisson(
                        np.exp(paths) * data.exposure.loc[years].to_numpy()
                    )
                    seen = np.log(np.maximum(deaths, 1e-6) / data.exposure.loc[years].to_numpy())
                    low, high = np.quantile(life_expectancy(seen), [0.025, 0.975], axis=0)
                    real = life_expectancy(data.select((years[0], years[-1])))
                    held += [(origin, each) for each in (low <= real) & (real <= high)]
    return (
        pd.DataFrame(held, columns=["origin", "held"])
        .groupby("origin")["held"]
        .agg(["mean", "size"])
    )


def main():
    """Print the four tables."""
    folder = parser(__doc__).parse_args().folder
    panel = MortalityPanel.from_hmd(folder, TUNING + CONFIRMING, SEXES, (1965, 2019), (0, 90))
    show("Coverage where mortality turned", hard_cases(folder), 3)
    show("The two sexes", sexes(panel), 3)
    show("The accuracy panel", accuracy(panel), 3)
    show("Life expectancy after a pandemic", after_a_pandemic(folder), 3)


if __name__ == "__main__":
    main()
