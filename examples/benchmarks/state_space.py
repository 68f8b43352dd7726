"""Measure the state-space model: its ingredients, its intervals, other settings, and shocks."""

import numpy as np
import pandas as pd
from _history import pandemic_move
from _panel import CV, ORIGINS, RATIOS, TUNING, cut, read_panel, show
from joblib import Parallel, delayed

from skwavemort import LeeCarterForecaster, WaveletStateSpaceForecaster as StateSpace
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import MortalityData
from skwavemort.metrics import interval_coverage
from skwavemort.model_selection import BacktestSplit, backtest, summarize_backtest

BOTH = {"Lee-Carter": LeeCarterForecaster(), "state space": StateSpace()}


class RatesOnly(StateSpace):
    def fit(self, X, y=None):
        return super().fit(X)


INGREDIENTS = {
    "no transient improvement": StateSpace(improvement_deviation=0),
    "no noise in the level": StateSpace(level_deviation=0),
    "no cohort effect": StateSpace(cohort_deviation=0),
    "no typical improvement": StateSpace(typical_improvement=0),
    "no damping": StateSpace(persistence=1),
    "no learned volatility": StateSpace(adaptive=False),
    "no rare shocks": StateSpace(shock_probability=0),
    "Haar wavelet": StateSpace(wavelet="haar"),
    "no counts": RatesOnly(),
}


def coverage(data):
    """Return the share of observations within the intervals, by kind and origin."""
    (X, y), rows = data.to_X_y(), []
    for origin in ORIGINS:
        model = StateSpace().fit(X.loc[:origin], y.loc[:origin])
        test = y.loc[origin + 1 : origin + 10]
        lower, upper = model.predict_interval(test, 0.95, test)
        row = {"80%, all rates": interval_coverage(test, *model.predict_interval(test, 0.8, test))}
        for a, b in ((0, 90), (0, 19), (20, 59), (60, 90)):
            row[f"95%, ages {a}-{b}"] = interval_coverage(
                test, lower.loc[:, a:b], upper.loc[:, a:b]
            )
        for h, year in enumerate(test.index, 1):
            row[f"95%, horizon {h}"] = interval_coverage(test, lower.loc[[year]], upper.loc[[year]])
        paths = model.simulate(test, 1000, random_state=0)
        for age in (0, 65):
            low, high = np.quantile(life_expectancy(paths, age), [0.025, 0.975], axis=0)
            observed = life_expectancy(X.loc[test.index], age)
            row[f"95%, life expectancy at {age}"] = observed.between(low, high).mean()
        rows.append(row)
    return pd.DataFrame(rows)


def thinned(data, rng, exposure=100_000):
    """Return a sample of about 100,000 lives from 1985 on, with the full population from 2010."""
    full = data.select((1985, 2019))
    share = np.where(full.years <= 2009, min(1, exposure / full.exposure.iloc[0].sum()), 1)[:, None]
    deaths = rng.binomial(full.deaths.round().astype(int), share)
    return MortalityData(0 * full.deaths + deaths, full.exposure * share, name=data.name)


def small_population(name, panel, seed):
    others = [d for n, d in panel.items() if n != name and n.split()[1] == name.split()[1]]
    models = {"alone": StateSpace(), "with references": StateSpace(others)}
    data = thinned(panel[name], np.random.default_rng(seed))
    return backtest(models, data, BacktestSplit(1, 10), level=None, progress=False)


if __name__ == "__main__":
    whole = read_panel(__doc__)
    panel, parallel = cut(whole), Parallel(-1)
    results = backtest({**BOTH, **INGREDIENTS}, panel, CV, n_jobs=-1)
    table = summarize_backtest(results)[[*RATIOS, "coverage"]]
    by_series = results.groupby(["model", "population"])["coverage"].mean()
    show("Ingredients", table.assign(lowest_coverage=by_series.groupby("model").min()), 3)

    main = results[results["model"].isin(list(BOTH))]
    tuned = main["population"].str.split().str[0].isin(TUNING)
    settings = {
        "tuning series": main[tuned],
        "confirming series": main[~tuned],
        "ages 55-89": backtest(BOTH, cut(whole, (55, 89)), CV, n_jobs=-1),
        "ages 0-100": backtest(BOTH, cut(whole, (0, 100)), CV, n_jobs=-1),
        "30 years from 1989": backtest(BOTH, panel, BacktestSplit(1, 30), n_jobs=-1),
    }
    rows = {
        name: summarize_backtest(r).loc["state space"] for name, r in settings.items() if len(r)
    }
    show("Other settings", pd.DataFrame(rows).T[[*RATIOS, "coverage"]])
    series = {
        name: summarize_backtest(r).loc["state space"] for name, r in main.groupby("population")
    }
    series = pd.DataFrame(series).T[[*RATIOS[:2], "coverage"]]
    show("Weakest series", series.loc[series[RATIOS[:2]].max(axis=1).nlargest(4).index])
    show("Lowest coverage", series.nsmallest(3, "coverage"))
    show("Coverage", pd.concat(parallel(delayed(coverage)(d) for d in panel.values())).mean(), 3)

    small = pd.concat(parallel(delayed(small_population)(n, panel, i) for i, n in enumerate(panel)))
    show("Samples of 100,000 lives, 1985-2009", summarize_backtest(small)[RATIOS])

    moves = {}
    for last, options in ((2020, {}), (2021, {}), (2020, {"shock_probability": 0})):
        found = pd.Series(
            {n: pandemic_move(d, last, **options) for n, d in whole.items() if d.years[-1] >= last},
            dtype=float,
        )
        named = {n: found[n] for n in found.index if n.split()[0] in ("USA", "ESP")}
        moves[f"to {last} {options or ''}"] = {
            "series": len(found),
            "mean": found.abs().mean(),
            "largest": found.abs().max(),
            **named,
        }
    show("Move in life expectancy at birth in 2030", pd.DataFrame(moves).T)
