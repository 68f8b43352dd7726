import os

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neural_network import MLPRegressor

import skwavemort as swm
from skwavemort import metrics
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import MortalityData, load_denmark
from skwavemort.model_selection import BacktestSplit, backtest, future_years, summarize_backtest

from ..tables import gompertz, poisson_data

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


@pytest.mark.slow
def test_a_workers_warning_reaches_the_user():
    with pytest.warns(UserWarning, match="2 of 2 fits warned.*did not converge"):
        backtest(swm.LeeCarterForecaster(max_iter=1), SEXES["male"], CV, n_jobs=2, progress=False)


def test_a_splitter_that_trains_on_later_years_is_refused():
    with pytest.raises(ValueError, match="earlier years only"):
        backtest(MODELS, SEXES, KFold(3))


@pytest.mark.slow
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


@pytest.mark.parametrize(
    "relabel",
    [
        lambda i: pd.to_datetime(i.astype(str)),
        lambda i: pd.PeriodIndex(i.astype(str), freq="Y"),
        lambda i: i.astype(str),
    ],
    ids=["dates", "periods", "text"],
)
def test_years_may_be_written_in_any_way_that_fit_takes(relabel):
    X, y = SEXES["male"].to_X_y()
    results = [
        backtest(MODELS["lc"], pair, CV, progress=False).drop(columns="fit_time")
        for pair in ((X, y), (X.set_axis(relabel(X.index)), y.set_axis(relabel(y.index))))
    ]
    pd.testing.assert_frame_equal(*results)


def test_intervals_keep_their_poisson_noise_without_counts():
    X, y = load_denmark("female").to_X_y()
    counted, estimated = (
        backtest(MODELS["ours"], (X, counts), CV, progress=False)["coverage"].mean()
        for counts in (y, None)
    )
    assert estimated == pytest.approx(counted, abs=0.025)


@pytest.mark.slow
def test_threads_give_each_warning_to_its_own_model():
    network = MLPRegressor(hidden_layer_sizes=(2,), max_iter=1, random_state=0)
    models = {
        "ours": swm.LeeCarterForecaster(max_iter=1),
        "quiet": swm.LeeCarterForecaster(),
        "theirs": swm.LagRegressorForecaster(network),
    }
    with pytest.warns(UserWarning, match="16 of 24 fits warned"):
        serial = backtest(models, SEXES, BacktestSplit(4, 2), progress=False)
    with joblib.parallel_config("threading"), pytest.warns(UserWarning, match="16 of 24"):
        threaded = backtest(models, SEXES, BacktestSplit(4, 2), n_jobs=6, progress=False)
    pd.testing.assert_series_equal(threaded["warning"], serial["warning"])


def test_observed_life_expectancy_has_true_zeros_and_its_errors_do_not_cancel():
    data = poisson_data(gompertz(range(2000, 2020), range(30, 91)), 300)
    model = swm.WaveletStateSpaceForecaster()
    X, y = data.to_X_y()
    X.attrs = y.attrs = {}
    results = backtest(model, (X, y), BacktestSplit(1, 8), progress=False)
    forecast = model.fit(data.select((2000, 2011))).predict(range(2012, 2020))
    observed = np.log(data.rates.loc[2012:] + 1e-12)
    errors = life_expectancy(forecast, 30) - life_expectancy(observed, 30, open_ended=False)
    np.testing.assert_allclose(results["life_expectancy_error"], errors, atol=1e-6)
    assert errors.min() < 0 < errors.max()
    assert summarize_backtest(results)["life_expectancy_mae"].item() == pytest.approx(
        errors.abs().mean()
    )
