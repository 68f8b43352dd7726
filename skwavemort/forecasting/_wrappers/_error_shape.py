"""How forecast errors move together over ages and populations.

A few back-tests show only a few patterns of error, and the future will have others. So a part of
each age's variance follows the leading patterns of the past errors, which all populations share.
The rest follows smooth curves of no special shape, which each pair of populations shares as far as
their past errors were alike.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._core import Key
from ..._utils import Array, matrix_root
from ._error_size import ErrorSize, limited_errors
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
    """Return the best guess at each limited_errorsd error without noise, and each age's clearness.

    The first has a row for each origin and each of ``n_horizons``. Both end in ages.
    """
    errors, shares = limited_errors(past, size)
    scores = shares * errors / np.sqrt(size.variances(len(past.horizons)))
    scores = np.pad(scores, ((0, 0), (0, n_horizons - len(past.horizons)), (0, 0)))
    clearness = shares.sum(axis=(0, 1)) / past.n_origins.sum()
    return scores.reshape(-1, len(past.ages)), clearness


def _mixing(scores: list[Array]) -> Array:
    """Return R, with R'R the correlation between the populations' errors over all ages.

    Few errors give a noisy correlation, so a weak one is moved toward the mean of all pairs.
    """
    overall = np.array([each.mean(axis=1) for each in scores])
    overall /= np.linalg.norm(overall, axis=1, keepdims=True) + 1e-300
    observed = overall @ overall.T
    pairs = observed[np.triu_indices(len(scores), 1)]
    usual = max(pairs.mean(), 0) if len(pairs) else 1.0
    trust = observed.clip(min=0) ** 2
    correlation = trust * observed + (1 - trust) * usual
    np.fill_diagonal(correlation, 1)
    root = matrix_root(correlation)
    return root / np.linalg.norm(root, axis=0)


@dataclass(frozen=True, eq=False)
class ErrorShape:
    """Curves by key, each of coordinates by ages. The squares of both sum to 1 at each age."""

    #: Their coordinates are the same draws in all populations.
    patterns: dict[Key, Array]
    #: Their coordinates are independent draws, times ``mixing``.
    curves: dict[Key, Array]
    #: Populations by populations.
    mixing: Array

    @classmethod
    def of(cls, pasts: Mapping[Key, PastErrors], sizes: Mapping[Key, ErrorSize]) -> "ErrorShape":
        """Learn the curves from errors that have the same origins."""
        n_horizons = max(len(past.horizons) for past in pasts.values())
        found = {key: _scores(past, sizes[key], n_horizons) for key, past in pasts.items()}
        # Only the forecasts that were judged in all populations show how those move together.
        is_judged = np.array([scores.any(axis=1) for scores, _ in found.values()])
        rows = is_judged.all(axis=0) if is_judged.all(axis=0).any() else is_judged.any(axis=0)
        all_scores = [scores[rows] for scores, _ in found.values()]
        gram = sum(scores @ scores.T for scores in all_scores)
        leading = np.linalg.eigh(gram)[1][:, -_N_PATTERNS:]

        patterns = {}
        curves = {}
        for key, (scores, clearness) in found.items():
            own = leading.T @ scores[rows]
            own *= np.sqrt(_SHARE_OF_PAST * clearness / ((own**2).sum(axis=0) + 1e-300))
            patterns[key] = own
            curves[key] = _smooth_curves(pasts[key].ages) * np.sqrt(1 - (own**2).sum(axis=0))
        return cls(patterns, curves, _mixing(all_scores))
