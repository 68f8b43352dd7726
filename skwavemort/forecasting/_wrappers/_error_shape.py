"""How forecast errors move together over ages and populations.

A few back-tests show only a few patterns of error, and the future will have others. So a part of
each age's variance follows the leading patterns of the past errors, which all populations share.
The rest follows smooth curves of no special shape, which the populations share as far as their past
errors were alike.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._core import Key
from ..._utils import Array
from ._error_size import ErrorSize, standardise
from ._past_errors import PastErrors

# This many patterns of the past errors are kept,
_N_PATTERNS = 6
# and they have this share of the variance at an age whose errors are clear of Poisson noise.
_SHARE_OF_PAST = 0.5
# The smooth curves are a constant, and this many bumps that are spread over the ages up to 110.
_N_BUMPS = 12
# The constant's share of their variance.
_SHARE_OF_CONSTANT = 0.5


def _smooth_curves(ages: Array) -> Array:
    """Return coordinates by ages, with a sum of squares of 1 at each age."""
    centres, spacing = np.linspace(0, 110, _N_BUMPS, retstep=True)
    bumps = np.exp(-0.5 * ((ages.clip(max=110) - centres[:, None]) / spacing) ** 2)
    bumps *= np.sqrt(1 - _SHARE_OF_CONSTANT) / np.linalg.norm(bumps, axis=0)
    return np.vstack([np.full(len(ages), np.sqrt(_SHARE_OF_CONSTANT)), bumps])


def _scores(past: PastErrors, size: ErrorSize, n_horizons: int) -> tuple[Array, Array]:
    """Return the best guess at each standardised error without noise, and each age's clearness.

    The first has a row for each origin and each of ``n_horizons``. Both end in ages.
    """
    errors, shares = standardise(past, size)
    scores = shares * errors / np.sqrt(size.variances(len(past.horizons)))
    scores = np.pad(scores, ((0, 0), (0, n_horizons - len(past.horizons)), (0, 0)))
    clearness = shares.sum(axis=(0, 1)) / past.n_origins.sum()
    return scores.reshape(-1, len(past.ages)), clearness


def _mean_correlation(scores: list[Array]) -> float:
    """Return the mean correlation between the populations' errors over all ages, at least 0."""
    if len(scores) == 1:
        return 1.0
    overall = np.array([each.mean(axis=1) for each in scores])
    overall /= np.linalg.norm(overall, axis=1, keepdims=True) + 1e-300
    pairs = np.triu_indices(len(scores), 1)
    return float(np.clip((overall @ overall.T)[pairs].mean(), 0, 1))


@dataclass(frozen=True, eq=False)
class ErrorShape:
    """Curves by key, each of coordinates by ages. The squares of both sum to 1 at each age."""

    #: Their coordinates are the same draws in all populations.
    shared: dict[Key, Array]
    #: Each population draws these for itself.
    own: dict[Key, Array]

    @classmethod
    def of(cls, pasts: Mapping[Key, PastErrors], sizes: Mapping[Key, ErrorSize]) -> "ErrorShape":
        """Learn the curves from errors that have the same origins."""
        n_horizons = max(len(past.horizons) for past in pasts.values())
        found = {key: _scores(past, sizes[key], n_horizons) for key, past in pasts.items()}
        all_scores = [scores for scores, _ in found.values()]
        judged = np.any([scores.any(axis=1) for scores in all_scores], axis=0)
        gram = sum(scores[judged] @ scores[judged].T for scores in all_scores)
        leading = np.linalg.eigh(gram)[1][:, -_N_PATTERNS:]
        correlation = _mean_correlation(all_scores)

        shared = {}
        own = {}
        for key, (scores, clearness) in found.items():
            patterns = leading.T @ scores[judged]
            patterns *= np.sqrt(_SHARE_OF_PAST * clearness / ((patterns**2).sum(axis=0) + 1e-300))
            rest = _smooth_curves(pasts[key].ages) * np.sqrt(1 - (patterns**2).sum(axis=0))
            shared[key] = np.vstack([patterns, np.sqrt(correlation) * rest])
            own[key] = np.sqrt(1 - correlation) * rest
        return cls(shared, own)
