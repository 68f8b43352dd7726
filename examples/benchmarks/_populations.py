"""Back-tests on data unlike rich nations': the world, districts, regions and insured lives.

Each file of the folder has the columns region, sex, year, age, deaths and exposure.
"""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import PoissonRegressor

import skwavemort as sk
from skwavemort.datasets import MortalityData, MortalityPanel
from skwavemort.metrics import interval_coverage, poisson_deviance
from skwavemort.model_selection import BacktestSplit, backtest, summarize_backtest

MODELS = {
    "Lee-Carter": sk.LeeCarterForecaster(),
    "random walk": sk.RandomWalkForecaster(),
    "state space": sk.WaveletStateSpaceForecaster(),
}
#: For each portfolio, its ages, and the length and last year of each run of training years.
PORTFOLIOS = {
    "pensioners": ((60, 95), [(6, 1988), (6, 1991), (6, 1993), (11, 1993)]),
    "assured": ((50, 90), [(n, end) for n in (6, 15) for end in (1965, 1975, 1985, 1995)]),
}


def read_populations(path, **meaning):
    """Return a file's populations by region and sex."""
    populations = {}
    for key, rows in pd.read_csv(path).groupby(["region", "sex"]):
        cells = rows.pivot(index="year", columns="age", values=["deaths", "exposure"])
        populations[key] = MortalityData(cells["deaths"], cells["exposure"], **meaning)
    return populations


def in_first_half(populations):
    """Return the regions that chose constants: every second one in order, from the first."""
    return sorted({region for region, _ in populations})[::2]


def geometric_mean(values):
    """Return the mean of ratios."""
    return float(np.exp(np.log(values).mean()))


def against_lee_carter(populations, origins, horizon):
    """Return the back-test's results, with each population's region in a column."""
    cv = BacktestSplit(horizon=horizon, origins=origins)
    results = backtest(MODELS, populations, cv, n_jobs=-1, progress=False)
    return results.assign(region=results["population"].str[0])


def summary(results, model="state space"):
    """Return one model's errors over Lee-Carter's, and its coverage."""
    row = summarize_backtest(results, "Lee-Carter").loc[model]
    return row[["sse_ratio", "deviance_ratio", "coverage"]]


def world(folder):
    """Fit to the first 10 and 12 five-year periods, and forecast two more."""
    countries = read_populations(folder / "world.csv", period=5, open_ended=False)
    results = against_lee_carter(countries, (1995, 2005), 10)
    tuned = results["region"].isin(in_first_half(countries))
    return {
        "the world": summary(results),
        "its tuning half": summary(results[tuned]),
        "its other half": summary(results[~tuned]),
        "the world, by a random walk": summary(results, "random walk"),
    }


def regions(folder):
    """Back-test Australia's states ten years ahead, and Latin America's countries seven."""
    states = read_populations(folder / "australia.csv", open_ended=True)
    states = {key: data.select(ages=(0, 90)) for key, data in states.items()}
    countries = read_populations(folder / "latin_america.csv", open_ended=False)
    return {
        "Australia": summary(against_lee_carter(states, (1999, 2009), 10)),
        "Latin America": summary(against_lee_carter(countries, (2003, 2006), 7)),
    }


def _expected_deaths(data, log_rates):
    return data.exposure * np.exp(log_rates.loc[data.years])


def _one_district(key, data, origin, of_total):
    """Compare a district's own forecast with its total's times actual over expected deaths."""
    past = data.select((data.years[0], origin))
    _, later = data.select((origin + 1, origin + 7)).to_X_y()
    model = sk.WaveletStateSpaceForecaster().fit(past)
    forecast = model.predict(later.index)
    ratio = past.deaths.to_numpy().sum() / _expected_deaths(past, of_total).to_numpy().sum()
    return {
        "key": key,
        "deviance": poisson_deviance(later, forecast),
        "baseline": poisson_deviance(later, of_total.loc[later.index] + np.log(ratio)),
        "distance": (forecast - of_total.loc[later.index]).abs().max(axis=None),
        "coverage": interval_coverage(later, *model.predict_interval(later.index, 0.95, later)),
    }


def districts(folder):
    """Fit each district alone to 2007 and to 2010, and forecast seven years."""
    populations = read_populations(folder / "bavaria.csv", open_ended=False)
    tasks = []
    for sex in ("female", "male"):
        own = {key: data for key, data in populations.items() if key[1] == sex}
        deaths = sum(data.deaths for data in own.values())
        exposure = sum(data.exposure for data in own.values())
        total = MortalityData(deaths, exposure, open_ended=False)
        for origin in (2007, 2010):
            model = sk.WaveletStateSpaceForecaster().fit(total.select((total.years[0], origin)))
            of_total = model.predict(total.years)
            tasks += [delayed(_one_district)(*item, origin, of_total) for item in own.items()]
    fits = pd.DataFrame(Parallel(-1)(tasks))
    tuned = fits["key"].str[0].isin(in_first_half(populations))
    rows = {}
    for name, part in {"all districts": fits, "every second one": fits[~tuned]}.items():
        totals = part.groupby("key")[["deviance", "baseline"]].sum()
        rows[name] = {
            "deviance_ratio": geometric_mean(totals["deviance"] / totals["baseline"]),
            "largest log distance": part["distance"].max(),
            "coverage": part["coverage"].mean(),
        }
    return rows


def _one_portfolio(data, nation, n_years, end):
    """Compare a follower with its nation's forecast times a ratio that is log-linear in age."""
    past = data.select((end - n_years + 1, end))
    _, later = data.select((end + 1, end + 10)).to_X_y()
    panel = MortalityPanel({"own": past, "nation": nation.select((end - 39, end))})
    model = sk.JointStateSpaceForecaster({"own": "nation"}).fit(panel)
    forecast = model.predict(later.index)

    expected = _expected_deaths(past, model.predict(past.years)["nation"]).sum()
    ages = (data.ages[:, None] - data.ages.mean()) / 10
    line = PoissonRegressor(alpha=0).fit(ages, past.deaths.sum() / expected, expected)
    baseline = forecast["nation"] + np.log(line.predict(ages))
    exposure = dict.fromkeys(panel, later)
    bounds = (each["own"] for each in model.predict_interval(later.index, exposure=exposure))
    return {
        "deviance": poisson_deviance(later, forecast["own"]),
        "baseline": poisson_deviance(later, baseline),
        "coverage": interval_coverage(later, *bounds),
    }


def portfolios(folder, nation):
    """Let each portfolio follow its nation's last 40 years, and forecast ten."""
    insured = read_populations(folder / "insured.csv", open_ended=False)
    rows = {}
    for name, (ages, spans) in PORTFOLIOS.items():
        data = insured[name, "male"].select(ages=ages)
        fits = pd.DataFrame(_one_portfolio(data, nation.select(ages=ages), *each) for each in spans)
        rows[name] = {
            "deviance_ratio": geometric_mean(fits["deviance"] / fits["baseline"]),
            "deviance": geometric_mean(fits["deviance"]),
            "coverage": fits["coverage"].mean(),
        }
    return rows
