"""Years that depart far from what was expected: a shock that passes, or a change that lasts.

The filter's usual update would take such a year for a new trend. So the departure is first taken
out of the innovation, and the part of it that lasts is then added to the level alone. A rise is
taken to pass until it has gone on for some years at the same ages. A fall is taken to last, at
whatever ages it is, and so is a rise that only undoes a recent fall.
"""

import math
from functools import reduce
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
# A rise that has gone on for this many years lasts with this chance. Before that it has none, since
# any chance at all would let the next year complete the step.
_YEARS_TO_LAST = 5
_LONG_RISE_LASTS = 0.5
# Those chances for a fall, a recovery and a long rise, and the deviation of each all or nothing.
_CHANCES_TO_LAST = np.array([_FALL_LASTS, _FALL_LASTS, _LONG_RISE_LASTS])
_SPREADS = np.sqrt(_CHANCES_TO_LAST * (1 - _CHANCES_TO_LAST))
# Beside a larger rise, a fall of fewer standard deviations than this is taken for noise.
_CLEAR_FALL = 3
# A year that is less likely than this to depart is taken as ordinary, which saves its arithmetic.
_NEGLIGIBLE = 1e-3


class Episode(NamedTuple):
    """What is known in one year of a rise that may be under way."""

    #: The chance that the year is a rare shock, which will pass.
    chance: float
    #: The expected number of years for which the rise has gone on; 0 if there is none.
    years: float = 0.0
    #: The departures by age of the last rows, earliest first. They span the years that a rise
    #: needs behind it to last, unless there have not been as many in a row.
    recent: tuple[Array, ...] = ()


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

    One of size s adds r = s² Λ to a pattern's variance, and explains the share r / (1 + r). In the
    later years of a rise, those shares are widened once the chances have been found.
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
    widened = added * (1 + prior.years) ** 2
    return total / with_ordinary, odds @ (widened / (1 + widened)) / with_ordinary


def _rows_to_last(length: float) -> int:
    """Return how many earlier rows a rise needs to last."""
    return math.ceil(_YEARS_TO_LAST / length) - 1


def _rise_and_fall(departure: Array, innovation: Innovation) -> tuple[Array, Array]:
    """Split a departure by its sign.

    At the ages that a rise has spared, the departure is noise. To keep its falls and drop its rises
    would bias those ages downward, so such a fall is left out.
    """
    rise = np.maximum(departure, 0)
    fall = departure - rise
    size_of_rise = math.hypot(*(innovation.whitener @ rise).tolist())
    size_of_fall = math.hypot(*(innovation.whitener @ fall).tolist())
    is_noise = size_of_fall < min(size_of_rise, _CLEAR_FALL)
    return rise, np.zeros(len(fall)) if is_noise else fall


def _lasting_step(rise: Array, fall: Array, recent: tuple[Array, ...], length: float) -> Step:
    """Return the mean and the spread of a step that has each of three curves whole, or not at all.

    They are the fall, the part of the rise that undoes a recent fall, and the part of the rest that
    has gone on long enough. The spread lets the next years complete the step, or take it back.
    """
    curves = np.zeros((3, len(rise)))
    curves[0] = fall
    if recent:
        curves[1] = np.minimum(rise, np.maximum(-sum(recent), 0))
    n_spare = len(recent) - _rows_to_last(length)
    if n_spare >= 0:
        curves[2] = np.maximum(reduce(np.minimum, recent[n_spare:], rise - curves[1]), 0)
    return Step(_CHANCES_TO_LAST @ curves, curves.T * _SPREADS)


def judge_departure(
    innovation: Innovation, shapes: Array, precision: Array, prior: Episode, length: float
) -> tuple[Innovation, Step | None, Episode]:
    """Return a row's innovation without its departure, any step in the level, and the episode.

    A departure is a sum of the curves in the columns of ``shapes``. ``precision`` is that of the
    row's log rates, by age, and ``length`` is the number of years that it spans.
    """
    if not prior.chance:
        return innovation, None, prior
    patterns = Patterns.of(innovation, shapes)
    chance, explained = _weigh_sizes(innovation, patterns, prior, length)
    n_rows = max(_rows_to_last(length), 1)
    if chance < _NEGLIGIBLE:
        return innovation, None, Episode(0.0, 0.0, (*prior.recent, np.zeros(len(shapes)))[-n_rows:])
    departure = patterns.curves @ (explained * patterns.scores)
    rise, fall = _rise_and_fall(departure, innovation)
    step = _lasting_step(rise, fall, prior.recent, length)

    passing = rise - np.maximum(step.mean, 0)
    of_whole = chance * precision / (precision @ departure**2 + 1e-300)
    episode = Episode(
        chance=of_whole @ (rise * passing),
        years=of_whole @ rise**2 * (prior.years + length),
        recent=(*prior.recent, rise + fall)[-n_rows:],
    )
    return innovation.discounted(patterns.directions, explained), step, episode
