"""The Poisson likelihood and Pearson's statistic, over arrays."""

import numpy as np
from scipy.special import gammaln, xlogy

from .._utils import Array
from ._counts import Counts

# Cochran (1952): below five deaths, or five survivors, the normal approximation fails.
_COCHRAN = 5


def xlogx_ratio(count: Array, expected: Array) -> Array:
    """Return ``count * log(count / expected)``, which is zero where ``count`` is."""
    some = count > 0
    return count * np.log(np.where(some, count, 1.0) / np.where(some, expected, 1.0))


def unit_deviance(deaths: Array, expected: Array) -> Array:
    """Return each cell's share of the Poisson deviance."""
    return 2 * (xlogx_ratio(deaths, expected) - deaths + expected)


def saturated_log_likelihood(deaths: Array, weights: Array | float = 1.0) -> float:
    """Return the log-likelihood of the model that fits every cell exactly."""
    by_cell = xlogy(deaths, deaths) - deaths - gammaln(deaths + 1)
    return float((weights * by_cell).sum())


def normal_cells(counts: Counts) -> Array:
    """Mark the cells where the normal approximation holds."""
    survivors = counts.exposure - counts.deaths / 2
    return (counts.deaths >= _COCHRAN) & (survivors >= _COCHRAN)


def pearson(deaths: Array, expected: Array, cells: Array) -> Array:
    """Return Pearson's statistic for each year, over the marked cells."""
    return ((deaths - expected) ** 2 / np.where(cells, expected, np.inf)).sum(axis=-1)
