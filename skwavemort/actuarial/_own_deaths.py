"""Drawing when each member and spouse dies."""

import numpy as np

from .._utils import Array
from ._each_pension import Annuities
from ._pensions import Pensions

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


def drawn_values(
    pensions: Pensions, cohorts: Array, alive: Array, discounts: Array, rng: np.random.Generator
) -> Array:
    """Return for each path the present value of what is paid, with every death drawn.

    ``cohorts`` is by each of ``pensions.lives``. ``alive`` is years by dates within each by
    cohorts by paths, and ``discounts`` is years by dates.
    """
    present = pensions.schedules.instalments(len(alive))[:, None] * discounts[..., None]
    present = present.reshape(discounts.size, -1)
    # Row n holds, by schedule, the present value of the first n payments of a pension of 1.
    value_to_date = np.pad(present.cumsum(axis=0), ((1, 0), (0, 0)))
    member_cohorts, spouse_cohorts = np.split(cohorts, [len(pensions)])
    married = np.flatnonzero(pensions.has_spouse)
    couples_schedule = pensions.schedule[married]
    block_size = max(_LIVES_PER_BLOCK // (len(pensions) + discounts.size), 1)
    values = []
    for start in range(0, alive.shape[-1], block_size):
        block = alive[..., start : start + block_size]
        block = block.reshape(discounts.size, *block.shape[2:])
        member_dates = _dates_survived(block, member_cohorts, rng)
        spouse_dates = _dates_survived(block, spouse_cohorts, rng)
        shared_dates = np.minimum(spouse_dates, member_dates[:, married])
        to_members = value_to_date[member_dates, pensions.schedule]
        to_spouses = (
            value_to_date[spouse_dates, couples_schedule]
            - value_to_date[shared_dates, couples_schedule]
        )
        total = to_members @ pensions.amount + to_spouses @ pensions.spouse_amount[married]
        values.append(np.where(np.isnan(block[-1]).any(axis=0), np.nan, total))
    return np.concatenate(values)


def drawn_first_years(
    pensions: Pensions,
    at_stake: Annuities,
    survival: tuple[Array, Array],
    n_draws: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return by draw what a year's deaths add to the expected value, and how many members die.

    ``survival`` holds the chances that each member and each spouse lives through the year.
    """
    married = np.flatnonzero(pensions.has_spouse)
    member_survival = survival[0]
    spouse_survival = survival[1][married]
    on_member = pensions.amount * at_stake.member
    on_spouse = (pensions.spouse_amount * at_stake.spouse)[married]
    on_both = (pensions.spouse_amount * at_stake.both)[married]

    def value(member_alive: Array, spouse_alive: Array) -> Array:
        both_alive = member_alive[..., married] * spouse_alive
        return member_alive @ on_member + spouse_alive @ on_spouse - both_alive @ on_both

    block_size = max(_LIVES_PER_BLOCK // len(pensions), 1)
    values = []
    deaths = []
    for start in range(0, n_draws, block_size):
        size = min(block_size, n_draws - start)
        member_alive = rng.random((size, len(pensions))) < member_survival
        spouse_alive = rng.random((size, len(married))) < spouse_survival
        values.append(value(member_alive, spouse_alive))
        deaths.append(len(pensions) - member_alive.sum(axis=1))
    return np.concatenate(values) - value(member_survival, spouse_survival), np.concatenate(deaths)
