"""Exponential smoothing with a drift, which is ARIMA(0,1,1).

With gain α it is a level that walks with variance α², seen through noise of variance 1 - α, in
units of a yearly forecast error. That form's Kalman filter steps over gaps in the years.
"""

from typing import NamedTuple

import numpy as np

from ..._utils import Array
from ._arima import DIFFERENCE, TINY, Arima, Recursion

# The number of evenly spaced gains, up to 1, among which the likelihood chooses.
_N_GAINS = 19
# The largest 1 - α for yearly data. It is divided by the usual gap between years, because across
# long gaps a small gain cannot be told from a steady trend, which would leave no risk.
_MOST_NOISE = 0.9


class _LevelFilter(NamedTuple):
    """The local level filter's output for several gains at once."""

    #: Steps by gains by series: each innovation over its standard deviation.
    innovations: Array
    #: Steps by gains: the variance of each innovation.
    innovation_variances: Array
    #: Gains by series: the filtered level in the last year.
    level: Array
    #: By gain: how far that level's variance exceeds the steady one, α (1 - α).
    excess_variance: Array


def _filter_level(series: Array, steps: Array, gains: Array) -> _LevelFilter:
    """Filter each column of ``series``, which starts at zero and whose rows are ``steps`` apart."""
    gains = gains[:, None]
    noise = 1 - gains
    steady_variance = gains * noise
    level = np.zeros((len(gains), series.shape[1]))
    variance = steady_variance
    innovations = []
    innovation_variances = []
    for observed, step in zip(series[1:], steps, strict=True):
        predicted_variance = variance + step * gains**2
        innovation = observed - level
        innovation_variance = predicted_variance + noise
        level = level + predicted_variance / innovation_variance * innovation
        variance = predicted_variance * noise / innovation_variance
        innovations.append(innovation / np.sqrt(innovation_variance))
        innovation_variances.append(innovation_variance[:, 0])
    excess_variance = (variance - steady_variance)[:, 0]
    return _LevelFilter(
        np.array(innovations), np.array(innovation_variances), level, excess_variance
    )


def smoothed_walk(years: Array, values: Array) -> Arima:
    """Fit the model to one value for each of ``years``, by likelihood over a grid of gains."""
    steps = np.diff(years)
    gains = np.linspace(1 - _MOST_NOISE / np.median(steps), 1, _N_GAINS)
    # The filter is linear, so it is run on the series and on time, and the drift regressed out.
    elapsed = years - years[0]
    filtered = _filter_level(np.column_stack([values - values[0], elapsed]), steps, gains)
    of_values, of_time = filtered.innovations.T
    information = (of_time**2).sum(axis=1)
    drifts = (of_values * of_time).sum(axis=1) / information
    residuals = of_values - drifts[:, None] * of_time

    # Minus twice the log-likelihood per step, with the scale profiled out.
    squares = (residuals**2).sum(axis=1) + TINY
    deviance = np.log(squares) + np.log(filtered.innovation_variances).mean(axis=0)
    best = deviance.argmin()

    level_of_values, level_of_time = filtered.level[best]
    drift_weight = Recursion(np.array([elapsed[-1] + 1 - level_of_time]), 1.0)
    first_step = values[0] + level_of_values + drifts[best] * drift_weight.first_steps
    # The drift takes one degree of freedom from the residuals.
    to_unbiased = np.sqrt(len(steps) / max(len(steps) - 1, 1))
    return Arima(
        autoregressive=np.array(DIFFERENCE),
        moving_average=np.array([1, gains[best] - 1]),
        forecast=Recursion(first_step, drifts[best]),
        drift_weight=drift_weight,
        drift_error=information[best] ** -0.5,
        residuals=residuals[best] * to_unbiased,
        start_error=float(np.sqrt(max(filtered.excess_variance[best], 0))),
    )
