"""Intervals and credibility for a ratio of actual to expected deaths, which may be weighted.

Each death counts for its weight w, such as a pension. With the true ratio r, the actual total has
the mean r E₁, the variance r E₂ and the third central moment r E₃, where Eₖ is the sum of wᵏ times
the expected deaths. Those come from all lives, and not only from the few who happened to die.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, ndtri

from ..._utils import Array

# With this many deaths, a ratio is within 5% of the truth with a chance of 90%.
_FULLY_CREDIBLE = (ndtri(0.95) / 0.05) ** 2
# Bisection halves the bracket of a bound this often.
_BISECTIONS = 60


class Totals(NamedTuple):
    """The sums of one kind of weight. Each is by group."""

    actual: Array
    expected: Array
    #: E₂ and E₃.
    squares: Array
    cubes: Array


def _bound(totals: Totals, chance: float, correction: float) -> Array:
    """Return the ratio under which a total as high as the actual one has this chance.

    The total is taken for a shifted and scaled Poisson count with its three moments. With equal
    weights that is the count itself, and the bounds are Garwood's exact ones. ``correction`` is 0
    for a total at least as high, and 1 for a higher one.
    """
    actual, expected, squares, cubes = totals
    scale = cubes / squares
    mean_count = squares / scale**2
    shift = expected - scale * mean_count
    # A total can move by less than ``scale``, so the correction is only for a usual weight.
    step = squares / expected / scale
    centring = 0.5 + (correction - 0.5) * step
    low = np.zeros(len(actual))
    high = (2 * actual + 50 * scale) / expected
    for _ in range(_BISECTIONS):
        ratio = (low + high) / 2
        count = (actual - ratio * shift) / scale + centring
        is_too_low = gammainc(np.maximum(count, 1e-12), ratio * mean_count) < chance
        low = np.where(is_too_low, ratio, low)
        high = np.where(is_too_low, high, ratio)
    return low


def measures(totals: Totals, level: float) -> dict[str, Array]:
    """Return the study's columns for one kind of weight. They are NaN where none are expected."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(totals.expected > 0, totals.actual / totals.expected, np.nan)
        dispersion = totals.squares / totals.expected
        lower = _bound(totals, (1 - level) / 2, correction=0)
        upper = _bound(totals, (1 + level) / 2, correction=1)
    return {
        "actual": totals.actual,
        "expected": totals.expected,
        "ratio": ratio,
        "lower": np.minimum(lower, ratio),
        "upper": np.maximum(upper, ratio),
        "credibility": np.sqrt(totals.actual / dispersion / _FULLY_CREDIBLE).clip(max=1),
        "dispersion": dispersion,
    }
