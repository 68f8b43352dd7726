"""A fitted ARIMA model of one series, and the fits that need no statsmodels.

A lag polynomial 1 + c_1 B + c_2 B² + ... is the array of its coefficients, [1, c_1, c_2, ...].
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from ..._utils import Array, check_integer

Order = tuple[int, int, int]

#: The lag polynomial 1 - B, which takes first differences.
DIFFERENCE = (1.0, -1.0)
#: Keeps a sum of squares that is exactly zero away from a logarithm or a division.
TINY = 1e-300
# The search for an AR(1) coefficient stays this far inside the stationary range.
_LARGEST_AR1 = 0.995


@dataclass(frozen=True, eq=False)
class Recursion:
    """A forecast: its first steps, and the constant with which a lag polynomial carries it on."""

    first_steps: Array
    constant: float

    def over(self, horizon: int, polynomial: Array) -> Array:
        """Return ``horizon`` steps. After the first, y(t) = constant - Σ c_i y(t - i)."""
        values = list(self.first_steps)
        oldest_lag_first = polynomial[:0:-1]
        n_lags = len(oldest_lag_first)
        while len(values) < horizon:
            recent = values[len(values) - n_lags :]
            values.append(self.constant - oldest_lag_first @ recent)
        return np.array(values[:horizon])


@dataclass(frozen=True, eq=False)
class Arima:
    """One fitted series: its differences, less a drift, follow an ARMA process.

    Both standard errors are in units of the shocks' standard deviation.
    """

    #: The autoregressive lag polynomial, with the differencing included.
    autoregressive: Array
    #: The moving-average lag polynomial.
    moving_average: Array
    forecast: Recursion
    #: The derivative of the forecast with respect to the drift.
    drift_weight: Recursion
    #: The standard error of the drift.
    drift_error: float
    #: The estimated shocks, oldest first.
    residuals: Array
    #: The standard error of the last value, if that was not seen.
    start_error: float = 0.0

    def mean(self, horizon: int) -> Array:
        """Return the point forecast of each step."""
        return self.forecast.over(horizon, self.autoregressive)

    def response(self, horizon: int, uncertain_drift: bool) -> Array:
        """Return how each future step responds to each source of error.

        The result is ``horizon`` by ``horizon + 2``. Its columns are the future shocks, then the
        error of the drift, and then that of the last value.
        """
        unit_shock = np.eye(1, horizon)[0]
        impulse_response = lfilter(self.moving_average, self.autoregressive, unit_shock)
        to_shocks = toeplitz(impulse_response, np.zeros(horizon))
        to_drift = np.zeros(horizon)
        if uncertain_drift:
            to_drift = self.drift_weight.over(horizon, self.autoregressive) * self.drift_error
        to_start = np.full(horizon, self.start_error)
        return np.column_stack([to_shocks, to_drift, to_start])


def check_order(name: str, order: Order) -> Order:
    """Return an ARIMA order as three integers, or raise if it is not one."""
    if np.shape(order) != (3,):
        raise ValueError(f"{name} must be an ARIMA order (p, d, q); got {order!r}.")
    p, d, q = (check_integer(name, part, 0) for part in order)
    return p, d, q


def lagged_products(centred: Array, max_lag: int) -> Array:
    """Return Σ x(t) x(t + k) for k from 0 to ``max_lag``: n times the autocovariances."""
    lag_zero = len(centred) - 1
    return np.correlate(centred, centred, "full")[lag_zero : lag_zero + max_lag + 1]


def _accumulated_changes(polynomial: Array, changes: Array, drift: float) -> Recursion:
    """Forecast the sum of future changes, which follow an AR(p) around ``drift``.

    The past ``changes`` give the first p + 1 sums, which is enough to start the recursion.
    """
    p = len(polynomial) - 1
    from_last_changes = Recursion(changes[len(changes) - p :], drift * polynomial.sum())
    future_changes = from_last_changes.over(2 * p + 1, polynomial)[p:]
    return Recursion(np.cumsum(future_changes), from_last_changes.constant)


def integrated_autoregression(
    polynomial: Array,
    last: float,
    changes: Array,
    drift: float,
    drift_error: float,
    residuals: Array,
) -> Arima:
    """Return ARIMA(p,1,0) from the lag polynomial of its changes, and its ``last`` value.

    ``changes`` holds at least the last p changes, oldest first.
    """
    accumulated = _accumulated_changes(polynomial, changes, drift)
    # The forecast is linear in the drift and in the changes seen, so this is its derivative.
    drift_weight = _accumulated_changes(polynomial, np.zeros(len(polynomial) - 1), drift=1.0)
    return Arima(
        autoregressive=np.convolve(polynomial, DIFFERENCE),
        moving_average=np.ones(1),
        forecast=Recursion(last + accumulated.first_steps, accumulated.constant),
        drift_weight=drift_weight,
        drift_error=drift_error,
        residuals=residuals,
    )


def random_walk(years: Array, values: Array, with_drift: bool = True) -> Arima:
    """Fit y(t) = y(t - 1) + drift + ε(t) to one value for each of ``years``, gaps allowed."""
    steps = np.diff(years)
    if with_drift:
        length = years[-1] - years[0]
        drift = (values[-1] - values[0]) / length
        drift_error = length**-0.5
        degrees_of_freedom = len(steps) - 1
    else:
        drift = 0.0
        drift_error = 0.0
        degrees_of_freedom = len(steps)
    residuals = (np.diff(values) - drift * steps) / np.sqrt(steps)
    # Scaled so that their mean square is the unbiased variance.
    residuals *= np.sqrt(len(steps) / max(degrees_of_freedom, 1))
    return Arima(
        autoregressive=np.array(DIFFERENCE),
        moving_average=np.ones(1),
        forecast=Recursion(np.array([values[-1] + drift]), drift),
        drift_weight=Recursion(np.ones(1), 1.0),
        drift_error=drift_error,
        residuals=residuals,
    )


def _ar1_regression(changes: Array, phi: float) -> tuple[float, float, Array]:
    """Return the mean of an AR(1) series with coefficient φ, its information, and the residuals.

    This is generalised least squares by the Prais-Winsten transform, which takes x(t) - φ x(t - 1)
    and keeps the first value as √(1 - φ²) x(1).
    """
    first_weight = np.sqrt(1 - phi**2)
    whitened = np.append(first_weight * changes[0], changes[1:] - phi * changes[:-1])
    design = np.append(first_weight, np.full(len(changes) - 1, 1 - phi))
    information = design @ design
    mean = design @ whitened / information
    return mean, information, whitened - mean * design


def differenced_ar1(values: Array) -> Arima:
    """Fit ARIMA(1,1,0) with drift by exact likelihood, so the default needs no statsmodels."""
    changes = np.diff(values)

    def profile_deviance(phi: float) -> float:
        """Return n log(Σ ε²) - log(1 - φ²), minus twice the log-likelihood up to a constant."""
        _, _, residuals = _ar1_regression(changes, phi)
        return len(changes) * np.log(residuals @ residuals + TINY) - np.log(1 - phi**2)

    bounds = (-_LARGEST_AR1, _LARGEST_AR1)
    phi = minimize_scalar(profile_deviance, bounds=bounds, method="bounded").x
    drift, information, residuals = _ar1_regression(changes, phi)
    polynomial = np.array([1, -phi])
    drift_error = information**-0.5
    return integrated_autoregression(polynomial, values[-1], changes, drift, drift_error, residuals)


def yule_walker(values: Array, p: int) -> Arima:
    """Fit ARIMA(p,1,0) with drift by its autocovariances, which always gives a stable model."""
    changes = np.diff(values)
    if len(changes) <= p:
        raise ValueError(
            f"Too few years: ARIMA({p}, 1, 0) needs {p + 2} values; got {len(values)}."
        )
    drift = changes.mean()
    centred = changes - drift
    products = lagged_products(centred, p)
    coefficients = np.linalg.lstsq(toeplitz(products[:p]), products[1:], rcond=None)[0]
    polynomial = np.append(1, -coefficients)
    drift_error = len(changes) ** -0.5 / polynomial.sum()
    residuals = np.convolve(centred, polynomial, "valid")
    return integrated_autoregression(polynomial, values[-1], changes, drift, drift_error, residuals)
