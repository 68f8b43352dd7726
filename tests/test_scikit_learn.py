"""The estimators inside scikit-learn's own machinery."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, ShuffleSplit, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import skwavemort as swm
from skwavemort.datasets import load_denmark
from skwavemort.metrics import deviance_scorer, sse_scorer
from skwavemort.model_selection import BacktestSplit, future_years

from .forecasting.zoo import FORECASTERS, NEED_COUNTS

CV = BacktestSplit(n_splits=2, horizon=5)


def pipeline():
    steps = swm.WaveletTransformer(), swm.HardThresholdSelector(), swm.WaveletTrendForecaster()
    return Pipeline(list(zip(("dwt", "select", "trend"), steps, strict=True)))


def failures(estimator, **options):
    results = check_estimator(estimator, on_fail=None, on_skip=None, **options)
    assert len(results) > 10
    return {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}


@pytest.mark.filterwarnings("ignore:LassoDevianceSelector has no counts")
@pytest.mark.parametrize(
    "estimator",
    [
        swm.WaveletTransformer(),
        swm.WaveletTransformer("bior2.2", boundary="symmetric"),
        swm.HardThresholdSelector(),
        swm.HardThresholdSelector(0.1),
        swm.LassoDevianceSelector(),
        swm.WaveletSmoother(),
        swm.WaveletSmoother(threshold="auto"),
        swm.WaveletSmoother(threshold=0.25),
        swm.KernelSmoother(),
        swm.WhittakerSmoother(),
        swm.WangTransformer(),
        swm.ANFISRegressor(),
    ],
    ids=repr,
)
def test_passes_every_check(estimator):
    assert failures(estimator) == {}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_law_fails_only_on_rows_with_too_few_values():
    assert set(failures(swm.LawSmoother())) == {"check_estimators_pickle"}


@pytest.mark.parametrize(
    "smoother",
    [
        swm.MODWTSmoother(),
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (swm.SurfaceSmoother(), swm.WhittakerSmoother(year_smoothing="auto"))
        ),
    ],
    ids=repr,
)
def test_smoothers_over_years_fail_only_the_checks_that_rows_are_independent(smoother):
    # It smooths over the rows, so a row's result depends on its neighbours.
    expected = {"check_methods_sample_order_invariance", "check_methods_subset_invariance"}
    assert set(failures(smoother)) == expected


@pytest.mark.filterwarnings(
    "ignore:X does not look like log death rates", "ignore:.*past errors of"
)
@pytest.mark.parametrize("name", FORECASTERS)
def test_forecasters_pass_the_api_checks(name):
    # Expected failures: the checks that fit give neither counts nor covariates, so a model that
    # needs those must refuse. test_contract.py holds them to the same rules on real data.
    failed = failures(FORECASTERS[name], legacy=False)
    reason = (
        "needs counts" if name in NEED_COUNTS else "covariates lacks" if name == "anfis" else None
    )
    if reason is None:
        assert failed == {}
    for error in failed.values():
        assert reason in f"{error} {error.__cause__}"


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_search_picks_the_same_as_a_loop_by_hand(denmark, routing, output):
    X, y = denmark
    thresholds, by_hand = [0.03, 0.24, 2.0], []
    for threshold in thresholds:
        model = pipeline().set_params(select__threshold=threshold)
        fits = [(clone(model).fit(X.loc[:o], y.loc[:o]), slice(o + 1, o + 5)) for o in (2002, 2007)]
        by_hand.append(np.mean([deviance_scorer(m, X.loc[t], y.loc[t]) for m, t in fits]))
    with config_context(enable_metadata_routing=routing):
        search = GridSearchCV(
            pipeline().set_output(transform=output),
            {"select__threshold": thresholds},
            cv=CV,
            scoring=deviance_scorer,
        ).fit(X, y)
        forecast = search.predict(future_years(2013, 2020))
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], by_hand)
    assert forecast.shape == (8, 100)
    assert forecast.attrs["open_age"] == 99


@pytest.mark.slow
def test_worker_processes_give_the_serial_scores(denmark):
    grid = {"dwt__wavelet": ["db2", "db4", "sym4"], "trend__jump_off": ["fitted", "last"]}
    scores = [
        RandomizedSearchCV(
            pipeline(), grid, n_iter=3, cv=CV, scoring=sse_scorer, n_jobs=n, random_state=0
        )
        .fit(*denmark)
        .cv_results_["mean_test_score"]
        for n in (1, 2)
    ]
    np.testing.assert_allclose(*scores, rtol=1e-10)


def test_cross_validate_takes_several_scorers(denmark):
    X, y = denmark
    found = cross_validate(
        pipeline(), X, y, cv=CV, scoring={"sse": sse_scorer, "deviance": deviance_scorer}
    )
    errors = pipeline().fit(X.loc[:2007], y.loc[:2007]).predict(X.loc[2008:]) - X.loc[2008:]
    died = y["deaths"].loc[2008:] > 0
    assert found["test_sse"][-1] == pytest.approx(-(errors[died] ** 2).sum().sum())
    assert (found["test_deviance"] < 0).all()


@pytest.mark.parametrize(
    "first", [swm.WhittakerSmoother(), swm.MODWTSmoother(), "passthrough"], ids=str
)
def test_score_without_counts_is_against_the_raw_curves(denmark, first):
    X, _ = denmark
    steps = (
        swm.WaveletTransformer(),
        swm.HardThresholdSelector(n_coefficients=20),
        swm.WaveletTrendForecaster(),
    )
    model = make_pipeline(first, *steps).fit(X.loc[:2002])
    errors = model.predict(X.loc[2003:]) - X.loc[2003:]
    assert model.score(X.loc[2003:]) == pytest.approx(-(errors**2).mean(axis=None))


def test_pickled_pipeline_and_coefficients_keep_their_basis(denmark):
    X, y = denmark
    fitted = pipeline().fit(X, y)
    copy, coefficients = pickle.loads(pickle.dumps((fitted, fitted[:2].transform(X))))
    pd.testing.assert_frame_equal(copy.predict([2030]), fitted.predict([2030]))
    again = swm.WaveletTrendForecaster().fit(pd.concat([coefficients[:9], coefficients[9:]]))
    pd.testing.assert_frame_equal(again.predict([2030]), fitted.predict([2030]))


def test_transformed_target_regressor_equals_the_trend_forecaster():
    X, y = load_denmark().to_X_y()
    years = X.index.to_frame()
    steps = make_pipeline(swm.WaveletTransformer(), swm.HardThresholdSelector(0.12))
    regressor = TransformedTargetRegressor(
        LinearRegression(), transformer=steps, check_inverse=False
    )
    regressor.fit(years[:30], X[:30])
    ours = pipeline().set_params(select__threshold=0.12).fit(X[:30])
    np.testing.assert_allclose(regressor.predict(years[30:]), ours.predict(X[30:]), atol=1e-9)
    assert deviance_scorer(regressor, years[30:], y[30:]) == pytest.approx(
        deviance_scorer(ours, X[30:], y[30:])
    )
    search = GridSearchCV(
        regressor, {"regressor": [LinearRegression(), Ridge(1e9)]}, cv=CV, scoring=sse_scorer
    )
    assert isinstance(search.fit(years, X).best_params_["regressor"], LinearRegression)


def test_a_search_with_no_scoring_is_the_same_under_metadata_routing(denmark):
    def scores():
        search = GridSearchCV(pipeline(), {"select__threshold": [2.0, 0.1]}, cv=CV)
        return search.fit(*denmark).cv_results_["mean_test_score"]

    with config_context(enable_metadata_routing=True):
        routed = scores()
    np.testing.assert_array_equal(routed, scores())


@pytest.mark.parametrize("cv", [None, ShuffleSplit(2, random_state=0)])
@pytest.mark.parametrize("scoring", [None, sse_scorer, deviance_scorer])
def test_folds_that_train_on_later_years_name_the_right_splitter(denmark, cv, scoring):
    search = GridSearchCV(swm.LeeCarterForecaster(), {"n_factors": [1]}, cv=cv, scoring=scoring)
    with pytest.warns(UserWarning) as caught:
        search.fit(*denmark)
    assert "BacktestSplit" in str(caught[0].message)


def test_score_weighs_years(denmark):
    X, y = denmark
    model = swm.RandomWalkForecaster().fit(X[:-2])
    assert model.score(X[-2:], y, sample_weight=[0, 3]) == pytest.approx(model.score(X[-1:], y))


@pytest.mark.parametrize(
    "regressor",
    [
        VotingRegressor([("a", Ridge()), ("b", Ridge()), ("c", "drop")]),
        TransformedTargetRegressor(Ridge()),
        TransformedTargetRegressor(make_pipeline("passthrough", Ridge())),
    ],
    ids=["voting", "target", "nested"],
)
def test_weights_reach_the_regressors_inside_another(regressor):
    data = load_denmark(ages=(60, 90))
    ours, plain = (swm.CellRegressorForecaster(r).fit(data) for r in (regressor, Ridge()))
    np.testing.assert_allclose(ours.predict([2020]), plain.predict([2020]))
