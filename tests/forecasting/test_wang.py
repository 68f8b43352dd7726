import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm
from sklearn.pipeline import make_pipeline

from skwavemort import WangTransformer, WangTransformForecaster
from skwavemort.actuarial import survival
from skwavemort.datasets import load_denmark

from ..outside import hmd


def z_scores(X):
    return norm.ppf(np.exp(-np.exp(X).cumsum(axis=1)))


def test_australian_females_are_as_in_the_paper():
    X, y = hmd("AUS", "female", (1921, 2000), (0, 100)).to_X_y()
    model = WangTransformForecaster().fit(X, y)
    assert 0.0130 < model.drift_ < 0.0145
    assert 0.022 < model.shock_deviation_ < 0.031
    assert model.n_parameters_ == 6 + 3
    rates = pd.concat([X.loc[[2000]], model.predict(range(2001, 2100))])
    assert survival(rates, 0, term=100)[100] > 0.2


def test_likelihood_and_smoother_equal_a_dense_gaussian_at_its_maximum():
    X = load_denmark(years=[1974, 1975, 1976, 1979, 1980, 1981, 1985], ages=(60, 67)).to_X_y()[0]
    model, time = WangTransformForecaster().fit(X), X.index.to_numpy() - 1973
    spread, z = np.kron(np.eye(7), np.ones((8, 1))), z_scores(X).ravel()

    def gaussian(drift=model.drift_, sigma=model.shock_deviation_, theta=model.theta_, level=0.0):
        walk = sigma**2 * np.minimum.outer(time, time)
        total = spread @ walk @ spread.T + sigma**2 * theta * np.diag(
            np.tile(model.relative_variances_, 7)
        )
        return np.tile(model.age_effect_, 7) + level + spread @ (drift * time), total, walk

    mean, total, walk = gaussian()
    best = multivariate_normal(mean, total).logpdf(z)
    assert model.z_log_likelihood_ == pytest.approx(best, abs=1e-6)
    for factor in (0.97, 1.03):
        for change in (
            {"drift": factor * model.drift_},
            {"sigma": factor * model.shock_deviation_},
            {"theta": factor * model.theta_},
            {"level": factor - 1},
        ):
            assert multivariate_normal(*gaussian(**change)[:2]).logpdf(z) < best
    gain = walk @ spread.T @ np.linalg.inv(total)
    index = model.drift_ * time + gain @ (z - mean)
    np.testing.assert_allclose(model.period_index_, index, atol=1e-8)
    upper = index + norm.ppf(0.975) * np.sqrt(np.diag(walk - gain @ spread @ walk))
    np.testing.assert_allclose(model.index_interval()[1], upper, atol=1e-8)


@pytest.mark.parametrize("drift", ["average", "by_age"])
def test_forecast_is_the_papers_equation_6(drift):
    X = load_denmark(ages=(40, 90)).to_X_y()[0]
    z = z_scores(X)
    change = (z[-1] - z[0]) / 38
    expected = z[-1] + 5 * (change.mean() if drift == "average" else change)
    np.testing.assert_allclose(
        z_scores(WangTransformForecaster(drift).fit(X).predict([2017]))[0], expected, atol=1e-9
    )


@pytest.mark.parametrize("drift", ["likelihood", "average", "by_age"])
@pytest.mark.parametrize("jump_off", ["last", "fitted"])
@pytest.mark.filterwarnings("ignore:.*forecasts an implausible")
def test_survival_never_rises_with_age(denmark, drift, jump_off):
    paths = (
        WangTransformForecaster(drift, jump_off).fit(*denmark).simulate(range(2000, 2113), 30, 0)
    )
    # Survival falls exactly where the death rate is positive.
    assert (np.asarray(paths) > -25).all()
    assert np.isfinite(paths).all()


def test_it_takes_the_transformers_z_scores(denmark):
    X, y = denmark
    piped = make_pipeline(WangTransformer(50), WangTransformForecaster()).fit(X, y).predict([2030])
    pd.testing.assert_frame_equal(
        piped, WangTransformForecaster().fit(X.loc[:, 50:]).predict([2030]), atol=1e-6
    )
