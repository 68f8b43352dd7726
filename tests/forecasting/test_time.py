"""Gaps in the years, and cells that are missing."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import MortalityData, load_denmark

from ..outside import hmd
from ..tables import deviations, gompertz, grouped, poisson_data, walk
from .zoo import FORECASTERS, WITH_COHORT

DATA = load_denmark("male", (1985, 2012), (60, 89))
MODELS = {
    **FORECASTERS,
    "lc last": swm.LeeCarterForecaster(jump_off="last"),
    "apc last": swm.APCForecaster(jump_off="last"),
    "trend ar": swm.WaveletTrendForecaster("ar"),
    "over time": make_pipeline(swm.MODWTSmoother(detrend=True), swm.RandomWalkForecaster()),
    "pipeline": make_pipeline(
        swm.WaveletTransformer(), swm.HardThresholdSelector(), swm.WaveletTrendForecaster()
    ),
}


def bounds(model, X, y):
    model = clone(model).fit(X, y)
    return (model[-1] if hasattr(model, "steps") else model).predict_interval([2013, 2030])


@pytest.mark.parametrize("year", [1985, 2000, 2012])
@pytest.mark.parametrize("name", MODELS)
def test_a_year_dropped_emptied_or_given_no_weight_is_the_same(name, year):
    (X, y), model = DATA.to_X_y(), MODELS[name]
    expected = bounds(model, X.drop(year), y)
    no_rates, no_counts = X.copy(), y.copy()
    no_rates.loc[year], no_counts.loc[year] = np.nan, 0.0
    others = [bounds(model, no_rates, y)]
    if name != "over time":
        others.append(bounds(model, X, no_counts))
    if "weights" in model.get_params() and name != "ensemble":
        weightless = clone(model).set_params(weights=pd.DataFrame(0, [year], X.columns))
        others.append(bounds(weightless, X, y))
    for other in others:
        np.testing.assert_allclose(other, expected, atol=1e-7)


def test_a_pandemic_year_of_no_weight_is_not_jumped_off_from():
    X, y = hmd("USA", "male", (1980, 2020), (55, 89)).to_X_y()
    weights = pd.DataFrame(0, [2020], X.columns)
    forecast = swm.LeeCarterForecaster(jump_off="last", weights=weights).fit(X, y).predict([2030])
    assert life_expectancy(forecast, 65).item() == pytest.approx(19.50, abs=0.01)


@pytest.mark.parametrize("age", [60, 75, 89])
@pytest.mark.parametrize("name", [name for name in MODELS if name != "bootstrap"])
def test_an_age_missing_in_the_last_years_is_carried_by_its_trend(name, age):
    truth = gompertz(range(1985, 2013), range(60, 90)) + 0.02 * (-1) ** np.arange(30)
    X, y = poisson_data(truth, 1e8).to_X_y()
    whole = clone(MODELS[name]).fit(X, y).predict([2020])
    X.loc[2007:, age] = np.nan
    holed = clone(MODELS[name]).fit(X, y).predict([2020])
    # Held level for six years it would be 0.12 too high. A transformer sees one year at a time,
    # and on straight lines Renshaw-Haberman can hardly tell period from cohort.
    allowed = 0.07 if name in ("pipeline", "rh") else 0.03
    assert (holed - whole).abs().max(axis=None) < allowed


def test_an_age_that_ends_early_is_less_certain():
    X = walk(60, range(60, 70))
    X.loc[2010:, 65] = np.nan
    expected = X[65].diff().std() * np.sqrt(11 + 11**2 / 49)
    model = swm.RandomWalkForecaster(drift_uncertainty=True).fit(X)
    assert deviations(model, [2020]).loc[2020, 65] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("step", [3, 5])
@pytest.mark.parametrize("name", sorted(set(FORECASTERS) - WITH_COHORT - {"anfis", "bootstrap"}))
def test_years_seen_now_and_then_give_the_widths_of_yearly_data(name, step):
    ratios = []
    for seed in range(4):
        X, y = poisson_data(walk(151, range(60, 80), seed=seed), 1e7, seed).to_X_y()
        yearly, sparse = (
            deviations(clone(FORECASTERS[name]).fit(rows, y), [2039]) for rows in (X, X[::step])
        )
        ratios.append((sparse / yearly).mean(axis=None))
    assert np.mean(ratios) == pytest.approx(1, abs=0.2)


def test_hyndman_ullah_finds_the_width_of_a_walk_seen_every_fifth_year():
    X = walk(1001, range(60, 70))[::5]
    model = swm.HyndmanUllahForecaster(drift_uncertainty=False).fit(X)
    np.testing.assert_allclose(deviations(model, [2039]), 0.02 * np.sqrt(20), rtol=0.12)


def test_wangs_interval_does_not_vanish_on_few_wide_cells():
    data = grouped(hmd("SWE", "female", (1960, 2019)), [0, 1, *range(5, 101, 5)])
    counts = (table.groupby(table.index // 5 * 5).sum() for table in (data.deaths, data.exposure))
    model = swm.WangTransformForecaster().fit(MortalityData(*counts, open_ended=True, period=5))
    lower, upper = model.predict_interval([2030])
    assert (upper - lower).loc[2030, 65] == pytest.approx(0.1, abs=0.03)


def test_lags_are_learned_in_the_steps_of_the_data():
    line = gompertz(range(1950, 2030), range(60, 70))
    forecast = swm.LagRegressorForecaster(Ridge(), 2).fit(line.loc[:2010:5]).predict([2011, 2023])
    np.testing.assert_allclose(forecast, line.loc[[2011, 2023]])


def test_a_reference_is_not_read_in_a_year_that_was_dropped():
    male = load_denmark("male", ages=(60, 89))
    X, y = load_denmark("female", ages=(60, 89)).to_X_y()
    deaths = male.deaths
    deaths.loc[2011] *= 0.8
    same, changed = (
        swm.WaveletStateSpaceForecaster([other]).fit(X.drop(2011), y).predict([2050])
        for other in (male, MortalityData(deaths, male.exposure))
    )
    pd.testing.assert_frame_equal(same, changed)


def test_a_population_with_gaps_still_counts_once_in_its_group():
    female, male = (load_denmark(sex, ages=(60, 89)) for sex in ("female", "male"))
    X, y = female.to_X_y()
    y.loc[1980, ("exposure", 70)] = 0
    listed, left_out = (
        swm.WaveletStateSpaceForecaster(group).fit(X.drop(1990), y).predict([2050])
        for group in ([female, male], [male])
    )
    pd.testing.assert_frame_equal(listed, left_out)
