"""Contracts, portfolios, tables and scales, on each kind of rates."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import skwavemort as swm
from skwavemort.actuarial import (
    MortalityTable,
    annuity_value,
    assurance_value,
    improvement_scale,
    life_expectancy,
    life_table,
    survival,
    value_portfolio,
)
from skwavemort.datasets import MortalityPanel, load_denmark
from skwavemort.exceptions import ExtrapolationWarning

from .invented import gompertz

MEN = load_denmark("male", ages=(60, 99))
TABLE = MortalityTable({age: min(1, 0.006 * 1.11 ** (age - 60)) for age in range(60, 111)})
FORECAST = swm.RandomWalkForecaster().fit(MEN).predict(range(2013, 2070))
RATES = {
    "open at 99": FORECAST,
    "closed at 89": FORECAST.loc[:, :89],
    "groups to 85+": swm.RandomWalkForecaster().fit(MEN.regroup(5, open_age=85)).predict(FORECAST),
    "periods": swm.RandomWalkForecaster().fit(MEN.regroup(None, 3)).predict(range(2013, 2070, 3)),
    "table": TABLE,
}


@pytest.mark.filterwarnings("ignore:Lives of up to", "ignore:Payments start well inside")
@given(
    st.sampled_from(list(RATES)),
    st.integers(60, 109),
    st.sampled_from([1, 4]),
    st.sampled_from(["due", "immediate"]),
    st.sampled_from(["smooth", "uniform", "constant"]),
    st.integers(0, 3),
)
def test_a_portfolio_of_one_is_its_annuity(kind, age, frequency, timing, fractional, deferral):
    terms = {"frequency": frequency, "timing": timing, "fractional": fractional, "increase": 0.01}
    member = {"age": [age], "amount": [1.0], "deferral": [deferral]}
    expected = annuity_value(RATES[kind], age, 0.03, deferral=deferral, **terms)
    assert value_portfolio(member, RATES[kind], 0.03, **terms) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("age", [86, 90, 95, 100])
@pytest.mark.parametrize("width", [None, 5])
def test_a_life_inside_a_wide_open_group_has_about_the_value_of_single_ages(age, width):
    recent = MEN.select((2008, 2012)).regroup(None, 5)
    grouped = recent.regroup(width, open_age=85)
    member = {"age": [age], "amount": [1.0]}
    expected = annuity_value(recent, age, 0.03, cohort=False, year=2008)
    with pytest.warns(ExtrapolationWarning, match=f"up to {age} are already inside the open group"):
        assert value_portfolio(member, grouped, 0.03) == pytest.approx(expected, rel=0.1)


@pytest.mark.filterwarnings("ignore:Lives of up to")
def test_each_period_spreads_its_own_open_group():
    X = MEN.regroup(5, open_age=85).to_X_y()[0]
    by_year = annuity_value(X, 95, 0.03, cohort=False)
    one_by_one = [annuity_value(X.loc[year], 95, 0.03) for year in (1974, 2012)]
    np.testing.assert_allclose(by_year[[1974, 2012]], one_by_one)


@pytest.mark.parametrize(("rates", "age"), [(TABLE, 111), (FORECAST, 59), (FORECAST, 120)])
def test_contracts_and_portfolios_refuse_the_same_ages(rates, age):
    with pytest.raises(ValueError, match="outside"):
        annuity_value(rates, age)
    with pytest.raises(ValueError, match="outside"):
        value_portfolio({"age": [age], "amount": [1.0]}, rates)


def test_a_cohort_passes_through_periods_year_by_year():
    # Five-year periods on a straight trend are that trend at their middles.
    yearly = gompertz(range(2000, 2030), range(90, 101), 0.03)
    periods = yearly.iloc[2::5].set_axis(range(2000, 2030, 5))
    periods.attrs = {"period": 5, "open_age": 100}
    hazards = np.exp(np.diagonal(yearly.to_numpy()))
    alive = np.exp(-np.append(0, np.append(hazards, [hazards[-1]] * 200).cumsum()))
    expected = alive @ 1.03 ** -np.arange(len(alive))
    assert annuity_value(periods, 90, 0.03) == pytest.approx(expected)
    assert value_portfolio({"age": [90], "amount": [1]}, periods, 0.03) == pytest.approx(expected)


def test_an_endowment_is_paid_at_the_end_of_its_term():
    table = MortalityTable({65: 0.1, 66: 0.2, 67: 0.3, 68: 1.0})
    expected = 0.1 / 1.25 + 0.9 * 0.2 / 1.25**2 + 0.9 * 0.8 / 1.25**2
    assert assurance_value(table, 65, 0.25, term=2, endowment=True) == pytest.approx(expected)


def test_a_spouse_is_paid_on_the_members_own_schedule_when_deaths_are_drawn():
    # The members die within a year and the spouse lives for three, all but surely.
    table = MortalityTable({60: 1e-9, 61: 2e-9, 62: 3e-9, 63: 1.0})
    members = pd.DataFrame(
        {
            "age": [63, 63],
            "amount": [1.0, 100.0],
            "increase": [0.0, 0.1],
            "spouse_age": [None, 60],
            "spouse_share": [0, 0.5],
        }
    )
    drawn = value_portfolio(members, table, own_deaths=True, n_draws=3, random_state=0)
    np.testing.assert_allclose(drawn, 101 + 50 * (1.1 + 1.1**2 + 1.1**3))


def test_a_scale_by_age_groups_applies_within_each_group():
    rates = TABLE.project(pd.Series({62: 0.01, 65: 0.02, 70: 0.03}), 2020, [2021])
    fall = 1 + np.expm1(-np.exp(rates.loc[2021])) / TABLE.q
    np.testing.assert_allclose(
        fall[[60, 62, 64, 65, 69, 70, 90]], [0.01] * 3 + [0.02] * 2 + [0.03] * 2
    )


@pytest.mark.parametrize(
    "function",
    [
        lambda X, **more: annuity_value(X, 95, 0.03, **more),
        lambda X, **more: assurance_value(X, 95, 0.03, **more),
        lambda X, **more: survival(X, 95, cohort=False, **more).iloc[-1],
        lambda X, **more: life_expectancy(X, 95, cohort=True, **more),
        lambda X, **more: life_table(X, age=95, cohort=True, **more)["ex"].xs(95, level="age"),
    ],
)
def test_populations_that_start_in_different_years_are_not_compared_in_silence(function):
    panel = MortalityPanel({"early": MEN, "late": MEN.select((1990, 2012))})
    for rates in (panel, panel.to_X_y()[0]):
        with pytest.raises(ValueError, match="start in 1974, 1990; pass year"):
            function(rates)
        values = function(rates, year=2000)
        assert values["early"] == pytest.approx(values["late"])


def test_a_scale_of_paths_that_end_too_soon_is_refused():
    model = swm.WaveletStateSpaceForecaster().fit(MEN)
    scale = improvement_scale(model.simulate(range(2012, 2064), 200, random_state=0))
    whole, nearly, short = (TABLE.project(scale[:, :n], 2012) for n in (51, 38, 21))
    values = annuity_value(whole, 60, 0.03, deferral=5)
    np.testing.assert_allclose(annuity_value(nearly, 60, 0.03, deferral=5), values, rtol=0.003)
    with pytest.raises(ValueError, match="paths end in 2033"):
        annuity_value(short, 60, 0.03, deferral=5)
    with pytest.raises(ValueError, match="paths end in 2033"):
        value_portfolio({"age": [60], "amount": [1]}, short[:10], 0.03)
    np.testing.assert_allclose(annuity_value(short, 60, term=15), annuity_value(whole, 60, term=15))
    with pytest.warns(ExtrapolationWarning, match="paths end in 2033"):
        later = life_expectancy(short, 65, year=2060)
    assert later.std() < 1.2 * life_expectancy(short, 65, year=2033).std()


def test_a_deferral_and_the_amounts_count_in_how_far_paths_must_reach():
    model = swm.RandomWalkForecaster().fit(MEN)
    scale = improvement_scale(model.simulate(range(2012, 2040), 20, random_state=0))
    rates = TABLE.project(scale, 2012, range(2013, 2070))
    assert annuity_value(rates, 75, 0.03).shape == (20,)
    with pytest.raises(ValueError, match="paths end in 2039"):
        annuity_value(rates, 75, 0.03, deferral=25)
    deferred = {"age": [75], "amount": [1], "deferral": [25]}
    one_large = {"age": [60] + [90] * 50, "amount": [1000] + [1] * 50}
    for members in (deferred, one_large):
        with pytest.raises(ValueError, match="paths end in 2039"):
            value_portfolio(members, rates, 0.03)
    many_small = {"age": [60] + [90] * 500, "amount": [1] * 501}
    assert value_portfolio(many_small, rates, 0.03).shape == (20,)


def test_a_life_far_inside_a_narrow_open_group_warns_if_it_matters():
    curve = FORECAST.loc[2013]
    assert annuity_value(curve, 101) == pytest.approx(1 / -np.expm1(-np.exp(curve[99])))
    with pytest.warns(ExtrapolationWarning, match=r"inside the open group 99\+"):
        annuity_value(curve, 102)
    assert value_portfolio({"age": [70, 105], "amount": [100, 1]}, curve) > 1000


def test_payments_that_are_deferred_into_a_wide_open_group_warn():
    rates = RATES["groups to 85+"]
    with pytest.warns(ExtrapolationWarning, match=r"inside the open group 85\+"):
        annuity_value(rates, 80, 0.03, deferral=15)
    with pytest.warns(ExtrapolationWarning, match=r"inside the open group 85\+"):
        value_portfolio({"age": [80], "amount": [1], "deferral": [15]}, rates, 0.03)


def test_one_years_curve_is_not_taken_for_anothers():
    with pytest.raises(ValueError, match="lacks the years 2040"):
        annuity_value(FORECAST.loc[2013], 65, 0.03, year=2040)
