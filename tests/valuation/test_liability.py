"""What the commands compute, called from Python."""

import numpy as np
import pandas as pd
import pytest

import skwavemort as swm
from skwavemort.actuarial import Basis, MortalityTable, annuity_value, life_expectancy
from skwavemort.cli import main
from skwavemort.datasets import MortalityPanel, load_denmark
from skwavemort.exceptions import AssumptionWarning, UnusedInputWarning
from skwavemort.valuation import (
    base_year_rates,
    select_for_members,
    simulate_life_expectancy,
    years_to_value,
)

from ..meeting.invented import gompertz, population
from ..outside import hmd

Q = pd.Series({age: min(1, 0.006 * 1.11 ** (age - 60)) for age in range(60, 111)})
TABLE = MortalityTable(Q)
MEMBERS = pd.DataFrame({"age": [70, 80], "amount": [2.0, 1.0]})
BEST_ONLY = {"n_paths": 0, "n_simulations": 0}


def by_loop(q_at, year, members=MEMBERS):
    """Value pensions at 3%, given q as a function of the age and the year."""
    total = 0.0
    for age, amount in zip(members["age"], members["amount"], strict=True):
        alive = 1.0
        for step in range(111 - age):
            total += amount * alive / 1.03**step
            alive *= 1 - (1 if Q[age + step] == 1 else q_at(age + step, year + step))
    return total


def valued(mortality, members=MEMBERS, year=2013, model=None, **keys):
    """Value at 3% on 1 January, with a random walk unless another model is given."""
    has_data = "data" in mortality or any("data" in each for each in groups_in(mortality))
    if has_data:
        keys["model"] = model or swm.RandomWalkForecaster()
    basis = Basis(f"{year}-01-01", 0.03, mortality, **BEST_ONLY | keys)
    return basis.value(members, sensitivities=False)


def groups_in(mortality):
    return [each for each in mortality.values() if isinstance(each, dict)]


def test_a_table_with_a_scale_equals_a_plain_loop():
    mortality = {"table": TABLE, "base_year": 2010, "improvement": 0.015}
    liability = valued(mortality, year=2021, n_paths=2000, own_deaths="run-off")
    expected = by_loop(lambda age, year: Q[age] * 0.985 ** (year - 2010), 2021)
    assert liability.best_estimate == pytest.approx(expected)
    flows = liability.cash_flows
    assert flows @ 1.03 ** (2021.0 - flows.index) == pytest.approx(expected)
    assert liability.run_off.mean() == pytest.approx(expected, rel=0.02)
    assert liability.one_year is None


@pytest.mark.parametrize("base_year", [2005, 2012, 2016])
def test_a_table_with_a_forecasts_improvements_equals_a_plain_loop(base_year):
    def q_of_nation(age, year):
        return -np.expm1(-np.exp(gompertz([year], [min(age, 89)]).iloc[0, 0]))

    nation = population(gompertz(range(1990, 2013), range(60, 90)))
    liability = valued({"table": TABLE, "base_year": base_year, "data": nation}, year=2018)
    expected = by_loop(
        lambda age, year: Q[age] * q_of_nation(age, year) / q_of_nation(age, base_year), 2018
    )
    assert liability.best_estimate == pytest.approx(expected)


def test_each_table_takes_the_improvements_of_its_own_population():
    years, ages = range(1990, 2013), range(60, 90)
    groups = {
        "male": {"data": population(gompertz(years, ages, 0.03)), "age_rating": 3},
        "female": {"data": population(gompertz(years, ages, 0.0))},
    }
    model = swm.EachPopulation(swm.RandomWalkForecaster())
    mortality = {"table": TABLE, "base_year": 2010, **groups}
    found = valued(mortality, MEMBERS.assign(sex="female"), model=model)
    assert found.best_estimate == pytest.approx(by_loop(lambda age, year: Q[age], 2013))


@pytest.mark.parametrize("shocked", [[2012], [2010], [2010, 2011]])
def test_a_pandemic_in_the_base_year_is_no_part_of_its_level(shocked):
    calm = gompertz(range(1990, 2013))
    rates = calm.copy()
    rates.loc[shocked] += 0.2
    model = swm.WaveletStateSpaceForecaster().fit(population(rates, seed=0))
    with pytest.warns(AssumptionWarning, match=f"Mortality in {shocked[0]} was 2.% above"):
        base = base_year_rates(model, shocked[0])
    np.testing.assert_allclose(base, calm.loc[shocked[:1]], atol=0.03)
    pd.testing.assert_frame_equal(base_year_rates(model, 2005), model.predict([2005]))


def test_a_pandemic_in_the_first_year_of_data_is_left_out_too():
    calm = gompertz(range(1990, 2013))
    rates = calm.copy()
    rates.loc[1990] += 0.2
    model = swm.WaveletStateSpaceForecaster().fit(population(rates, seed=0))
    with pytest.warns(AssumptionWarning, match="Mortality in 1990"):
        np.testing.assert_allclose(base_year_rates(model, 1990), calm.loc[[1990]], atol=0.04)
    np.testing.assert_allclose(base_year_rates(model, 1991), calm.loc[[1991]], atol=0.04)


def test_a_base_year_before_a_populations_data_is_its_parents_or_is_refused():
    nation = gompertz(range(1990, 2013))
    # The scheme's own few years rise, and say nothing of the years before them.
    nation.loc[2010:] += 0.02 * np.arange(3)[:, None]
    scheme = population(nation.loc[2010:] - 0.2, 1e5)
    panel = MortalityPanel({"scheme": scheme, "nation": population(nation)})
    joint = swm.JointStateSpaceForecaster({"scheme": "nation"})
    for model in (joint, swm.LongTermRateForecaster(joint, 0.01)):
        base = base_year_rates(model.fit(panel), 2000)
        np.testing.assert_allclose(base["scheme"] - base["nation"], -0.2, atol=0.02)
    with pytest.raises(ValueError, match="scheme: The data starts in 2010"):
        base_year_rates(swm.EachPopulation(swm.RandomWalkForecaster()).fit(panel), 2000)


def test_data_that_cannot_take_one_more_year_gets_all_but_the_capital():
    periods = load_denmark(ages=(70, 99)).regroup(None, 3)
    with pytest.warns(UserWarning, match="no one-year capital.*periods"):
        liability = valued({"data": periods}, n_paths=20, n_simulations=1000)
    assert liability.one_year is None
    assert len(liability.run_off) == 20


def test_the_end_of_the_pandemic_in_england_is_no_improvement():
    def value(base_year):
        data = hmd("GBRTENW", "male", (1980, 2020), (60, 100))
        model = swm.WaveletStateSpaceForecaster()
        mortality = {"table": TABLE, "base_year": base_year, "data": data}
        return valued(mortality, year=2022, model=model).best_estimate

    with pytest.warns(AssumptionWarning, match="Mortality in 2020"):
        in_pandemic = value(2020)
    assert min(value(2019), value(2021)) < in_pandemic < max(value(2019), value(2021))


def test_the_command_prints_what_the_library_gives(tmp_path):
    MEMBERS.assign(sex="male").to_csv(tmp_path / "members.csv", index=False)
    flags = f"--paths 50 --simulations 200 --seed 3 --increase 0.01 --out {tmp_path / 'out'}"
    assert main(["value", str(tmp_path / "members.csv"), *flags.split()]) == 0
    liability = valued(
        {"data": select_for_members(load_denmark("male"), MEMBERS)},
        model=swm.WaveletStateSpaceForecaster(),
        n_paths=50,
        n_simulations=200,
        seed=3,
        increase=0.01,
    )
    written = pd.read_csv(tmp_path / "out" / "valuation.csv", index_col="measure")["value"]
    np.testing.assert_allclose(written, liability.summary()[written.index])
    assert written["run-off 5%"] == pytest.approx(np.quantile(liability.run_off, 0.05))


def test_what_is_wrong_with_the_members_is_said_once():
    data = load_denmark(ages=(70, 99))
    with pytest.warns(UnusedInputWarning, match="one set of rates") as caught:
        valued({"data": data}, MEMBERS.assign(sex=["F", "M"]), n_paths=100)
    assert len(caught) == 1


def test_the_years_and_ages_that_members_need():
    couple = {"age": [70], "amount": [1], "spouse_age": [58], "spouse_share": [0.5]}
    assert years_to_value(couple, load_denmark(), 2013) == range(2013, 2013 + 99 - 58 + 1)
    assert years_to_value(couple, load_denmark(ages=(50, 89)), 2013)[-1] == 2013 + 110 - 58
    panel = MortalityPanel({"single": load_denmark(), "grouped": load_denmark().regroup(5)})
    assert [data.ages[0] for data in select_for_members(panel, couple).values()] == [53, 50]


def test_life_expectancy_and_its_gaps_are_those_of_the_same_paths():
    panel = MortalityPanel({sex: load_denmark(sex, ages=(60, 99)) for sex in ("female", "male")})
    model, years = swm.JointStateSpaceForecaster().fit(panel), [2020, 2030]
    simulated = simulate_life_expectancy(model, years, [60, 80], 200, random_state=0)
    drawn = life_expectancy(model.simulate(years, 200, random_state=0), 80)
    central = life_expectancy(model.predict(years), 80).loc[2030]
    row = simulated.intervals(0.8)["male"].set_index(["year", "age"]).loc[2030, 80]
    np.testing.assert_allclose(
        row, [central["male"], *np.quantile(drawn["male"][:, 1], [0.1, 0.9])]
    )
    gap = simulated.gaps(0.8, to="male")["female"].set_index(["year", "age"]).loc[2030, 80]
    bounds = np.quantile((drawn["female"] - drawn["male"])[:, 1], [0.1, 0.9])
    np.testing.assert_allclose(gap, [central["female"] - central["male"], *bounds])


def test_each_population_has_its_own_base_and_its_own_scale():
    years, ages = range(1990, 2013), range(60, 90)
    women = {"data": population(gompertz(years, ages, 0.01, level=-0.5))}
    groups = {"female": women, "male": {"data": population(gompertz(years, ages, 0.0))}}
    men, table = MEMBERS.assign(sex="male"), {"table": TABLE, "base_year": 2010}
    found = valued(table | groups, men, model=swm.EachPopulation(swm.RandomWalkForecaster()))
    assert found.best_estimate == pytest.approx(by_loop(lambda age, year: Q[age], 2013))
    found = valued(table | {"female": {"improvement": 0.0}, "male": {"improvement": 0.03}}, men)
    expected = by_loop(lambda age, year: Q[age] * 0.97 ** (year - 2010), 2013)
    assert found.best_estimate == pytest.approx(expected)


def test_the_valuation_follows_the_last_year_of_any_period_or_population():
    men, women = (load_denmark(sex, ages=(70, 99)) for sex in ("male", "female"))
    uneven = {"male": {"data": men.select((1974, 2008))}, "female": {"data": women}}
    single, members = swm.RandomWalkForecaster(), MEMBERS.assign(sex="male")
    cases = ((single, {"data": men.regroup(None, 3)}), (swm.EachPopulation(single), uneven))
    for model, mortality in cases:
        assert valued(mortality, members, 2013, model).cash_flows.index[0] == 2013
        with pytest.raises(ValueError, match="must be 2012-12-31 or later"):
            valued(mortality, members, 2012, model)


def test_a_table_for_the_other_sex_is_named():
    for_men = MortalityTable(Q)
    for_men.sex = "male"
    women, data = MEMBERS.assign(sex="female"), load_denmark("female", ages=(70, 99))
    for tables in ({"table": for_men}, {"female": {"table": for_men}}):
        for improvements in ({"improvement": 0.01}, {"data": data}):
            with pytest.warns(UserWarning, match="is for males"):
                valued(tables | improvements | {"base_year": 2010}, women)


@pytest.mark.parametrize("base_year", [2011, 2012, 2013])
def test_a_step_up_that_lasts_is_part_of_the_base_year(base_year):
    rates = gompertz(range(1990, 2013))
    rates.loc[2011:] += 0.2
    model = swm.RandomWalkForecaster().fit(population(rates))
    pd.testing.assert_frame_equal(base_year_rates(model, base_year), model.predict([base_year]))


def test_a_table_improved_by_periods_keeps_their_length():
    model = swm.RandomWalkForecaster().fit(load_denmark(ages=(70, 99)).regroup(None, 3))
    rates = TABLE.improve(model.predict(range(2013, 2070, 3)), base_year_rates(model, 2010))
    yearly = TABLE.improve(model.predict(range(2013, 2070)), base_year_rates(model, 2010))
    assert annuity_value(rates, 70) == pytest.approx(annuity_value(yearly, 70), rel=1e-4)
