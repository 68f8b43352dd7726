"""The random walk, Hyndman-Ullah, the machine-learning wrappers and the bootstrap."""

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import skwavemort as swm
from skwavemort.metrics import sse_scorer
from skwavemort.model_selection import BacktestSplit, backtest, summarize_backtest

from ..outside import ORIGINS, SERIES, hmd
from ..tables import gompertz, poisson_data

LINE = gompertz(range(1980, 2010), range(40, 90))
LATER = gompertz([2020], range(40, 90))


def test_random_walk_goes_on_by_the_mean_change_per_calendar_year(denmark):
    X = denmark[0].drop([1990, 1991])
    expected = X.loc[2012] + 8 * (X.loc[2012] - X.loc[1974]) / 38
    np.testing.assert_allclose(swm.RandomWalkForecaster().fit(X).predict([2020]).iloc[0], expected)
    np.testing.assert_allclose(
        swm.RandomWalkForecaster(drift=False).fit(X).predict([2020]), X.loc[[2012]]
    )


def test_hyndman_ullah_sees_through_noise_and_follows_recent_years():
    X, y = poisson_data(LINE, 2e4).to_X_y()
    errors = [
        (m.fit(X, y).predict([2020]) - LATER).abs().mean(axis=None)
        for m in (swm.HyndmanUllahForecaster(), swm.RandomWalkForecaster())
    ]
    assert errors[0] < 0.5 * errors[1]
    model = swm.HyndmanUllahForecaster(weight=0.3).fit(X, y)
    np.testing.assert_allclose(model.age_effect_, model.smoothed_.ewm(alpha=0.3).mean().iloc[-1])


@pytest.mark.slow
def test_hyndman_ullah_is_as_good_as_its_prototype_on_the_panel():
    panel = [hmd(*series, (1965, 2019), (0, 90)) for series in SERIES]
    models = {"lc": swm.LeeCarterForecaster(), "hu": swm.HyndmanUllahForecaster()}
    results = backtest(
        models, panel, BacktestSplit(horizon=10, origins=ORIGINS), level=None, progress=False
    )
    assert (summarize_backtest(results).loc["hu", ["sse_ratio", "deviance_ratio"]] <= 0.72).all()


def test_trees_need_a_base_to_carry_a_trend_on():
    tree = DecisionTreeRegressor(random_state=0)
    flat = swm.CellRegressorForecaster(tree).fit(LINE).predict([2020])
    assert (flat - LATER).mean(axis=None) > 0.1
    for model in (
        swm.CellRegressorForecaster(tree, swm.LeeCarterForecaster("svd")),
        swm.CellRegressorForecaster(LinearRegression()),
        swm.LagRegressorForecaster(tree),
        make_pipeline(swm.WaveletTransformer(), swm.LagRegressorForecaster(tree)),
    ):
        np.testing.assert_allclose(model.fit(LINE).predict([2020]), LATER, atol=1e-6)


@pytest.mark.parametrize(
    "regressor", [DummyRegressor(), make_pipeline(StandardScaler(), DummyRegressor())]
)
@pytest.mark.filterwarnings("ignore:.*forecasts an implausible")
def test_cells_are_weighted_by_exposure(denmark, regressor):
    X, y = denmark
    forecast = swm.CellRegressorForecaster(regressor).fit(X, y).predict([2020])
    np.testing.assert_allclose(forecast, np.average(X, weights=y["exposure"]))


def test_weights_reach_a_regressor_inside_a_search(denmark):
    X, y = denmark[0].loc[:, 60:], denmark[1]
    search = GridSearchCV(make_pipeline(StandardScaler(), Ridge()), {"ridge__alpha": [1]}, cv=2)
    direct = swm.CellRegressorForecaster(search.estimator).fit(X, y).predict([2020])
    np.testing.assert_allclose(
        swm.CellRegressorForecaster(search).fit(X, y).predict([2020]), direct
    )


def test_a_regressor_without_weights_is_reported(denmark):
    with pytest.warns(UserWarning, match="takes no sample_weight"):
        swm.CellRegressorForecaster(KNeighborsRegressor()).fit(*denmark)


def test_the_regressor_corrects_what_its_base_misses(denmark):
    base = make_pipeline(
        swm.WaveletTransformer(), swm.HardThresholdSelector(3.0), swm.WaveletTrendForecaster()
    )
    corrected = swm.CellRegressorForecaster(HistGradientBoostingRegressor(max_iter=40), base)
    assert corrected.fit(*denmark).deviance_ < 0.5 * base.fit(*denmark)[-1].deviance_


def test_lags_learn_a_cycle_and_apply_it_recursively():
    years = np.arange(1980, 2021)
    X = gompertz(years, range(40, 90)).add(np.resize([0.1, 0, -0.1], len(years)), axis=0)
    forecast = (
        swm.LagRegressorForecaster(LinearRegression(), 2).fit(X.loc[:2009]).predict(years[30:])
    )
    np.testing.assert_allclose(forecast, X.loc[2010:], atol=1e-8)
    with pytest.raises(ValueError, match="Too few years: n_lags=5 needs 8 consecutive"):
        swm.LagRegressorForecaster(Ridge()).fit(X.drop(years[::4]))


@pytest.mark.parametrize("wrapper", [swm.CellRegressorForecaster, swm.LagRegressorForecaster])
@pytest.mark.filterwarnings("ignore:.*forecasts an implausible")
def test_the_regressor_is_searchable(denmark, wrapper):
    search = GridSearchCV(
        wrapper(Ridge()),
        {"regressor__alpha": [1, 1e12]},
        cv=BacktestSplit(2, 3),
        scoring=sse_scorer,
    )
    assert search.fit(*denmark).best_params_ == {"regressor__alpha": 1}


@pytest.mark.slow
def test_bootstrap_spread_is_the_poisson_standard_error():
    X, y = poisson_data(LINE, 2e4).to_X_y()
    model = swm.BootstrapForecaster(swm.LeeCarterForecaster(), 150, random_state=0).fit(X, y)
    spread = pd.DataFrame([fit.age_effect_ for fit in model.estimators_]).std()
    assert (spread * np.sqrt(y["deaths"].sum())).mean() == pytest.approx(1, abs=0.08)
    pd.testing.assert_frame_equal(
        model.predict([2020]), swm.LeeCarterForecaster().fit(X, y).predict([2020])
    )


@pytest.mark.slow
def test_bootstrap_widens_a_pipelines_intervals_whatever_the_workers(denmark):
    pipe = make_pipeline(
        swm.WaveletTransformer(), swm.HardThresholdSelector(0.1), swm.WaveletTrendForecaster()
    )
    bounds = [
        swm.BootstrapForecaster(pipe, 30, n_jobs=n, random_state=0)
        .fit(*denmark)
        .predict_interval([2040])
        for n in (1, 2)
    ]
    np.testing.assert_allclose(*bounds, atol=1e-9)
    plain = pipe.fit(*denmark)[-1].predict_interval([2040])
    assert np.diff(bounds[0], axis=0).mean() > 1.05 * np.diff(plain, axis=0).mean()
    with pytest.raises(ValueError, match="Wrap the whole pipeline"):
        make_pipeline(swm.WaveletTransformer(), swm.BootstrapForecaster(pipe[-1])).fit(*denmark)
