"""Drawing when each member and spouse dies."""

import numpy as np

from .._utils import Array
from ._book import Book

_LIVES_PER_BLOCK = 1_000_000


def _dates_survived(alive: Array, cohorts: Array, rng: np.random.Generator) -> Array:
    """Return paths by lives: the number of dates of payment that each reaches."""
    n_dates, _, n_paths = alive.shape
    reached, rows = np.empty((n_paths, len(cohorts)), np.intp), np.arange(n_paths)[:, None]
    for cohort in np.unique(cohorts):
        lives = np.flatnonzero(cohorts == cohort)
        # Each path's chances of being dead, moved apart so that one search serves them all.
        dead = (2 * rows + 1 - np.nan_to_num(alive[:, cohort].T)).ravel()
        drawn = 2 * rows + rng.random((n_paths, len(lives)))
        reached[:, lives] = np.searchsorted(dead, drawn, side="right") - n_dates * rows
    return reached


def drawn_values(book: Book, alive: Array, discounts: Array, rng: np.random.Generator) -> Array:
    """Return for each path the present value of what is paid, with every death drawn."""
    earned = np.pad((book.sizes(len(alive)) * discounts[:, None]).cumsum(axis=0), ((1, 0), (0, 0)))
    married, values = np.flatnonzero(book.share > 0), []
    size = max(_LIVES_PER_BLOCK // (len(book.amount) + len(alive)), 1)
    for start in range(0, alive.shape[2], size):
        block = alive[..., start : start + size]
        own = _dates_survived(block, book.cohort[0], rng)
        spouse, schedule = (
            _dates_survived(block, book.cohort[1, married], rng),
            book.schedule[married],
        )
        after = earned[spouse, schedule] - earned[np.minimum(spouse, own[:, married]), schedule]
        total = (
            earned[own, book.schedule] @ book.amount + after @ (book.amount * book.share)[married]
        )
        values.append(np.where(np.isnan(block[-1]).any(axis=0), np.nan, total))
    return np.concatenate(values)
