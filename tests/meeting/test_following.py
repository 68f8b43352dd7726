"""A scheme that follows its nation, by ``parents=`` or by ``reference=``."""

import numpy as np
import pandas as pd
import pytest

import skwavemort as swm
from skwavemort.datasets import MortalityData, MortalityPanel, load_denmark

from .invented import gompertz, population

FUTURE = range(2013, 2023)


def following(scheme, nation):
    panel = MortalityPanel({"scheme": scheme, "nation": nation})
    return swm.JointStateSpaceForecaster({"scheme": "nation"}).fit(panel)


def sample_of(nation, share=0.002):
    exposure = nation.exposure * share
    deaths = 0 * exposure + np.random.default_rng(0).poisson(nation.deaths * share)
    return MortalityData(deaths, exposure, open_ended=nation.open_ended)


@pytest.mark.parametrize("grouping", [{}, {"open_age": 85}, {"ages": 5, "open_age": 85}], ids=str)
def test_both_ways_of_following_give_one_forecast(grouping):
    whole = load_denmark("male", (2003, 2012), (60, 99))
    scheme = sample_of(whole)
    nation = whole.regroup(**grouping) if grouping else whole
    joint = following(scheme, nation)
    single = swm.WaveletStateSpaceForecaster([nation]).fit(scheme)
    years = range(2003, 2023)
    np.testing.assert_allclose(single.predict(years), joint.predict(years)["scheme"], atol=1e-9)
    np.testing.assert_allclose(single.smoothed_ + single.shocks_, single.predict(range(2003, 2013)))
    for ours, theirs in zip(
        single.predict_interval(FUTURE), joint.predict_interval(FUTURE), strict=True
    ):
        np.testing.assert_allclose(ours, theirs["scheme"], atol=1e-6)


@pytest.mark.parametrize("width", [None, 5, 10])
def test_a_scheme_rises_through_its_parents_open_group(width):
    nation = load_denmark("male", (2003, 2012), (60, 99))
    model = following(
        sample_of(nation, 0.0005), nation.regroup(width, open_age=80 if width == 10 else 85)
    )
    rates = np.exp(model.predict([2012])["scheme"].loc[2012])
    real = (nation.deaths.sum() / nation.exposure.sum())[[88, 93, 98, 99]]
    np.testing.assert_allclose(rates[real.index], real, rtol=0.25)


def test_ages_that_fill_only_part_of_a_parents_group_are_left_out():
    nation = load_denmark("male", (2003, 2012), (60, 99))
    grouped = nation.regroup(5, open_age=85)
    with pytest.warns(UserWarning, match="ages 63, 64, 85, 86, 87 fill only part"):
        short = nation.select(ages=(63, 87)).with_ages_of(grouped)
    assert list(short.ages[short.exposure.sum() > 0]) == [65, 70, 75, 80]
    long = nation.select(ages=(65, 96)).with_ages_of(grouped)
    assert long.deaths[85].sum() == nation.deaths.loc[:, 85:96].to_numpy().sum()


def test_an_open_group_follows_a_parent_that_stops_at_its_first_age():
    nation = load_denmark("male", (2003, 2012), (60, 99))
    grouped = nation.regroup(open_age=85)
    model = swm.WaveletStateSpaceForecaster([nation]).fit(sample_of(grouped, 0.0002))
    assert np.exp(model.predict([2012]).loc[2012, 85]) == pytest.approx(
        grouped.rates.loc[2012, 85], rel=0.25
    )


@pytest.mark.parametrize("grouped", ["scheme", "nation"])
def test_an_age_group_stands_at_its_middle(grouped):
    # With too few lives to learn a ratio, the scheme shows the nation's curve as it was handed on.
    truth = gompertz(range(2000, 2013), range(60, 85))
    data = {"scheme": population(truth, 1e-3), "nation": population(truth)}
    data[grouped] = data[grouped].regroup(5)
    fitted = following(**data).predict([2010])["scheme"]
    np.testing.assert_allclose(fitted, np.log(data["scheme"].rates.loc[[2010]]), atol=0.02)


@pytest.mark.parametrize("last", [2008, 2012, 2016])
def test_a_follower_keeps_to_its_parents_calendar_years(last):
    nation = population(gompertz(range(1990, 2013), improvement=0.04), seed=0)
    truth = gompertz(range(2003, last + 1), improvement=0.04, level=-0.2)
    model = following(population(truth, 1e5, seed=1), nation)
    years = range(last + 1, 2026)
    forecast = model.predict(years)
    # A year's slip would show as the 0.04 by which mortality falls in a year.
    gap = (forecast["scheme"] - forecast["nation"]).mean(axis=1)
    last_gap = np.log(model.ratios_["scheme"].iloc[-1]).mean()
    assert last_gap == pytest.approx(-0.2, abs=0.03)
    np.testing.assert_allclose(np.diff([last_gap, *gap]), 0, atol=0.004)
    paths = model.simulate(years, 1000, random_state=0)
    scheme, parent = (np.asarray(paths[key]).mean(axis=2) for key in ("scheme", "nation"))
    assert np.corrcoef(np.diff(scheme)[:, -1], np.diff(parent)[:, -1])[0, 1] > 0.3
    lower, upper = (each["scheme"].to_numpy() for each in model.predict_interval(years, 0.8))
    inside = (lower < paths["scheme"]) & (paths["scheme"] < upper)
    np.testing.assert_allclose(np.asarray(inside).mean(axis=(0, 2)), 0.8, atol=0.04)


def test_a_follower_has_the_shock_that_its_parent_has_under_way_in_the_right_year():
    rates = gompertz(range(1990, 2013))
    rates.loc[2012] += 0.3
    scheme = population(gompertz(range(2003, 2010)), 1e5, seed=1)
    model = following(scheme, population(rates, seed=0))
    years = range(2010, 2015)
    upward = (model.predict_interval(years)[1] - model.predict(years))["scheme"].mean(axis=1)
    assert pd.Series(upward).idxmax() == 2013
    assert upward[2010] < 0.2


def test_both_ways_give_a_schemes_open_group_all_of_its_parents_old_ages():
    nation = load_denmark("male", (2003, 2012), (60, 99))
    scheme = sample_of(nation.regroup(5, open_age=75))
    single = swm.WaveletStateSpaceForecaster([nation]).fit(scheme).predict(FUTURE)
    np.testing.assert_allclose(
        single, following(scheme, nation).predict(FUTURE)["scheme"], atol=1e-9
    )


def test_a_parents_open_group_is_spread_by_its_latest_slope():
    def nation(first_slope):
        rates = gompertz(range(1983, 2013), range(60, 100))
        rates.loc[:1992] += (first_slope - 0.1) * (rates.columns - 80)
        return population(rates, open_ended=True).regroup(open_age=85)

    scheme = population(gompertz(range(2008, 2013), range(60, 100)), 1e-3)
    steady, flatter_at_first = (
        following(scheme, nation(slope)).predict([2012])["scheme"] for slope in (0.1, 0.06)
    )
    np.testing.assert_allclose(flatter_at_first, steady, atol=0.03)
