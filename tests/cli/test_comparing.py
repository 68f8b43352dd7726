"""The commands that compare models and search a pipeline."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort import metrics
from skwavemort.datasets import MortalityData, load_denmark
from skwavemort.model_selection import BacktestSplit, backtest, compare_models

from .test_cli import run

__all__ = ["run"]

DATA = load_denmark(ages=(60, 89))
SMALL = "--ages 60-89 --wavelets haar,db2 --jump-offs last --horizon 3 --paths 50"


def pipeline(wavelet, selector):
    trend = swm.WaveletTrendForecaster(jump_off="last")
    return make_pipeline(swm.WaveletTransformer(wavelet), selector, trend)


def test_backtest_prints_and_writes_the_comparison_and_the_coverage(run):
    line = "backtest --ages 60-89 --model lee-carter,apc --splits 5 --horizon 2 --step 2 --out b"
    status, out, err = run(line)
    assert (status, err) == (0, "")
    models = {"lee-carter": swm.LeeCarterForecaster(), "apc": swm.APCForecaster()}
    results = backtest(models, DATA, BacktestSplit(5, 2), progress=False)
    expected = compare_models(results)
    pd.testing.assert_frame_equal(pd.read_csv("b/comparison.csv", index_col=0), expected)
    assert "{ratio:.2f}   {lower:.2f}   {upper:.2f}".format(**expected.loc["apc"]) in out
    coverage = pd.read_csv("b/coverage.csv", index_col=[0, 1])["coverage"]
    assert coverage["apc", 2] == pytest.approx(results["coverage"][11::2].mean())
    assert Path("b/comparison.png").read_bytes().startswith(b"\x89PNG")


def test_backtest_says_when_there_is_too_little_evidence(run):
    status, out, err = run("backtest --ages 60-89 --model lee-carter,apc --splits 1 --out b")
    assert (status, err) == (0, "")
    assert "too little evidence" in out


@pytest.mark.parametrize("score", ["deviance", "sse", "interval", "crps"])
def test_search_ranks_the_grid_and_forecasts_with_the_calibrated_winner(run, score):
    status, out, err = run(
        f"search {SMALL} --thresholds 0.1 --penalties 50 --score {score} --out s"
    )
    assert (status, err) == (0, "")
    assert "4 pipelines, by 5-year forecasts from 5 origins" in out
    selectors = swm.HardThresholdSelector(0.1), swm.LassoDevianceSelector(50)
    pipelines = [pipeline(wavelet, each) for wavelet in ("haar", "db2") for each in selectors]
    options = {"cv": BacktestSplit(5, 5), "scoring": getattr(metrics, f"{score}_scorer")}
    losses = [-cross_val_score(each, *DATA.to_X_y(), **options).sum() for each in pipelines]
    np.testing.assert_allclose(pd.read_csv("s/search.csv")["ratio"], losses / min(losses))

    winner = swm.CalibratedForecaster(pipelines[np.argmin(losses)]).fit(*DATA.to_X_y())
    _, upper = winner.predict_interval(range(2013, 2016))
    np.testing.assert_allclose(np.log(pd.read_csv("s/rates.csv")["upper"]), upper.stack())
    assert {path.name for path in Path("s").glob("*.png")} == {"search.png", "forecast.png"}


def test_search_of_rates_alone_uses_what_needs_no_counts(run):
    MortalityData.from_rates(DATA.rates, open_ended=False).to_csv("rates.csv")
    status, out, _ = run(f"search rates.csv {SMALL} --thresholds 0.1")
    assert status == 0
    assert "2 pipelines" in out
    assert "Squared error over" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--wavelets db99", "db99"),
        ("--thresholds 0.1,0.10", "one twice"),
        ("--thresholds -1", "at least 0"),
        ("--selectors lasso --thresholds 0.1", "--thresholds is for"),
        ("--selectors hard --penalties 5", "--penalties is for"),
        ("--splits 20", "Too few years"),
    ],
)
def test_a_bad_search_gets_one_line_and_writes_nothing(run, flags, message):
    status, _, err = run(f"search --ages 60-89 --out s {flags}")
    assert status > 0
    assert message in err
    assert err.count("\n") == 1
    assert not Path("s").exists()


@pytest.mark.parametrize("sex", ["total", "female,male"])
def test_a_calibrated_forecast_says_how_far_its_evidence_reaches(run, sex):
    status, out, _ = run(f"forecast --ages 60-89 --sex {sex} --model apc --calibrate --paths 50")
    assert status == 0
    assert "up to 20 years ahead" in out
    assert "Beyond that" in out


def test_a_calibrated_backtest_holds_more(run):
    line = "backtest --ages 60-89 --model lee-carter --splits 1 --out"
    assert (run(line, "own")[0], run(line, "calibrated", "--calibrate")[0]) == (0, 0)
    own, wider = (pd.read_csv(f"{each}/summary.csv").iloc[0] for each in ("own", "calibrated"))
    assert wider["coverage"] > own["coverage"] + 0.1


def test_a_searchs_winner_is_fitted_to_its_window(run):
    run(f"search {SMALL} --wavelets haar --selectors hard --thresholds 0.1 --window 15 --out s")
    winner = pipeline("haar", swm.HardThresholdSelector(0.1)).fit(
        *DATA.select((1998, 2012)).to_X_y()
    )
    expected = winner[-1].predict(range(2013, 2016)).stack()
    np.testing.assert_allclose(np.log(pd.read_csv("s/rates.csv")["rate"]), expected)
