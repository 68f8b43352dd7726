"""Widening an interval for a rate into one for the rate that will be observed."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv

from .._core import HALF_DEATH, TableLike, first_cell, read_exposure
from .._utils import Array, warn
from ..exceptions import MissingDataWarning

# The logarithms of the gamma shapes whose quantiles are tabulated: no deaths up to ten billion.
_LOG_SHAPES = np.linspace(0, np.log(1e10), 600)
# This many halvings of that range find a log shape to about 1e-11.
_N_BISECTIONS = 40


@lru_cache(maxsize=32)
def _log_gamma_quantiles(probability: float) -> Array:
    """Return log(quantile / shape) of the gamma laws of the tabulated shapes."""
    return np.log(gammaincinv(np.exp(_LOG_SHAPES), probability)) - _LOG_SHAPES


def observed_bound(centre: Array, bound: Array, exposure: Array, probability: float) -> Array:
    """Return a quantile of the observed log rate, from the same quantile of the true one.

    A Poisson count is at most k exactly when a gamma variable of shape k + 1 exceeds its mean.
    The model's error and that gamma's are added in squares on the log scale, and k is found by
    bisection. Counts are treated as continuous, so that coverage is right on average and not
    only at least right, and no bound is below the half death that stands for none.

    The forecast ``centre``, its ``bound`` and the exposure are all years by ages.
    """
    log_exposure = np.log(np.where(exposure > 0, exposure, np.nan))
    log_expected = centre + log_exposure
    model_error = bound - centre
    medians = _log_gamma_quantiles(0.5)
    gamma_errors = _log_gamma_quantiles(1 - probability) - medians
    # A low count goes with the gamma's upper tail, and a high count with its lower tail.
    side = 1.0 if probability < 0.5 else -1.0
    low = np.full(centre.shape, _LOG_SHAPES[0])
    high = np.full(centre.shape, _LOG_SHAPES[-1])
    for _ in range(_N_BISECTIONS):
        log_shape = (low + high) / 2
        log_median = log_shape + np.interp(log_shape, _LOG_SHAPES, medians)
        total_error = np.hypot(np.interp(log_shape, _LOG_SHAPES, gamma_errors), model_error)
        is_too_high = log_median + side * total_error > log_expected
        low = np.where(is_too_high, low, log_shape)
        high = np.where(is_too_high, log_shape, high)
    deaths = np.exp(low) - HALF_DEATH
    return np.log(deaths) - log_exposure


def observed_bounds(
    centre: Array,
    bounds: Sequence[Array],
    tails: Array,
    exposure: TableLike,
    years: Array,
    ages: Array,
) -> list[Array]:
    """Widen each bound, at its probability in ``tails``, by the Poisson noise of ``exposure``."""
    cell_exposure = read_exposure(exposure, years, ages)
    unexposed = ~(cell_exposure > 0)
    if unexposed.any():
        warn(
            f"There is no exposure in {unexposed.sum()} cells, the first at "
            f"{first_cell(unexposed, years, ages)}, so their bounds are NaN.",
            MissingDataWarning,
        )
    return [
        observed_bound(centre, bound, cell_exposure, probability)
        for bound, probability in zip(bounds, tails, strict=True)
    ]
