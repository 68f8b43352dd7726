"""Projecting period indexes and cohort effects: random walks and ARIMA."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from ..._utils import Array, check_integer

Order = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Recursion:
    """A forecast: its first steps, and the constant with which a lag polynomial carries it on."""

    first_steps: Array
    constant: float

    def over(self, horizon: int, polynomial: Array) -> Array:
        """Return the first ``horizon`` steps."""
        values, lags = list(self.first_steps), polynomial[:0:-1]
        while len(values) < horizon:
            values.append(self.constant - lags @ values[len(values) - len(lags) :])
        return np.array(values[:horizon])


@dataclass(frozen=True, eq=False)
class Arima:
    """One fitted series: its differences, less a drift, follow an ARMA process."""

    #: Lag polynomials, the differencing included in the first.
    autoregressive: Array
    moving_average: Array
    forecast: Recursion
    #: How the forecast moves with the drift, and the drift's standard error.
    drift_weight: Recursion
    drift_error: float
    residuals: Array
    #: The standard error of the last value, if that was not seen. Both errors are in units of the
    #: shocks' standard deviation.
    start_error: float = 0.0

    def mean(self, horizon: int) -> Array:
        """Return the point forecast."""
        return self.forecast.over(horizon, self.autoregressive)

    def response(self, horizon: int, uncertain_drift: bool) -> Array:
        """Return how each future step (row) responds to each shock, then to drift and start."""
        impulse = lfilter(self.moving_average, self.autoregressive, np.eye(1, horizon)[0])
        drift = self.drift_weight.over(horizon, self.autoregressive) * self.drift_error
        shocks = toeplitz(impulse, np.zeros(horizon))
        return np.column_stack(
            [shocks, drift * uncertain_drift, np.full(horizon, self.start_error)]
        )


def check_order(name: str, order: Any) -> Order:
    """The rule for an ARIMA order, which it returns as three integers."""
    if np.shape(order) != (3,):
        raise ValueError(f"{name} must be an ARIMA order (p, d, q); got {order!r}.")
    p, d, q = (check_integer(name, part, 0) for part in order)
    return p, d, q


def integrated_autoregression(
    stationary: Array, last: float, changes: Array, drift: float, error: float, residuals: Array
) -> Arima:
    """Return ARIMA(p,1,0) from the lag polynomial of its changes, and its recent ``changes``."""

    def carried_on(recent: Array, mean: float) -> Recursion:
        history = Recursion(recent[len(recent) - order :], mean * stationary.sum())
        return Recursion(
            np.cumsum(history.over(2 * order + 1, stationary)[order:]), history.constant
        )

    order = len(stationary) - 1
    steps = carried_on(changes, drift)
    forecast = Recursion(last + steps.first_steps, steps.constant)
    # The forecast is linear in the drift and in the changes seen, so this is its derivative.
    weight = carried_on(np.zeros(order), 1.0)
    return Arima(np.convolve(stationary, [1, -1]), np.ones(1), forecast, weight, error, residuals)


def random_walk(when: Array, values: Array, with_drift: bool = True) -> Arima:
    """Fit a random walk that was seen at the times ``when``."""
    steps, length = np.diff(when), when[-1] - when[0]
    drift = (values[-1] - values[0]) / length if with_drift else 0.0
    residuals = (np.diff(values) - drift * steps) / np.sqrt(steps)
    residuals *= np.sqrt(len(steps) / max(len(steps) - int(with_drift), 1))
    forecast, weight = Recursion(np.array([values[-1] + drift]), drift), Recursion(np.ones(1), 1.0)
    error = length**-0.5 if with_drift else 0.0
    return Arima(np.array([1.0, -1.0]), np.ones(1), forecast, weight, error, residuals)


def differenced_ar1(values: Array) -> Arima:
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
    stationary, error = np.array([1, -phi]), information**-0.5
    return integrated_autoregression(stationary, values[-1], changes, drift, error, residuals)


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
    stationary = np.append(1, -weights)
    error, residuals = (
        len(changes) ** -0.5 / stationary.sum(),
        np.convolve(centred, stationary, "valid"),
    )
    return integrated_autoregression(stationary, values[-1], changes, drift, error, residuals)


def smoothed_walk(when: Array, values: Array) -> Arima:
    """Fit exponential smoothing with a drift, ARIMA(0,1,1), by likelihood over a grid of gains.

    With gain α it is a level that walks with variance α², seen through noise of variance 1 - α,
    in units of a yearly forecast error. That form's Kalman filter steps over gaps in ``when``.
    """
    # Across long gaps a small gain cannot be told from a steady trend, which would leave no risk.
    lowest = 1 - 0.9 / np.median(np.diff(when))
    gains = np.linspace(lowest, 1, 19)[:, None]
    noise, steady = 1 - gains, gains * (1 - gains)
    # The filter is linear, so it is run on the series and on time, and the drift regressed out.
    data = np.column_stack([values - values[0], when - when[0]])
    state, variance, errors, totals = np.zeros((len(gains), 2)), steady, [], []
    for row, step in zip(data[1:], np.diff(when), strict=True):
        predicted = variance + step * gains**2
        totals.append(predicted + noise)
        errors.append((row - state) / np.sqrt(totals[-1]))
        state = state + predicted / totals[-1] * (row - state)
        variance = predicted * noise / totals[-1]
    own, clock = np.array(errors).T
    information = (clock**2).sum(axis=1)
    drifts = (own * clock).sum(axis=1) / information
    residuals = own - drifts[:, None] * clock
    squares = (residuals**2).sum(axis=1) + 1e-300
    best = (np.log(squares) + np.log(totals).mean(axis=0)[:, 0]).argmin()
    weight = Recursion(np.array([data[-1, 1] + 1 - state[best, 1]]), 1.0)
    first = values[0] + state[best, 0] + drifts[best] * weight.first_steps
    return Arima(
        np.array([1.0, -1.0]),
        np.array([1, gains[best, 0] - 1]),
        Recursion(first, drifts[best]),
        weight,
        information[best] ** -0.5,
        residuals[best] * np.sqrt(len(errors) / max(len(errors) - 1, 1)),
        float(np.sqrt(max((variance - steady)[best, 0], 0))),
    )
