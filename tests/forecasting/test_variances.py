"""Every model's variance, by horizon and by age, against something outside the package."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import norm, poisson
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from statsmodels.tsa.arima_process import arma_acovf

import skwavemort as swm
from skwavemort.datasets import load_denmark
from skwavemort.forecasting._state_space import quick_normals

from ..outside import hmd
from ..tables import deviations, gompertz, poisson_data, walk
from .zoo import COVARIATES, FORECASTERS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:statsmodels")

DATA = load_denmark("male", ages=(60, 89))
X, Y = DATA.to_X_y()
FUTURE, H = range(2013, 2033), np.arange(1, 21)[:, None]


def arma_index(ar=(), ma=(), n=40, seed=3):
    """Rates at ten ages that share one index, whose changes are an ARMA process."""
    noise = np.random.default_rng(seed).normal(0, 0.01, n + 50)
    index = lfilter([1, *ma], [1, *-np.array(ar)], noise)[50:].cumsum()
    return gompertz(range(2013 - n, 2013), range(60, 70), 0.5 / n).add(index, axis=0)


@pytest.mark.parametrize("uncertain", [False, True])
def test_random_walk(uncertain):
    model = swm.RandomWalkForecaster(drift_uncertainty=uncertain).fit(X)
    expected = X.diff().std().to_numpy() * np.sqrt(H + uncertain * H**2 / 38)
    np.testing.assert_allclose(deviations(model, FUTURE), expected)
    # With no drift the changes are not centred, and there is no drift to be unsure of.
    expected = np.sqrt((X.diff() ** 2).mean().to_numpy() * H)
    np.testing.assert_allclose(deviations(model.set_params(drift=False).fit(X), FUTURE), expected)


def test_a_walk_without_drift_on_japanese_females():
    model = swm.RandomWalkForecaster(False, True).fit(hmd("JPN", "female", (1965, 2015), (0, 90)))
    assert deviations(model, [2016]).loc[2016, 70] == pytest.approx(0.0436, abs=1e-4)


@pytest.mark.parametrize(
    ("order", "process"),
    [((1, 1, 0), {"ar": [0.85]}), ((0, 1, 1), {"ma": [-0.5]}), ((2, 1, 0), {"ar": [0.5, 0.2]})],
)
@pytest.mark.parametrize("uncertain", [False, True])
def test_arima_equals_the_best_linear_unbiased_predictor(order, process, uncertain):
    rates = arma_index(**process)
    model = swm.LeeCarterForecaster("svd", period_order=order, drift_uncertainty=uncertain)
    changes = 100 * rates[60].diff().dropna().to_numpy()
    fit = sm.tsa.ARIMA(changes, order=(order[0], 0, order[2]), trend="c").fit()
    joint = toeplitz(arma_acovf(fit.polynomial_ar, fit.polynomial_ma, 59, fit.params[-1]))
    inverse, total = np.linalg.inv(joint[:39, :39]), np.tril(np.ones((20, 20)))
    gain = joint[39:, :39] @ inverse
    variance = np.diag(total @ (joint[39:, 39:] - gain @ joint[:39, 39:]) @ total.T)
    variance = variance + uncertain * (total @ (1 - gain.sum(axis=1))) ** 2 / inverse.sum()
    found = deviations(model.fit(rates), FUTURE)
    np.testing.assert_allclose(found, np.sqrt(variance)[:, None] / 100 + 0 * found, rtol=0.006)


@pytest.mark.parametrize("name", ["rh", "apc", "cbd", "m6", "m7", "m8", "plat"])
def test_age_period_cohort_family(name):
    model = clone(FORECASTERS[name]).set_params(link="log").fit(X, Y)
    loadings, ages = model.age_loadings_.to_numpy(), X.columns.to_numpy()
    variance = H * np.diag(loadings @ model.period_index_.diff().cov().to_numpy() @ loadings.T)
    centre = model.predict([2012]).to_numpy() + H * (loadings @ model.period_index_.diff().mean())
    if name != "cbd":
        effect, loading = model.cohort_effect_, 110 - ages if name == "m8" else 1
        scale = effect.diff().std()
        fit = sm.tsa.ARIMA(effect.to_numpy() / scale, order=(1, 1, 0), trend="t").fit()
        ahead, born = fit.get_forecast(30), 2012 + H - ages - effect.index[0]
        variance += np.append(0 * effect, ahead.var_pred_mean)[born] * (scale * loading) ** 2
        means = np.append(effect, ahead.predicted_mean * scale)
        centre += loading * (means[born] - means[2012 - ages - effect.index[0]])
    np.testing.assert_allclose(deviations(model, FUTURE), np.sqrt(variance), rtol=0.004)
    np.testing.assert_allclose(model.predict(FUTURE), centre, atol=0.002)


@pytest.mark.parametrize(("jump_off", "factor"), [("fitted", 1), ("last", 2)])
def test_wavelet_trend(jump_off, factor):
    pipe = make_pipeline(swm.WaveletTransformer(), swm.WaveletTrendForecaster(jump_off=jump_off))
    scale = [sm.OLS(X[age].to_numpy(), sm.add_constant(X.index)).fit().scale for age in X]
    expected = np.sqrt(factor * np.array(scale)) + 0 * H
    np.testing.assert_allclose(deviations(pipe.fit(X)[-1], FUTURE), expected)


def test_wavelet_trend_with_autoregression():
    noise = lfilter([0.02], [1, -0.6], np.random.default_rng(0).normal(size=39))
    rates = gompertz(X.index, range(60, 68)).add(noise, axis=0)
    model = make_pipeline(swm.WaveletTransformer(), swm.WaveletTrendForecaster("ar")).fit(rates)
    fit = sm.tsa.AutoReg(rates[60].to_numpy(), 1, "ct").fit()
    expected = fit.get_prediction(39, 58).se_mean * np.sqrt(38 / 35)
    np.testing.assert_allclose(deviations(model[-1], FUTURE)[64], expected, rtol=1e-6)


def test_hyndman_ullah_adds_what_its_components_leave():
    model = swm.HyndmanUllahForecaster(1, 0.0, drift_uncertainty=False)
    rates = arma_index(ma=[-0.5], n=400)
    rates += np.random.default_rng(0).normal(0, 0.004, (400, 1)) * np.linspace(-1.5, 1.5, 10)
    model.fit(rates)
    loadings, scores = model.age_loadings_[1].to_numpy(), model.period_index_[1].to_numpy()
    left = (model.smoothed_ - np.outer(scores, loadings)).var(ddof=0).to_numpy()
    ahead = sm.tsa.ARIMA(100 * scores, order=(0, 1, 1), trend="t").fit().get_forecast(20)
    expected = np.sqrt(np.outer(ahead.var_pred_mean / 1e4, loadings**2) + left)
    np.testing.assert_allclose(deviations(model, FUTURE), expected, rtol=0.04)
    known, unknown = (
        deviations(model.set_params(drift_uncertainty=flag).fit(rates), [2212]) ** 2
        for flag in (False, True)
    )
    np.testing.assert_allclose(unknown / known, 1 + 200 / 399, rtol=0.03)


def test_lags_find_the_variance_of_a_known_autoregression():
    model = swm.LagRegressorForecaster(Ridge(), 2).fit(arma_index(ar=[0.6], n=1500))
    expected = 0.01 * np.sqrt(np.cumsum(((1 - 0.6**H) / 0.4) ** 2))
    np.testing.assert_allclose(deviations(model, FUTURE)[65], expected, rtol=0.07)


@pytest.mark.parametrize("jump_off", ["last", "fitted"])
def test_wang(jump_off):
    model = swm.WangTransformForecaster(jump_off=jump_off).fit(X)
    lower, upper = model.index_interval()
    start = ((upper - lower)[2012] / (2 * norm.ppf(0.975))) ** 2 * (jump_off == "fitted")
    expected = np.sqrt(start + H * model.forecast_deviation_**2) + np.zeros(30)
    low, high, paths = (
        norm.ppf(np.exp(-np.exp(np.asarray(rates)).cumsum(axis=-1)))
        for rates in (*model.predict_interval(FUTURE), model.simulate(FUTURE, 4000, 0))
    )
    np.testing.assert_allclose((low - high) / (2 * norm.ppf(0.975)), expected, rtol=1e-6)
    np.testing.assert_allclose(paths.std(axis=0), expected, rtol=0.04)


def test_wang_finds_a_known_shock():
    index = np.random.default_rng(0).normal(0.002, 0.02, 300).cumsum()
    z = np.linspace(2, -1.5, 30) + index[:, None]
    rates = pd.DataFrame(np.log(np.diff(-norm.logcdf(z), prepend=0)), range(1700, 2000), X.columns)
    model = swm.WangTransformForecaster().fit(rates)
    assert model.forecast_deviation_ == pytest.approx(np.diff(index).std(), rel=0.03)


def test_lee_carter_hybrids():
    modwt = swm.LeeCarterMODWTForecaster().fit(X)
    index, loading = modwt.period_index_[1], modwt.age_loadings_[1].abs().to_numpy()
    np.testing.assert_allclose(deviations(modwt, FUTURE), index.diff().std() * np.sqrt(H) * loading)
    wealth = COVARIATES["wealth"].loc[X.index]
    line = sm.OLS(index.to_numpy(), sm.add_constant(wealth.to_numpy())).fit()
    variance = np.diff(line.resid).var(ddof=1) + line.params[1] ** 2 * wealth.diff().var()
    anfis = swm.LeeCarterANFISForecaster(COVARIATES, None, regressor=LinearRegression()).fit(X)
    spread = np.asarray(anfis.simulate(FUTURE, 4000, 0)).std(axis=0)
    np.testing.assert_allclose(spread, np.sqrt(variance * H) * loading, rtol=0.04)


def test_regressors_on_cells_have_the_widths_of_their_base():
    weightless = swm.LeeCarterForecaster(weights=pd.DataFrame(0, [2012], X.columns))
    model = swm.CellRegressorForecaster(Ridge(), weightless).fit(X, Y)
    shock = (
        model.base_.period_index_[1].diff().std() * model.base_.age_loadings_[1].abs().to_numpy()
    )
    np.testing.assert_allclose(deviations(model, FUTURE), shock * np.sqrt(H + 1))
    spread = np.asarray(model.simulate(FUTURE, 4000, 0)).std(axis=0)
    np.testing.assert_allclose(spread, shock * np.sqrt(H + 1), rtol=0.04)


def test_bootstrap_obeys_the_law_of_total_variance():
    data = poisson_data(walk(25, range(60, 70)), 3000)
    model = swm.BootstrapForecaster(swm.LeeCarterForecaster(), 30, random_state=0).fit(data)
    years = range(2020, 2030)
    means = np.array([fit.predict(years) for fit in model.estimators_])
    within = np.mean([deviations(fit, years) ** 2 for fit in model.estimators_], axis=0)
    spread = np.asarray(model.simulate(years, 8000, 0)).var(axis=0)
    np.testing.assert_allclose(spread, within + means.var(axis=0), rtol=0.08)


@pytest.mark.parametrize("name", sorted(set(FORECASTERS) - {"anfis", "bootstrap"}))
def test_paths_agree_with_the_intervals_in_every_cell(name):
    model = clone(FORECASTERS[name]).fit(X, Y)
    paths = np.asarray(model.simulate(FUTURE[:12], 6000, 0))
    lower, upper = model.predict_interval(FUTURE[:12], 0.8)
    np.testing.assert_allclose(
        np.diff(np.quantile(paths, [0.1, 0.9], axis=0), axis=0)[0], upper - lower, rtol=0.05
    )
    np.testing.assert_allclose((paths > upper.to_numpy()).mean(axis=0), 0.1, atol=0.016)


def test_state_space_paths_have_ordinary_and_rare_shocks_that_pass():
    still = {"level_deviation": 0, "improvement_deviation": 0, "cohort_deviation": 0}
    data = poisson_data(gompertz(X.index, X.columns), 1e7)
    for chance in (0, 0.2):
        model = swm.WaveletStateSpaceForecaster(**still, shock_probability=chance, adaptive=False)
        paths = np.asarray(model.fit(data).simulate(FUTURE[:3], 20_000, 0))
        # A second difference removes level and trend, and has six times a shock's variance.
        shock = 0.012**2 + 0.1**2 * (chance - chance**2 * 2 / np.pi)
        np.testing.assert_allclose(np.diff(paths, 2, axis=1).var(axis=0) / 6, shock, rtol=0.06)


@pytest.mark.parametrize("mean", [30, 3000])
def test_bounds_with_exposure_are_poisson_quantiles_where_the_rate_is_known(mean):
    model = swm.RandomWalkForecaster().fit(line := gompertz(X.index, X.columns))
    exposure = mean / np.exp(line.loc[2012] - 0.02)
    lower, upper = (np.exp(b) * exposure for b in model.predict_interval([2013], 0.9, exposure))
    np.testing.assert_allclose(lower, poisson.ppf(0.05, mean), atol=0.6)
    np.testing.assert_allclose(upper, poisson.ppf(0.95, mean), atol=0.6)


def test_bootstrap_has_the_statistics_of_the_model_that_it_wraps():
    data = load_denmark(ages=(55, 89))
    wrapped = swm.BootstrapForecaster(swm.M7Forecaster(), 2).fit(data)
    assert wrapped.bic_ == pytest.approx(14444, abs=1)
    assert wrapped.aic_ == swm.M7Forecaster().fit(data).aic_


def test_criteria_that_cannot_be_had_say_why():
    model = swm.CellRegressorForecaster(HistGradientBoostingRegressor(max_iter=2)).fit(X, Y)
    with pytest.warns(UserWarning, match="cannot count its parameters"):
        assert np.isnan(model.bic_)


def test_an_impossible_gain_in_life_expectancy_warns():
    model = swm.RenshawHabermanForecaster().fit(hmd("ISL", "female", (1980, 2015), (0, 95)))
    with pytest.warns(UserWarning, match="implausible gain in life expectancy"):
        model.predict([2045])


def test_hyndman_ullahs_paths_hold_what_its_components_leave():
    tilt = np.random.default_rng(0).normal(0, 0.006, (40, 1)) * np.linspace(-1.5, 1.5, 10)
    model = swm.HyndmanUllahForecaster(1, 0.0).fit(arma_index() + tilt)
    spread = np.asarray(model.simulate(FUTURE[:3], 8000, 0)).std(axis=0)
    np.testing.assert_allclose(spread, deviations(model, FUTURE[:3]), rtol=0.03)


def test_state_space_paths_follow_a_volatility_far_from_one():
    model = swm.WaveletStateSpaceForecaster(shock_probability=0)
    model.fit(poisson_data(walk(40, range(60, 80), 0.0), 1e6))
    assert model.volatility_ < 0.6
    spread = np.asarray(model.simulate(range(2020, 2026), 8000, 0)).std(axis=0)
    np.testing.assert_allclose(spread, deviations(model, range(2020, 2026)), rtol=0.035)


def test_lags_allow_for_the_error_of_the_drift():
    model = swm.LagRegressorForecaster(Ridge(), 1).fit(arma_index(n=42))
    near, far = deviations(model, [2112, 2212])[65] ** 2
    # A walk's variance is h + h**2 / n shocks, for the n = 40 changes that were learned from.
    assert far / near == pytest.approx((200 + 200**2 / 40) / (100 + 100**2 / 40), rel=0.01)


def test_quick_normals_are_independent_and_standard():
    drawn = quick_normals(np.random.default_rng(0), (2, 100_001)).astype(float)
    assert stats.kstest(drawn.ravel(), "norm").pvalue > 0.01
    assert (np.abs(drawn) > 3).mean() == pytest.approx(2 * stats.norm.sf(3), rel=0.15)
    assert abs(np.corrcoef(drawn)[0, 1]) + abs(np.corrcoef(drawn**2)[0, 1]) < 0.015
