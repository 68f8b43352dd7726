"""Widening an interval for a rate into one for the rate that will be observed."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from .._core import HALF_DEATH, first_cell, read_exposure
from .._utils import Array, warn
from ..exceptions import MissingDataWarning

_LOG_SHAPES = np.linspace(0, np.log(1e10), 600)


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
    """
    log_exposure = np.log(np.where(exposure > 0, exposure, np.nan))
    median = _log_gamma_quantiles(0.5)
    distance = _log_gamma_quantiles(1 - probability) - median
    side = 1.0 if probability < 0.5 else -1.0
    low, high = np.full(centre.shape, _LOG_SHAPES[0]), np.full(centre.shape, _LOG_SHAPES[-1])
    for _ in range(40):
        shape = (low + high) / 2
        spread = np.hypot(np.interp(shape, _LOG_SHAPES, distance), bound - centre)
        above = (
            shape + np.interp(shape, _LOG_SHAPES, median) + side * spread > centre + log_exposure
        )
        low, high = np.where(above, low, shape), np.where(above, shape, high)
    return np.log(np.exp(low) - HALF_DEATH) - log_exposure


def observed_bounds(
    centre: Array, bounds: Sequence[Array], tails: Array, exposure: Any, years: Array, ages: Array
) -> list[Array]:
    """Widen bounds by the Poisson noise of a caller's ``exposure``."""
    exposed = read_exposure(exposure, years, ages)
    if (unseen := ~(exposed > 0)).any():
        warn(
            f"There is no exposure in {unseen.sum()} cells, the first at "
            f"{first_cell(unseen, years, ages)}, so their bounds are NaN.",
            MissingDataWarning,
        )
    return [observed_bound(centre, b, exposed, p) for b, p in zip(bounds, tails, strict=True)]
