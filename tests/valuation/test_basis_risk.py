"""The run-off and the one-year capital of a basis."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from skwavemort.actuarial import Basis, MortalityTable
from skwavemort.datasets import load_denmark

from ..meeting.invented import gompertz, population
from .plain_loop import present_values, survival
from .test_basis import MID_YEAR, NEW_YEAR, TABLE, Q, improving


def test_the_capital_for_the_members_own_deaths_is_that_of_a_binomial():
    n_members, q = 2000, Q[80]
    basis = Basis(NEW_YEAR, 0.03, {"table": TABLE}, own_deaths=True, n_simulations=20_000)
    found = basis.value({"age": [80] * n_members, "amount": [1] * n_members}, sensitivities=False)
    alive = np.array(survival(improving(rate=0), 80, NEW_YEAR))
    at_stake = (sum(present_values(alive, 1, lambda _: 0.03)) - 1) / (1 - q)
    assert found.one_year.values.std() == pytest.approx(at_stake * binom.std(n_members, q), 0.02)
    fewer_deaths = n_members * q - binom.ppf(0.005, n_members, q)
    assert found.one_year.capital == pytest.approx(at_stake * fewer_deaths, rel=0.05)
    dying = -np.diff(alive)
    paid = np.cumsum(1.03 ** -np.arange(len(dying)))
    variance = dying @ paid**2 - (dying @ paid) ** 2
    assert found.run_off.var() == pytest.approx(n_members * variance, rel=0.07)


def test_own_deaths_add_their_variance_to_that_of_the_trend():
    members = {"age": [80] * 200, "amount": [1] * 200}
    mortality = {"data": load_denmark("male", ages=(70, 99))}
    basis = Basis("2013-01-01", 0.03, mortality, n_paths=10, n_simulations=600)
    by_choice = {
        choice: basis.replace(own_deaths=choice).value(members, sensitivities=False)
        for choice in (False, "run-off", True)
    }
    trend = by_choice[False].one_year.values
    np.testing.assert_array_equal(by_choice["run-off"].one_year.values, trend)
    q = -np.expm1(-np.exp(by_choice[True].model.predict([2013]).loc[2013, 80]))
    at_stake = (by_choice[True].best_estimate / 200 - 1) / (1 - q)
    added = by_choice[True].one_year.values - trend
    assert added.std() == pytest.approx(at_stake * np.sqrt(200 * q * (1 - q)), rel=0.1)


def annuity(alive):
    return sum(present_values(alive, 1, lambda _: 0.03))


def test_the_capital_of_couples_is_that_of_their_four_fates():
    member, spouse = (np.array(survival(improving(rate=0), age, NEW_YEAR)) for age in (90, 88))
    chances, values = [], []
    for member_lives, spouse_lives in np.ndindex(2, 2):
        own = member_lives * member / member[1]
        other = spouse_lives * spouse / spouse[1]
        values.append(annuity(np.append(1, (own + other - own * other)[1:])))
        fates = ((member[1], member_lives), (spouse[1], spouse_lives))
        chances.append(np.prod([chance if lives else 1 - chance for chance, lives in fates]))
    variance = np.cov(values, aweights=chances, ddof=0)
    couples = pd.DataFrame({"age": [90] * 100, "amount": 1, "spouse_age": 88, "spouse_share": 1})
    basis = Basis(NEW_YEAR, 0.03, {"table": TABLE}, own_deaths=True, n_simulations=20_000)
    found = basis.value(couples, sensitivities=False)
    assert found.one_year.values.var() == pytest.approx(100 * variance, rel=0.04)


def test_a_death_in_the_first_year_stops_only_the_later_monthly_payments():
    q = 0.4
    table = MortalityTable({70: q, 71: 1.0})
    keys = {"frequency": 12, "fractional": "uniform", "own_deaths": True, "n_simulations": 20_000}
    found = Basis(NEW_YEAR, 0.0, {"table": table}, **keys).value(
        {"age": [70] * 50, "amount": [12] * 50}
    )
    # A survivor gets 12 payments and then 6.5, and one who dies gets 6.5 on average.
    assert found.one_year.values.std() == pytest.approx(12 * binom.std(50, q), rel=0.02)


def test_own_deaths_at_exact_ages_and_multipliers_have_the_best_estimate_as_their_mean():
    members = {"age": [85.45] * 300, "amount": [1] * 300, "multiplier": [1.04] * 300}
    basis = Basis(MID_YEAR, 0.03, {"table": TABLE}, own_deaths="run-off")
    found = basis.value(members, sensitivities=False)
    expected = 300 * annuity(survival(improving(1.04, rate=0), 85.45, MID_YEAR))
    assert found.run_off.mean() == pytest.approx(expected, rel=0.003)


def test_paths_with_no_spread_give_the_best_estimate_at_exact_ages():
    steady = population(gompertz(range(1990, 2013), range(60, 100)))
    basis = Basis(MID_YEAR, 0.03, {"data": steady}, model="random-walk", n_paths=3, n_simulations=0)
    found = basis.value({"age": [70.3, 95.5], "amount": [1, 5]}, sensitivities=False)
    np.testing.assert_allclose(found.run_off, found.best_estimate, rtol=1e-7)


def test_a_schemes_light_year_is_also_one_in_which_few_members_die():
    nation = gompertz(range(2000, 2013), range(75, 90))
    mortality = {"data": population(nation, 1e7), "experience": population(nation.loc[2008:], 300)}
    basis = Basis("2013-01-01", 0.03, mortality, n_paths=0, n_simulations=200)
    members = {"age": [80] * 500, "amount": [1] * 500}
    trend, both = (
        basis.replace(own_deaths=choice).value(members, sensitivities=False).one_year.values
        for choice in (False, True)
    )
    assert np.corrcoef(trend, both - trend)[0, 1] > 0.2


def test_one_simulation_is_too_few():
    basis = Basis(NEW_YEAR, 0.03, {"table": TABLE}, own_deaths=True, n_simulations=1)
    with pytest.raises(ValueError, match="n_simulations"):
        basis.value({"age": [70], "amount": [1]})


def test_a_day_past_the_birthday_hardly_changes_the_run_off():
    mortality = {"data": load_denmark("male", ages=(70, 99))}
    basis = Basis("2013-01-01", 0.03, mortality, n_paths=50, n_simulations=0)
    whole, later = (
        basis.value({"age": [age], "amount": [1]}, sensitivities=False) for age in (85, 85.003)
    )
    expected = whole.run_off / whole.best_estimate
    np.testing.assert_allclose(later.run_off / later.best_estimate, expected, rtol=2e-4)
