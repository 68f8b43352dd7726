"""The regression of each wavelet coefficient on time. Tables are years by coefficients."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._utils import Array

# An estimate at or past 1 would make the forecast grow without bound.
_LARGEST_AUTOREGRESSION = 0.99
# A sum of squares below this is rounding, and the coefficient does not vary.
_LEAST_SQUARES = 1e-20
# The level of the tests of the residuals.
_SIGNIFICANCE = 0.05


class Trend(NamedTuple):
    """A least-squares line for each coefficient."""

    #: By coefficient: the line's value at time zero.
    level: Array
    slope: Array
    residuals: Array


def fit_trend(time: Array, values: Array) -> Trend:
    """Fit d(t) = level + slope t + ε(t) to each column."""
    centred = time - time.mean()
    slope = centred @ values / (centred @ centred)
    level = values.mean(axis=0) - slope * time.mean()
    return Trend(level, slope, values - level - np.outer(time, slope))


def fit_autoregression(time: Array, values: Array, lagged: Array) -> Array:
    """Return by coefficient the φ of d(t) = level + slope t + φ d(t-1) + ε(t).

    It is the slope between the two series once each has lost its trend (Frisch and Waugh).
    """
    current = fit_trend(time, values).residuals
    previous = fit_trend(time, lagged).residuals
    previous_squares = np.maximum((previous**2).sum(axis=0), _LEAST_SQUARES)
    phi = (current * previous).sum(axis=0) / previous_squares
    return phi.clip(-_LARGEST_AUTOREGRESSION, _LARGEST_AUTOREGRESSION)


def diagnose(values: Array, residuals: Array) -> dict[str, Array]:
    """Return by coefficient R², and tests of the residuals, which are NaN if those do not vary.

    With autocorrelation r at lag 1, the Ljung-Box statistic is n (n + 2) r² / (n - 1).
    """
    n = len(residuals)
    residual_squares = (residuals**2).sum(axis=0)
    varies = residual_squares > _LEAST_SQUARES
    residual_squares = np.where(varies, residual_squares, np.nan)
    total_squares = n * values.var(axis=0)
    total_squares = np.where(total_squares > _LEAST_SQUARES, total_squares, np.nan)
    r2 = (1 - np.nan_to_num(residual_squares) / total_squares).clip(0, 1)

    autocorrelation = (residuals[1:] * residuals[:-1]).sum(axis=0) / residual_squares
    ljung_box_p = stats.chi2.sf(n * (n + 2) * autocorrelation**2 / (n - 1), df=1)
    shapiro_p = np.full(len(r2), np.nan)
    shapiro_p[varies] = [stats.shapiro(column).pvalue for column in residuals.T[varies]]
    return {
        "shapiro_p": shapiro_p,
        "normal": shapiro_p >= _SIGNIFICANCE,
        "r2": r2,
        "correlation": np.sqrt(r2),
        "ljung_box_p": ljung_box_p,
        "independent": ljung_box_p >= _SIGNIFICANCE,
    }
