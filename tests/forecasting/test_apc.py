import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import skwavemort as swm
from skwavemort.datasets import MortalityData, load_denmark
from skwavemort.forecasting import FamilyForecaster, Terms

from ..outside import ORIGINS, SERIES, hmd, reference
from ..tables import gompertz, poisson_data

MODELS = {
    "LC": swm.LeeCarterForecaster(),
    "LC2": swm.LeeCarterForecaster(n_factors=2),
    "RH": swm.RenshawHabermanForecaster(),
    "APC": swm.APCForecaster(),
    "Plat": swm.PlatForecaster(),
    "CBD": swm.CBDForecaster(),
    "M6": swm.M6Forecaster(),
    "M7": swm.M7Forecaster(),
}
SMALL = load_denmark("male", (1995, 2012), (60, 79))


@pytest.mark.filterwarnings("ignore:M7Forecaster forecasts an implausible")
@pytest.mark.parametrize("row", range(36))
def test_fit_and_forecast_are_stmomos(row):
    theirs = reference("stmomo").iloc[row]
    ages = tuple(map(int, theirs["ages"].split("-")))
    X, y = hmd(theirs["population"], years=(1965, 2015), ages=ages).to_X_y()
    model = clone(MODELS[theirs["model"]]).fit(X[:41], y[:41])
    assert model.n_parameters_ == theirs["npar"]
    assert model.deviance_residuals_.count().sum() == theirs["nobs"]
    assert (model.deviance_residuals_**2).sum().sum() == pytest.approx(model.deviance_)
    errors = ((model.predict(X[41:]) - X[41:]) ** 2).sum(axis=1)
    if theirs["model"] == "RH":
        assert 0.998 < model.deviance_ / theirs["deviance"] < 1.001
        np.testing.assert_allclose(errors, theirs.iloc[9:].astype(float), rtol=0.1)
    else:
        assert model.deviance_ == pytest.approx(theirs["deviance"], rel=1e-6)
        # The binomial constant depends on how fractional counts are rounded.
        slack = 0.01 if theirs["link"] == "log" else 10
        assert model.log_likelihood_ == pytest.approx(theirs["loglik"], abs=slack)
        np.testing.assert_allclose(errors, theirs.iloc[9:].astype(float), rtol=0.01)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:RenshawHabermanForecaster forecasts an implausible gain")
def test_converges_on_the_whole_panel(name):
    for country, sex in SERIES:
        for ages in [(55, 89)] + [(0, 90)] * (name not in ("CBD", "M6", "M7")):
            for origin in ORIGINS:
                model = clone(MODELS[name]).fit(*hmd(country, sex, (1965, origin), ages).to_X_y())
                assert model.converged_
                assert model.predict([origin + 10]).stack().between(-20, 0).all(), (
                    country,
                    sex,
                    origin,
                )


def cells(data):
    table = pd.DataFrame(
        {"deaths": data.deaths.stack(), "exposure": data.exposure.stack()}
    ).reset_index()
    return table.assign(cohort=table["year"] - table["age"], below=69.5 - table["age"])


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_weighted_plat_equals_a_dense_glm():
    table = cells(SMALL)
    weights = 0 * SMALL.deaths + np.random.default_rng(0).uniform(0.5, 2, (18, 20))
    formula = "deaths ~ C(age) + C(year) + C(year):below + C(year):np.maximum(below, 0) + C(cohort)"
    glm = sm.GLM.from_formula(
        formula,
        table,
        family=sm.families.Poisson(),
        exposure=table["exposure"],
        var_weights=weights.to_numpy().ravel(),
    ).fit()
    model = swm.PlatForecaster(clip=0, weights=weights).fit(*SMALL.to_X_y())
    assert model.deviance_ == pytest.approx(glm.deviance, rel=1e-6)
    assert model.n_parameters_ == np.linalg.matrix_rank(glm.model.exog)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_a_declared_member_equals_a_dense_glm():
    class M8(FamilyForecaster):
        usual_link = "logit"
        terms = Terms(
            ["constant", "linear"], False, cohort=lambda ages: 110 - ages, cohort_degree=0
        )

    table = cells(SMALL).assign(lived=lambda t: t["exposure"] - t["deaths"] / 2)
    formula = "deaths + lived ~ C(year) + C(year):below + C(cohort):I(110 - age)"
    glm = sm.GLM.from_formula(formula, table, family=sm.families.Binomial()).fit()
    fitted = clone(M8(clip=0)).fit(*SMALL.to_X_y()).predict(SMALL.years)
    np.testing.assert_allclose(
        fitted.to_numpy().ravel(), np.log(-np.log1p(-glm.fittedvalues)), atol=1e-6
    )


def test_svd_method_is_the_singular_value_decomposition(denmark):
    X = denmark[0]
    u, s, vt = np.linalg.svd(X - X.mean(), full_matrices=False)
    model = swm.LeeCarterForecaster("svd", 2).fit(X)
    np.testing.assert_allclose(model.age_effect_, X.mean(), atol=1e-6)
    np.testing.assert_allclose(
        model.age_loadings_, vt[:2].T / vt[:2].sum(axis=1), rtol=1e-3, atol=1e-5
    )
    np.testing.assert_allclose(
        model.predict(X), X.mean().to_numpy() + u[:, :2] * s[:2] @ vt[:2], atol=1e-5
    )


def test_constraints_hold_and_parameters_rebuild_the_fit(denmark):
    model = swm.RenshawHabermanForecaster().fit(*denmark)
    cohort = model.cohort_effect_
    assert list(cohort.index[[0, -1]]) == [1974 - 99 + 3, 2012 - 3]
    assert model.age_loadings_[1].sum() == pytest.approx(1)
    np.testing.assert_allclose(
        [model.period_index_[1].sum(), *np.polyfit(cohort.index, cohort, 1)], 0, atol=1e-7
    )
    rebuilt = (
        model.age_effect_[60]
        + model.age_loadings_[1][60] * model.period_index_[1][1990]
        + cohort[1930]
    )
    assert model.predict([1990]).loc[1990, 60] == pytest.approx(rebuilt)


def test_random_walk_has_its_closed_form_mean_and_variance(denmark):
    X, y = denmark
    model = swm.LeeCarterForecaster(jump_off="last", drift_uncertainty=True).fit(X, y)
    changes, loading = model.period_index_[1].diff(), model.age_loadings_[1]
    centre = X.loc[2012] + 20 * changes.mean() * loading
    reach = 1.959964 * changes.std() * np.sqrt(20 + 20**2 / 38) * loading.abs()
    np.testing.assert_allclose(model.predict_interval([2032])[1].iloc[0], centre + reach, atol=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(1, 1, 0), (0, 1, 1), (2, 1, 0), (1, 0, 0), (0, 2, 1)])
def test_arima_forecast_is_statsmodels(denmark, order):
    model = swm.LeeCarterForecaster(period_order=order).fit(*denmark)
    trend = {0: "c", 1: "t", 2: "n"}[order[1]]
    theirs = (
        sm.tsa.ARIMA(model.period_index_[1].to_numpy(), order=order, trend=trend)
        .fit()
        .get_forecast(15)
    )
    bounds = [bound[60] for bound in model.predict_interval(range(2013, 2028))]
    ours = (np.transpose(bounds) - model.age_effect_[60]) / model.age_loadings_[1][60]
    np.testing.assert_allclose(ours.mean(axis=1), theirs.predicted_mean, atol=1)
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs.conf_int()), rtol=0.08)


@pytest.mark.parametrize("year", [1990, 2012])
def test_a_year_of_zero_weight_is_a_year_dropped(denmark, year):
    X, y = denmark
    weighted = swm.LeeCarterForecaster(weights=pd.DataFrame(0, [year], X.columns)).fit(X, y)
    dropped = swm.LeeCarterForecaster().fit(X.drop(year), y)
    np.testing.assert_allclose(
        weighted.predict_interval([2020]), dropped.predict_interval([2020]), atol=1e-8
    )


def test_an_age_with_no_deaths_gets_half_a_death():
    data = poisson_data(gompertz(range(2000, 2020), range(30, 80)))
    deaths = data.deaths
    deaths[30] = 0
    fitted = (
        swm.APCForecaster().fit(*MortalityData(deaths, data.exposure).to_X_y()).predict(data.years)
    )
    assert (np.exp(fitted[30]) * 1e5).sum() == pytest.approx(0.5, rel=0.2)


def test_a_fit_that_does_not_converge_warns(denmark):
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert not swm.RenshawHabermanForecaster(max_iter=1).fit(*denmark).converged_


def test_tables_that_a_model_cannot_take_are_refused(denmark):
    X, y = denmark
    with pytest.raises(ValueError, match="years in steps"):
        swm.APCForecaster().fit(X[::5], y)
    X[40] = np.nan
    with pytest.raises(ValueError, match="no data at the ages 40"):
        swm.LeeCarterForecaster().fit(X, y)


def test_a_forecast_that_runs_wild_at_a_sparse_age_warns(denmark):
    X = denmark[0]
    X[99] = np.nan
    X.loc[[1990, 1991], 99] = [-0.2, -1.5]
    model = swm.LeeCarterForecaster("svd").fit(X)
    for call in (model.predict, model.predict_interval, model.simulate):
        with pytest.warns(UserWarning, match="implausible log rate.*age 99"):
            call([2040])


def test_m8_equals_a_dense_glm():
    table = cells(SMALL).assign(lived=lambda t: t["exposure"] - t["deaths"] / 2)
    formula = "deaths + lived ~ C(year) + C(year):below + C(cohort):I(95 - age)"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        glm = sm.GLM.from_formula(formula, table, family=sm.families.Binomial()).fit()
    model = swm.M8Forecaster(95, clip=0).fit(SMALL)
    assert model.deviance_ == pytest.approx(glm.deviance, rel=1e-6)
    assert model.n_parameters_ == np.linalg.matrix_rank(glm.model.exog)


@pytest.mark.slow
@pytest.mark.parametrize(("ar", "expected"), [(0.7, (1, 1, 0)), (0.0, (0, 1, 0))])
def test_the_automatic_order_is_mostly_that_of_the_process(ar, expected):
    right = 0
    for seed in range(5):
        changes = lfilter([0.01], [1, -ar], np.random.default_rng(seed).normal(size=120))
        X = gompertz(range(1900, 2020), range(60, 66), 0.01).add(changes.cumsum(), axis=0)
        model = swm.LeeCarterForecaster("svd", period_order="auto").fit(X)
        right += model.period_orders_ == [expected]
        fixed = swm.LeeCarterForecaster("svd", period_order=model.period_orders_[0]).fit(X)
        np.testing.assert_allclose(model.predict_interval([2040]), fixed.predict_interval([2040]))
    assert right >= 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_automatic_orders_follow_statsmodels_kpss_test():
    model = swm.M7Forecaster(period_order="auto", cohort_order="auto").fit(SMALL)
    series = [*model.period_index_.to_numpy().T, model.cohort_effect_.to_numpy()]
    for values, (_, d, _) in zip(series, [*model.period_orders_, model.cohort_order_], strict=True):
        differenced = [np.diff(values, k) for k in range(2)]
        tests = [sm.tsa.kpss(v, nlags=int(3 * len(v) ** 0.5 / 13))[0] > 0.463 for v in differenced]
        assert d == [*tests, False].index(False)
    assert np.isfinite(model.simulate([2030], 5, 0)).all()
