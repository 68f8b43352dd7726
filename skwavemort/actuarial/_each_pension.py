"""Valuing every pension at its own ages and multiplier, on one set of rates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._utils import Array
from ._interest import discount
from ._mortality import Diagonals, HazardTable, Mortality
from ._pensions import Pensions
from ._survival import Survival

# A block of this many pensions stays in the processor's cache.
_PENSIONS_PER_BLOCK = 500


class Annuities(NamedTuple):
    """By pension, the present value of 1 a year on its schedule, paid while some lives last."""

    member: Array
    #: These two are zero where there is no spouse.
    spouse: Array
    both: Array

    @property
    def reversion(self) -> Array:
        """The same, paid to the spouse after the member's death."""
        return self.spouse - self.both

    def take(self, rows: Array) -> "Annuities":
        """Keep some pensions."""
        return Annuities(*(values[rows] for values in self))

    def values(self, pensions: Pensions) -> Array:
        """Return the value of each pension, with its spouse's."""
        return pensions.amount * self.member + pensions.spouse_amount * self.reversion


class Expected(NamedTuple):
    """The result of :func:`value_each`."""

    annuities: Annuities
    #: The payments of all the pensions, years by dates within each.
    payments: Array


def _blocks(pensions: Pensions) -> Iterator[Array]:
    """Yield the rows of a few pensions at a time, which all have a spouse or all have none."""
    for rows in (np.flatnonzero(~pensions.has_spouse), np.flatnonzero(pensions.has_spouse)):
        for start in range(0, len(rows), _PENSIONS_PER_BLOCK):
            yield rows[start : start + _PENSIONS_PER_BLOCK]


def _value_block(
    block: Pensions, table: HazardTable, spot: Array, at_stake_this_year: bool
) -> Expected:
    """Do the work of :func:`value_each` for one block."""
    schedules = block.schedules
    lives = [block.members, block.spouses] if block.has_spouse[0] else [block.members]
    hazards = [table.of(each)[..., 0] for each in lives]
    if at_stake_this_year:
        for own in hazards:
            own[0] = 0
    n_years = max(schedules.years_to_follow(own, spot) for own in hazards)
    times = schedules.times(n_years)
    discounts = discount(spot, times)
    if at_stake_this_year:
        # A death within the year comes before a date with about this chance.
        discounts *= np.minimum(times, 1)
    used, schedule = np.unique(block.schedule, return_inverse=True)
    instalments = schedules.instalments(n_years, used).take(schedule, axis=1)

    member, spouse, both = np.zeros((3, len(block)))
    payments = np.zeros(times.shape)
    by_date = [Survival(own, n_years).at_dates(schedules.payments) for own in hazards]
    for date, alive in enumerate(zip(*by_date, strict=True)):
        if_member_alive = instalments * alive[0]
        member += discounts[:, date] @ if_member_alive
        payments[:, date] = if_member_alive @ block.amount
        if len(alive) > 1:
            if_spouse_alive = instalments * alive[1]
            if_both_alive = if_member_alive * alive[1]
            spouse += discounts[:, date] @ if_spouse_alive
            both += discounts[:, date] @ if_both_alive
            payments[:, date] += (if_spouse_alive - if_both_alive) @ block.spouse_amount
    return Expected(Annuities(member, spouse, both), payments)


def value_each(
    pensions: Pensions, mortality: Mortality, spot: Array, at_stake_this_year: bool = False
) -> Expected:
    """Value each pension on rates of one path.

    With ``at_stake_this_year``, an annuity is instead what a death in the first year would save.
    """
    table = Diagonals(mortality, pensions.lives).on_paths()
    annuities = np.zeros((3, len(pensions)))
    payments = np.zeros((0, pensions.schedules.payments.frequency))
    for rows in _blocks(pensions):
        block = _value_block(pensions.take(rows), table, spot, at_stake_this_year)
        annuities[:, rows] = block.annuities
        if len(block.payments) > len(payments):
            payments = np.pad(payments, ((0, len(block.payments) - len(payments)), (0, 0)))
        payments[: len(block.payments)] += block.payments
    return Expected(Annuities(*annuities), payments)


def first_year_survival(pensions: Pensions, mortality: Mortality) -> tuple[Array, Array]:
    """Return the chance that each member lives for a year, and that each spouse does, or else 1."""
    table = Diagonals(mortality, pensions.lives).on_paths()
    members, spouses = np.ones((2, len(pensions)))
    for rows in _blocks(pensions):
        members[rows] = np.exp(-table.of(pensions.members.take(rows))[0, :, 0])
        if pensions.has_spouse[rows[0]]:
            spouses[rows] = np.exp(-table.of(pensions.spouses.take(rows))[0, :, 0])
    return members, spouses
