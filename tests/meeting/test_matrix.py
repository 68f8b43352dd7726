"""Each kind of estimator on each kind of data: alone and in a panel, bare and in a pipeline."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import MortalityData, MortalityPanel, load_denmark
from skwavemort.model_selection import BacktestSplit, backtest, one_year_var

from .invented import gompertz, population


def rates_only(data):
    return MortalityData.from_rates(data.rates, open_ended=True)


KINDS = {
    "closed": lambda data: data.select(ages=(70, 89)),
    "open group": lambda data: data.regroup(open_age=90),
    "grouped ages": lambda data: data.regroup(5, open_age=90),
    "periods": lambda data: data.regroup(None, 3, open_age=90),
    "rates only": lambda data: rates_only(data.regroup(open_age=90)),
}
SMOOTHERS = {
    "wavelet": swm.WaveletSmoother(),
    "surface": swm.SurfaceSmoother(),
    "whittaker": swm.WhittakerSmoother(),
    "kernel": swm.KernelSmoother(),
    "law": swm.LawSmoother("beard"),
    "modwt": swm.MODWTSmoother(detrend=True),
}
SINGLE = {
    "state space": swm.WaveletStateSpaceForecaster(),
    "age-period": swm.LeeCarterForecaster("svd"),
    "functional": swm.HyndmanUllahForecaster(2),
    "learner": swm.CellRegressorForecaster(Ridge(), swm.RandomWalkForecaster()),
    "long term": swm.LongTermRateForecaster(swm.WaveletStateSpaceForecaster(), 0.01),
    "calibrated": swm.CalibratedForecaster(swm.LeeCarterForecaster("svd"), n_origins=3),
    "ensemble": swm.EnsembleForecaster(
        [("lc", swm.LeeCarterForecaster("svd")), ("walk", swm.RandomWalkForecaster())],
        weights="backtest",
        n_origins=3,
    ),
    "wavelets": make_pipeline(
        swm.WaveletTransformer(), swm.HardThresholdSelector(0.03), swm.WaveletTrendForecaster()
    ),
}
JOINT = {
    "state space": swm.JointStateSpaceForecaster(),
    "follower": swm.JointStateSpaceForecaster({"female": "male"}),
    "each": swm.EachPopulation(swm.RandomWalkForecaster()),
    "li-lee": swm.LiLeeForecaster(),
    "product-ratio": swm.ProductRatioForecaster(2),
    "pooled": swm.PooledRegressorForecaster(Ridge()),
    "long term": swm.LongTermRateForecaster(swm.JointStateSpaceForecaster(), 0.01),
    "calibrated": swm.CalibratedForecaster(swm.ProductRatioForecaster(2), n_origins=3),
    "ensemble": swm.EnsembleForecaster(
        [("joint", swm.ProductRatioForecaster(2)), ("walk", swm.RandomWalkForecaster())]
    ),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


@cache
def danes(kind, sex="male", years=(1974, 2006)):
    return KINDS[kind](load_denmark(sex, years, (70, 99)))


def panel_of(kind, female_ends=2006):
    return MortalityPanel(
        {"male": danes(kind), "female": danes(kind, "female", (1974, female_ends))}
    )


def held_out(kind, sex="male"):
    return danes(kind, sex, (2007, 2012)).to_X_y()[0]


def assert_near_the_truth(forecast, truth):
    """Six years on, log rates and life expectancy are near the real ones, and mean the same."""
    assert forecast.columns.equals(truth.columns)
    for mark in ("open_age", "period"):
        assert forecast.attrs.get(mark) == truth.attrs.get(mark)
    assert (forecast - truth).abs().to_numpy().mean() < 0.17
    np.testing.assert_allclose(life_expectancy(forecast, 70), life_expectancy(truth, 70), atol=1.5)


@every_kind
@pytest.mark.parametrize("name", SMOOTHERS)
def test_a_smoother_gives_each_population_of_a_panel_its_single_fit(name, kind):
    panel = panel_of(kind, female_ends=2000)
    smoothed = clone(SMOOTHERS[name]).fit_transform(*panel.to_X_y())
    for key, data in panel.items():
        X, y = data.to_X_y()
        alone = clone(SMOOTHERS[name]).fit_transform(X, y)
        np.testing.assert_allclose(smoothed[key].loc[X.index], alone, atol=1e-9)
        assert smoothed[key].drop(X.index).isna().all(axis=None)
        assert (alone - X).abs().to_numpy().mean() < 0.06


@every_kind
@pytest.mark.parametrize("name", SINGLE)
@pytest.mark.filterwarnings("ignore:.*Forecaster got rates that")
def test_a_panel_of_one_is_the_single_fit_bare_or_after_a_smoother(name, kind):
    data, truth = danes(kind), held_out(kind)
    one = MortalityPanel({"only": data})
    bare = clone(SINGLE[name]).fit(*data.to_X_y())
    assert_near_the_truth(bare.predict(truth), truth)
    wrapped = swm.EachPopulation(SINGLE[name]).fit(one)
    np.testing.assert_allclose(wrapped.predict(truth)["only"], bare.predict(truth), atol=1e-9)
    last = bare[-1] if name == "wavelets" else bare
    for ours, theirs in zip(
        wrapped.predict_interval(truth), last.predict_interval(truth), strict=True
    ):
        np.testing.assert_allclose(ours["only"], theirs, atol=1e-9)

    smoother = swm.WhittakerSmoother()
    inside = clone(make_pipeline(smoother, SINGLE[name])).fit(*data.to_X_y())
    outside = make_pipeline(smoother, swm.EachPopulation(SINGLE[name])).fit(*one.to_X_y())
    years = truth.iloc[:, :0]
    np.testing.assert_allclose(outside.predict(years)["only"], inside.predict(years), atol=1e-9)


@every_kind
@pytest.mark.parametrize("name", ["state space", "long term"])
def test_the_joint_model_of_one_population_is_the_single_model(name, kind):
    data, truth = danes(kind), held_out(kind)
    single = clone(SINGLE[name]).fit(data)
    joint = clone(JOINT[name]).fit(MortalityPanel({"only": data}))
    np.testing.assert_allclose(joint.predict(truth)["only"], single.predict(truth), atol=1e-9)
    np.testing.assert_allclose(
        joint.predict_interval(truth)[1]["only"], single.predict_interval(truth)[1], atol=1e-9
    )


@every_kind
@pytest.mark.parametrize("female_ends", [2006, 2003])
@pytest.mark.parametrize("name", JOINT)
@pytest.mark.filterwarnings("ignore:.*Forecaster got rates that")
def test_a_joint_model_forecasts_each_population_bare_or_after_a_smoother(name, female_ends, kind):
    X, y = panel_of(kind, female_ends).to_X_y()
    years = held_out(kind).iloc[:, :0]
    if name == "li-lee" and y is None:
        with pytest.raises(ValueError, match="needs counts"):
            clone(JOINT[name]).fit(X, y)
        return
    bare = clone(JOINT[name]).fit(X, y)
    smoothed = make_pipeline(swm.WhittakerSmoother(), clone(JOINT[name])).fit(X, y)
    paths = bare.simulate(years, 400, random_state=0)
    lower, upper = bare.predict_interval(years, 0.8)
    for sex in ("male", "female"):
        for model in (bare, smoothed):
            forecast = model.predict(years)[sex]
            assert (forecast - held_out(kind, sex)).abs().to_numpy().mean() < 0.2
        inside = (lower[sex].to_numpy() < paths[sex]) & (paths[sex] < upper[sex].to_numpy())
        assert np.asarray(inside).mean() == pytest.approx(0.8, abs=0.06)
    np.testing.assert_allclose(
        life_expectancy(bare.predict(years), 70)["male"],
        life_expectancy(held_out(kind), 70),
        atol=1.5,
    )


@every_kind
def test_a_backtest_is_the_same_alone_in_a_panel_and_wrapped(kind):
    model, cv = swm.RandomWalkForecaster(), BacktestSplit(origins=[1995], horizon=6)
    measures = ["sse", "deviance", "life_expectancy_error", "coverage", "interval_score"]
    alone = backtest(model, danes(kind), cv, progress=False)[measures]
    models = {"single": model, "wrapped": swm.EachPopulation(model)}
    together = backtest(models, panel_of(kind, 2000), cv, progress=False)
    assert alone["sse"].notna().all()
    for _, rows in together[together["population"] == "male"].groupby("model"):
        np.testing.assert_allclose(rows[measures], alone)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "periods"])
@pytest.mark.parametrize(
    ("model", "is_joint", "tolerance"),
    [
        (SINGLE["state space"], False, 1e-9),
        (SINGLE["long term"], False, 1e-9),
        # A joint update keeps the shares of catching up that a refit would learn again.
        (JOINT["state space"], True, 2e-3),
        (JOINT["long term"], True, 2e-3),
        # A refit also judges again which of the parent's past years were shocks.
        (JOINT["follower"], True, 4e-3),
    ],
    ids=["state space", "long term", "joint", "joint long term", "follower"],
)
def test_an_update_is_a_refit(model, is_joint, tolerance, kind):
    data = panel_of(kind) if is_joint else danes(kind)
    member = pd.DataFrame({"age": [72], "amount": [1.0], "population": "female"})
    options = {"level": 0.5, "n_simulations": 3, "random_state": 0, "progress": False}
    updated, refitted = (
        one_year_var(each, data, None, member, 0.03, **options)
        for each in (model, make_pipeline(model))
    )
    np.testing.assert_allclose(updated.values, refitted.values, rtol=tolerance)
    assert np.ptp(updated.values) > 0


def test_a_backtest_judges_a_period_against_that_periods_forecast():
    # On a straight trend with no noise, a forecast of the first year would be two years off.
    data = population(gompertz(range(1970, 2010))).regroup(None, 5)
    results = backtest(swm.RandomWalkForecaster(), data, BacktestSplit(1, 5), progress=False)
    assert results["sse"].sum() == pytest.approx(0, abs=1e-12)
