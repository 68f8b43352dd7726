"""Rare shocks: recognising them in the data, and allowing for them in intervals."""

import numpy as np
from scipy.special import log_ndtr, ndtr, owens_t, softmax

from ..._utils import Array
from ._innovation import Innovation, Patterns

#: The deviations of a rare shock in log rates, as of a pandemic, a war and a catastrophe, and the
#: share of shocks that each has. They are the orders of magnitude that history shows.
SHOCK_SIZES = np.array([0.1, 0.4, 1.6])
_SHOCK_SHARES = np.array([0.8, 0.15, 0.05])
# Wars and pandemics span years, so the year after a shock is as likely as not to be one.
_SHOCK_GOES_ON = 0.5


def next_shock_chance(usual: float, last: float) -> float:
    """Return the prior chance of a shock, after a year that was one with the chance ``last``."""
    return usual + last * (_SHOCK_GOES_ON - usual)


def weigh_shocks(innovation: Innovation, patterns: Patterns, prior: float) -> tuple[float, Array]:
    """Return the posterior chance of a shock, and the share of each pattern that it explains.

    A shock of size s raises a pattern's variance from 1 to 1 + r, with r = s² Λ. For its score z
    the log Bayes factor is (z² r / (1 + r) - log(1 + r)) / 2, and the share is r / (1 + r).
    """
    if not prior:
        return 0.0, np.zeros(len(patterns.scores))
    added = SHOCK_SIZES[:, None] ** 2 * patterns.strengths
    shares = added / (1 + added)
    log_factors = 0.5 * (patterns.scores**2 * shares - np.log1p(added)).sum(axis=1)
    # Shocks raise mortality. A sudden fall is taken for progress.
    everywhere = innovation.whitener.sum(axis=1)
    log_factors += np.log(2) + log_ndtr(
        everywhere @ innovation.whitened / np.linalg.norm(everywhere)
    )
    log_odds = log_factors + np.log(_SHOCK_SHARES * prior / (1 - prior))
    chances = softmax(np.append(0, log_odds))[1:]
    return float(chances.sum()), chances @ shares


def with_rare_shocks(deviation: Array, scores: Array, probability: float) -> Array:
    """Return quantiles of a normal error plus, now and then, a half-normal rare shock."""
    size, target = SHOCK_SIZES[0], ndtr(scores)
    wide = np.hypot(deviation, size)
    low, high = scores * deviation, scores * deviation + 9 * size
    for _ in range(30):
        middle = (low + high) / 2
        shocked = ndtr(middle / wide) - 2 * owens_t(middle / wide, size / deviation)
        below = (1 - probability) * ndtr(middle / deviation) + probability * shocked < target
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low
