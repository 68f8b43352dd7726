"""Actual against expected deaths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import skwavemort as swm
from skwavemort.actuarial import MortalityTable, SelectTable, experience_study
from skwavemort.datasets import MortalityData, load_denmark, make_scheme, split_exposure
from skwavemort.exceptions import (
    AssumptionWarning,
    DataWarning,
    ExtrapolationWarning,
    MismatchWarning,
)

from ..outside import outside

Q = pd.Series({age: 0.005 * 1.1 ** (age - 60) for age in range(50, 111)})
TABLE = MortalityTable(Q)
HAZARD = -np.log1p(-Q)
SCHEME = make_scheme(1500, random_state=0)
ROWS = split_exposure(SCHEME, end=2012)
DANES = {sex: load_denmark(sex) for sex in ("female", "male")}


def study(expected=TABLE, *args, **options):
    return experience_study(SCHEME, expected, *args, end=2012, **options)


def test_three_lives_by_hand():
    records = {
        "entry_age": [60.5, 70.0, 70.25],
        "exit_age": [62.0, 70.5, 71.0],
        "died": [0, 1, 0],
        "pension": [100, 1000, 10],
    }
    found = experience_study(records, TABLE, amount="pension").iloc[0]
    each = np.array([0.5 * HAZARD[60] + HAZARD[61], 0.5 * HAZARD[70], 0.75 * HAZARD[70]])
    amounts = np.array(records["pension"])
    expected = {
        "exposure": 2.75,
        "actual": 1,
        "expected": each.sum(),
        "ratio": 1 / each.sum(),
        "credibility": np.sqrt(1 / 1082.2),
        "actual_amount": 1000,
        "expected_amount": each @ amounts,
        "dispersion_amount": each @ amounts**2 / (each @ amounts),
        "credibility_amount": np.sqrt(1000 * (each @ amounts) / (each @ amounts**2) / 1082.2),
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)


@given(st.integers(0, 3000), st.floats(0.5, 0.99))
def test_the_interval_by_lives_is_garwoods(deaths, level):
    found = experience_study(
        {"age": [70], "deaths": [deaths], "exposure": [1e3]}, TABLE, level=level
    )
    lower = stats.chi2.ppf((1 - level) / 2, 2 * deaths) / 2 if deaths else 0
    upper = stats.chi2.ppf((1 + level) / 2, 2 * deaths + 2) / 2
    bounds = found[["lower", "upper"]].iloc[0] * 1e3 * HAZARD[70]
    np.testing.assert_allclose(bounds, [lower, upper], rtol=1e-7, atol=1e-9)


def test_equal_amounts_give_the_study_by_lives():
    found = experience_study(SCHEME.assign(amount=700), TABLE, "sex", "amount", end=2012)
    for name in ("ratio", "lower", "upper", "credibility"):
        np.testing.assert_allclose(found[f"{name}_amount"], found[name])


@pytest.mark.parametrize("spread", [0.8, 1.6])
def test_intervals_hold_with_skewed_amounts(spread):
    rng = np.random.default_rng(0)
    shape = 1000, 300
    lived = rng.exponential(1 / (0.9 * HAZARD[90]), shape).ravel()
    records = {
        "entry_age": np.full(len(lived), 90.0),
        "years_observed": lived.clip(max=1),
        "died": lived < 1,
        "amount": rng.lognormal(9, spread, len(lived)),
        "scheme": np.indices(shape)[0].ravel(),
    }
    found = experience_study(records, TABLE, "scheme", "amount", age_basis="exact")
    for ending in ("", "_amount"):
        assert (
            0.93 < ((found[f"lower{ending}"] < 0.9) & (found[f"upper{ending}"] > 0.9)).mean() < 0.98
        )


def test_three_policies_of_each_life_are_no_more_evidence_than_one():
    thrice = pd.concat([SCHEME.assign(id=SCHEME.index)] * 3)
    found = experience_study(thrice, TABLE, "sex", "amount", end=2012, repeats="keep")
    once = study(TABLE, "sex", "amount")
    np.testing.assert_allclose(found["actual"], 3 * once["actual"])
    columns = [name + end for name in ("lower", "upper", "credibility") for end in ("", "_amount")]
    np.testing.assert_allclose(found[columns], once[columns])
    with pytest.warns(AssumptionWarning, match="dropped the amounts of 3,000"):
        experience_study(thrice, TABLE, None, "amount", end=2012, repeats="merge")


def test_groups_and_bands_are_sums_of_the_rows():
    found = study(TABLE, "sex", "amount", bands={"age": 10, "duration": [2, 5], "amount": [8000]})
    rows = ROWS.assign(expected=ROWS["exposure"] * HAZARD[ROWS["age"]].to_numpy())
    part = rows.query("sex == 'male' and 60 <= age < 70 and 2 <= duration < 5 and amount >= 8000")
    own = found.loc["male", "60-69", "2-4", "8000+"]
    assert own["actual"] == part["deaths"].sum()
    assert own["expected_amount"] == pytest.approx(part["expected"] @ part["amount"])
    assert found["expected"].sum() == pytest.approx(rows["expected"].sum())
    assert found.index[0] == ("female", "60-69", "under 2", "under 8000")


def test_blank_labels_make_a_group_of_their_own():
    for found in (study(TABLE, "spouse_age"), study(bands={"spouse_age": 20})):
        assert found.index[-1] == "(blank)"
        assert found["actual"].iloc[-1] == SCHEME.loc[SCHEME["spouse_age"].isna(), "died"].sum()


def test_each_sex_and_year_gets_its_own_rates():
    rates = pd.concat({sex: data.rates.stack() for sex, data in DANES.items()})
    cells = pd.MultiIndex.from_frame(ROWS[["sex", "year", "age"]])
    expected = (ROWS["exposure"] * rates[cells].to_numpy()).groupby(ROWS["year"]).sum()
    coded = SCHEME.assign(sex=SCHEME["sex"].str[0].str.upper())
    found = experience_study(coded, DANES, "year", end=2012)
    np.testing.assert_allclose(found["expected"], expected)
    renamed = SCHEME.rename(columns={"sex": "kind"})
    found = experience_study(renamed, DANES, "year", expected_by="kind", end=2012)
    np.testing.assert_allclose(found["expected"], expected)


def test_a_projected_table_and_a_forecaster_give_their_years_rates():
    improved = Q[ROWS["age"]].to_numpy() * 0.98 ** (ROWS["year"] - 1990)
    found = study(TABLE.project(0.02, 1990))["expected"].item()
    assert found == pytest.approx(ROWS["exposure"] @ -np.log1p(-improved))
    model = swm.LeeCarterForecaster().fit(load_denmark(years=(1974, 2000)))
    pd.testing.assert_frame_equal(study(model), study(model.predict(range(1995, 2013))))


def test_a_select_table_goes_by_the_age_at_entry():
    select = SelectTable(pd.DataFrame({1: 0.5 * Q, 2: 0.7 * Q}).loc[:80], TABLE)
    one = {"entry_age": [60.5], "exit_age": [63.0], "died": [0]}
    expected = [-np.log1p(-0.5 * Q[60]), -np.log1p(-0.7 * Q[60]), 0.5 * HAZARD[62]]
    np.testing.assert_allclose(experience_study(one, select, "duration")["expected"], expected)
    late = {"entry_age": [85.0], "exit_age": [86.0], "died": [0]}
    with pytest.warns(ExtrapolationWarning, match="ultimate rates"):
        assert experience_study(late, select)["expected"].item() == pytest.approx(HAZARD[85])


def test_rows_and_counted_data_give_what_their_records_give():
    expected = study(DANES, "sex", "amount")
    pd.testing.assert_frame_equal(experience_study(ROWS, DANES, "sex", "amount"), expected)
    panel = MortalityData.from_records(SCHEME, by="sex", end=2012)
    np.testing.assert_allclose(experience_study(panel, DANES, "sex"), expected.iloc[:, :8])


def test_grouped_ages_and_periods_meet_the_tables_mean_rate():
    nation = DANES["male"].select((1974, 2009))
    found = experience_study(nation.regroup(5, 3, open_age=90), nation, bands={"age": [60, 90]})
    np.testing.assert_allclose(found["ratio"], 1, atol=0.04)


def test_sums_of_amounts_are_taken_with_a_warning():
    sums = {
        "age": [70, 80],
        "deaths": [2, 0],
        "exposure": [100, 50],
        "a": [900, 0],
        "b": [3e4, 1e4],
    }
    with pytest.warns(AssumptionWarning, match="too narrow"):
        found = experience_study(sums, TABLE, amount=("a", "b"))
    assert found["ratio_amount"].item() == pytest.approx(900 / (HAZARD[[70, 80]] @ [3e4, 1e4]))


def test_an_age_of_certain_death_has_a_finite_hazard():
    table = MortalityTable(pd.concat([Q, pd.Series({111: 1.0})]))
    one = {"entry_age": [111.0], "exit_age": [111.5], "died": [1]}
    assert experience_study(one, table)["expected"].item() == 1


def test_doubtful_rates_warn():
    with pytest.warns(ExtrapolationWarning, match="from 71, where expected has only Kannisto"):
        study(MortalityTable(Q.loc[:70]))
    for_men = MortalityTable(Q)
    for_men.sex = "male"
    with pytest.warns(MismatchWarning, match="for males is used for females"):
        study(for_men)


@pytest.mark.parametrize(
    ("expected", "options", "message"),
    [
        (MortalityTable(Q.loc[65:]), {}, "no rate at age 6.*ages from 65"),
        (DANES["male"].select((2000, 2012)), {}, "in 1995; it has the ages from 0 in 2000-2012"),
        ({"male": TABLE}, {}, "'female' in 'sex' fits none"),
        ({("a", "male"): TABLE, ("b", "male"): TABLE, ("a", "female"): TABLE}, {}, "fits several"),
        (TABLE, {"by": "branch"}, "no column 'branch'"),
        (TABLE, {"amount": "spouse_age"}, "there is no 'spouse_age'"),
        (TABLE, {"bands": {"sex": 2}}, "cannot be put in bands"),
        (TABLE, {"bands": {"age": [70, 60]}}, "edges that rise"),
    ],
)
def test_what_cannot_be_studied_is_named(expected, options, message):
    with pytest.raises(ValueError, match=message):
        study(expected, **options)


@pytest.mark.filterwarnings("ignore:.*are not used")
def test_real_sums_with_rows_of_totals():
    path = outside("lives/austria_insured.csv")
    with pytest.warns(DataWarning, match="added to those that they sum"):
        experience_study(path, DANES["male"].select([2012]))
    rows = pd.read_csv(path).query("tariff == '(all)' and sex == 'm' and premium == '(all)'")
    table = MortalityTable(rows.set_index("age")["q_published"].dropna())
    found = experience_study(path, table, where={"tariff": "(all)", "sex": "m", "premium": "(all)"})
    assert found["actual"].item() == pytest.approx(rows["deaths"].sum())
    assert found["ratio"].item() == pytest.approx(1, abs=0.05)


def test_rows_give_a_select_table_what_their_records_give():
    select = SelectTable(pd.DataFrame({1: 0.5 * Q, 2: 0.7 * Q}).loc[:80], TABLE)
    pd.testing.assert_frame_equal(experience_study(ROWS, select), study(select))


def test_a_chosen_spell_keeps_the_duration_of_those_before_it():
    spells = {"id": 1, "entry_age": [60, 62.5], "exit_age": [62.5, 64], "died": 0, "state": [1, 2]}
    found = experience_study(pd.DataFrame(spells), TABLE, "duration", where={"state": 2})
    assert found["exposure"].to_dict() == {2: 0.5, 3: 1}


TWICE = pd.concat([SCHEME.assign(id=SCHEME.index)] * 2, ignore_index=True)
IN_GROUPS = {"age": [60, 65, 70], "deaths": [5, 9, 14], "exposure": [900, 900, 900]}


@pytest.mark.parametrize(
    ("experience", "options", "message"),
    [
        (lambda: IN_GROUPS, {}, "steps of 5, but each is one age"),
        (lambda: split_exposure(SCHEME, at="year", end=2012), {}, "not cut at each age"),
        (lambda: split_exposure(SCHEME, at="age", end=2012), {"by": "year"}, "at each year"),
        (lambda: split_exposure(TWICE, repeats="keep", end=2012), {}, "die in several rows"),
        (
            lambda: TWICE.assign(died=TWICE["died"] & (TWICE.index < len(SCHEME))),
            {"repeats": "keep", "end": 2012},
            "no death where another of its id has one",
        ),
        (
            lambda: SCHEME.assign(amount=SCHEME["amount"] * ~SCHEME["died"]),
            {"amount": "amount", "end": 2012},
            "All who died have an amount of 0",
        ),
        (
            lambda: SCHEME.assign(sex=SCHEME["sex"].mask(SCHEME["died"], "M")),
            {"by": "sex", "end": 2012},
            "labels that look alike",
        ),
    ],
)
def test_experience_that_would_mislead_warns(experience, options, message):
    with pytest.warns(UserWarning, match=message):
        experience_study(experience(), TABLE, **options)


def test_a_band_cannot_cut_a_group_of_ages():
    with pytest.raises(ValueError, match="group that starts at 60"):
        experience_study(DANES["male"].regroup(5, open_age=90), DANES["male"], bands={"age": [62]})
