"""Back-tests on the project's own countries: a pandemic, one-year capital, and catching up."""

import numpy as np
import pandas as pd
from _panel import ALL_COUNTRIES, CONFIRMING
from joblib import Parallel, delayed

import skwavemort as sk
from skwavemort.actuarial import annuity_value, life_expectancy
from skwavemort.datasets import MortalityPanel, read_hmd
from skwavemort.model_selection import BacktestSplit, backtest, one_year_var, summarize_backtest

SEXES = ["female", "male"]
# The annuity whose revaluation is followed.
AGE = 70
INTEREST = 0.03


def pandemic_move(data, last, **settings):
    """Return how far life expectancy in 2030 moves when training ends in ``last``, not 2019."""
    fits = (
        sk.WaveletStateSpaceForecaster(**settings).fit(data.select((1965, end), (0, 90)))
        for end in (2019, last)
    )
    before, after = (life_expectancy(fit.predict([2030])).iloc[0] for fit in fits)
    return after - before


def _revaluation(data, year, n_simulations):
    """Return where the real next year's value falls among the simulated ones, and its change."""
    model = sk.WaveletStateSpaceForecaster()
    risk = one_year_var(
        model,
        *data.select((1965, year)).to_X_y(),
        {"age": [AGE], "amount": [1]},
        INTEREST,
        level=0.9,
        n_simulations=n_simulations,
        random_state=year,
        progress=False,
    )
    forecast = model.fit(data.select((1965, year + 1))).predict(range(year + 1, year + 62))
    real = annuity_value(forecast, AGE, INTEREST)
    return {"rank": np.mean(risk.values < real), "change": real / risk.best_estimate - 1}


def capital_against_history(folder, countries=CONFIRMING, n_simulations=200):
    """Revalue an annuity after every second year of 1985-2017, at the ages 60-99."""
    series = [read_hmd(folder, c, sex, (1965, None), (60, 99)) for c in countries for sex in SEXES]
    tasks = [
        delayed(_revaluation)(data, year, n_simulations)
        for data in series
        for year in range(1985, 2018, 2)
    ]
    years = pd.DataFrame(Parallel(-1)(tasks))
    return {
        "years": len(years),
        "in the central 50%": years["rank"].between(0.25, 0.75).mean(),
        "in the central 80%": years["rank"].between(0.1, 0.9).mean(),
        "above the central 80%": (years["rank"] > 0.9).mean(),
        "mean change in value": years["change"].mean(),
    }


def catching_up_by_era(folder):
    """Return the joint model's deviance over the single one's, ten years on from each origin."""
    countries = [country for country in ALL_COUNTRIES if country != "GBR_NP"]
    panel = MortalityPanel.from_hmd(folder, countries, SEXES, (1950, 2019), (0, 90))
    panel = MortalityPanel({key: data for key, data in panel.items() if data.years[0] <= 1960})
    models = {
        "alone": sk.WaveletStateSpaceForecaster(),
        "catch_up=True": sk.JointStateSpaceForecaster(),
        "catch_up=False": sk.JointStateSpaceForecaster(catch_up=False),
    }
    cv = BacktestSplit(horizon=10, origins=(1970, 1980, 1990, 2000, 2009))
    results = backtest(models, panel, cv, n_jobs=-1, level=None, progress=False)
    by_origin = {
        origin: summarize_backtest(rows, "alone")["deviance_ratio"]
        for origin, rows in results.groupby("origin")
    }
    return len(panel), pd.DataFrame(by_origin).loc[list(models)[1:]]
