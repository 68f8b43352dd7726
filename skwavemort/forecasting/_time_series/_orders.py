"""ARIMA of any order, and the choice of an order. Most need statsmodels."""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._utils import Array, collect_warnings, import_extra, warn
from ._arima import (
    DIFFERENCE,
    TINY,
    Arima,
    Order,
    Recursion,
    differenced_ar1,
    lagged_products,
    random_walk,
)

if TYPE_CHECKING:
    from statsmodels.tsa.arima.model import ARIMAResults

# The largest p, d or q that is chosen.
_LARGEST_ORDER = 2
# The 5% point of the KPSS test of a stationary level (Kwiatkowski and others, 1992).
_KPSS_CRITICAL = 0.463
# A fit is passed over unless every root of its lag polynomials is larger than this in modulus.
_SMALLEST_ROOT = 1.01
# An order is tried only if the series has this many values for each ARMA coefficient.
_VALUES_PER_COEFFICIENT = 3
# The values that an order needs beyond those, after differencing.
_SPARE_VALUES = 4
# The most iterations of statsmodels' optimiser.
_MAX_ITER = 500
# statsmodels' trend for each d: a mean if it is 0, and a drift if it is 1. Otherwise there is none.
_TRENDS = {0: "c", 1: "t"}


def _fit_statsmodels(years: Array, values: Array, order: Order) -> tuple["ARIMAResults", float]:
    """Return statsmodels' result for the series divided by a scale, and that scale."""
    module = import_extra("statsmodels.tsa.arima.model", f"ARIMA{order}")
    # Its optimiser and its diffuse start both expect values of ordinary size.
    scale = float(np.diff(values).std()) or 1.0
    series = np.full(years[-1] - years[0] + 1, np.nan)
    series[years - years[0]] = values / scale
    with collect_warnings():
        model = module.ARIMA(series, order=order, trend=_TRENDS.get(order[1], "n"))
        return model.fit(method_kwargs={"maxiter": _MAX_ITER}), scale


def _forecast_and_shocks(result: "ARIMAResults", years: Array, order: Order) -> tuple[Array, Array]:
    """Return the first p + d + q + 1 forecasts, and the shocks in ``years`` after the first d."""
    # Standardised, since errors at the start and after a gap are larger than the shocks.
    standardised = result.standardized_forecasts_error[0, years - years[0]][order[1] :]
    shock_variance = result.params[-1]
    return result.forecast(sum(order) + 1), standardised * np.sqrt(shock_variance)


def _recursion(first_steps: Array, polynomial: Array) -> Recursion:
    """Return the recursion whose constant is the lag polynomial applied to the last step."""
    latest_first = first_steps[::-1][: len(polynomial)]
    return Recursion(first_steps, float(polynomial @ latest_first))


def _general_arima(years: Array, values: Array, order: Order) -> Arima:
    """Fit any order through statsmodels, and keep only what the forecast needs."""
    result, scale = _fit_statsmodels(years, values, order)
    if not result.mle_retvals["converged"]:
        warn(f"ARIMA{order} did not converge.", ConvergenceWarning)
    n_differences = order[1]
    polynomial = np.asarray(result.polynomial_ar)
    for _ in range(n_differences):
        polynomial = np.convolve(polynomial, DIFFERENCE)

    forecast, shocks = _forecast_and_shocks(result, years, order)
    drift_weight = np.zeros(len(forecast))
    drift_error = 0.0
    if n_differences == 1:
        # Both are linear in the drift, so one more unit of it shows their derivatives.
        unit_drift = np.eye(len(result.params))[0]
        moved = result.model.filter(result.params + unit_drift, cov_type="none")
        moved_forecast, moved_shocks = _forecast_and_shocks(moved, years, order)
        drift_weight = moved_forecast - forecast
        drift_error = 1 / float(np.linalg.norm(moved_shocks - shocks))
    return Arima(
        autoregressive=polynomial,
        moving_average=np.asarray(result.polynomial_ma),
        forecast=_recursion(forecast * scale, polynomial),
        drift_weight=_recursion(drift_weight, polynomial),
        drift_error=drift_error,
        residuals=shocks * scale,
    )


def fit_arima(years: Array, values: Array, order: Order) -> Arima:
    """Fit a series with one value for each of ``years``, with a drift if d is 1."""
    needed = sum(order) + 2
    if len(values) < needed:
        raise ValueError(f"Too few years: ARIMA{order} needs {needed} values; got {len(values)}.")
    if order == (0, 1, 0):
        return random_walk(years, values)
    is_consecutive = years[-1] - years[0] + 1 == len(years)
    if order == (1, 1, 0) and is_consecutive:
        return differenced_ar1(values)
    return _general_arima(years, values, order)


def kpss_statistic(values: Array) -> float:
    """Return the KPSS statistic for a stationary level, Σ S(t)² / (n² s²).

    S holds the partial sums of the centred series. Its long-run variance s² is estimated with a
    short Bartlett window, of 3 √n / 13 lags.
    """
    n = len(values)
    centred = values - values.mean()
    n_lags = int(3 * np.sqrt(n) / 13)
    autocovariances = lagged_products(centred, n_lags) / n
    window = 1 - np.arange(n_lags + 1) / (n_lags + 1)
    long_run_variance = 2 * autocovariances @ window - autocovariances[0]
    return float((np.cumsum(centred) ** 2).sum() / n**2 / max(long_run_variance, TINY))


def _choose_differences(years: Array, values: Array) -> int:
    """Return how often the series must be differenced before the KPSS test finds it stationary."""
    series = np.interp(np.arange(years[0], years[-1] + 1), years, values)
    d = 0
    while d < _LARGEST_ORDER and kpss_statistic(series) > _KPSS_CRITICAL:
        series = np.diff(series)
        d += 1
    return d


def choose_order(years: Array, values: Array) -> Order:
    """Choose d by repeated KPSS tests, then p and q by AICc (Hyndman and Khandakar, 2008).

    Fits that did not converge, or have a root near the unit circle, are passed over.
    """
    d = _choose_differences(years, values)
    best = (0, d, 0)
    lowest_aicc = np.inf
    for p, q in product(range(_LARGEST_ORDER + 1), repeat=2):
        if len(values) < _VALUES_PER_COEFFICIENT * (p + q) + d + _SPARE_VALUES:
            continue
        try:
            result, _ = _fit_statsmodels(years, values, (p, d, q))
        except np.linalg.LinAlgError:
            continue
        roots = np.abs(np.append(result.arroots, result.maroots))
        is_sound = result.mle_retvals["converged"] and (roots > _SMALLEST_ROOT).all()
        if is_sound and result.aicc < lowest_aicc:
            best = (p, d, q)
            lowest_aicc = result.aicc
    return best
