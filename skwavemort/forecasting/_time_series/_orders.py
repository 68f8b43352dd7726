"""ARIMA of any order, and the choice of an order. Most need statsmodels."""

from itertools import product
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._utils import Array, collect_warnings, import_extra, warn
from ._arima import Arima, Order, Recursion, differenced_ar1, random_walk

_LARGEST_ORDER = 2
# The 5% point of the KPSS test of a stationary level (Kwiatkowski and others, 1992).
_KPSS_CRITICAL = 0.463


def _fit_statsmodels(when: Array, values: Array, order: Order) -> tuple[Any, float]:
    """Return statsmodels' result for the series divided by a scale, and that scale."""
    module = import_extra("statsmodels.tsa.arima.model", f"ARIMA{order}")
    series = np.full(when[-1] - when[0] + 1, np.nan)
    # Its optimiser and its diffuse start both expect values of ordinary size.
    scale = float(np.diff(values).std()) or 1.0
    series[when - when[0]] = values / scale
    with collect_warnings():
        model = module.ARIMA(series, order=order, trend={0: "c", 1: "t"}.get(order[1], "n"))
        return model.fit(method_kwargs={"maxiter": 500}), scale


def _general_arima(when: Array, values: Array, order: Order) -> Arima:
    result, scale = _fit_statsmodels(when, values, order)
    if not result.mle_retvals["converged"]:
        warn(f"ARIMA{order} did not converge.", ConvergenceWarning)
    differences, polynomial = order[1], np.asarray(result.polynomial_ar)
    for _ in range(differences):
        polynomial = np.convolve(polynomial, [1, -1])

    def recursion(first: Array) -> Recursion:
        return Recursion(first, float(polynomial @ first[::-1][: len(polynomial)]))

    def steps_and_errors(fit: Any) -> tuple[Array, Array]:
        # Standardised, since errors at the start and after a gap are larger than the shocks.
        errors = fit.standardized_forecasts_error[0, when - when[0]][differences:]
        return fit.forecast(sum(order) + 1), errors * np.sqrt(result.params[-1])

    steps, errors = steps_and_errors(result)
    weight, error = np.zeros(len(steps)), 0.0
    if differences == 1:
        # Both are linear in the drift, so one more unit of it shows their derivatives.
        moved = result.model.filter(result.params + np.eye(len(result.params))[0], cov_type="none")
        other_steps, other_errors = steps_and_errors(moved)
        weight, error = other_steps - steps, 1 / float(np.linalg.norm(other_errors - errors))
    average = np.asarray(result.polynomial_ma)
    return Arima(
        polynomial, average, recursion(steps * scale), recursion(weight), error, errors * scale
    )


def fit_arima(when: Array, values: Array, order: Order) -> Arima:
    """Fit a series observed at the integer times ``when``, with a drift if d is 1."""
    needed = sum(order) + 2
    if len(values) < needed:
        raise ValueError(f"Too few years: ARIMA{order} needs {needed} values; got {len(values)}.")
    if order == (0, 1, 0):
        return random_walk(when, values)
    if order == (1, 1, 0) and when[-1] - when[0] + 1 == len(when):
        return differenced_ar1(values)
    return _general_arima(when, values, order)


def kpss_statistic(values: Array) -> float:
    """Return the KPSS statistic for a stationary level, with a short Bartlett window."""
    centred, n = values - values.mean(), len(values)
    lags = int(3 * np.sqrt(n) / 13)
    covariances = np.correlate(centred, centred, "full")[n - 1 : n + lags] / n
    long_run = 2 * covariances @ (1 - np.arange(lags + 1) / (lags + 1)) - covariances[0]
    return float((np.cumsum(centred) ** 2).sum() / n**2 / max(long_run, 1e-300))


def choose_order(when: Array, values: Array) -> Order:
    """Choose d by repeated KPSS tests, then p and q by AICc (Hyndman and Khandakar, 2008).

    Fits that did not converge, or have a root near the unit circle, are passed over.
    """
    differenced, d = np.interp(np.arange(when[0], when[-1] + 1), when, values), 0
    while d < _LARGEST_ORDER and kpss_statistic(differenced) > _KPSS_CRITICAL:
        differenced, d = np.diff(differenced), d + 1
    best, lowest = (0, d, 0), np.inf
    for p, q in product(range(_LARGEST_ORDER + 1), repeat=2):
        if len(values) < 3 * (p + q) + d + 4:
            continue
        try:
            result = _fit_statsmodels(when, values, (p, d, q))[0]
        except np.linalg.LinAlgError:
            continue
        roots = np.abs(np.append(result.arroots, result.maroots))
        if result.mle_retvals["converged"] and (roots > 1.01).all() and result.aicc < lowest:
            best, lowest = (p, d, q), result.aicc
    return best
