"""Quantiles of a mixture of distributions, each of which is known by its own quantiles."""

import numpy as np
from scipy.special import ndtr

from ..._utils import Array

#: The normal scores at which each distribution is read. Between them its quantile is taken to be
#: straight in the score, which is exact for a normal one.
SCORES = np.linspace(-4, 4, 17)[:, None, None]
# Bisection halves the bracket of a quantile this often.
_BISECTIONS = 30


def _segment_ends(table: Array, n_below: Array) -> tuple[Array, Array, Array]:
    """Return the score at which each cell's segment starts, and its quantiles at both ends."""
    segment = (n_below - 1).clip(0, len(SCORES) - 2)
    low = np.take_along_axis(table, segment[None], axis=0)[0]
    high = np.take_along_axis(table, segment[None] + 1, axis=0)[0]
    return SCORES.ravel()[segment], low, high


def _chance_below(table: Array, values: Array) -> Array:
    """Return one distribution's chance of less than ``values``, which are years by ages."""
    start, low, high = _segment_ends(table, (table <= values).sum(axis=0))
    step = np.diff(SCORES.ravel())[0]
    return ndtr(start + step * (values - low) / np.maximum(high - low, 1e-12))


def _own_quantile(table: Array, score: float) -> Array:
    """Return one distribution's quantile at a normal score, years by ages."""
    n_below = np.full(table.shape[1:], np.sum(score >= SCORES))
    start, low, high = _segment_ends(table, n_below)
    return low + (high - low) * (score - start) / np.diff(SCORES.ravel())[0]


def mixture_quantile(tables: list[Array], weights: Array, score: float) -> Array:
    """Return the mixture's quantile at a normal score, years by ages.

    Each of the ``tables`` holds a distribution's quantiles, ``SCORES`` by years by ages.
    """
    own = [_own_quantile(table, score) for table in tables]
    low = np.min(own, axis=0)
    high = np.max(own, axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        chances = [_chance_below(table, middle) for table in tables]
        is_too_low = np.tensordot(weights, chances, 1) < ndtr(score)
        low = np.where(is_too_low, middle, low)
        high = np.where(is_too_low, high, middle)
    return (low + high) / 2
