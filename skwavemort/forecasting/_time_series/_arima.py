"""Projecting period indexes and cohort effects: random walks and ARIMA."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter
from sklearn.exceptions import ConvergenceWarning

from ..._utils import Array, check_integer, import_extra

Order = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Arima:
    """One fitted series: its differences, less a drift, follow an ARMA process."""

    #: Lag polynomials, the differencing included in the first.
    autoregressive: Array
    moving_average: Array
    #: The forecast for as many steps as the polynomials reach; it goes on by their recursion.
    first_steps: Array
    constant: float
    #: The standard error of the drift, in units of the shocks' standard deviation.
    drift_error: float
    residuals: Array

    def mean(self, horizon: int) -> Array:
        """Return the point forecast."""
        values, lags = list(self.first_steps), self.autoregressive[:0:-1]
        while len(values) < horizon:
            values.append(self.constant - lags @ values[len(values) - len(lags) :])
        return np.array(values[:horizon])

    def response(self, horizon: int, uncertain_drift: bool) -> Array:
        """Return how each future step (row) responds to each shock, the drift's error last."""
        impulse = lfilter(self.moving_average, self.autoregressive, np.eye(1, horizon)[0])
        drift = np.arange(1, horizon + 1) * self.drift_error * uncertain_drift
        return np.column_stack([toeplitz(impulse, np.zeros(horizon)), drift])


def check_order(name: str, order: Any) -> Order:
    """Return an ARIMA order as three integers."""
    if np.shape(order) != (3,):
        raise ValueError(f"{name} must be an ARIMA order (p, d, q); got {order!r}.")
    p, d, q = (check_integer(name, part, 0) for part in order)
    return p, d, q


def _random_walk(when: Array, values: Array) -> Arima:
    steps, length = np.diff(when), when[-1] - when[0]
    drift = (values[-1] - values[0]) / length
    residuals = (np.diff(values) - drift * steps) / np.sqrt(steps)
    residuals *= np.sqrt(len(steps) / max(len(steps) - 1, 1))
    first = np.array([values[-1] + drift])
    return Arima(np.array([1.0, -1.0]), np.ones(1), first, drift, length**-0.5, residuals)


def _differenced_ar1(values: Array) -> Arima:
    """Fit ARIMA(1,1,0) with drift by exact likelihood, so the default needs no statsmodels."""
    changes = np.diff(values)

    def given(phi: float) -> tuple[float, float, Array]:
        edge = np.sqrt(1 - phi**2)
        whitened = np.append(edge * changes[0], changes[1:] - phi * changes[:-1])
        design = np.append(edge, np.full(len(changes) - 1, 1 - phi))
        information = design @ design
        drift = design @ whitened / information
        return drift, information, whitened - drift * design

    def loss(phi: float) -> float:
        residuals = given(phi)[2]
        return len(changes) * np.log(residuals @ residuals + 1e-300) - np.log(1 - phi**2)

    phi = minimize_scalar(loss, bounds=(-0.995, 0.995), method="bounded").x
    drift, information, residuals = given(phi)
    first = values[-1] + np.cumsum(drift + phi ** np.array([1, 2]) * (changes[-1] - drift))
    polynomial = np.array([1, -1 - phi, phi])
    return Arima(polynomial, np.ones(1), first, drift * (1 - phi), information**-0.5, residuals)


def yule_walker(values: Array, p: int) -> Arima:
    """Fit ARIMA(p,1,0) with drift by its autocovariances, which always gives a stable model."""
    changes = np.diff(values)
    if len(changes) <= p:
        raise ValueError(
            f"Too few years: ARIMA({p}, 1, 0) needs {p + 2} values; got {len(values)}."
        )
    drift, centred = changes.mean(), changes - changes.mean()
    covariances = np.correlate(centred, centred, "full")[len(centred) - 1 :][: p + 1]
    weights = np.linalg.lstsq(toeplitz(covariances[:p]), covariances[1:], rcond=None)[0]
    stationary, extended = np.append(1, -weights), list(centred)
    for _ in range(p + 1):
        extended.append(weights @ extended[: -p - 1 : -1])
    first = values[-1] + np.cumsum(drift + np.array(extended[len(centred) :]))
    error, residuals = (
        len(changes) ** -0.5 / stationary.sum(),
        np.convolve(centred, stationary, "valid"),
    )
    return Arima(
        np.convolve(stationary, [1, -1]),
        np.ones(1),
        first,
        drift * stationary.sum(),
        error,
        residuals,
    )


def smoothed_walk(when: Array, values: Array) -> Arima:
    """Fit exponential smoothing with a drift, ARIMA(0,1,1), by least squares over a grid."""
    gains = np.linspace(0.1, 1, 19)[:, None]
    # The smoother is linear, so it is run on the series and on time, and the drift regressed out.
    data = np.column_stack([values - values[0], when - when[0]])
    state, errors = np.zeros((len(gains), 2)), []
    for row in data[1:]:
        errors.append(row - state)
        state = state + gains * errors[-1]
    own, clock = np.array(errors).T
    information = (clock**2).sum(axis=1)
    drifts = (own * clock).sum(axis=1) / information
    residuals = own - drifts[:, None] * clock
    best = (residuals**2).sum(axis=1).argmin()
    drift = drifts[best]
    first = values[0] + state[best, 0] + drift * (data[-1, 1] + 1 - state[best, 1])
    average, error = np.array([1, gains[best, 0] - 1]), information[best] ** -0.5
    return Arima(np.array([1.0, -1.0]), average, np.array([first]), drift, error, residuals[best])


def _statsmodels_arima(when: Array, values: Array, order: Order) -> Arima:
    module = import_extra("statsmodels.tsa.arima.model", f"ARIMA{order}")
    p, d, q = order
    series = np.full(when[-1] - when[0] + 1, np.nan)
    # Its optimiser and its diffuse start both expect values of ordinary size.
    scale = float(np.diff(values).std()) or 1.0
    series[when - when[0]] = values / scale
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = module.ARIMA(series, order=order, trend={0: "c", 1: "t"}.get(d, "n"))
        result = model.fit(method_kwargs={"maxiter": 500})
    if not result.mle_retvals["converged"]:
        warnings.warn(f"ARIMA{order} did not converge.", ConvergenceWarning, stacklevel=2)
    polynomial = np.asarray(result.polynomial_ar)
    error = result.polynomial_ma.sum() / polynomial.sum() / np.sqrt(len(series) - 1) * (d == 1)
    for _ in range(d):
        polynomial = np.convolve(polynomial, [1, -1])
    first = result.forecast(p + d + q + 1) * scale
    constant = float(polynomial @ first[::-1][: len(polynomial)])
    # Standardised, since errors at the start and after a gap are larger than the shocks.
    standard = result.standardized_forecasts_error[0, when - when[0]][d:]
    residuals = standard * np.sqrt(result.params[-1]) * scale
    return Arima(polynomial, np.asarray(result.polynomial_ma), first, constant, error, residuals)


def fit_arima(when: Array, values: Array, order: Order) -> Arima:
    """Fit a series observed at the integer times ``when``, with a drift if d is 1."""
    needed = sum(order) + 2
    if len(values) < needed:
        raise ValueError(f"Too few years: ARIMA{order} needs {needed} values; got {len(values)}.")
    if order == (0, 1, 0):
        return _random_walk(when, values)
    if order == (1, 1, 0) and when[-1] - when[0] + 1 == len(when):
        return _differenced_ar1(values)
    return _statsmodels_arima(when, values, order)
