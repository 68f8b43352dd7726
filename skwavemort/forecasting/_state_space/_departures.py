"""Years that depart far from what was expected: a shock that passes, or a change that lasts.

The filter's usual update would take such a year for a new trend. So the departure is first taken
out of the innovation, and the part of it that lasts is then added to the level alone. A rise is
taken to pass until it has gone on for some years. A fall is taken to last, at whatever ages it is.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..._kalman import Innovation
from ..._utils import Array
from ._innovation import Patterns, overall_direction
from ._shocks import SHOCK_SHARES, SHOCK_SIZES

# A sudden fall in mortality as a whole is this many times as likely as a sudden rise.
_ODDS_OF_A_FALL = 0.1
# The chance that such a fall lasts. The rest are such things as deaths that went unrecorded.
_FALL_LASTS = 0.8
# From this year of a rise on, it is as likely to last as to pass.
_YEARS_TO_LAST = 5
# A year that is less likely than this to depart is taken as ordinary, which saves its arithmetic.
_NEGLIGIBLE = 1e-3


class Episode(NamedTuple):
    """What is known in one year of a rise that may be under way."""

    #: The chance that the year is a rare shock, which will pass.
    chance: float
    #: The years for which the rise has gone on, times the chance that there is one.
    years: float = 0.0


class Step(NamedTuple):
    """The part of a departure that lasts, which is added to the level."""

    #: By age.
    mean: Array
    #: Ages by any number of columns B. The step's covariance is B B'.
    root: Array


def _log_bayes_factors(scores: Array, added: Array) -> Array:
    """Return the evidence for each row of ``added``, by which the patterns' variances would grow.

    A score z whose variance is 1 + r and not 1 gives (z² r / (1 + r) - log(1 + r)) / 2.
    """
    variances = 1 + added
    return ((added / variances) @ scores**2 - np.log(variances) @ np.ones(len(scores))) / 2


def _weigh_sizes(
    innovation: Innovation, patterns: Patterns, prior: Episode, length: float
) -> tuple[float, Array]:
    """Return the posterior chance of a departure, and the share of each pattern that it explains.

    One of size s adds r = s² Λ to a pattern's variance, and explains the share r / (1 + r).
    """
    added = SHOCK_SIZES[:, None] ** 2 / length * patterns.strengths
    log_factors = _log_bayes_factors(patterns.scores, added)
    # A pandemic may lift all ages much alike. That shows in the strongest patterns alone, and the
    # quiet of the others must not count against it. Half of the smallest shocks are taken to be so.
    if_broad = added[0] * patterns.strengths / patterns.strengths[-1]
    either = np.logaddexp(log_factors[0], _log_bayes_factors(patterns.scores, if_broad))
    log_factors[0] = either - math.log(2)

    # Those factors are for either sign alike, and each sign has half of the normal's chance.
    is_rise = float(ndtr(overall_direction(innovation) @ innovation.whitened))
    of_sign = 2 * (is_rise + _ODDS_OF_A_FALL * (1 - is_rise))
    prior_odds = of_sign * prior.chance / (1 - prior.chance)
    largest = max(*log_factors.tolist(), 0)
    odds = prior_odds * SHOCK_SHARES * np.exp(log_factors - largest)
    total = sum(odds.tolist())
    with_ordinary = total + math.exp(-largest)

    # The years of one rise are not independent evidence that the level has moved. So each later
    # one is discounted as if its departure were that much larger.
    added *= (1 + prior.years) ** 2
    return total / with_ordinary, odds @ (added / (1 + added)) / with_ordinary


def _lasting_step(rise: Array, rise_lasts: float, fall: Array) -> Step:
    """Return the mean and the spread of a step that has each of two curves whole, or not at all.

    The spread lets the next years complete the step, or take it back.
    """
    curves = np.array([rise, fall]).T
    chances = np.array([rise_lasts, _FALL_LASTS])
    return Step(curves @ chances, curves * np.sqrt(chances * (1 - chances)))


def judge_departure(
    innovation: Innovation, shapes: Array, deaths: Array, prior: Episode, length: float
) -> tuple[Innovation, Step | None, Episode]:
    """Return a row's innovation without its departure, any step in the level, and the episode.

    A departure is a sum of the curves in the columns of ``shapes``. ``deaths`` are those expected
    by age, and ``length`` is the number of years that the row spans.
    """
    if not prior.chance:
        return innovation, None, prior
    patterns = Patterns.of(innovation, shapes)
    chance, explained = _weigh_sizes(innovation, patterns, prior, length)
    if chance < _NEGLIGIBLE:
        return innovation, None, Episode(0.0)
    departure = patterns.curves @ (explained * patterns.scores)
    rise = np.maximum(departure, 0)
    fall = departure - rise

    years = prior.years + length
    # Any chance at all in the earlier years would let the next one complete the step.
    rise_lasts = 0.5 if round(years) >= _YEARS_TO_LAST else 0.0
    chance_of_rise = chance * (deaths @ rise**2) / (deaths @ departure**2 + 1e-300)
    return (
        innovation.discounted(patterns.directions, explained),
        _lasting_step(rise, rise_lasts, fall),
        Episode(chance_of_rise * (1 - rise_lasts), chance_of_rise * years),
    )
