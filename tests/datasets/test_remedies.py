"""Qualifiers are kept, and what a message offers works when it is followed."""

import ast
import re
import shlex
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from skwavemort.actuarial import life_table
from skwavemort.cli import main
from skwavemort.datasets import load_denmark, read_hmd, read_table

GOOD = "year,age,deaths,population\n2000,0,5,900\n2000,1,2,800\n2001,0,4,950\n2001,1,1,850\n"


def beside(name, first, second):
    header, *rows = GOOD.split()
    return "\n".join([f"{name},{header}", *(f"{v},{row}" for v in (first, second) for row in rows)])


CASES = {
    "sexes": beside("sex", "F", "M"),
    "populations": beside("region", "North", "South"),
    "causes": beside("cause", "All causes", "Cancer"),
    "dash": GOOD.replace(",1,850", ",-,850"),
    "decimal": GOOD.replace(",", ";").replace("900", "900.000"),
    "label": GOOD + "2001,stillborn,3,10\n",
    "overlap": GOOD + "2000,1-9,3,7000\n2001,1-9,3,7000\n",
    "twins": "year,age,D(x),d(x),exposure\n2000,0,5,7,900\n",
    "unknown deaths": GOOD.replace("deaths", "Tote"),
    "unknown exposure": GOOD.replace("population", "Leute"),
    "no year": "age,qx\n60,0.01\n61,0.02\n",
    "no quantity": "age,2000,2001\n60,0.01,0.02\n",
    "per": "year,age,rate\n2000,60,8.5\n2000,61,9.25\n",
    "thousands": "Population in thousands\n\n" + GOOD,
    "no unit": "year,age,deaths,exposure\n2000,60,500,50.5\n",
    "cohort": "The 1970 cohort study\n\n" + GOOD,
    "partial": GOOD.replace("2001", "2001 (partial)"),
    "one count": "year,age,deaths,Population on 1 January\n2000,0,5,900\n",
    "periods": GOOD + "2000-2001,0,9,925\n2000-2001,1,3,825\n",
    "open ages": GOOD.replace("2000,1,", "2000,1+,") + "2001,2+,2,300\n",
}
KEYWORD = r"""\b(\w+)=(\{.*?\}|\[.*?\]|\(.*?\)|'.*?'|\w+)"""
OPTION = r"""--[a-z-]+(?:=-| '.*?'| (?!to\b|or\b|if\b)[\w=#-]+| [.,](?!\w))?"""


def complaint(*arguments, **options):
    with pytest.raises((ValueError, UserWarning)) as caught:
        read_table(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize("case", CASES)
def test_every_remedy_works_in_python_and_in_the_command(tmp_path, capsys, case):
    (path := tmp_path / "table.csv").write_text(CASES[case])
    remedies = re.findall(KEYWORD, complaint(path))
    if case == "no quantity":
        remedies = remedies[:2]
    main(["check", str(path)])
    options = re.findall(OPTION, capsys.readouterr().err)
    assert 0 < len(remedies) <= len(options)
    for (name, value), option in zip(remedies, options, strict=False):
        with warnings.catch_warnings():
            # A cell that is said to be missing is then missing.
            warnings.filterwarnings("ignore", ".*count as missing")
            assert read_table(path, **{name: ast.literal_eval(value)}).rates.notna().any(axis=None)
        assert main(["check", str(path), *shlex.split(option)]) == 0
        assert capsys.readouterr().err == ""


@pytest.fixture
def read(tmp_path):
    def read_text(content, name="data.csv", **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return read_table(tmp_path / name, **options)

    return read_text


def test_any_header_and_any_label_can_be_named(read, tmp_path, capsys):
    text = (
        "x;y\nA;B;C;D;E\n2000;Säugl.;1;5;900\n2000;1;1;2;800\n2000;Säugl.;2;7;950\n2000;1;2;3;850\n"
    )
    columns = {"year": "A", "age": "B", "sex": "#3", "deaths": "D", "exposure": "E"}
    labels = {"Säugl.": 0, 1: "male", "2": "female"}
    data = read(text, header=2, columns=columns, labels=labels, sex="female")
    np.testing.assert_array_equal(data.deaths, [[7, 3]])
    flags = [f"--columns={role}={name}" for role, name in columns.items()]
    flags += [f"--labels={old}={new}" for old, new in labels.items()]
    assert main(["check", str(tmp_path / "data.csv"), "--header", "2", "--sex", "f", *flags]) == 0
    assert "1800.00" in capsys.readouterr().out


def test_a_column_that_would_complete_the_counts_is_named():
    table = pd.DataFrame({"year": 2020, "age": [60, 61], "Tote": [5, 6], "Population": [900, 800]})
    message = complaint(table)
    assert "it has only population" in message
    assert "the column 'Tote'" in message
    assert "columns={'deaths': 'Tote'}" in message


def test_the_exact_name_wins(read):
    assert read(CASES["twins"], columns={"deaths": "d(x)"}).deaths.iloc[0, 0] == 7


def test_a_message_blames_the_header_and_not_a_footnote_or_a_row_of_data(read):
    rows = "".join(f"{2000 + n};band {n};{n + 1};{n + 2};{n + 3}\n" for n in range(9))
    with pytest.raises(ValueError, match="line 3: no column for age among 'Year', 'Band'"):
        read(f"Title\n\nYear;Band;A;B;C\n{rows}\nNote;a;b;c;d;e;f;g;h\n")
    with pytest.raises(ValueError, match="no header above its numbers"):
        read(rows)


def test_survivors_give_probabilities(read):
    data = read("year,age,lx\n2000,60,1000\n2000,61,990\n2000,62,970.2\n")
    np.testing.assert_allclose(1 - np.exp(-data.rates), [[0.01, 0.02]])


def test_a_name_is_a_hint_and_the_message_says_so(read):
    with pytest.raises(ValueError, match=r"only population.*taken from 'Population_UK'"):
        read(CASES["no quantity"], "Population_UK.csv")
    assert read(CASES["no quantity"], "Population_UK.csv", values="probability").rates.size == 2


@pytest.mark.parametrize(
    "labels",
    [
        ("1 January 2000", "1 January 2001"),
        ("31.12.1999", "31.12.2000"),
        ("1 de enero de 2000", "2001-01-01"),
        ("2000K1", "2001K1"),
    ],
)
def test_counts_are_taken_for_what_their_dates_say(tmp_path, labels):
    (tmp_path / "second.csv").write_text("age,{},{}\n0,100,200\n1,300,500\n".format(*labels))
    deaths = pd.DataFrame({"year": 2000, "age": [0, 1], "deaths": 1})
    np.testing.assert_array_equal(
        read_table(deaths, exposure=tmp_path / "second.csv").exposure, [[150, 400]]
    )


def test_units_are_applied_and_reported(read):
    with pytest.warns(UserWarning, match="multiplied by 1000"):
        assert read(GOOD.replace("population", "Population (x 1 000)")).exposure.iloc[0, 0] == 9e5
    assert read('year,age,"Deaths per 100,000"\n2000,60,8.5\n').rates.iloc[0, 0] == 8.5e-5


@pytest.mark.parametrize(
    "text",
    [
        GOOD.replace("2001", "2001*") + "* Voorlopige cijfers\n",
        GOOD.replace("2001", "2001 (p)"),
        GOOD.replace(",4,", ",4 p,").replace(",1,850", ",1 ep,850"),
        GOOD.replace("population", "population,OBS_FLAG")
        .replace("00\n", "00,\n")
        .replace("50\n", "50,p\n"),
    ],
)
def test_provisional_years_are_read_and_reported(read, text):
    with pytest.warns(UserWarning, match="2001 are provisional"):
        np.testing.assert_array_equal(read(text).deaths, [[5, 2], [4, 1]])


@pytest.mark.parametrize(
    ("labels", "word"),
    [
        (("2000-W01", "2000-W02"), "weekly"),
        (("2000M01", "2000M02"), "monthly"),
        (("2000-01", "2000-02"), "monthly"),
        (("2000-01-01", "2000-04-01"), "quarterly"),
    ],
)
def test_parts_of_years_are_refused(read, labels, word):
    with pytest.raises(ValueError, match=word):
        read(GOOD.replace("2000", labels[0]).replace("2001", labels[1]))


def test_years_of_birth_are_not_calendar_years(read):
    with pytest.raises(ValueError, match="cohort data"):
        read(GOOD.replace("year", "year of birth"))


def test_an_open_group_that_starts_early_is_not_put_at_the_last_age():
    ages = ["Y97", "Y98", "Y99", "Y_OPEN"]
    deaths = pd.DataFrame({1999: [30, 20, 10, 15], 2000: [33, np.nan, np.nan, 50]}, ages)
    with pytest.warns(UserWarning, match="as low as 98 in 2000"):
        data = read_table(deaths, exposure=3 * deaths)
    np.testing.assert_array_equal(data.deaths, [[30, 20, 10, 15], [33, *[np.nan] * 3]])
    summed = read_table(deaths, exposure=3 * deaths, regroup=True)
    np.testing.assert_array_equal(summed.deaths, [[30, 45], [33, 50]])


def test_tables_that_do_not_line_up_are_summed_only_when_asked():
    data = load_denmark(years=(2000, 2009))
    deaths, coarse = data.deaths, data.regroup(10, 5, open_age=80)
    for name, value in re.findall(KEYWORD, complaint(deaths, exposure=coarse.exposure)):
        summed = read_table(deaths, exposure=coarse.exposure, **{name: ast.literal_eval(value)})
        pd.testing.assert_frame_equal(summed.rates, coarse.rates)
    assert "regroup=True" in complaint(deaths, exposure=data.regroup(years=5).exposure)


def test_a_slip_of_the_keyboard_is_named():
    data = load_denmark("male", (2000, 2012))
    deaths = data.deaths
    deaths.loc[2005, 40] *= 100
    for table in (deaths, deaths.loc[[2005]]):
        assert "at year 2005, age 40" in complaint(table, exposure=data.exposure)


@pytest.mark.parametrize("formula", ["=C2+1", "=1/0"])
def test_a_formula_stored_as_zero_or_an_error_is_refused(tmp_path, formula):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for row, line in enumerate(GOOD.split()):
            sheet.write_row(row, 0, line.split(","))
        sheet.write_formula("C3", formula, None, 0 if formula == "=C2+1" else "#DIV/0!")
    assert re.search(
        r"row 3: '(=C2\+1|#DIV/0!)' is not a number", complaint(tmp_path / "book.xlsx")
    )


def test_the_limits_hold_for_workbooks_and_parquet(tmp_path, monkeypatch):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        book.add_worksheet().write(1_000_000, 16_000, 1)
    assert "limit" in complaint(tmp_path / "far.xlsx")
    table = pd.DataFrame({"year": 2000, "age": range(9), "mx": 0.01})
    table.to_parquet(tmp_path / "t.parquet")
    table.to_excel(tmp_path / "t.ods")
    monkeypatch.setattr("skwavemort._io._cells._grid.MAX_TABLE_ROWS", 5)
    assert all("limit" in complaint(tmp_path / name) for name in ("t.parquet", "t.ods"))


def test_a_damaged_member_of_a_zip_gives_one_line(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "hmd.zip", "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr(
            "Mx_1x1.txt", "Year Age Total\n" + "".join(f"2000 {a} 0.{a}\n" for a in range(99))
        )
    content = bytearray(path.read_bytes())
    content[60:70] = b"\xff" * 10
    path.write_bytes(content)
    with pytest.raises(ValueError, match="cannot be unzipped"):
        read_hmd(path)


def test_hmd_files_in_two_groupings(tmp_path):
    (tmp_path / "Deaths_1x1.txt").write_text(
        "Year Age Total\n2000 0 5\n2000 1 2\n2000 2 1\n2000 3+ 9\n"
    )
    (tmp_path / "Exposures_5x1.txt").write_text(
        "Year Age Total\n2000 0 90\n2000 1-2 200\n2000 3+ 99\n"
    )
    with pytest.raises(FileNotFoundError, match="regroup=True"):
        read_hmd(tmp_path)
    np.testing.assert_array_equal(read_hmd(tmp_path, regroup=True).deaths, [[5, 3, 9]])


def test_probabilities_stay_probabilities_through_a_file(read, tmp_path):
    read("year,age,qx\n2000,0,0.07\n2000,1-4,0.02\n2000,5-8,0.01\n").to_csv(tmp_path / "again.csv")
    table = life_table(read_table(tmp_path / "again.csv"), 2000, open_ended=True)
    np.testing.assert_allclose(table["qx"][:2], [0.07, 0.02])
