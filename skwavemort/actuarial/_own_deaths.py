"""Drawing when each member and spouse dies."""

import numpy as np

from .._utils import Array
from ._book import Book

# Deaths are drawn for about this many lives at a time, counted over all paths.
_LIVES_PER_BLOCK = 1_000_000


def _dates_survived(alive: Array, cohorts: Array, rng: np.random.Generator) -> Array:
    """Return paths by lives: the number of dates of payment that each reaches.

    ``alive`` is dates by cohorts by paths, and ``cohorts`` is by life.
    """
    n_dates, _, n_paths = alive.shape
    paths = np.arange(n_paths)[:, None]
    reached = np.empty((n_paths, len(cohorts)), np.intp)
    for cohort in np.unique(cohorts):
        lives = np.flatnonzero(cohorts == cohort)
        # Each path's chances of being dead rise from 0 to 1. With twice the path's number added,
        # they all lie in one ascending row, and one search serves them all.
        dead = 2 * paths + 1 - np.nan_to_num(alive[:, cohort].T)
        drawn = 2 * paths + rng.random((n_paths, len(lives)))
        reached[:, lives] = np.searchsorted(dead.ravel(), drawn, side="right") - n_dates * paths
    return reached


def drawn_values(book: Book, alive: Array, discounts: Array, rng: np.random.Generator) -> Array:
    """Return for each path the present value of what is paid, with every death drawn.

    ``alive`` is dates by cohorts by paths, and ``discounts`` is by date.
    """
    # Row n holds, by schedule, the present value of the first n payments of a pension of 1.
    present = book.instalments(len(alive)) * discounts[:, None]
    value_to_date = np.pad(present.cumsum(axis=0), ((1, 0), (0, 0)))
    married = np.flatnonzero(book.spouse_amount > 0)
    couples_schedule = book.schedule[married]
    block_size = max(_LIVES_PER_BLOCK // (len(book.amount) + len(alive)), 1)
    values = []
    for start in range(0, alive.shape[2], block_size):
        block = alive[..., start : start + block_size]
        member_dates = _dates_survived(block, book.cohort, rng)
        spouse_dates = _dates_survived(block, book.spouse_cohort[married], rng)
        shared_dates = np.minimum(spouse_dates, member_dates[:, married])
        to_members = value_to_date[member_dates, book.schedule]
        to_spouses = (
            value_to_date[spouse_dates, couples_schedule]
            - value_to_date[shared_dates, couples_schedule]
        )
        total = to_members @ book.amount + to_spouses @ book.spouse_amount[married]
        values.append(np.where(np.isnan(block[-1]).any(axis=0), np.nan, total))
    return np.concatenate(values)
