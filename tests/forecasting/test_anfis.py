import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import approx_fprime
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression

from skwavemort import (
    ANFISRegressor,
    LeeCarterANFISForecaster,
    LeeCarterForecaster,
    LeeCarterMODWTForecaster,
)
from skwavemort.forecasting import screen_covariates
from skwavemort.forecasting._learners._fuzzy_network import FuzzyNetwork
from skwavemort.wavelets import modwt_mra

from ..tables import gompertz
from .zoo import COVARIATES


def sample(n, seed, noise=0.0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-2, 2, (n, 2))
    return X, np.sin(X[:, 0]) * X[:, 1] + rng.normal(0, noise, n)


@pytest.mark.parametrize("n", [15, 80])
def test_gradients_match_finite_differences(n):
    X, y = sample(n, 0)
    network = FuzzyNetwork(X, np.array(list(np.ndindex(3, 3))))
    premises = np.random.default_rng(1).normal(0, 0.5, (2, 2, 3))
    numerical = approx_fprime(
        premises.ravel(), lambda p: network.loss(p.reshape(2, 2, 3), y, 0.1)[0], 1e-7
    )
    np.testing.assert_allclose(network.loss(premises, y, 0.1)[1].ravel(), numerical, atol=1e-6)


def test_it_learns_what_a_linear_model_cannot():
    assert ANFISRegressor().fit(*sample(300, 0)).score(*sample(500, 1)) > 0.99
    assert LinearRegression().fit(*sample(300, 0)).score(*sample(500, 1)) < 0.1


def test_output_is_the_five_layers_of_the_paper():
    X, y = sample(80, 0)
    model = ANFISRegressor().fit(X, y)
    memberships = np.exp(-0.5 * ((X[5, :, None] - model.centers_) / model.widths_) ** 2)
    strengths = [a * b for a, b in itertools.product(*memberships)]
    assert model.predict(X[[5]])[0] == pytest.approx(
        np.average(model.coef_ @ [*X[5], 1], weights=strengths)
    )


@pytest.mark.parametrize("seed", range(5))
def test_stable_with_fifty_noisy_samples_and_far_outside_them(seed):
    X, y = sample(50, seed, noise=0.2)
    model = ANFISRegressor().fit(X, y)
    assert model.score(*sample(500, 99)) > 0.8
    far = np.array([[50.0, -50], [-1e6, 3], [0, 1e4]])
    assert np.abs(
        model.predict(far) - LinearRegression().fit(X, y).predict(far)
    ).max() < 2 * np.ptp(y)


def test_too_many_rules_are_refused_and_no_convergence_warns():
    with pytest.raises(ValueError, match="limit is 1024"):
        ANFISRegressor(5).fit(np.eye(30), np.arange(30))
    with pytest.warns(ConvergenceWarning):
        ANFISRegressor(max_iter=1, tol=0).fit(*sample(100, 0))


def test_covariates_after_the_training_years_are_never_read(denmark):
    spoiled = COVARIATES.copy()
    spoiled.loc[2013:] = np.nan
    forecasts = [
        LeeCarterANFISForecaster(c).fit(*denmark).predict([2020]) for c in (COVARIATES, spoiled)
    ]
    pd.testing.assert_frame_equal(*forecasts)
    with pytest.raises(ValueError, match="covariates lacks the years 1974"):
        LeeCarterANFISForecaster(COVARIATES.loc[1980:]).fit(*denmark)


def test_a_scenario_drives_the_index():
    years = np.arange(1980, 2010)
    wealth = pd.DataFrame({"wealth": years - 2000.0}, years)
    scenario = pd.DataFrame({"wealth": [5.0, 30.0]}, [2010, 2011])
    model = LeeCarterANFISForecaster(wealth, scenario=scenario).fit(gompertz(years, range(50)))
    np.testing.assert_allclose(
        model.predict([2010, 2011]), gompertz([2005, 2030], range(50)), atol=1e-6
    )
    with pytest.raises(ValueError, match="scenario lacks the years 2012"):
        model.predict([2012])


def test_the_index_is_smoothed_unless_there_is_no_wavelet(denmark):
    model = LeeCarterANFISForecaster(COVARIATES, detrend=False).fit(*denmark)
    np.testing.assert_allclose(
        model.smoothed_index_, modwt_mra(model.period_index_[1], "bl14", 2)[-1]
    )
    plain = LeeCarterMODWTForecaster(None, order=(0, 1, 0)).fit(*denmark).predict([2030])
    pd.testing.assert_frame_equal(plain, LeeCarterForecaster("svd").fit(*denmark).predict([2030]))


def test_screening_equals_statsmodels(denmark):
    index = LeeCarterForecaster().fit(*denmark).period_index_[1]
    table = COVARIATES.assign(
        twin=COVARIATES["wealth"] ** 2, noise=np.random.default_rng(1).normal(size=80)
    )
    ours, theirs = (
        screen_covariates(index, table),
        sm.OLS(index, sm.add_constant(table.loc[index.index])).fit(),
    )
    np.testing.assert_allclose(
        ours.coefficients.T, [theirs.params, theirs.bse, theirs.tvalues, theirs.pvalues], rtol=1e-5
    )
    assert (ours.r2, ours.adjusted_r2, ours.f_statistic) == pytest.approx(
        (theirs.rsquared, theirs.rsquared_adj, theirs.fvalue)
    )
    assert ours.collinear == [("wealth", "twin")]


def test_the_smooths_autoregression_is_statsmodels_yule_walker(denmark):
    model = LeeCarterMODWTForecaster().fit(*denmark)
    smooth = model.smoothed_index_.to_numpy()
    changes = np.diff(smooth)
    theirs = sm.tsa.ARIMA(changes - changes.mean(), order=(5, 0, 0), trend="n").fit(
        method="yule_walker"
    )
    ours = (model.predict(range(2013, 2033))[60] - model.age_effect_[60]) / model.age_loadings_[1][
        60
    ]
    np.testing.assert_allclose(
        ours, smooth[-1] + (changes.mean() + theirs.forecast(20)).cumsum(), rtol=1e-6
    )
