"""Records as rows of exposure."""

import calendar
import datetime as dt
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from skwavemort.datasets import MortalityData, Reading, make_scheme, split_exposure
from skwavemort.exceptions import DataWarning, RowError

from ..outside import outside

SCHEME = make_scheme(300, random_state=0)


def whole_years(since, day):
    """One who was born on 29 February is a year older on 1 March."""
    return day.year - since.year - ((day.month, day.day) < (since.month, since.day))


def day_by_day(birth, entry, exit, died):
    exposure = Counter()
    for n in range((exit - entry).days):
        day = entry + dt.timedelta(n)
        cell = whole_years(birth, day), day.year, whole_years(entry, day)
        exposure[cell] += 1 / (365 + calendar.isleap(day.year))
    at_death = whole_years(birth, exit), exit.year, whole_years(entry, exit)
    return exposure, [at_death] * died


def some_dates(year):
    edges = [dt.date(year, 2, 29), dt.date(year, 3, 1), dt.date(year + 1, 1, 1)]
    return st.sampled_from(edges) | st.dates(dt.date(year - 1, 1, 1), dt.date(year + 1, 12, 31))


@given(some_dates(1952), some_dates(2016), some_dates(2020), st.booleans())
def test_rows_equal_a_day_by_day_loop(birth, entry, exit, died):
    rows = split_exposure({"birth": [birth], "entry": [entry], "exit": [exit], "died": [died]})
    rows = rows.set_index(["age", "year", "duration"])
    exposure, deaths = day_by_day(birth, entry, exit, died)
    assert rows.loc[rows["exposure"] > 1e-9, "exposure"].to_dict() == pytest.approx(exposure)
    assert rows.index[rows["deaths"] == 1].tolist() == deaths
    assert rows.index.is_unique
    assert np.isfinite(rows["deaths"] / rows["exposure"]).all()


def test_durations_count_from_entry_and_not_from_the_start_of_the_study():
    one = {"birth": [1950.0], "entry": [2010.5], "exit": [2016.0], "died": [0]}
    rows = split_exposure(one, start=2015)
    assert rows[["duration", "exposure"]].values.tolist() == [[4, 0.5], [5, 0.5]]


@pytest.mark.parametrize("at", [["age"], ["year"], ["duration"], ["age", "year"], []])
def test_fewer_cuts_give_the_sums_of_all(at):
    keys = ["life", *at]
    whole = split_exposure(SCHEME, end=2012)
    expected = whole.groupby(keys).agg({"exposure": "sum", "deaths": "sum"})
    rows = split_exposure(SCHEME, at=at, end=2012)
    pd.testing.assert_frame_equal(rows.set_index(keys)[["exposure", "deaths"]], expected)
    assert rows["age"].tolist() == whole.groupby(keys)["age"].first().tolist()


def test_spells_of_one_life_share_its_number_and_go_on_with_its_duration():
    spells = {
        "id": ["a", "b", "a", "a"],
        "entry_age": [61.5, 70.0, 60.0, 65.0],
        "exit_age": [62.5, 70.5, 61.5, 65.5],
        "died": [0, 1, 0, 1],
        "state": ["widowed", "single", "married", "widowed"],
    }
    rows = split_exposure(spells)
    assert "year" not in rows
    assert rows["life"].tolist() == [0, 0, 1, 0, 0, 0]
    assert rows["duration"].tolist() == [1, 2, 0, 0, 1, 0]
    assert rows["state"].tolist() == ["widowed"] * 2 + ["single"] + ["married"] * 2 + ["widowed"]


def test_repeats_are_found_and_merged_if_asked():
    twice = pd.concat([SCHEME, SCHEME]).assign(id=list(range(300)) * 2)
    with pytest.warns(DataWarning, match="repeats"):
        assert split_exposure(twice, end=2012)["life"].nunique() == 300
    merged = split_exposure(twice, end=2012, repeats="merge")
    pd.testing.assert_frame_equal(merged.drop(columns="id"), split_exposure(SCHEME, end=2012))


def test_a_files_other_columns_get_their_types_and_a_clash_is_renamed(file):
    text = "birth;entry;exit;died;year;code;score;kind\n"
    text += "1950,5;2020;2020,25;0;7;007;-1,5;missing\n1951,5;2020;2020,25;1;8;010;; b \n"
    rows = split_exposure(file(text))
    assert rows["year"].tolist() == [2020, 2020]
    assert rows["year_given"].tolist() == [7, 8]
    assert rows["code"].tolist() == ["007", "010"]
    np.testing.assert_array_equal(rows["score"], [-1.5, np.nan])
    assert rows["kind"].tolist() == ["missing", "b"]
    assert "kept as 'year_given'" in str(Reading.of(rows))
    with pytest.raises(RowError, match=r"line 3.*'score' holds an error"):
        split_exposure(file(text.replace(";;", ";#N/A;")))


def test_a_panel_by_any_columns_holds_each_groups_own_count():
    records = SCHEME.assign(rich=SCHEME["amount"] > 9000).rename(columns={"sex": "Gender"})
    panel = MortalityData.from_records(records, by=["sex", "rich"], end=2012)
    assert list(panel) == [("female", False), ("female", True), ("male", False), ("male", True)]
    alone = MortalityData.from_records(SCHEME.query("sex == 'male' and amount > 9000"), end=2012)
    pd.testing.assert_frame_equal(panel["male", True].exposure, alone.exposure)
    pd.testing.assert_frame_equal(panel["male", True].deaths, alone.deaths)
    with pytest.raises(RowError, match="'spouse_age' is blank"):
        MortalityData.from_records(SCHEME, by="spouse_age", end=2012)


def test_an_unknown_option_is_refused():
    with pytest.raises(TypeError, match="no option until"):
        split_exposure(SCHEME, until=2012)


def test_real_spells_keep_their_time_and_their_deaths():
    spells = pd.read_csv(outside("lives/oldmort.csv"))
    rows = split_exposure(outside("lives/oldmort.csv"))
    assert rows["life"].nunique() == spells["id"].nunique()
    by_state = rows.groupby("civ")[["exposure", "deaths"]].sum()
    expected = spells.assign(time=spells["exit"] - spells["enter"]).groupby("civ")
    np.testing.assert_allclose(by_state, expected[["time", "event"]].sum())


def test_each_of_two_policies_goes_on_with_its_duration():
    spells = {
        "id": 1,
        "entry_age": [60, 60, 62, 65, 65],
        "exit_age": [65, 65, 63, 66, 66],
        "died": 0,
    }
    rows = split_exposure(pd.DataFrame(spells), repeats="keep")
    assert rows.loc[rows["age"] == 65, "duration"].tolist() == [5, 5]


@pytest.mark.parametrize(
    ("values", "message"),
    [(["North", "north.", "South"], "look alike"), (["1.5", "2", "about 3"], "kept as text")],
)
def test_a_slip_in_another_column_warns(values, message):
    with pytest.warns(DataWarning, match=message):
        split_exposure(SCHEME[:3].assign(branch=values), end=2012)
