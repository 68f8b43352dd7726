"""Records in dates, decimal years or ages; with repeats, late deaths and other names."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from skwavemort.datasets import MortalityData
from skwavemort.exceptions import (
    AssumptionWarning,
    DataWarning,
    MismatchWarning,
    RowError,
    UnusedInputWarning,
)

from ..outside import outside

count = MortalityData.from_records


def totals(data):
    return data.deaths.to_numpy().sum(), data.exposure.to_numpy().sum()


def cells(table):
    return {place: value for place, value in table.stack().items() if value}


THREE = {
    "birth": ["1950-03-01", "1951-03-01", "1952-03-01"],
    "entry": "2018-01-01",
    "date of death": ["", "", "2020-07-01"],
}
LEAVING = ["2018-07-01", "2018-07-01", ""]


def test_an_exit_under_another_name_is_used_or_named():
    assert totals(count(THREE | {"termination date": LEAVING}, end=2020)) == pytest.approx(
        (1, 3.489), abs=5e-4
    )
    with pytest.warns(UnusedInputWarning, match="'ceased'"):
        count(THREE | {"ceased": LEAVING}, end=2020)
    mapped = count(THREE | {"ceased": LEAVING}, end=2020, columns={"exit": "ceased"})
    assert totals(mapped)[1] == pytest.approx(3.489, abs=5e-4)


def test_a_death_after_the_exit_counts_on_the_next_day_and_is_named_within_a_year():
    one = {"birth": ["1950-01-01"], "entry": "2019-01-01", "exit": "2019-03-01"}
    assert totals(count(one | {"dod": "2019-03-02"})) == pytest.approx((1, 60 / 365))
    with pytest.warns(UnusedInputWarning, match="within a year after the exit"):
        assert totals(count(one | {"dod": "2019-03-03"})) == pytest.approx((0, 59 / 365))
    assert "1 death over a year" in count(one | {"dod": "2021-01-01"}).reading.left_out[0]


def test_a_status_checks_the_dates_of_death():
    records = THREE | {"exit": LEAVING}
    assert totals(count(records | {"status": ["left", "left", "dead"]}))[0] == 1
    with pytest.warns(MismatchWarning, match="row 0: 'status' says that the member died"):
        count(records | {"status": ["dead", "left", "dead"]})
    with pytest.warns(DataWarning, match="row 0: .*left, but there is no exit"):
        count(THREE | {"status": ["lapsed", "active", "dead"]}, end=2020)


@pytest.mark.parametrize("ids", [{"id": [7, 7, 7]}, {}, {"Policy No": [1, 2, 3]}])
def test_three_records_of_one_death_are_named_and_can_be_merged(ids):
    records = {"birth": ["1950-01-01"] * 3, "entry": "2019-01-01", "dod": "2019-03-01"} | ids
    with pytest.warns(DataWarning, match="2 records with 2 deaths") as caught:
        assert totals(count(records))[0] == 3
    merge, keep = (remedy.choices[0] for remedy in caught[0].message.remedies)
    assert totals(count(records, **merge)) == pytest.approx((1, 59 / 365))
    assert totals(count(records, **keep))[0] == 3


SPELL = st.tuples(st.integers(1, 2), st.integers(0, 20), st.integers(1, 12), st.booleans())


@pytest.mark.filterwarnings("ignore:.*first day of a cell")
@given(st.lists(SPELL, min_size=1, max_size=6))
def test_merged_spells_cover_each_day_once_until_the_first_death(spells):
    lived, deaths = 0, 0
    for life in {spell[0] for spell in spells}:
        own = [(first, first + length, died) for who, first, length, died in spells if who == life]
        death = min((stop for _, stop, died in own if died), default=99)
        lived += len({day for first, stop, _ in own for day in range(first, min(stop, death))})
        deaths += death < 99
    table = pd.DataFrame(spells, columns=["id", "entry", "exit", "died"])
    table["exit"] += table["entry"]
    for name in ("entry", "exit"):
        table[name] = pd.Timestamp(2019, 2, 1) + pd.to_timedelta(table[name], "D")
    merged = count(table.assign(birth="1950-01-01"), repeats="merge")
    assert totals(merged) == pytest.approx((deaths, lived / 365))


def test_spells_that_follow_on_and_equal_survivors_stay_quiet():
    spells = {
        "id": 1,
        "birth": 1950.0,
        "entry": [2010.5, 2012.0],
        "exit": [2012.0, 2013.5],
        "died": [0, 1],
    }
    assert totals(count(spells)) == (1, 3)
    twins = {"birth": ["1950-01-01"] * 2, "entry": "2019-01-01", "exit": "2020-01-01", "died": 0}
    assert totals(count(twins)) == (0, 2)


LIFE = st.tuples(st.integers(0, 23), st.integers(0, 40), st.integers(1, 40), st.booleans())


@pytest.mark.filterwarnings("ignore:.*first day of a cell")
@given(st.lists(LIFE, min_size=1, max_size=4), st.sampled_from(["years", "ages", "spans"]))
def test_decimal_years_and_ages_are_a_count_by_twelfths(lives, form):
    exposure, deaths = Counter(), Counter()
    for born, first, length, died in lives:
        for month in range(first, first + length):
            exposure[2000 + month // 12, 60 + (month - born) // 12] += 1 / 12
        last = first + length
        deaths[2000 + last // 12, 60 + (last - born) // 12] += died
    born, first, length, died = np.array(lives, float).T
    birth, entry = 1940 + born / 12, 2000 + first / 12
    columns = {
        "years": {"birth": birth, "entry": entry, "exit": entry + length / 12},
        "ages": {"birth": birth, "enter": entry - birth, "exit": entry - birth + length / 12},
        "spans": {"entry": entry, "entry age": entry - birth, "years observed": length / 12},
    }[form]
    data = count(columns | {"died": died}, repeats="keep")
    assert cells(data.deaths) == +deaths
    expected = {place: n / 365 for place, n in (+deaths).items()} | dict(exposure)
    assert cells(data.exposure) == pytest.approx(expected, abs=1e-7)


def test_a_study_cuts_decimal_years_and_dates_mix_with_ages():
    one = {"birth": ["1950-01-01"], "entry": [60.5], "exit": [64.25], "died": [1]}
    assert cells(count(one, start=2012, end=2013.5).exposure) == {(2012, 62): 1, (2013, 63): 0.5}
    assert cells(count(one, end="2014-12-31").deaths) == {(2014, 64): 1}


def test_records_with_ages_alone_give_one_row():
    data = count({"entry": [60.5, 61.0], "exit": [62.0, 61.25], "died": [0, 1]})
    assert cells(data.exposure) == {(0, 60): 0.5, (0, 61): 1.25}
    assert cells(data.deaths) == {(0, 61): 1}
    with pytest.raises(ValueError, match="start and end cannot apply"):
        count({"entry": [60.5], "exit": [62.0], "died": [0]}, end=2020)


def test_whole_ages_at_entry_are_named_until_their_basis_is_stated():
    records = {"id": range(30), "entry age": 60, "days observed": 365.25, "died": 0}
    with pytest.warns(AssumptionWarning, match="taken as exact"):
        assert cells(count(records).exposure) == {(0, 60): 30}
    assert cells(count(records, age_basis="last").exposure) == {(0, 60): 15, (0, 61): 15}
    assert cells(count(records, age_basis="next").exposure) == {(0, 59): 15, (0, 60): 15}


@pytest.mark.parametrize("column", ["exit", "dod"])
def test_an_error_is_no_blank_date(column):
    records = {"birth": ["1950-01-01"], "entry": "2019-01-01", "exit": "", "dod": ""}
    with pytest.raises(RowError, match="spreadsheet's error"):
        count(records | {column: "#N/A"}, end=2020)


def test_the_people_of_sundsvall():
    rows = pd.read_csv(path := outside("lives/oldmort.csv"))
    data = count(path, ignore=["civ", "ses.50", "birthplace", "imr.birth", "region"])
    assert totals(data) == pytest.approx(
        (rows["event"].sum(), (rows["exit"] - rows["enter"]).sum())
    )
    at_70 = (rows["exit"].clip(70, 71) - rows["enter"].clip(70, 71)).sum()
    assert data.exposure[70].sum() == pytest.approx(at_70)


def test_canadian_annuitants_with_their_repeats():
    rows = pd.read_csv(path := outside("lives/canlifins.csv")).drop_duplicates()
    columns = {
        "entry_age": "EntryAgeM",
        "years_to_death": "DeathTimeM",
        "years_observed": "AnnuityExpiredM",
    }
    options = {"columns": columns, "ignore": ["EntryAgeF", "DeathTimeF"]}
    with pytest.warns(DataWarning, match="2,529 records"):
        count(path, **options)
    died = rows["DeathTimeM"] > 0
    years = rows["DeathTimeM"].where(died, rows["AnnuityExpiredM"])
    assert totals(count(path, repeats="merge", **options)) == pytest.approx(
        (died.sum(), years.sum())
    )


@pytest.mark.filterwarnings("ignore::skwavemort.exceptions.SkwavemortWarning")
def test_the_residents_of_olmsted_county():
    rows = pd.read_csv(path := outside("lives/flchain.csv"))
    data = count(
        path, columns={"entry": "sample.yr", "entry_age": "age", "days_observed": "futime"}
    )
    assert totals(data) == pytest.approx((rows["death"].sum(), rows["futime"].sum() / 365.25))


def test_beside_a_code_of_2_the_code_1_is_not_offered_as_a_death():
    records = THREE | {"exit": "2019-01-01", "status": [1, 1, 2]}
    del records["date of death"]
    with pytest.raises(RowError) as caught:
        count(records)
    assert caught.value.remedies[0].choices == ({"died": ["2"]},)


@pytest.mark.parametrize(
    ("marks", "died"), [(["1.0000", "0.0000"], None), ([1001, 1002], 1001), ([99, None], 99)]
)
def test_marks_that_look_like_times_are_marks(marks, died):
    records = {"entry age": [60.5, 61.5], "exit age": [65.5, 66], "status": marks}
    assert cells(count(records, died=died).deaths) == {(0, 65): 1}


@pytest.mark.parametrize("ending", [{"exit age": 62, "died": 1}, {"death": 62}])
def test_the_basis_of_ages_holds_for_exits_and_deaths(ending):
    data = count({"entry age": [60]} | ending, age_basis="last")
    assert cells(data.exposure) == {(0, 60): 0.5, (0, 61): 1, (0, 62): 0.5}


def test_a_duration_beside_an_exit_is_named_and_spells_in_ages_can_overlap():
    with pytest.warns(UnusedInputWarning, match="'days observed' is not used"):
        count(THREE | {"exit": LEAVING, "days observed": 365}, end=2020)
    spells = {"id": 1, "entry": [2010.2, 2011.0], "entry age": [60, 61], "exit": 2012.0, "died": 0}
    with pytest.warns(DataWarning, match="overlaps another"):
        count(spells)
