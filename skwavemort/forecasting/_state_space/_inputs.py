"""What the filter is given: counts for every year, and a curve to start from."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._core import Counts, age_widths
from ..._utils import Array, fill_along
from ...smoothing import Curve, smooth_on_root_age
from .._training import Training

_YEARS_TO_START_FROM = 5
_MOST_IMPLIED_DEATHS = 1e7


def implied_counts(data: Training) -> Counts:
    """Estimate the exposure at each age from the noise in the rates alone.

    Differences over years remove the curve's shape, and second differences over ages remove the
    trend and shocks. What is left has a variance of one over exposure times rate.
    """
    observed = data.curves.values.clip(-30, 10)
    filled = fill_along(fill_along(observed, data.ages).T, data.years).T
    order = min(2, len(data.ages) - 1)
    contrast = np.diff(np.eye(len(data.ages)), order, axis=0)
    widths = age_widths(data.ages)
    # A rate near or above 1 is a sign of a tiny exposure, and never of many deaths.
    rates = np.minimum(np.exp(filled), 0.5)
    unit = 1 / (rates * widths)
    left = np.diff(filled, axis=0) @ contrast.T
    ratio = left**2 / ((unit[1:] + unit[:-1]) @ contrast.T**2)
    missing = np.isnan(observed)
    usable = (missing[1:] | missing[:-1]) @ np.abs(contrast.T) == 0
    # Wars and epidemics are no noise, so no cell counts for more than a large Poisson error would.
    ratio = np.minimum(ratio, 25 * np.median(np.where(usable, ratio, ratio.mean(axis=0)), axis=0))
    total, cells = (gaussian_filter1d(a.sum(axis=0) * 1.0, 2.0) for a in (ratio * usable, usable))
    inverse = np.where(cells > 0, total / np.maximum(cells, 1e-300), ratio.max())
    inverse = np.pad(inverse, (order // 2, order - order // 2), mode="edge")
    deaths = np.minimum(rates * widths / np.maximum(inverse, 1e-30), _MOST_IMPLIED_DEATHS)
    exposure = np.where(filled > 0, np.minimum(deaths, 1), deaths) / np.exp(filled)
    return Counts.observed(exposure * np.exp(observed), exposure)


def yearly_counts(data: Training) -> Counts:
    """Return counts for every year from the first to the last, with no exposure in the gaps."""
    counts = (
        implied_counts(data) if data.counts is None else data.counts.implied_by(data.curves.values)
    )
    table = np.zeros((2, len(data.all_years), len(data.ages)))
    table[:, data.years - data.years[0]] = counts.deaths, counts.exposure
    return Counts(*table)


def first_level(counts: Counts, ages: Array) -> Array:
    """Return the smoothed rates of the first few years together."""
    first = counts.rows(np.flatnonzero(counts.exposure.any(axis=1))[:_YEARS_TO_START_FROM])
    pooled = Counts(first.deaths.sum(axis=0), first.exposure.sum(axis=0))
    return smooth_on_root_age(Curve.of(pooled.log_rates(), ages, pooled))
