"""Cutting lives at each new year, each birthday and each anniversary of entry.

This is the one way in which exposure is counted. The pieces come in batches, so that a caller who
only sums them needs no more memory than the records take.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._utils import Array
from ._clocks import Anniversaries
from ._histories import Histories

# So many records are cut at a time, and their arrays stay in the processor's cache.
_BLOCK = 16_384


class Pieces(NamedTuple):
    """Stretches of one calendar year, each of another record. Arrays are by piece."""

    year: int
    #: Positions among the records.
    records: Array
    #: Last birthday.
    ages: Array
    #: The whole years since joining, or None if they were not asked for.
    durations: Array | None
    #: In years. It is zero only for a death at the piece's very first moment.
    exposure: Array
    #: Marks the pieces that end in death.
    dies: Array


def _narrow(*arrays: Array) -> list[Array]:
    """Return years or ticks in 32 bits, which halves the time that is spent on them."""
    return [each.astype(np.int32) for each in arrays]


def _pieces_of_block(block: Histories, first: int, with_durations: bool) -> Iterator[Pieces]:
    """Cut the records that start at the position ``first``."""
    clock = block.clock
    entry_year, entry_tick = _narrow(*clock.year_and_tick(block.entry))
    stop_year, stop_tick = _narrow(*clock.year_and_tick(block.stop))
    births = Anniversaries(*_narrow(*clock.anniversaries(block.birth)))
    joinings = None
    if with_durations:
        joinings = Anniversaries(*_narrow(*clock.anniversaries(block.joined)))
    for year in range(entry_year.min(), stop_year.max() + 1):
        here = np.flatnonzero((entry_year <= year) & (stop_year >= year))
        length = clock.ticks_in(year)
        start = (entry_tick * (entry_year == year)).take(here)
        # One who stops in a later year does not stop, or die, within any piece of this one.
        stop = np.maximum(stop_tick, np.int32(length) * (stop_year > year)).take(here)
        is_dead = block.is_dead.take(here)
        birthday = births.in_year(year).take(here)
        age_reached = year - births.year.take(here)
        cuts: list[Array | int] = [birthday]
        if joinings is not None:
            anniversary = joinings.in_year(year).take(here)
            duration_reached = year - joinings.year.take(here)
            cuts = [np.minimum(birthday, anniversary), np.maximum(birthday, anniversary)]

        for low, high in pairwise([0, *cuts, length]):
            ticks = np.minimum(stop, high) - np.maximum(start, low)
            dies = is_dead & (low <= stop) & (stop < high)
            kept = np.flatnonzero((ticks > clock.rounding) | dies)
            if not len(kept):
                continue
            ages = (age_reached - (low < birthday)).take(kept).astype(int)
            durations = None
            if joinings is not None:
                durations = (duration_reached - (low < anniversary)).take(kept).astype(int)
            exposure = ticks.take(kept) / length
            yield Pieces(year, first + here.take(kept), ages, durations, exposure, dies.take(kept))


def pieces_of(histories: Histories, with_durations: bool) -> Iterator[Pieces]:
    """Yield all the pieces of some histories. Those of one record come in the order of time."""
    for first in range(0, len(histories.entry), _BLOCK):
        block = histories.keep(slice(first, first + _BLOCK))
        yield from _pieces_of_block(block, first, with_durations)
