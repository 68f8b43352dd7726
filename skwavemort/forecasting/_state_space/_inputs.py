"""What the filter is given: counts for every year, and a curve to start from."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._core import Counts, age_widths
from ..._utils import Array, fill_along
from ...smoothing._internal import shrink_toward_typical, smooth_closed_ages
from .._training import Training

# The filter starts from the smoothed rates of this many first years together.
_YEARS_TO_START_FROM = 5
# Rates with no noise at all would imply endless deaths, so a cell is given at most this many.
_MOST_IMPLIED_DEATHS = 1e7
# Wars and epidemics are no noise, so no cell counts for more than this many times the typical one.
_LARGEST_NOISE_RATIO = 25
# The deviation, in columns, of the kernel that pools the noise of neighbouring ages.
_NOISE_BANDWIDTH = 2.0


def _noise_ratios(log_rates: Array, unit_variance: Array, missing: Array) -> tuple[Array, Array]:
    """Return squared contrasts over their variance at an exposure of 1, and which are usable.

    Differences over years remove the curve's shape, and second differences over ages remove the
    trend and shocks. What is left is Poisson noise, so each ratio estimates 1 / exposure. The
    arguments are years by ages, and the results have a year and two ages fewer.
    """
    n_ages = log_rates.shape[1]
    contrast = np.diff(np.eye(n_ages), min(2, n_ages - 1), axis=0)
    noise = np.diff(log_rates, axis=0) @ contrast.T
    variance = (unit_variance[1:] + unit_variance[:-1]) @ contrast.T**2
    usable = (missing[1:] | missing[:-1]) @ np.abs(contrast.T) == 0
    return noise**2 / variance, usable


def _mean_by_age(ratios: Array, usable: Array, n_ages: int) -> Array:
    """Average the usable ratios over the years and over neighbouring ages."""
    typical = np.median(np.where(usable, ratios, ratios.mean(axis=0)), axis=0)
    ratios = np.minimum(ratios, _LARGEST_NOISE_RATIO * typical)
    total = gaussian_filter1d(np.where(usable, ratios, 0.0).sum(axis=0), _NOISE_BANDWIDTH)
    cells = gaussian_filter1d(usable.sum(axis=0, dtype=float), _NOISE_BANDWIDTH)
    means = np.where(cells > 0, total / np.maximum(cells, 1e-300), ratios.max())
    # A contrast belongs to its middle age, and the ends take their neighbour's.
    lost = n_ages - len(means)
    return np.pad(means, (lost // 2, lost - lost // 2), mode="edge")


def implied_counts(data: Training) -> Counts:
    """Estimate the exposure at each age from the noise in the rates alone.

    A log rate has the variance 1 / deaths = 1 / (exposure per age * width * rate).
    """
    observed = data.curves.values.clip(-30, 10)
    filled = fill_along(fill_along(observed, data.ages).T, data.years).T
    # A rate near or above 1 is a sign of a tiny exposure, and never of many deaths.
    deaths_per_exposure = np.minimum(np.exp(filled), 0.5) * age_widths(data.ages)
    ratios, usable = _noise_ratios(filled, 1 / deaths_per_exposure, np.isnan(observed))
    exposure_per_age = 1 / np.maximum(_mean_by_age(ratios, usable, len(data.ages)), 1e-30)
    deaths = np.minimum(deaths_per_exposure * exposure_per_age, _MOST_IMPLIED_DEATHS)
    exposure = np.where(filled > 0, np.minimum(deaths, 1), deaths) / np.exp(filled)
    return Counts.observed(exposure * np.exp(observed), exposure)


def yearly_counts(data: Training) -> Counts:
    """Return counts for every year from the first to the last, with no exposure in the gaps."""
    if data.counts is None:
        counts = implied_counts(data)
    else:
        counts = data.counts.implied_by(data.curves.values)
    shape = (len(data.all_years), len(data.ages))
    yearly = Counts(np.zeros(shape), np.zeros(shape))
    rows = data.years - data.years[0]
    yearly.deaths[rows] = counts.deaths
    yearly.exposure[rows] = counts.exposure
    return yearly


def first_level(counts: Counts, ages: Array, is_open: bool = False) -> Array:
    """Return the smoothed rates of the first few years together, from :func:`yearly_counts`.

    Where deaths are few, the smoother leans on the typical human curve.
    """
    first = counts.rows(slice(_YEARS_TO_START_FROM))
    pooled = Counts(first.deaths.sum(axis=0), first.exposure.sum(axis=0))
    return smooth_closed_ages(shrink_toward_typical, pooled.log_rates(), ages, pooled, is_open)


class Rows(NamedTuple):
    """A population's data on every year from its first to its last."""

    counts: Counts
    #: By year, the calendar years that its counts span; 1 in the gaps.
    lengths: Array
    #: By age, a first guess at the first year's log rates.
    first_level: Array

    @classmethod
    def of(cls, data: Training) -> "Rows":
        """Lay out the training data."""
        counts = yearly_counts(data)
        lengths = np.ones(len(data.all_years))
        lengths[data.years - data.years[0]] = data.curves.meaning.lengths(data.labels)
        return cls(counts, lengths, first_level(counts, data.ages, data.curves.is_open))
