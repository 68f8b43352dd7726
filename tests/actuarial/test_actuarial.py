import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.special import expit

from skwavemort import LeeCarterForecaster
from skwavemort.actuarial import annuity_value, life_expectancy, life_table, survival
from skwavemort.datasets import load_denmark, read_hmd

from ..outside import hmd, outside
from ..tables import frame, gompertz, grouped

FALLING = gompertz(range(2020, 2080), range(50, 101))


def constant(rate, last="100+"):
    return frame(np.full((115, 101), np.log(rate)), ages=[*range(100), last])


def test_every_published_life_expectancy_is_met():
    path = outside("hmd/GBR_NP.fltper_1x1.txt")
    published = pd.read_csv(path, sep=r"\s+", skiprows=2)
    ours = life_table(read_hmd(path).to_X_y()[0], sex="female")
    np.testing.assert_allclose(ours["ex"], published["ex"], atol=0.01)
    np.testing.assert_allclose(ours["qx"], published["qx"], atol=2e-5)


def test_belgium_cut_at_90_is_extended_and_not_taken_as_open():
    whole, cut = (
        life_expectancy(hmd("BEL", years=[2015], ages=a).to_X_y()[0]).item()
        for a in (None, (0, 90))
    )
    assert cut == pytest.approx(whole, abs=0.1)


def test_survivors_match_the_official_spanish_table():
    # INE, males 2007, ages 25-32, from Annex 2 of Baeza and Morillas (2011).
    per_thousand = [0.634428, 0.698556, 0.614153, 0.662815, 0.658378, 0.702334, 0.727066, 0.674957]
    curve = pd.Series(np.log(per_thousand) - np.log(1000), range(25, 33))
    table = life_table(curve, radix=98881.251, open_ended=True)
    assert table.loc[32, "lx"] == pytest.approx(98417.822, abs=0.02)


def test_a_logistic_curve_cut_short_comes_back_whole():
    ages = np.arange(60, 111)
    whole = pd.Series(np.log(expit(0.11 * (ages - 101))), ages)
    pd.testing.assert_frame_equal(life_table(whole.loc[:85]), life_table(whole, open_ended=True))
    holed = whole.mask(ages > 104)
    pd.testing.assert_frame_equal(
        life_table(holed, open_ended=True), life_table(whole, open_ended=True)
    )


def test_the_open_group_travels_with_the_frame_and_not_with_a_slice():
    X = load_denmark().to_X_y()[0]
    assert life_table(X, 2012).loc[99, "ex"] == pytest.approx(np.exp(-X.loc[2012, 99]))
    assert life_table(X.loc[2012]).index[-1] == 99
    assert life_table(X.loc[:, :90], 2012).index[-1] == 110


@pytest.mark.parametrize("last", [90, 99])
def test_abridged_table_agrees_with_single_ages(last):
    data = load_denmark(ages=(0, 99 if last == 99 else 89))
    abridged = grouped(data, [0, 1, *range(5, last, 5)]).to_X_y()[0]
    for age in (0, 65):
        np.testing.assert_allclose(
            life_expectancy(abridged, age), life_expectancy(data.to_X_y()[0], age), atol=0.08
        )


@pytest.mark.parametrize(
    ("a0", "sex", "expected"),
    [
        ("andreev-kingkade", "male", 0.14929 - 0.0199545),
        ("coale-demeny", "female", 0.081),
        (0.3, "total", 0.3),
    ],
)
def test_the_choice_of_a0(a0, sex, expected):
    assert life_table(constant(0.01), 2000, a0=a0, sex=sex).loc[0, "ax"] == pytest.approx(expected)


@given(
    m=st.floats(0.01, 0.9),
    i=st.floats(0, 0.2),
    defer=st.integers(0, 50),
    term=st.integers(1, 60),
    last=st.sampled_from(["100+", 100]),
    cohort=st.booleans(),
)
def test_constant_hazard_has_closed_forms(m, i, defer, term, last, cohort):
    rates, r = constant(m, last), np.exp(-m) / (1 + i)
    when = {"year": 2000, "cohort": cohort}
    assert life_expectancy(rates, 60, **when) == pytest.approx(1 / m)
    assert life_expectancy(rates, 60, "curtate", **when) == pytest.approx(1 / np.expm1(m))
    assert annuity_value(rates, 60, i, **when) == pytest.approx(1 / (1 - r))
    assert annuity_value(rates, 60, i, timing="immediate", deferral=defer, **when) == pytest.approx(
        r ** (defer + 1) / (1 - r)
    )
    assert annuity_value(rates, 60, i, deferral=defer, term=term, **when) == pytest.approx(
        r**defer * (1 - r**term) / (1 - r)
    )


def test_a_cohort_follows_the_diagonal_on_a_yield_curve():
    alive = np.exp(-np.cumsum([np.exp(FALLING.loc[2025 + k, 65 + k]) for k in range(3)]))
    np.testing.assert_allclose(survival(FALLING, 65, year=2025, term=3), [1, *alive])
    expected = alive @ [1 / 1.01, 1 / 1.02**2, 1 / 1.03**3]
    for curve in ([0.01, 0.02, 0.03], pd.Series({3: 0.03, 1: 0.01})):
        assert annuity_value(
            FALLING, 65, curve, timing="immediate", term=3, year=2025
        ) == pytest.approx(expected)
    table = life_table(FALLING, 2025, age=65, cohort=True)
    assert table.loc[70, "mx"] == pytest.approx(np.exp(FALLING.loc[2030, 70]))
    assert table.loc[65, "ex"] > life_expectancy(FALLING, 65)[2025] + 1


def test_a_cohort_past_the_forecast_says_how_many_years_it_needs():
    with pytest.raises(ValueError, match=r"needs 46 years of rates, 2020-2065.*16 more years"):
        annuity_value(FALLING.loc[:2049], 65, 0.03)
    assert annuity_value(FALLING.loc[:2049], 65, 0.03, term=30) == annuity_value(
        FALLING, 65, 0.03, term=30
    )


@pytest.mark.parametrize("ages", [(55, 89), (0, 99)])
def test_paths_give_what_each_gives_alone(ages):
    model = LeeCarterForecaster().fit(*load_denmark(ages=ages).to_X_y())
    paths, one = model.simulate(range(2013, 2063), 120, 0), model.predict(range(2013, 2063))
    one.iloc[:] = paths[77]
    for function in (
        lambda rates: life_expectancy(rates, 65),
        lambda rates: life_expectancy(rates, 65, "curtate", cohort=True),
        lambda rates: annuity_value(rates, 65, 0.02, cohort=False),
        lambda rates: annuity_value(rates, 65, 0.02, year=2015),
        lambda rates: survival(rates, 65),
    ):
        np.testing.assert_allclose(function(paths)[77], function(one))
    pd.testing.assert_frame_equal(life_table(paths, 2020).loc[77], life_table(one, 2020))


@given(st.lists(st.floats(-12, 2), min_size=2, max_size=30), st.sampled_from([1, 5]))
def test_any_rates_give_a_coherent_table(log_rates, width):
    table = life_table(
        pd.Series([-3, *log_rates], 50 + width * np.arange(len(log_rates) + 1)).iloc[:20],
        open_ended=True,
    )
    assert table["qx"].between(0, 1).all()
    assert table["dx"].sum() == pytest.approx(100_000)
    np.testing.assert_allclose(table["dx"], table["mx"] * table["Lx"], rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(table["Tx"], table["Lx"][::-1].cumsum()[::-1], atol=1e-9)


def test_missing_young_rates_give_nan_and_mistakes_are_named():
    holed = FALLING.copy()
    holed.loc[2020, 60] = np.nan
    with pytest.warns(UserWarning, match="no rate at year 2020, age 60"):
        assert np.isnan(life_expectancy(holed, 50)[2020])
    assert life_expectancy(holed, 61)[2020] == life_expectancy(FALLING, 61)[2020]
    with pytest.warns(UserWarning, match="stops at age 60"):
        life_expectancy(FALLING.loc[:, :60], 50)
    for call, message in [
        (lambda: life_expectancy(FALLING), "age 0 is outside"),
        (lambda: life_expectancy(np.exp(FALLING), 65), "where log rates belong"),
        (lambda: life_expectancy(FALLING.iloc[:, ::5], 66), "does not start an age group"),
        (lambda: annuity_value(FALLING, 65, 3), "0.03 for 3%"),
        (lambda: annuity_value(constant(0.01), 65, -0.2), "no finite value"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_the_last_spot_rate_discounts_the_rest_of_life():
    times = np.arange(2000)
    expected = (
        np.exp(-0.01 * times) / np.where(times > 2, 1.04, [1, 1.01, 1.02, *times[3:]]) ** times
    ).sum()
    assert annuity_value(constant(0.01), 90, [0.01, 0.02, 0.04]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sex", "infant", "expected"),
    [
        # Preston, Heuveline and Guillot (2001), table 3.3, and Andreev and Kingkade (2015).
        ("male", 0.05, (0.045 + 2.684 * 0.05, 1.651 - 2.816 * 0.05, 0.02832 + 3.26021 * 0.05)),
        ("female", 0.05, (0.053 + 2.8 * 0.05, 1.522 - 1.518 * 0.05, 0.04667 + 3.88089 * 0.05)),
        ("total", 0.2, (0.34, 1.3565, 0.30663)),
    ],
)
def test_the_rules_for_infants_and_children(sex, infant, expected):
    curve = pd.Series(np.log([infant, 0.01, 0.002, 0.1]), [0, 1, 5, "10+"])
    older = life_table(curve, a0="coale-demeny", sex=sex)["ax"]
    np.testing.assert_allclose([older[0], older[1], life_table(curve, sex=sex)["ax"][0]], expected)


def test_years_lived_in_a_group_follow_a_rising_hazard():
    ages = np.arange(60, 100, 0.001)
    alive = np.exp(-np.cumsum(hazard := np.exp(-10 + 0.09 * ages)) * 0.001)
    deaths, lived = ((alive * weight).reshape(8, -1).sum(axis=1) for weight in (hazard, 1))
    at_death = (alive * hazard * (ages % 5)).reshape(8, -1).sum(axis=1) / deaths
    table = life_table(pd.Series(np.log(deaths / lived), range(60, 100, 5)), open_ended=False)
    np.testing.assert_allclose(table["ax"][:6], at_death[:6], atol=0.01)


def test_a_yield_curve_longer_than_the_table_is_used_to_its_end():
    spot, times = np.linspace(0.01, 0.05, 40), np.arange(1, 3000)
    discount = (1 + spot[np.minimum(times, 40) - 1]) ** -times.astype(float)
    expected = 1 + np.exp(-0.01 * times) @ discount
    assert annuity_value(constant(0.01), 95, spot) == pytest.approx(expected)


def test_the_infant_rule_changes_where_andreev_and_kingkade_say():
    for rate, expected in (
        (0.0229, 0.14929 - 1.99545 * 0.0229),
        (0.0231, 0.02832 + 3.26021 * 0.0231),
    ):
        assert life_table(constant(rate), 2000, sex="male").loc[0, "ax"] == pytest.approx(expected)


def test_curtate_life_expectancy_sums_the_survivors_of_each_group():
    curve = pd.Series(np.log([0.02, 0.05, 0.2]), [60, 65, "70+"])
    alive = np.exp(-np.cumsum([0.02] * 5 + [0.05] * 5 + [0.2] * 300))
    assert life_expectancy(curve, 60, "curtate") == pytest.approx(alive.sum())


def test_a_curve_that_falls_at_its_end_is_not_extended_downward():
    extended = life_table(pd.Series(np.log(np.linspace(0.3, 0.2, 10)), range(80, 90)))["mx"].loc[
        90:
    ]
    assert extended.iloc[-1] == pytest.approx(extended.iloc[0])
