import os

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from sklearn.model_selection import GridSearchCV, KFold

import skwavemort as swm
from skwavemort import metrics
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import MortalityData, load_denmark
from skwavemort.model_selection import BacktestSplit, backtest, future_years, summarize_backtest

CV = BacktestSplit(2, horizon=4)
MODELS = {"lc": swm.LeeCarterForecaster(), "ours": swm.WaveletStateSpaceForecaster()}
SEXES = {sex: load_denmark(sex, ages=(40, 99)) for sex in ("female", "male")}


def periods(cv, X):
    return [(list(X.index[train]), list(X.index[test])) for train, test in cv.split(X)]


def test_splits_count_calendar_years_and_not_rows():
    X = future_years(2000, 2009).drop([2004, 2008])[::-1]
    assert periods(BacktestSplit(2, 3, window=3), X) == [
        ([2001, 2002, 2003], [2005, 2006]),
        ([2005, 2006], [2007, 2009]),
    ]
    assert periods(BacktestSplit(horizon=1, origins=[2001]), X) == [([2000, 2001], [2002])]
    with pytest.raises(ValueError, match="Too few years"):
        periods(BacktestSplit(), X)


@given(st.integers(1, 4), st.integers(1, 8), st.integers(1, 5), st.none() | st.integers(1, 9))
def test_training_always_ends_just_before_the_test(n_splits, horizon, step, window):
    found = periods(BacktestSplit(n_splits, horizon, step, window), future_years(1970, 2019))
    assert [test[-1] for _, test in found] == list(range(2019 - step * (n_splits - 1), 2020, step))
    for train, test in found:
        assert test == list(range(train[-1] + 1, train[-1] + 1 + horizon))
        assert train[0] == (1970 if window is None else train[-1] - window + 1)


def test_each_row_equals_the_public_metrics(capsys):
    results = backtest(MODELS, SEXES, CV, level=0.8)
    assert "8/8" in capsys.readouterr().err
    assert len(results) == 2 * 2 * 2 * 4
    row = results.set_index(["model", "population", "origin", "horizon"]).loc["lc", "male", 2004, 3]
    X, y = SEXES["male"].to_X_y()
    model = swm.LeeCarterForecaster().fit(X.loc[:2004], y)
    forecast, bounds = model.predict([2007]), model.predict_interval([2007], 0.8, y)
    expected = {
        "year": 2007,
        "sse": metrics.sse(y, forecast),
        "deviance": metrics.poisson_deviance(y, forecast),
        "mape": metrics.mean_absolute_percentage_error(y, forecast),
        "life_expectancy_error": life_expectancy(forecast, 40)[2007] - life_expectancy(X, 40)[2007],
        "coverage": metrics.interval_coverage(y, *bounds),
        "interval_score": metrics.interval_score(y, *bounds, 0.8),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert row["fit_time"] > 0

    totals = results.groupby(["model", "population"])["deviance"].sum()
    ratios = totals["ours"] / totals["lc"]
    summary = summarize_backtest(results)
    assert list(summary.index) == ["ours", "lc"]
    assert summary.loc["ours", "deviance_ratio"] == pytest.approx(np.sqrt(ratios.prod()))
    assert summary.loc["ours", "worst_deviance_ratio"] == pytest.approx(ratios.max())


def test_a_failure_is_recorded_and_ranked_last_and_the_rest_goes_on():
    data = {"counts": SEXES["male"], "rates": MortalityData.from_rates(SEXES["female"].rates)}
    models = {"flat": swm.RandomWalkForecaster(drift=False), "apc": swm.APCForecaster()}
    with pytest.warns(UserWarning, match="2 of 8 fits failed"):
        results = backtest(models, data, CV, progress=False)
    failed = (results["model"] == "apc") & (results["population"] == "rates")
    assert results["error"][failed].str.contains("needs counts").all()
    assert results["sse"].isna().equals(failed)
    assert summarize_backtest(results)["failures"].to_dict() == {"flat": 0, "apc": 2}
    assert summarize_backtest(results).index[-1] == "apc"


def test_a_workers_warning_reaches_the_user():
    with pytest.warns(UserWarning, match="2 of 2 fits warned.*did not converge"):
        backtest(swm.LeeCarterForecaster(max_iter=1), SEXES["male"], CV, n_jobs=2, progress=False)


def test_a_splitter_that_trains_on_later_years_is_refused():
    with pytest.raises(ValueError, match="earlier years only"):
        backtest(MODELS, SEXES, KFold(3))


def test_dask_worker_processes_give_the_serial_results():
    distributed = pytest.importorskip("distributed")

    def run(n_jobs):
        search = GridSearchCV(
            MODELS["lc"],
            {"n_factors": [1, 2]},
            cv=CV,
            scoring=metrics.deviance_scorer,
            n_jobs=n_jobs,
        )
        scores = search.fit(*SEXES["male"].to_X_y()).cv_results_["mean_test_score"]
        return backtest(MODELS, SEXES, CV, n_jobs, progress=False).drop(columns="fit_time"), scores

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "processes": True,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert os.getpid() not in client.run(os.getpid).values()
        with joblib.parallel_config(backend="dask"):
            results, scores = run(-1)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 2
    serial, serial_scores = run(1)
    pd.testing.assert_frame_equal(results, serial, rtol=1e-9)
    np.testing.assert_allclose(scores, serial_scores, rtol=1e-9)
