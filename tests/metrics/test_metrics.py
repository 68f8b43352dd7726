import numpy as np
import pytest
from scipy.stats import chi2
from sklearn.metrics import mean_poisson_deviance

from skwavemort import metrics
from skwavemort.datasets import MortalityData

from ..tables import frame

X, Y = MortalityData(
    frame([[10, 0, 40, 3], [20, 5, np.nan, 1]]), frame([[1000] * 4, [1000, 1000, 1000, 0]])
).to_X_y()
FORECAST = frame(np.full((2, 4), np.log(0.01)))


def test_errors_leave_out_cells_with_no_deaths_or_no_data():
    errors, observed = np.log([1, 4, 0.3, 2, 0.5]), np.log([0.01, 0.04, 0.003, 0.02, 0.005])
    assert metrics.sse(Y, FORECAST) == pytest.approx((errors**2).sum())
    assert metrics.mean_error(Y, FORECAST) == pytest.approx(errors.mean())
    assert metrics.mean_absolute_error(Y, FORECAST) == pytest.approx(np.abs(errors).mean())
    assert metrics.mean_absolute_percentage_error(Y, FORECAST) == pytest.approx(
        100 * np.abs(errors / observed).mean()
    )


def test_deviance_is_scikit_learns_and_counts_cells_with_no_deaths():
    expected = 6 * mean_poisson_deviance([10, 0, 40, 3, 20, 5], [10] * 6)
    assert metrics.poisson_deviance(Y, FORECAST[::-1]) == pytest.approx(expected)
    residuals = metrics.deviance_residuals(Y, FORECAST)
    assert (residuals**2).sum().sum() == pytest.approx(expected)
    assert residuals.loc[2000, 1] == pytest.approx(-(20**0.5))


def test_chi_square_uses_only_ages_with_five_deaths():
    found = metrics.chi_square_test(Y, FORECAST)
    np.testing.assert_allclose(found[["statistic", "df"]], [[90, 1], [12.5, 1]])
    np.testing.assert_allclose(found["p_value"], chi2.sf([90, 12.5], 1))
    with pytest.warns(UserWarning, match="2000, 2001 have too few ages"):
        assert not metrics.chi_square_test(Y, X.fillna(-5), n_coefficients=1)["accepted"].any()
    assert metrics.chi_square_test(Y, X.fillna(-5))["accepted"].all()


def test_interval_score_charges_for_width_and_for_misses():
    observed, lower, upper = [[-5.0, -3.0]], [[-5.5, -4.5]], [[-4.5, -3.5]]
    assert metrics.interval_coverage(observed, lower, upper) == 0.5
    assert metrics.interval_score(observed, lower, upper, 0.8) == pytest.approx(1 + 10 * 0.5 / 2)


def test_indicators_and_smoothness_have_their_closed_forms():
    truth, graduated = (np.log(-np.log1p(-np.array(q))) for q in ([0.1, 0.2], [0.12, 0.1]))
    np.testing.assert_allclose(
        metrics.graduation_indicators(truth, graduated), [[0.06, 0.35, 0.0052, 0.145]]
    )
    assert metrics.smoothness([-5, -5, -5, -4, -5]).item() == pytest.approx(1 + 9)
    ages = np.array([0, 1, 5, 10, 15])
    assert metrics.smoothness(frame(0.01 * ages**2 - 9, ages=ages)).item() == pytest.approx(0)


def test_mistakes_are_named():
    for call, message in [
        (lambda: metrics.poisson_deviance(X, FORECAST), "needs counts"),
        (lambda: metrics.sse(Y, FORECAST.set_axis([2001, 2002])), "lacks the years 2002"),
        (lambda: metrics.sse(Y, FORECAST * np.nan), "NaN at year 2000, age 0"),
        (lambda: metrics.sse(Y, np.exp(FORECAST)), "where log rates belong"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
