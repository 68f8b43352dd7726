import numpy as np
import pandas as pd
import pytest

import skwavemort as swm
from skwavemort._catalogue import MODELS, SMOOTHERS
from skwavemort.actuarial import life_expectancy
from skwavemort.cli import main
from skwavemort.datasets import MortalityData, load_denmark, read_table

from ..outside import outside


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run_command(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run_command


def test_default_forecast_prints_and_writes_what_the_library_gives(run, tmp_path):
    status, out, err = run("forecast --horizon 5 --out result")
    forecast = (
        swm.WaveletStateSpaceForecaster().fit(*load_denmark().to_X_y()).predict(range(2013, 2018))
    )
    assert (status, err) == (0, "")
    assert f"{life_expectancy(forecast)[2017]:.2f} (" in out
    rates = read_table("result/rates.csv")
    assert rates.open_ended
    np.testing.assert_allclose(np.log(rates.rates), forecast)
    table = pd.read_csv("result/life_expectancy.csv").query("age == 65")
    np.testing.assert_allclose(table["life_expectancy"], life_expectancy(forecast, 65))
    assert table["life_expectancy"].between(table["lower"], table["upper"]).all()
    assert (tmp_path / "result/forecast.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("model", MODELS)
def test_every_model_forecasts(run, model):
    status, out, err = run(
        f"forecast --model {model} --ages 55-89 --sex male --years 1980-2010 --horizon 2 --paths 50"
    )
    assert (status, err) == (0, "")
    assert float(out.splitlines()[-1].split()[5]) == pytest.approx(17.2, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("method", SMOOTHERS)
def test_smooth_reads_a_users_file(run, method):
    data = load_denmark("male", (2010, 2012))
    data.to_csv("mine.csv")
    assert run(f"smooth mine.csv --method {method} --out .")[0] == 0
    np.testing.assert_allclose(
        np.log(read_table("smoothed.csv").rates), SMOOTHERS[method]().fit_transform(*data.to_X_y())
    )


def test_backtest_ranks_and_keeps_a_users_text_from_becoming_a_formula(run):
    load_denmark(ages=(50, 90)).to_csv("=1+1.csv")
    status, out, _ = run(
        "backtest =1+1.csv --model lee-carter,state-space --splits 2 --horizon 5 --out ."
    )
    assert status == 0
    assert out.index(" state-space ") < out.index(" lee-carter ")
    assert set(pd.read_csv("backtest.csv")["population"]) == {"'=1+1"}


def test_hmd_folders_and_several_countries(run):
    status, out, err = run("forecast --country BEL --years 1965-2030 --horizon 1", outside("hmd"))
    assert status == 0
    assert "BEL total, 1965-2021, ages 0-110+" in out
    assert err.startswith("skwavemort: warning: Asked for years")
    out = run(
        "backtest --country BEL,USA --years 1965-2015 --ages 0-90 --model lee-carter,apc",
        outside("hmd"),
    )[1]
    assert "BEL total" in out
    assert "USA total" in out


def test_no_file_is_replaced_without_force(run, tmp_path):
    (tmp_path / "life_expectancy.csv").write_text("mine")
    status, _, err = run("forecast --horizon 2 --out .")
    assert status == 1
    assert "--force" in err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "life_expectancy.csv": "mine"
    }
    assert run("forecast --horizon 2 --out . --force")[0] == 0
    assert (tmp_path / "life_expectancy.csv").read_text().startswith("year,age")


def test_without_matplotlib_the_tables_are_still_written(run, tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    status, _, err = run("forecast --horizon 2 --out .")
    assert status == 0
    assert "skwavemort[plot]" in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["life_expectancy.csv", "rates.csv"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast nowhere.csv", "does not exist"),
        ("forecast --country BEL", "Only Denmark"),
        ("forecast --sex other", "sex must be"),
        ("forecast --years 1900-1910", "No years lie"),
        ("forecast --years 2011-2012", "Too few years"),
        ("forecast --years recent", "expected a range"),
        ("forecast --horizon 0", "at least 1"),
        ("forecast --horizon 5000", "at most 1000"),
        ("forecast --paths 99999999", "the limit is"),
        ("forecast --level 95", "--level"),
        ("forecast --sheet a", "only to a table file"),
        ("forecast rates.csv --model lee-carter", "rates.csv: LeeCarterForecaster needs counts"),
        ("backtest rates.csv --model lee-carter,wang", "baseline lee-carter failed"),
        ("backtest --splits 30", "Too few years"),
        ("backtest --model best", "no model 'best'"),
        ("smooth .", "holds no HMD files"),
    ],
)
def test_a_mistake_gives_one_line_a_status_and_no_output(run, tmp_path, line, message):
    MortalityData.from_rates(load_denmark(ages=(50, 90)).rates).to_csv("rates.csv")
    status, _, err = run(f"{line} --out result")
    assert status in (1, 2)
    assert err.startswith("skwavemort: error: ")
    assert err.count("\n") == 1
    assert message in err
    assert not (tmp_path / "result").exists()
