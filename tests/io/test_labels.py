"""Periods, ways of counting age, and other labels of tables of counts."""

import numpy as np
import pandas as pd
import pytest

from skwavemort.datasets import MortalityPanel, read_table
from skwavemort.exceptions import AssumptionWarning, RowError


def periods(*labels):
    return pd.DataFrame({"year": labels, "age": 60, "deaths": 50, "population": 1000})


@pytest.mark.parametrize("labels", [("1990-1995", "1995-2000"), ("1990-1994", "1995-1999")])
def test_periods_that_meet_have_five_years(labels):
    assert list(read_table(periods(*labels)).rates[60]) == [0.01, 0.01]


@pytest.mark.parametrize(
    ("labels", "length"), [(["1990-1995"], 6), (["2015-2017", "2017-2019"], 3)]
)
def test_other_periods_that_may_meet_are_named(labels, length):
    with pytest.warns(AssumptionWarning, match="include both") as caught:
        assert read_table(periods(*labels)).periods[0] == length
    choices = caught[0].message.remedies[0].choices
    assert [read_table(periods(*labels), **choice).periods[0] for choice in choices] == [
        length - 1,
        length,
    ]


def counts_by(name, offset):
    """Return a million years lived in each row, whose lives are aged ``offset`` above its label."""
    ages = np.arange(60, 91)
    deaths = 1e6 * 0.01 * 1.1 ** (ages + offset - 60)
    return pd.DataFrame({"year": 2020, name: ages, "deaths": deaths, "exposure": 1e6})


@pytest.mark.parametrize(
    ("name", "offset"),
    [("Age nearest birthday", 0), ("Age next birthday", -0.5), ("Age reached in the year", 0)],
)
def test_other_ways_of_counting_age_are_named_and_converted(name, offset):
    with pytest.warns(AssumptionWarning, match="read as ages last birthday") as caught:
        read_table(table := counts_by(name, offset))
    convert, keep = (remedy.choices[0] for remedy in caught[0].message.remedies)
    assert read_table(table, **convert).rates.loc[2020, 70] == pytest.approx(
        0.01 * 1.1**10.5, rel=0.002
    )
    assert read_table(table, **keep).deaths.loc[2020, 70] == table["deaths"][10]
    assert read_table(table, ages=(65, 70), **convert).rates.notna().all(axis=None)


def test_converted_counts_keep_every_death_from_birth_to_an_open_group():
    table = pd.DataFrame(
        {"year": 2020, "age": ["0", "1", "2", "3+"], "deaths": [8, 4, 2, 90], "exposure": 1000}
    )
    data = read_table(table, age_basis="nearest")
    assert (data.deaths.loc[2020].to_dict(), data.open_ended) == ({0: 10, 1: 3, 2: 91}, True)


def test_actual_deaths_beside_expected_ones():
    table = {
        "year": [2020],
        "age": [60],
        "Expected deaths": [7],
        "Actual deaths": [5],
        "exposure": [900],
    }
    data = read_table(table)
    assert data.deaths.iloc[0, 0] == 5
    assert "'Expected deaths'" in data.reading.left_out[0]


@pytest.mark.parametrize(
    "infants", ["Menores de un año", "On 1st year", "Under one year", "Menos de 1 ano"]
)
def test_ages_in_words(infants):
    data = read_table(
        {"year": 2020, "age": [infants, "1-79", "80 ou mais"], "rate": [0.01, 0.005, 0.1]}
    )
    assert (list(data.ages), data.open_ended) == ([0, 1, 80], True)


def test_three_rows_of_a_footer_are_named_at_once(file):
    rows = "2020,60,5,900\n2020,61,6,800\n2020,mean,5.5,850\n2020,max,6,900\n,,11,1700\n"
    with pytest.raises(RowError) as caught:
        read_table(path := file(f"year,age,deaths,exposure\n{rows}"))
    assert caught.value.rows == (4, 5, 6)
    options = {
        name: value for remedy in caught.value.remedies for name, value in remedy.choices[0].items()
    }
    assert list(read_table(path, **options).deaths.loc[2020]) == [5, 6]


def test_bad_cells_of_all_columns_are_named_at_once(file):
    with pytest.raises(RowError) as caught:
        read_table(
            path := file("year,age,deaths,exposure\n2020,60,x,900\n2020,61,6,-\n2020,62,x,700\n")
        )
    assert sorted(caught.value.rows) == [2, 3, 4]
    assert caught.value.remedies[0].choices == ({"missing": ["x", "-"]},)
    assert read_table(path, zero=["x"], missing=["-"], ages=(60, 60)).deaths.iloc[0, 0] == 0


def test_sheets_may_have_different_units(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "rates.xlsx") as book:
        for year, per in ((2019, 1000), (2020, 100_000)):
            table = pd.DataFrame({"age": [60, 61], f"Deaths per {per}": [0.01 * per, 0.02 * per]})
            table.to_excel(book, sheet_name=str(year), index=False)
    np.testing.assert_allclose(read_table(path).rates, [[0.01, 0.02]] * 2)


def test_each_population_of_a_panel_keeps_its_own_reading():
    table = pd.DataFrame(
        {"sex": ["F", "M"], "year": 2020, "age": 60, "deaths": 5, "exposure": 900, "weight": 2}
    )
    reading = (
        MortalityPanel.from_table(table, ignore=["weight"])["male"].select(years=[2020]).reading
    )
    assert reading.left_out == (
        "Not chosen: the sexes other than 'male'.",
        "The column 'weight': ignored as asked.",
    )


@pytest.mark.parametrize(("unit", "in_a_year"), [("months", 12), ("days", 365.25)])
def test_exposure_in_parts_of_a_year(unit, in_a_year):
    table = {"year": [2020], "age": 60, "deaths": 5, f"Exposure ({unit})": 500 * in_a_year}
    with pytest.warns(AssumptionWarning, match="turned into years") as caught:
        assert read_table(table).rates.iloc[0, 0] == pytest.approx(0.01)
    confirmed = read_table(table, **caught[0].message.remedies[0].choices[0])
    assert confirmed.rates.iloc[0, 0] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("name", "note", "message"),
    [
        ("exposure (initial)", "", "read as central"),
        ("population", "Note: population in thousands", "as it is printed"),
        ("exposure", "Note: age next birthday", "read as ages last birthday"),
    ],
)
def test_a_heading_or_a_note_that_changes_the_meaning_is_named(file, name, note, message):
    with pytest.warns(AssumptionWarning, match=message):
        read_table(file(f"year,age,deaths,{name}\n2020,60,5,900\n2020,61,6,800\n{note}\n"))
