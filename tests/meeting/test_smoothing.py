"""Smoothers and their tests, on panels, periods, open groups and few deaths."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import skwavemort as swm
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import MortalityData, MortalityPanel, load_denmark
from skwavemort.exceptions import ExtrapolationWarning
from skwavemort.metrics import graduation_tests
from skwavemort.smoothing import ungroup

from .invented import gompertz, population


@pytest.mark.parametrize("kind", [swm.WaveletSmoother, swm.WhittakerSmoother, swm.SurfaceSmoother])
def test_a_later_panel_brings_its_own_counts(kind):
    def panel(years):
        return MortalityPanel(
            {key: population(gompertz(years), 50, seed) for seed, key in enumerate("ab")}
        )

    earlier, later = panel(range(2000, 2003)), panel(range(2003, 2006))
    smoothed = kind().fit(earlier).transform(later)
    for key, data in later.items():
        np.testing.assert_allclose(smoothed[key], kind().fit(earlier[key]).transform(data))
        fitted_deaths = (np.exp(smoothed[key]) * data.exposure).to_numpy().sum()
        assert fitted_deaths == pytest.approx(data.deaths.to_numpy().sum(), rel=0.15)


@pytest.mark.parametrize("kind", [swm.WaveletSmoother, swm.SurfaceSmoother])
def test_bands_are_two_sided(kind):
    data = load_denmark("male", (2010, 2012), (60, 80))
    smoother = kind().fit(data)
    lower, upper = smoother.bands(data, level=0.9)
    np.testing.assert_allclose(
        upper - lower, 2 * 1.644854 * smoother.standard_errors(data), rtol=1e-6
    )


def test_bands_hold_a_true_curve_that_the_smoother_has_not_seen():
    nation = load_denmark("total", (2003, 2012), (30, 95))
    truth = np.log(nation.deaths.sum() / nation.exposure.sum())
    draws = population(pd.DataFrame([truth] * 30, range(2000, 2030)), 3000, seed=0)
    lower, upper = swm.WaveletSmoother().fit(draws).bands(draws, level=0.8)
    assert 0.75 < ((lower < truth) & (truth < upper)).to_numpy().mean() < 0.95


def open_group(deaths, exposure):
    data = population(gompertz([2010], range(60, 86)), 2000, seed=0, open_ended=True)
    died, lived = data.deaths, data.exposure
    died[85], lived[85] = deaths, exposure
    return MortalityData(died, lived, open_ended=True)


def test_an_open_group_that_must_rise_is_lifted():
    data = open_group(100, 2000)
    free, rising = (
        swm.WaveletSmoother(increasing_from=age).fit_transform(*data.to_X_y()).loc[2010]
        for age in (None, 60)
    )
    assert free[85] == pytest.approx(np.log(0.05))
    assert rising[85] > rising[84] > np.log(0.1)


@pytest.mark.parametrize("kind", [swm.WaveletSmoother, swm.SurfaceSmoother])
def test_an_open_groups_error_is_poissons(kind):
    data = open_group(100, 400)
    assert kind().fit(data).standard_errors(data).loc[2010, 85] == pytest.approx(0.1, rel=0.01)


def test_a_surface_of_periods_is_the_surface_of_years_with_gaps():
    # One is smoothed in steps of five years, and the other year by year through empty years.
    rates = gompertz(range(1970, 2011), improvement=0.04)
    data = population(rates, 300, seed=0)
    X, y = data.select(list(range(1970, 2011, 5))).to_X_y()
    in_steps = swm.SurfaceSmoother(cohorts=False).fit(X, y)
    gapped = X.reindex(rates.index), y.reindex(rates.index)
    by_year = swm.SurfaceSmoother(cohorts=False).fit(*gapped)
    np.testing.assert_allclose(
        in_steps.transform(X), by_year.transform(gapped[0]).loc[X.index], atol=0.02
    )
    errors = by_year.standard_errors(gapped[0]).loc[X.index]
    np.testing.assert_allclose(in_steps.standard_errors(X), errors, rtol=0.1)


def test_an_open_group_with_no_deaths_is_not_spread_into_endless_life():
    grouped = open_group(0, 4).regroup(5, open_age=85)
    with pytest.warns(ExtrapolationWarning, match=r"85\+ has no deaths in 2010"):
        single = ungroup(grouped)
    assert 3 < life_expectancy(single, 85, year=2010) < 7
    assert single.exposure.loc[2010, 85:].sum() == pytest.approx(4)
    assert single.deaths.loc[2010, :84].sum() == pytest.approx(grouped.deaths.loc[2010, :80].sum())


def test_a_few_deaths_are_tested_by_poissons_own_law():
    exposure = pd.DataFrame(10.0, [2010], range(60, 65))
    data = MortalityData(0 * exposure + [1, 0, 1, 0, 1], exposure, open_ended=False)
    p_values = graduation_tests(data, np.log(0 * exposure + 0.01)).set_index("test")["p_value"]
    exact = 2 * poisson.sf(2, 0.5)
    assert exact == pytest.approx(0.029, abs=5e-4)
    tests = ["chi-square", "largest deviation", "cumulative deviations", "actual over expected"]
    np.testing.assert_allclose(p_values[tests], exact)


def test_cumulative_deviations_are_no_test_of_a_smoothers_own_fit():
    data = load_denmark("male", (2012, 2012))
    tests = swm.WaveletSmoother().fit(data).graduation_tests(data)
    assert list(tests.loc[tests["p_value"].isna(), "test"]) == ["cumulative deviations"]


def test_a_smoother_of_one_population_says_that_a_panel_is_several():
    data = load_denmark("male", (2010, 2012), (60, 80))
    with pytest.raises(ValueError, match="several populations"):
        swm.WaveletSmoother().fit(data).transform(MortalityPanel({"a": data, "b": data}))


def test_a_surfaces_own_years_are_smoothed_anew_at_another_exposure():
    X, y = load_denmark("male", (2005, 2012), (60, 80)).to_X_y()
    smoother = swm.SurfaceSmoother().fit(X, y)
    thin = smoother.standard_errors(X, exposure=y["exposure"] / 100)
    assert (thin > 2 * smoother.standard_errors(X)).all(axis=None)
