import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from skwavemort import JointStateSpaceForecaster
from skwavemort.actuarial import (
    MortalityTable,
    annuity_value,
    joint_annuity_value,
    portfolio_cash_flows,
    read_members,
    value_portfolio,
)
from skwavemort.datasets import MortalityPanel, load_denmark

FUTURE, TABLE = range(2013, 2070), MortalityTable(pd.Series({65: 0.25, 66: 0.5, 67: 1.0}))
OTHER = {"female": "male", "male": "female"}


@pytest.fixture(scope="module")
def model():
    # One ends in an open group, and the other at a closed age.
    panel = {
        "female": load_denmark("female", ages=(55, 99)),
        "male": load_denmark("male", ages=(55, 94)),
    }
    return JointStateSpaceForecaster().fit(MortalityPanel(panel))


MEMBER = st.fixed_dictionaries(
    {
        "age": st.integers(56, 99),
        "amount": st.floats(0, 1e5),
        "population": st.sampled_from(list(OTHER)),
        "deferral": st.integers(0, 9),
        "increase": st.sampled_from([0, 0.02]),
        "spouse_age": st.integers(56, 99),
        "spouse_share": st.sampled_from([0, 0.5, 1]),
    }
)


@pytest.mark.filterwarnings("ignore:Payments start well inside")
@settings(max_examples=15)
@given(
    st.lists(MEMBER, min_size=1, max_size=4),
    st.sampled_from([1, 12]),
    st.sampled_from(["due", "immediate"]),
    st.booleans(),
)
def test_a_portfolio_is_the_sum_of_its_members(model, rows, frequency, timing, on_paths):
    rates = model.simulate(FUTURE, 3, 0) if on_paths else model.predict(FUTURE)
    rate, common, expected = (
        [0.01, 0.03],
        {"frequency": frequency, "timing": timing, "year": 2014},
        0,
    )
    for row in rows:
        own, terms = (
            rates[row["population"]],
            common | {name: row[name] for name in ("deferral", "increase")},
        )
        spouse = joint_annuity_value(
            own,
            rates[OTHER[row["population"]]],
            row["age"],
            row["spouse_age"],
            rate,
            kind="reversionary",
            **terms,
        )
        expected += row["amount"] * (
            annuity_value(own, row["age"], rate, **terms) + row["spouse_share"] * spouse
        )
    members = pd.DataFrame(rows).assign(spouse_population=lambda m: m["population"].map(OTHER))
    np.testing.assert_allclose(
        value_portfolio(members, rates, rate, **common), expected, rtol=1e-8, atol=1e-5
    )


def test_a_portfolio_with_spouses_equals_a_plain_loop(model):
    rates = model.predict(range(2013, 2060))["female"]

    def alive(age, years):
        # From the open group on, a life keeps the rate of the year in which it entered.
        steps = [min(step, 99 - age) for step in range(years)]
        return np.exp(-sum(np.exp(rates.loc[2013 + step, age + step]) for step in steps))

    members = pd.DataFrame(
        {
            "age": [60, 85],
            "amount": [10.0, 3.0],
            "deferral": [5, 0],
            "increase": [0.02, 0.0],
            "spouse_age": [66, 78],
            "spouse_share": [0.5, 1.0],
        }
    )
    expected = 0.0
    for row in members.itertuples():
        for year in range(row.deferral, 80):
            own, spouse = alive(row.age, year), alive(row.spouse_age, year)
            pension = row.amount * (1 + row.increase) ** (year - row.deferral)
            expected += pension * (own + row.spouse_share * spouse * (1 - own)) / 1.03**year
    assert value_portfolio(members, rates, 0.03) == pytest.approx(expected)


def test_many_blocks_of_paths_keep_their_order(model):
    paths, ages = model.simulate(FUTURE, 2500, 0)["male"], np.arange(56, 95)
    amounts = (ages == 70) * 1.0
    np.testing.assert_allclose(
        value_portfolio({"age": ages, "amount": amounts}, paths, 0.03),
        annuity_value(paths, 70, 0.03),
    )


def test_cash_flows_by_hand_and_discounted(model):
    members = pd.DataFrame(
        {"age": [65], "amount": [100], "spouse_age": [65], "spouse_share": [0.5]}
    )
    flows = portfolio_cash_flows(members, TABLE, year=2030)
    assert flows.to_dict() == pytest.approx(
        {2030: 100, 2031: 75 + 50 * 0.25 * 0.75, 2032: 37.5 + 50 * 0.625 * 0.375}
    )
    paths = model.simulate(FUTURE, 4, 0)["male"]
    flows = portfolio_cash_flows(members, paths, increase=0.01)
    np.testing.assert_allclose(
        flows @ 1.03 ** (2013.0 - flows.columns),
        value_portfolio(members, paths, 0.03, increase=0.01),
    )


def test_own_deaths_have_the_mean_and_the_variance_of_the_lives(model):
    members = pd.DataFrame({"age": [65] * 20, "amount": 1.0})
    drawn = value_portfolio(members, TABLE, own_deaths=True, n_draws=20_000, random_state=0)
    # One life gets 1, 2 or 3 payments, with the chances 2/8, 3/8 and 3/8.
    assert drawn.mean() == pytest.approx(20 * 17 / 8, abs=0.08)
    assert drawn.var() == pytest.approx(20 * (41 / 8 - (17 / 8) ** 2), rel=0.04)
    couples = members.assign(deferral=3, spouse_age=60, spouse_share=0.6)
    paths = model.simulate(FUTURE, 2000, 0)["male"]
    noisy, smooth = (
        value_portfolio(couples, paths, 0.02, frequency=4, own_deaths=flag, random_state=0)
        for flag in (True, False)
    )
    assert noisy.mean() == pytest.approx(smooth.mean(), rel=0.004)
    assert np.polyfit(smooth, noisy, 1)[0] == pytest.approx(1, abs=0.12)


def test_a_member_in_the_open_group_has_its_rate(model):
    forecast = model.predict(FUTURE)["female"]
    with pytest.warns(UserWarning, match="well inside the open group"):
        value = value_portfolio({"age": [104], "amount": [1]}, forecast)
    assert value == pytest.approx(annuity_value(forecast, 99))


def test_a_file_as_people_keep_it(tmp_path):
    (tmp_path / "m.csv").write_text(
        "Members\nName;Sex;Date of birth;Pension\nA;F;13.07.1947;1.200,50\nB;M;01.06.1947;900\n"
    )
    members = read_members(tmp_path / "m.csv", year=2013)
    assert members.to_dict("list") == {
        "amount": [1200.5, 900],
        "age": [65, 66],
        "population": ["F", "M"],
    }
    assert value_portfolio(members, {"female": TABLE, "male": TABLE}) == pytest.approx(
        1200.5 * 2.125 + 900 * 1.5
    )
    with pytest.raises(ValueError, match=r"m\.csv, line 4: the population 'M' is not among"):
        value_portfolio(members, {"female": TABLE})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"age": [65, 65.5]}, "row 1: age is not a whole number"),
        ({"age": [65, 68]}, "row 1: an age is outside"),
        ({"age": [64, 65]}, "row 0: an age is outside"),
        ({"amount": [1, np.nan]}, "row 1: there is no amount"),
        ({"amount": [1, -2]}, "row 1, column 'amount'.*negative"),
        ({"spouse_age": [65, 65]}, "no spouse_share"),
        ({"spouse_age": [65, 65], "spouse_share": [50, 50]}, "a fraction"),
        ({"exit": ["", "2010-01-01"]}, "row 1: .*in force"),
    ],
)
def test_a_bad_member_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        value_portfolio({"age": [65, 66], "amount": [1, 2]} | change, TABLE)


def test_what_is_not_valued_or_not_forecast_is_said(model):
    members = {"age": [65], "amount": [1]}
    with pytest.warns(UserWarning, match="'guarantee' are not valued"):
        value_portfolio(members | {"guarantee": [5]}, TABLE)
    with pytest.raises(ValueError, match="no population, to choose among"):
        value_portfolio(members, model.predict(FUTURE))
    with pytest.raises(ValueError, match="more years are needed"):
        value_portfolio(members, model.predict(range(2013, 2020))["male"])
    forecast = model.predict(FUTURE)["male"]
    forecast.loc[2018, 70] = np.nan
    with pytest.warns(UserWarning, match="2018.*70"):
        assert np.isnan(value_portfolio(members, forecast))
