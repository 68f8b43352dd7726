import numpy as np
import pandas as pd
import pytest

from skwavemort import WaveletStateSpaceForecaster
from skwavemort.actuarial import annuity_value
from skwavemort.cli import main
from skwavemort.datasets import load_denmark, read_table

QUICK = ["--paths", "200", "--simulations", "20"]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "members.csv").write_text("age,amount,sex\n70,1000,M\n")
    (tmp_path / "table.csv").write_text("age,qx\n70,0.25\n71,0.5\n72,1\n")
    (tmp_path / "men.csv").write_text("sex,age,qx\nM,70,0.25\nM,71,0.5\nM,72,1\n")
    (tmp_path / "scale.csv").write_text("age,2011,2012+\n70,0.1,0.1\n71,0.1,0.1\n")
    return tmp_path


def value(*arguments):
    assert main(["value", *arguments, *QUICK, "--out", "out"]) == 0
    return pd.read_csv("out/valuation.csv", index_col="measure")["value"]


def test_with_no_files_the_scheme_is_called_synthetic(here, capsys):
    found = value("--own-deaths", "--long-term-rate", "0.015")
    assert "SYNTHETIC" in capsys.readouterr().out
    assert "SYNTHETIC" in (here / "out/valuation.csv").read_text()
    assert (
        found["run-off 5%"]
        < found["best estimate"]
        < found["one-year 99.5%"]
        < found["run-off 99.5%"]
    )
    flows = pd.read_csv("out/cash_flows.csv")
    assert flows["cash_flow"] @ 1.03 ** (2013 - flows["year"]) == pytest.approx(
        found["best estimate"]
    )
    assert (here / "out/valuation.png").stat().st_size > 10_000


def test_one_member_is_worth_an_annuity(here):
    forecast = (
        WaveletStateSpaceForecaster()
        .fit(load_denmark("male", ages=(60, 99)))
        .predict(range(2013, 2060))
    )
    expected = 1000 * annuity_value(forecast, 70, 0.02, frequency=12, year=2015)
    assert value("members.csv", "--rate", "0.02", "--frequency", "12", "--valuation-year", "2015")[
        "best estimate"
    ] == pytest.approx(expected)


def test_members_with_no_sex_are_valued_on_the_total(here):
    (here / "members.csv").write_text("age,amount\n70,1000\n")
    forecast = (
        WaveletStateSpaceForecaster().fit(load_denmark(ages=(60, 99))).predict(range(2013, 2060))
    )
    assert value("members.csv")["best estimate"] == pytest.approx(
        1000 * annuity_value(forecast, 70, 0.03)
    )


def test_the_advice_for_an_ambiguous_amount_works(here, capsys):
    (here / "members.csv").write_text('age,amount\n70,"12,000"\n')
    assert main(["value", "members.csv"]) == 1
    assert "--members-decimal ." in capsys.readouterr().err
    value("members.csv", "--members-decimal", ".")
    assert "pensions of 12,000 a year" in capsys.readouterr().out


def test_a_table_that_is_named_for_the_other_sex_warns(here, capsys):
    (here / "table.csv").rename(here / "female.csv")
    value("members.csv", "--table", "female.csv", "--base-year", "2012")
    assert "is used for males" in capsys.readouterr().err


def test_a_prescribed_table_and_scale(here):
    found = value(
        "members.csv",
        "--rate",
        "0",
        "--table",
        "male=table.csv",
        "--base-year",
        "2012",
        "--improvement",
        "scale.csv",
        "--valuation-year",
        "2013",
    )
    assert found.to_dict() == {
        "best estimate": pytest.approx(1000 * (1 + (1 - 0.225) * (2 - 0.405)))
    }


def test_a_prescribed_table_takes_the_forecasts_improvements(here):
    q = -np.expm1(
        -np.exp(
            WaveletStateSpaceForecaster()
            .fit(load_denmark("male", ages=(60, 99)))
            .predict(range(2010, 2015))
        )
    )
    first, second = (
        0.25 * q.loc[2013, 70] / q.loc[2010, 70],
        0.5 * q.loc[2014, 71] / q.loc[2010, 71],
    )
    found = value("members.csv", "--rate", "0", "--table", "table.csv", "--base-year", "2010")
    assert found["best estimate"] == pytest.approx(1000 * (1 + (1 - first) * (2 - second)))
    assert found["one-year capital"] > 0


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("age,amount\n70,1\n71,x\n", [], "line 3"),
        ("age,amount,sex\n70,1,M\n71,1,Q\n", [], "line 3: the population 'Q'"),
        ("age,amount\n70,1\n", ["--table", "table.csv"], "--base-year"),
        (
            "age,amount,sex\n70,1,F\n",
            ["--table", "men.csv", "--base-year", "2012"],
            "no sex 'female'",
        ),
        ("age,amount\n70,1\n", ["--valuation-year", "2000"], "2013 or later"),
        ("age,amount\n70,1\n", ["--rate", "3"], "0.03 for 3%"),
        ("dob,amount\n01/02/1950,1\n", [], "--day-first or --month-first"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(here, capsys, text, arguments, message):
    (here / "members.csv").write_text(text)
    assert main(["value", "members.csv", *arguments, *QUICK, "--out", "out"]) == 1
    assert message in capsys.readouterr().err
    assert not (here / "out").exists()


@pytest.mark.parametrize("method", ["wavelet", "surface", "whittaker"])
def test_smooth_prints_the_tests_and_writes_the_bands(here, capsys, method):
    assert (
        main(
            [
                "smooth",
                "--years",
                "2010-2012",
                "--ages",
                "60-99",
                "--method",
                method,
                "--increasing-from",
                "60",
                "--out",
                "out",
            ]
        )
        == 0
    )
    assert "serial correlation" in capsys.readouterr().out
    assert set(pd.read_csv("out/tests.csv")["year"]) == {2010, 2011, 2012}
    table = pd.read_csv("out/smoothed.csv")
    assert list(table)[:4] == ["year", "age", "rate", "observed"]
    assert method == "whittaker" or table["rate"].between(table["lower"], table["upper"]).all()


def test_smooth_ungroups_and_takes_a_standard(here):
    assert (
        main(
            [
                "smooth",
                "--years",
                "2012",
                "--age-width",
                "5",
                "--open-age",
                "85",
                "--ungroup",
                "--out",
                "out",
            ]
        )
        == 0
    )
    single = read_table("out/smoothed.csv")
    assert single.ages[-1] == 110
    assert single.deaths.to_numpy().sum() == pytest.approx(
        load_denmark(years=(2012, 2012)).deaths.to_numpy().sum()
    )
    assert main(["smooth", "--years", "2012", "--ages", "60-80", "--standard", "table.csv"]) == 1
