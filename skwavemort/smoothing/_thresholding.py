"""Graduating one curve by a threshold on its wavelet coefficients, in three ways.

Each takes a ``mode``, which is "soft" or else hard, and returns log rates by age.
"""

from functools import lru_cache

import numpy as np
import pywt

from .._utils import Array, interpolation_matrix, warn
from ..selection import BaseSelector, HardThresholdSelector, LassoDevianceSelector
from ..wavelets import WaveletBasis, imodwt, modwt
from ..wavelets._internal import analyse
from ._curve import Curve

# With fewer observed ages than this, a straight line leaves nothing to threshold.
_FEWEST_AGES = 3
# A cell that expects fewer deaths than this is drawn toward the first estimate.
_FEWEST_EXPECTED = 0.5
# Below this logarithm, a rate or a probability would underflow to zero.
_LOWEST_LOG = -700
# Log rates are capped here before exp. The probability of death has long since rounded to one.
_HIGHEST_LOG_RATE = 10
# The smoothed log q is capped here, unless an observed one is higher.
_HIGHEST_LOG_Q = -1e-3
# An observed log rate raises that cap only up to here, where q can still be told from one.
_HIGHEST_INVERTIBLE_LOG_RATE = 3


def _threshold(coefficients: Array, threshold: Array | float, mode: str | None) -> Array:
    """Return sign(d) max(|d| - threshold, 0) if soft; if hard, zero the d below the threshold."""
    magnitudes = np.abs(coefficients)
    if mode == "soft":
        return np.sign(coefficients) * np.maximum(magnitudes - threshold, 0)
    return np.where(magnitudes >= threshold, coefficients, 0.0)


@lru_cache(maxsize=16)
def _modwt_matrices(wavelet: str, level: int, size: int) -> Array:
    """Return the MODWT with reflection as levels by positions by grid points, the smooth last."""
    return modwt(np.eye(size), wavelet, level, "reflection").transpose(0, 2, 1)


def threshold_by_noise(
    curve: Curve, wavelet: str, level: int, n_deviations: float, mode: str | None
) -> Array:
    """Threshold each MODWT coefficient at ``n_deviations`` times its own standard deviation.

    The coefficient Σ a y, of working values y with weights w, has the variance Σ a² / w.
    """
    seen = curve.seen
    rough = curve.rough()
    if seen.sum() < _FEWEST_AGES:
        return rough
    ages = curve.ages[seen]
    grid = np.arange(ages[0], ages[-1] + 1)
    transform = _modwt_matrices(wavelet, level, len(grid))
    if len(grid) > len(ages):
        transform = transform @ interpolation_matrix(ages, grid)

    values, weights = curve.working(rough)
    values = values[seen]
    weights = weights[seen]
    if curve.counts is not None:
        # One death where a hundredth was expected would tower over every threshold, so the
        # sparsest cells lean on the first estimate.
        credibility = np.minimum(weights / _FEWEST_EXPECTED, 1)
        values = rough[seen] + credibility * (values - rough[seen])

    # Without its straight line, the curve meets its mirror image with no sharp corner.
    line = np.polynomial.Polynomial.fit(ages, values, 1, w=np.sqrt(weights))
    coefficients = transform @ (values - line(ages))
    details = slice(-1)
    deviations = np.sqrt(transform[details] ** 2 @ (1 / weights))
    coefficients[details] = _threshold(coefficients[details], n_deviations * deviations, mode)
    around_line = imodwt(coefficients, wavelet, "reflection")
    return line(curve.ages) + np.interp(curve.ages, grid, around_line)


def _to_log_q(log_rates: Array) -> Array:
    """Return log q, where q = 1 - exp(-m)."""
    return np.log(-np.expm1(-np.exp(log_rates)))


def threshold_log_q(
    curve: Curve, wavelet: str, level: int, threshold: float, mode: str | None
) -> Array:
    """Apply one fixed threshold to the details of log q, as Baeza and Morillas (2011) do."""
    observed = ~np.isnan(curve.log_rates)
    grid = np.arange(curve.ages[0], curve.ages[-1] + 1)
    log_q = _to_log_q(curve.log_rates[observed].clip(_LOWEST_LOG, _HIGHEST_LOG_RATE))
    smooth = np.interp(grid, curve.ages[observed], log_q)
    details: list[Array] = []
    for _ in range(level):
        smooth, detail = pywt.dwt(smooth, wavelet, "symmetric")
        details.insert(0, _threshold(detail, threshold, mode))
    on_grid = pywt.waverec([smooth, *details], wavelet, "symmetric")

    # Smoothing can carry q past 1, where no rate exists.
    highest_observed = np.minimum(np.nanmax(curve.log_rates), _HIGHEST_INVERTIBLE_LOG_RATE)
    ceiling = np.maximum(_HIGHEST_LOG_Q, _to_log_q(highest_observed))
    q = np.exp(on_grid[curve.ages - grid[0]].clip(_LOWEST_LOG, ceiling))
    return np.log(-np.log1p(-q))


def threshold_by_selector(
    curve: Curve, wavelet: str, level: int | None, rule: str, mode: str | None
) -> Array:
    """Choose the threshold by the ``rule`` "chi2" or "lasso" of Hainaut and Denuit (2020)."""
    basis = WaveletBasis(wavelet, tuple(curve.ages.tolist()), level)
    frame = analyse(basis, curve.log_rates[None])
    selector: BaseSelector
    if curve.counts is None:
        warn(
            f"threshold={rule!r} has no counts for a curve that was not seen in fit, "
            "so it uses a Gaussian BIC there. Pass exposure to transform.",
        )
        selector = HardThresholdSelector().fit(frame)
    else:
        y = curve.counts.rows(np.newaxis).frame(frame.index, curve.ages)
        selector = HardThresholdSelector("chi2") if rule == "chi2" else LassoDevianceSelector()
        selector.fit(frame, y)
    coefficients = np.where(selector.support_, frame.to_numpy()[0], 0.0)
    if mode == "soft":
        details = slice(basis.n_scaling, None)
        coefficients[details] = _threshold(coefficients[details], selector.threshold_, mode)
    return coefficients @ basis.synthesis
