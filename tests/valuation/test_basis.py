"""What a basis gives, against a plain loop."""

import datetime
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import skwavemort as swm
from skwavemort.actuarial import Basis, MortalityTable, value_portfolio
from skwavemort.datasets import load_denmark, make_scheme

from ..files import society
from ..meeting.invented import gompertz, population
from ..outside import outside
from .plain_loop import exact_age, present_values, survival

Q = {age: min(1.0, 0.002 * 1.11 ** (age - 50)) for age in range(40, 111)}
TABLE = MortalityTable(Q)
IMPROVING = {"table": TABLE, "base_year": 2010, "improvement": 0.015}
NEW_YEAR, MID_YEAR = datetime.date(2021, 1, 1), datetime.date(2021, 6, 30)
MEMBERS = pd.DataFrame(
    {"age": [58.25, 70.0, 83.75], "amount": [3.0, 2.0, 1.0], "deferral": [7, 0, 0]}
)
COUPLE = {"age": [70], "amount": [1], "spouse_age": [66], "spouse_share": [0.5]}
BEST_ONLY = {"n_paths": 0, "n_simulations": 0}


def improving(multiplier=1.0, rating=0, rate=0.015):
    def q_at(age, year, _):
        q = Q.get(age + rating, 1)
        return 1 if q == 1 else min(multiplier * q * (1 - rate) ** (year - 2010), 1)

    return q_at


def by_loop(q_at, day=MID_YEAR, members=MEMBERS, interest=0.03, older=0, **increases):
    """Return the present values, members by years."""
    rows = []
    for age, amount, deferral in members[["age", "amount", "deferral"]].itertuples(index=False):
        alive = survival(q_at, age + older, day)
        rows.append(present_values(alive, amount, lambda _: interest, deferral, **increases))
    return np.array(rows)


def society_scale(number):
    """Read a scale by age and year with no help from the package."""
    return {
        (int(by_age.get("t")), int(cell.get("t"))): float(cell.text)
        for by_age in ET.parse(society(number)).find("Table/Values")
        for cell in by_age.iter("Y")
    }


def pub_2010():
    """Read the rates of general retirees by sex and age with no help from the package."""
    sheet = pd.read_excel(
        outside("files/soa_pub_2010.xlsx"), "PubG-2010", header=None, engine="openpyxl"
    )
    rows, columns = np.nonzero((sheet == "Healthy Retiree").to_numpy())
    body = sheet.iloc[rows[0] + 1 :].apply(pd.to_numeric, errors="coerce").dropna(axis=1, how="all")
    by_age = body.set_index(body.columns[0])
    return {
        sex: by_age[column].dropna()
        for sex, column in zip(("female", "male"), columns, strict=True)
    }


@pytest.mark.parametrize("day", [NEW_YEAR, MID_YEAR])
def test_pub_2010_at_95_percent_with_mp_2020_and_the_euro_curve(day, tmp_path):
    numbers = {"female": 3609, "male": 3610}
    tables, scales = pub_2010(), {sex: society_scale(number) for sex, number in numbers.items()}
    quotes = pd.read_csv(outside("lives/yield_curve.csv")).query("term.str.endswith('Y')")
    terms = quotes["term"].str[:-1].astype(int)
    births = [datetime.date(*each) for each in [(1950, 3, 15), (1938, 11, 2), (1961, 1, 1)]]
    members = pd.DataFrame({"birth": births * 2, "sex": ["male"] * 3 + ["female"] * 3})
    members["amount"] = [9000.0, 14000, 5000, 7000, 3000, 11000]

    expected = []
    for birth, sex, amount in members.itertuples(index=False):

        def q_at(age, year, _, table=tables[sex], scale=scales[sex]):
            if table.get(age, 1) == 1:
                return 1
            falls = [scale[age, min(each, 2036)] for each in range(2011, year + 1)]
            return 0.95 * table[age] * np.prod(1 - np.array(falls))

        alive = survival(q_at, exact_age(birth, day), day)
        values = present_values(
            alive, amount, lambda t: np.interp(t, terms, quotes["percent"]) / 100
        )
        expected.append(sum(values))

    table = {
        "file": outside("files/soa_pub_2010.xlsx"),
        "sheet": "PubG-2010",
        "columns": {"probability": "Healthy Retiree"},
    }
    groups = {sex: {"improvement": society(number)} for sex, number in numbers.items()}
    mortality = {"table": table, "base_year": 2010, "multiplier": 0.95, **groups}
    basis = Basis(day, outside("lives/yield_curve.csv"), mortality)
    liability = basis.value(members)
    np.testing.assert_allclose(liability.members["value"], expected, rtol=1e-9)
    assert liability.best_estimate == pytest.approx(sum(expected), rel=1e-9)
    basis.write(tmp_path / "basis.toml")
    assert (
        Basis.read(tmp_path / "basis.toml").value(members).best_estimate == liability.best_estimate
    )


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    day=st.dates(datetime.date(2011, 1, 1), datetime.date(2030, 12, 31)),
    ages=st.lists(st.integers(50 * 8, 100 * 8), min_size=1, max_size=4),
    multiplier=st.floats(0.5, 1.2),
    rating=st.integers(-3, 3),
    deferral=st.integers(0, 5),
)
def test_any_members_on_any_day_equal_the_loop(day, ages, multiplier, rating, deferral):
    members = pd.DataFrame({"age": np.array(ages) / 8, "amount": 1.0, "deferral": deferral})
    increases = {"increase": 0.02, "deferred_increase": 0.04}
    mortality = IMPROVING | {"multiplier": multiplier, "age_rating": rating}
    found = Basis(day, 0.03, mortality, **increases).value(members, sensitivities=False)
    present = by_loop(improving(multiplier, rating), day, members, **increases)
    np.testing.assert_allclose(found.members["value"], present.sum(axis=1), rtol=1e-8)
    assert found.best_estimate == pytest.approx(found.members["value"].sum())
    years = np.arange(present.shape[1])
    assert found.duration == pytest.approx(present.sum(axis=0) @ years / present.sum())
    flows = found.cash_flows
    assert flows @ 1.03 ** (day.year - flows.index.to_numpy(float)) == pytest.approx(present.sum())


def test_monthly_payments_fall_in_their_calendar_years():
    certain = MortalityTable({60: 1e-12, 61: 1e-12, 62: 1e-12, 63: 1.0})
    for timing in ("due", "immediate"):
        basis = Basis("2021-04-01", 0.0, {"table": certain}, frequency=12, timing=timing)
        flows = basis.value({"age": [60], "amount": [12]}, sensitivities=False).cash_flows
        np.testing.assert_allclose(flows[[2021, 2022]], [9, 12])


def test_another_table_serves_until_retirement():
    lighter = MortalityTable({age: Q[age] / 3 for age in range(40, 81)})
    liability = Basis(MID_YEAR, 0.03, IMPROVING | {"before_retirement": lighter}).value(MEMBERS)

    def q_at(age, year, step):
        return improving(1 / 3 if step < 7 else 1)(age, year, step)

    expected = [by_loop(q_at)[0].sum(), *by_loop(improving())[1:].sum(axis=1)]
    np.testing.assert_allclose(liability.members["value"], expected)


def test_a_members_multiplier_is_on_top_of_the_groups_and_is_not_the_spouses():
    basis = Basis(MID_YEAR, 0.03, IMPROVING | {"multiplier": 0.9})
    member = np.array(survival(improving(0.9 * 1.2), 70, MID_YEAR))
    spouse = np.array(survival(improving(0.9), 66, MID_YEAR))
    expected = sum(present_values(member + 0.5 * spouse * (1 - member), 1, lambda _: 0.03))
    assert basis.value(COUPLE | {"multiplier": [1.2]}).best_estimate == pytest.approx(expected)


def test_each_sensitivity_is_the_loop_on_its_changed_basis():
    increases = {"increase": 0.02, "deferred_increase": 0.01}
    mortality = {"table": TABLE, "base_year": 2010, "long_term_rate": 0.015}
    found = Basis(MID_YEAR, 0.03, mortality, **increases).value(MEMBERS).sensitivities

    def total(q_at=None, **changes):
        return by_loop(q_at or improving(), **increases | changes).sum()

    expected = {
        "interest -0.5%": total(interest=0.025),
        "interest +0.5%": total(interest=0.035),
        "increases in payment -0.5%": total(increase=0.015),
        "increases in payment +0.5%": total(increase=0.025),
        "increases in deferment -0.5%": total(deferred_increase=0.005),
        "increases in deferment +0.5%": total(deferred_increase=0.015),
        "mortality -10%": total(improving(0.9)),
        "mortality +10%": total(improving(1.1)),
        "long-term rate -0.25%": total(improving(rate=0.0125)),
        "long-term rate +0.25%": total(improving(rate=0.0175)),
        "age -1 year": total(older=-1),
        "age +1 year": total(older=1),
        "Solvency II: mortality -20%": total(improving(0.8)),
    }
    assert found["value"].to_dict() == pytest.approx(expected)
    np.testing.assert_allclose(found["change"], found["value"] - total())
    np.testing.assert_allclose(found["percent"], 100 * (found["value"] / total() - 1))


def moved_by(years_on):
    """The share of the way to a long-term rate: the mean of moves over ten and twenty years."""
    shares = np.clip(years_on / np.array([10, 20]), 0, 1)
    return np.mean(3 * shares**2 - 2 * shares**3)


def converging(rate):
    def q_at(age, year, step):
        later = [0.015 + (rate - 0.015) * moved_by(on) for on in range(1, year - 2020)]
        q = improving()(age, min(year, 2021), step)
        return 1 if q == 1 else q * np.prod(1 - np.array(later))

    return q_at


def test_a_scale_moves_to_a_long_term_rate_after_the_valuation():
    found = Basis(MID_YEAR, 0.03, IMPROVING | {"long_term_rate": 0.005}).value(MEMBERS)
    assert found.best_estimate == pytest.approx(by_loop(converging(0.005)).sum())
    higher = found.sensitivities.loc["long-term rate +0.25%", "value"]
    assert higher == pytest.approx(by_loop(converging(0.0075)).sum())


def test_with_no_long_term_rate_its_sensitivity_is_a_further_improvement():
    found = Basis(MID_YEAR, 0.03, IMPROVING).value(MEMBERS)
    change = by_loop(converging(0.0175)).sum() - found.best_estimate
    assert found.sensitivities.loc["long-term rate +0.25%", "change"] == pytest.approx(change, 0.03)


def test_a_forecasts_long_term_rate_and_its_sensitivity():
    data, members = load_denmark("male", ages=(55, 99)), {"age": [65, 75], "amount": [2, 1]}
    basis = Basis("2013-01-01", 0.03, {"data": data, "long_term_rate": 0.01}, **BEST_ONLY)
    found = basis.value(members)
    higher = found.sensitivities.loc["long-term rate +0.25%", "value"]
    for value, rate in ((found.best_estimate, 0.01), (higher, 0.0125)):
        model = swm.LongTermRateForecaster(swm.WaveletStateSpaceForecaster(), rate).fit(data)
        rates = model.predict(range(2013, 2051))
        assert value == pytest.approx(value_portfolio(members, rates, 0.03), rel=1e-6)


def many_members(n_members, seed=0):
    """Return members whose multipliers go with their ages and their marriages."""
    rng = np.random.default_rng(seed)
    ages = rng.uniform(60, 95, n_members)
    is_married = rng.random(n_members) < 0.5
    log_multipliers = rng.normal(size=n_members) * (100 - ages) / 80 - 0.3 * is_married
    columns = {"age": ages, "amount": rng.lognormal(9, 1, n_members)}
    spouses = {"spouse_age": ages - 2, "spouse_share": 0.5 * is_married}
    return pd.DataFrame(columns | spouses | {"multiplier": np.exp(log_multipliers)})


def test_the_sensitivities_of_many_members_are_close_to_exact_ones():
    members, basis = many_members(21_000), Basis(MID_YEAR, 0.03, IMPROVING)
    found = basis.value(members).sensitivities["value"]
    changed = {
        "interest +0.5%": basis.replace(interest=0.035),
        "increases in payment +0.5%": basis.replace(increase=0.005),
        "Solvency II: mortality -20%": basis.replace(mortality=IMPROVING | {"multiplier": 0.8}),
    }
    for name, other in changed.items():
        exact = other.value(members, sensitivities=False).best_estimate
        assert found[name] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("has_spouses", [False, True])
def test_many_multipliers_on_paths_are_within_a_hundredth_of_a_percent(has_spouses):
    members = many_members(3000).round({"age": 0, "spouse_age": 0})
    members = members if has_spouses else members[["age", "amount", "multiplier"]]
    data, years = load_denmark("male", ages=(55, 99)), range(2013, 2060)
    paths = swm.WaveletStateSpaceForecaster().fit(data).simulate(years, 100, random_state=0)
    values = value_portfolio(members, paths, 0.03)
    for number in (values.argmin(), values.argmax()):
        rates = pd.DataFrame(np.asarray(paths[number]), years, data.ages)
        rates.attrs = dict(data.to_X_y()[0].attrs)
        assert values[number] == pytest.approx(value_portfolio(members, rates, 0.03), rel=1e-4)


def test_a_scheme_follows_its_nation_at_its_own_level():
    nation = gompertz(range(1990, 2013), range(60, 100))
    scheme = population(nation.loc[2005:] + np.log(0.7), 1e5)
    members = {"age": [65, 75], "amount": [2, 1]}
    basis = Basis("2013-01-01", 0.03, {"data": population(nation)}, **BEST_ONLY)
    following = basis.replace(mortality={**basis.mortality, "experience": scheme})
    lighter = basis.replace(mortality={"data": population(nation + np.log(0.7))})
    expected = lighter.value(members).best_estimate
    assert following.value(members).best_estimate == pytest.approx(expected, rel=0.003)


def test_records_in_a_file_are_counted_for_each_sex(tmp_path):
    records = make_scheme(3000, random_state=0)[["birth", "entry", "exit", "died", "sex"]]
    records.to_csv(tmp_path / "records.csv", index=False)
    mortality = {
        "data": {"file": "bundled:denmark", "ages": (55, 99)},
        "experience": {"file": tmp_path / "records.csv", "end": 2012},
    }
    basis = Basis("2013-01-01", 0.03, mortality | {"male": {}, "female": {}}, **BEST_ONLY)
    found = basis.value({"age": [70], "amount": [1], "sex": ["F"]}, sensitivities=False)
    for sex in ("female", "male"):
        own = records[records["sex"] == sex]
        assert found.populations["scheme", sex].deaths.to_numpy().sum() == own["died"].sum()
        assert found.populations["nation", sex].name == f"Denmark {sex}"


def test_groups_whose_names_hold_a_sex_keep_their_own_experience():
    nation = gompertz(range(1990, 2013), range(60, 100))
    light, heavy = (population(nation.loc[2005:] + shift, 1e5) for shift in (-0.4, 0.4))
    values = []
    for first, second in (("staff", "works"), ("staff men", "works men")):
        groups = {first: {"experience": light}, second: {"experience": heavy}}
        basis = Basis("2013-01-01", 0.03, {"data": population(nation), **groups}, **BEST_ONLY)
        members = {"age": [65, 65], "amount": [1, 1], "population": [first, second]}
        values.append(basis.value(members, sensitivities=False).members["value"])
    np.testing.assert_allclose(values[1], values[0], rtol=1e-4)
    assert values[1].iloc[0] > 1.2 * values[1].iloc[1]


def test_a_section_named_b_is_not_both_sexes():
    mortality = {"data": {"file": "bundled:denmark", "ages": (60, 99)}, "b": {"male": {}}}
    found = Basis("2013-01-01", 0.03, mortality, **BEST_ONLY).value({"age": [70], "amount": [1]})
    assert [data.name for data in found.populations.values()] == ["Denmark male"]


def test_spouses_take_the_members_group_where_none_names_a_sex():
    mortality = IMPROVING | {"staff": {"multiplier": 0.8}, "works": {}}
    members = pd.DataFrame(COUPLE | {"population": ["staff"], "spouse_sex": ["F"]})
    with pytest.warns(UserWarning, match="rates of the member's group"):
        found = Basis(MID_YEAR, 0.03, mortality).value(members)
    assert found.best_estimate == pytest.approx(couple_by_loop(improving(0.8)))


def couple_by_loop(q_at, older=0):
    member, spouse = (np.array(survival(q_at, age + older, MID_YEAR)) for age in (70, 66))
    return sum(present_values(member + 0.5 * spouse * (1 - member), 1, lambda _: 0.03))


def test_the_sensitivities_change_the_spouses_too():
    found = Basis(MID_YEAR, 0.03, IMPROVING).value(COUPLE).sensitivities["value"]
    assert found["age +1 year"] == pytest.approx(couple_by_loop(improving(), 1))
    assert found["mortality -10%"] == pytest.approx(couple_by_loop(improving(0.9)))


def test_ages_are_exact_or_nearest_on_the_day():
    births = ["1950-12-20", "1951-01-10"]
    members = {"birth": births, "amount": [1, 1], "spouse_birth": births, "spouse_share": [1, 1]}
    basis = Basis(MID_YEAR, 0.03, IMPROVING)
    nearest = basis.replace(ages="nearest").value(members).members
    assert nearest["age"].tolist() == nearest["spouse_age"].tolist() == [71, 70]
    exact = basis.value(members | {"spouse_age": [71, 70]}).members
    expected = [exact_age(datetime.date.fromisoformat(birth), MID_YEAR) for birth in births]
    np.testing.assert_allclose(exact[["age", "spouse_age"]].T, [expected] * 2)


def test_a_spouses_birth_with_no_share_is_named_and_not_refused():
    members = {"age": [70], "amount": [1], "spouse_birth": ["1955-01-01"], "spouse_share": [None]}
    with pytest.warns(UserWarning, match="nobody has a spouse_share"):
        found = Basis(MID_YEAR, 0.03, IMPROVING).value(members)
    assert found.best_estimate == pytest.approx(by_loop(improving())[1].sum() / 2)


def test_the_last_day_of_a_year_is_worth_what_the_next_is():
    members = {"age": [65], "amount": [1]}
    forecast = {"data": load_denmark("male", ages=(60, 99))}
    for mortality in (forecast, IMPROVING | {"improvement": 0.03, "long_term_rate": 0.01}):
        eve, day = (
            Basis(date, 0.03, mortality, **BEST_ONLY).value(members).best_estimate
            for date in ("2012-12-31", "2013-01-01")
        )
        assert eve == pytest.approx(day, rel=5e-5)


def test_the_table_before_retirement_is_rated_and_improved_as_the_other():
    lighter = MortalityTable({age: Q[age] / 3 for age in range(40, 81)})
    steady = population(gompertz(range(1990, 2013), range(50, 100), 0.0))
    mortality = {"table": TABLE, "before_retirement": lighter, "age_rating": 2, "base_year": 2010}
    basis = Basis(MID_YEAR, 0.03, mortality | {"data": steady}, model="random-walk", **BEST_ONLY)

    def q_at(age, year, step):
        return improving(1 / 3 if step < 7 else 1, rating=2, rate=0)(age, year, step)

    assert basis.value(MEMBERS[:1]).best_estimate == pytest.approx(by_loop(q_at)[0].sum())


def test_a_long_term_rate_by_age_moves_at_every_age():
    mortality = {"table": TABLE, "base_year": 2010, "long_term_rate": {60: 0.015, 90: 0.015}}
    found = Basis(MID_YEAR, 0.03, mortality).value(MEMBERS).sensitivities["value"]
    assert found["long-term rate +0.25%"] == pytest.approx(by_loop(improving(rate=0.0175)).sum())
