import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from skwavemort.datasets import MortalityData, load_denmark, make_experience

from ..outside import hmd
from ..tables import frame


def test_curves_follow_the_convention():
    X, y = MortalityData(frame([[4, 0, 1, np.nan]]), frame([[100, 100, 0, 100]])).to_X_y()
    np.testing.assert_allclose(X.iloc[0], np.log([0.04, 0.005, np.nan, np.nan]))
    np.testing.assert_array_equal(y["deaths"].iloc[0], [4, 0, 1, np.nan])


def test_denmark_has_the_published_first_cell_and_sums_the_sexes():
    male, female, total = (load_denmark(sex) for sex in ("male", "female", "total"))
    assert (male.deaths.loc[1974, 0], female.deaths.loc[1974, 0]) == (459, 303)
    pd.testing.assert_frame_equal(total.exposure, male.exposure + female.exposure)


def test_denmark_agrees_with_the_hmd():
    ours, theirs = load_denmark("male", ages=(0, 95)), hmd("DNK", "male", (1974, 2012), (0, 95))
    np.testing.assert_allclose(ours.deaths.sum(axis=1), theirs.deaths.sum(axis=1), rtol=0.01)
    np.testing.assert_allclose(ours.exposure.sum(axis=1), theirs.exposure.sum(axis=1), rtol=0.01)


def test_select_includes_both_ends_and_closes_a_cut_last_age():
    data = load_denmark()
    assert repr(data.select((2000, 2002), (60, 90))).endswith("years 2000-2002, ages 60-90)")
    assert data.select(ages=(60, None)).open_ended
    assert list(data.select([2012, 1980, 1990]).years) == [1980, 1990, 2012]
    with pytest.warns(UserWarning, match="covers 1974-2012"):
        data.select((1960, 2000))


def test_the_data_cannot_be_changed_through_what_goes_in_or_comes_out():
    deaths = frame([[4.0, 5]])
    data = MortalityData(deaths, deaths * 10)
    deaths.iloc[0, 0] = 0
    for table in (data.deaths, *data.to_X_y()):
        table.iloc[0, 0] = 0
    assert data.deaths.iloc[0, 0] == 4


def test_closure_is_kannistos_poisson_fit_even_at_zero_exposure():
    data = load_denmark("male", [1990], (70, 98))
    deaths, exposure = data.deaths, data.exposure
    deaths[98], exposure[98] = 0.0, 0.0
    d, e, x = deaths.loc[1990, 80:], exposure.loc[1990, 80:], np.arange(19)
    found = minimize(
        lambda p: e @ expit(p[0] + p[1] * x) - d @ np.log(expit(p[0] + p[1] * x)),
        [-2, 0.1],
        method="Nelder-Mead",
        tol=1e-10,
    )
    law = expit(found.x[0] + found.x[1] * x[15:])
    X, y = MortalityData(deaths, exposure).close_old_ages().to_X_y()
    np.testing.assert_allclose(X.loc[1990, 95:], np.log(law), atol=1e-6)
    np.testing.assert_allclose(
        y["deaths"].loc[1990], [*deaths.loc[1990, :94], *(law * e.loc[95:])], rtol=1e-5
    )


def test_zero_rates_without_exposure_are_reported():
    with pytest.warns(UserWarning, match="year 2000, age 1"):
        X, y = MortalityData.from_rates(frame([[0.1, 0]])).to_X_y()
    assert y is None
    assert np.isnan(X.iloc[0, 1])


def test_mistakes_are_named():
    ones = frame(np.ones((2, 3)))
    for call, message in [
        (lambda: MortalityData(-ones, ones), "got -1 at year 2000, age 0"),
        (lambda: MortalityData(ones, ones[:1]), "only one has 2001"),
        (lambda: MortalityData(ones.T, ones.T), "ages by years"),
        (lambda: load_denmark(years=(1900, 1910)), "No years lie in"),
        (lambda: load_denmark(ages=[0, 5]), "gap would read as a group"),
        (lambda: load_denmark(ages=(0, 70)).close_old_ages(), "two ages from 80"),
        (lambda: make_experience(parameters={"Z": 1}), "no parameter Z"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_experiences_are_seeded_binomial_cohorts_of_the_papers_law():
    data, truth = make_experience("gompertz", 10_000, 2000, random_state=0)
    pd.testing.assert_frame_equal(
        data.deaths, make_experience("gompertz", 10_000, 2000, random_state=0)[0].deaths
    )
    alive = 0.999611897 ** (1.10183797 ** np.arange(102) - 1)
    np.testing.assert_allclose(np.exp(truth), -np.diff(np.log(alive)))
    share = alive[80] - alive[81]
    assert data.deaths[80].mean() == pytest.approx(10_000 * share, rel=0.005)
    assert data.deaths[80].var() == pytest.approx(10_000 * share * (1 - share), rel=0.1)
    entrants = 10_000 - data.deaths.loc[:, :79].sum(axis=1)
    np.testing.assert_allclose(1 - np.exp(-data.rates[80]), data.deaths[80] / entrants)


def test_the_other_laws_have_their_shapes():
    gompertz, makeham, humped = (
        np.exp(make_experience(law)[1]) for law in ("gompertz", "makeham", "heligman-pollard")
    )
    np.testing.assert_allclose(makeham - gompertz, -np.log(0.9995))
    assert humped[0] > 10 * humped[1] > 10 * humped[10]
    assert humped[10] < humped[20] > humped[28]
