"""Every kind of file in the command: its reading is printed, and its remedies work."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from skwavemort import WaveletStateSpaceForecaster
from skwavemort.actuarial import annuity_value
from skwavemort.cli import main
from skwavemort.datasets import load_denmark

from ..files import Q, annuity, csv_of, society, survivors
from ..outside import outside

QUICK = "--paths 50 --simulations 5"
PRESCRIBED = "--base-year 2020 --valuation-year 2020 --improvement none.csv"
FILES = {
    "members.csv": "name,age,amount\nAl,65,100\n",
    "men.csv": "age,amount,sex\n65,100,M\n",
    "table.csv": csv_of(qx=Q),
    "none.csv": "age,improvement\n60,0\n61,0\n",
    "curve.csv": "term,percent\n1Y,3\n10Y,3\n",
    "records.csv": "birth,entry,exit,died\n1950-01-01,2019-01-01,,0\n"
    "1951-01-01,2019-01-01,2020-06-01,1\n",
    "born.csv": "dob,pension\n1950-01-01,100\n",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def run_line(line):
        status = main(shlex.split(line))
        return status, *capsys.readouterr()

    return run_line


def best_estimate(run, arguments):
    status, _, err = run(f"value {arguments} --out out --force")
    assert status == 0, err
    return pd.read_csv("out/valuation.csv")["value"][0]


@pytest.mark.parametrize(
    ("name", "kind", "printed"),
    [
        ("members.csv", "members", "'name' identifies a person"),
        ("born.csv", "members", "--year"),
        ("table.csv", "table", "'qx' as probability"),
        ("none.csv", "scale", "'improvement' as improvement"),
        ("curve.csv", "curve", "'percent' as spot_rate (percent)"),
        ("records.csv", "records", "--end 2020-06-01 is assumed"),
    ],
)
def test_check_prints_the_reading_of_every_kind(run, tmp_path, name, kind, printed):
    status, out, _ = run(f"check {name} --out out")
    assert status == 0
    assert f"Read as {kind}: {name}; header in line 1" in out
    assert printed in out
    assert len(pd.read_csv(f"out/{'data' if kind == 'records' else kind}.csv"))


def test_check_calls_the_bounds_of_a_forecast_bounds(run):
    line = "forecast --model random-walk --ages 60-99 --horizon 2 --paths 50 --out out"
    assert run(line)[0] == 0
    status, out, _ = run("check out/rates.csv")
    assert status == 0
    assert "'lower', 'upper': bounds of an interval, which are not used." in out
    assert "labels and notes" not in out


def test_check_refuses_a_flag_of_another_kind(run):
    assert "--per does not apply" in run("check members.csv --per 1000")[2]


def first_flags(message):
    """Return the flags of a message's first remedy that has any, as a user would copy them."""
    word = r"""(?:'[^']*'|(?!or\b)[^\s']*[^\s'.])"""
    return re.search(rf"(?:--[a-z-]+(?: (?!--){word})? ?)+", message)[0]


@pytest.mark.parametrize(
    ("argument", "text"),
    [
        ("members", "Current Age,Current Benefit\n65,100\n"),
        ("members", "age,amount,Status\n65,100,alive\n65,100,dead\n"),
        ("members", "age,amount,Date left\n65,100,\n65,100,2019-01-01\n"),
        ("members", "age,amount,cola\n65,100,2\n"),
        ("members", "age,amount\n65,100\nPrepared by Al\nPage one\n"),
        ("table", csv_of(qx=1000 * Q)),
        ("table", csv_of(Light=Q, Heavy=Q**0.9)),
        ("table", csv_of(S1=survivors(Q).reindex(range(60, 108), fill_value=0))),
        ("table", csv_of(**{"q[x]": Q / 2, "qx": Q})),
        ("improvement", "age,AA\n60,0\n61,0\n"),
        ("curve", "term,rate\n1,3\n10,3\n"),
    ],
)
def test_the_remedy_for_each_file_is_a_flag_that_works(run, tmp_path, argument, text):
    name = {"improvement": "none"}.get(argument, argument)
    (tmp_path / f"{name}.csv").write_text(text)
    line = f"members.csv --table table.csv --curve curve.csv {PRESCRIBED}"
    flags = first_flags(run(f"value {line}")[2])
    assert flags.startswith(f"--{argument}-")
    assert run(f"value {line} {flags}")[2] == ""
    assert best_estimate(run, f"{line} {flags}") == pytest.approx(100 * annuity(Q, 65))


def test_value_prints_what_was_left_out_and_names_unused_flags(run):
    _, out, err = run(
        f"value members.csv --table table.csv {PRESCRIBED} --years 1990-2000 --curve-sheet a"
    )
    assert "Left out: The column 'name' identifies a person." in out
    assert "--years is not used" in err
    assert "--curve-sheet is not used" in err


@pytest.mark.parametrize("sex", ["", "--sex male"])
def test_male_members_are_valued_on_data_with_no_sex(run, sex):
    data = load_denmark("male", ages=(60, 99))
    data.to_csv("data.csv")
    forecast = WaveletStateSpaceForecaster().fit(data).predict(range(2013, 2060))
    expected = 100 * annuity_value(forecast, 65, 0.03)
    assert best_estimate(run, f"men.csv --data data.csv {sex} {QUICK}") == pytest.approx(expected)


def test_both_sexes_on_one_population_are_named(run, tmp_path):
    (tmp_path / "both.csv").write_text("age,amount,sex\n65,100,M\n65,100,F\n")
    status, _, err = run(f"value both.csv --sex total {QUICK}")
    assert status == 0
    assert "all valued on the mortality of Denmark total" in err


def test_a_graduation_is_a_table(run):
    assert run("smooth --years 2011-2012 --ages 60-99 --out .")[0] == 0
    rates = pd.read_csv("smoothed.csv").query("year == 2011")["rate"].to_numpy()
    q = pd.Series([*(1 - np.exp(-rates[:-1])), *[1 - np.exp(-rates[-1])] * 60, 1], range(60, 160))
    line = (
        "members.csv --table smoothed.csv --base-year 2011 --valuation-year 2020 --improvement "
        "none.csv"
    )
    assert best_estimate(run, line) == pytest.approx(100 * annuity(q, 65), rel=1e-4)


def test_one_of_several_tables_in_xtbml(run):
    line = f"men.csv --table {society(3123)} {PRESCRIBED}"
    assert "--table-part 0" in run(f"value {line}")[2]
    rows = pd.read_csv(outside("files/soa_rp_2014.csv"), skiprows=3, index_col="Age")
    expected = 100 * annuity(rows["Total Males Healthy Annuitant"], 65)
    assert best_estimate(run, f"{line} --table-part 1") == pytest.approx(expected)


@pytest.mark.parametrize("prefix", ["--table-", "--"])
def test_both_sexes_on_pub_2010(run, tmp_path, prefix):
    (tmp_path / "both.csv").write_text("age,amount,sex\n65,100,M\n70,50,F\n")
    path = outside("files/soa_pub_2010.xlsx")
    rows = pd.read_excel(path, "PubG-2010", header=None, skiprows=5, index_col=1, engine="openpyxl")
    choice = f"{prefix}sheet PubG-2010 {prefix}columns 'probability=Healthy Retiree'"
    found = best_estimate(run, f"both.csv --table {path} {choice} {PRESCRIBED}")
    assert found == pytest.approx(100 * annuity(rows[9], 65) + 50 * annuity(rows[4], 70))
