"""Making two tables of one population fit each other."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._core import Quantity
from .._io import age_labels
from .._utils import Array, listing, warn
from ..exceptions import InputError, MissingDataWarning, Place, Remedy, UnusedInputWarning

_REGROUP = {"regroup": True}


def settle_open_ages(table: Quantity, place: Place, regroup: bool, summable: bool) -> Quantity:
    """Deal with the years whose open group starts below the table's."""
    early = table.open_ages < table.ages[-1]
    if not early.any():
        return table
    lowest = table.open_ages.min()
    if regroup and summable:
        return table.over_ages(np.append(table.ages[table.ages <= lowest], np.inf))
    problem = (
        f"the open group starts at {table.ages[-1]}, but as low as {lowest} in "
        f"{listing(table.years[early])}. Those years count as missing from their own open age."
    )
    remedies = [Remedy(f"To sum every year to {lowest}+, pass", _REGROUP)] if summable else []
    warn(MissingDataWarning(problem, place, *remedies))
    return table.over_ages(table.edges)


def _last_groups(table: Quantity) -> str:
    """Name the last three age groups for a message."""
    return listing(age_labels(table.ages, table.is_open)[-3:])


def _edges_between(table: Quantity, common: Array) -> int:
    """Count a table's edges from the first to the last of those that it has in common."""
    return int(((table.edges >= common[0]) & (table.edges <= common[-1])).sum())


def _agreed_ages(first: Quantity, exposure: Quantity) -> tuple[int, int] | None:
    """Return the range of the age groups that both tables have, if it is unbroken."""
    exposed_groups = set(pairwise(exposure.edges))
    same = [start for start, end in pairwise(first.edges) if (start, end) in exposed_groups]
    if not same:
        return None
    in_range = first.ages[(first.ages >= same[0]) & (first.ages <= same[-1])]
    return (int(same[0]), int(same[-1])) if np.array_equal(same, in_range) else None


def _ages_differ(first: Quantity, exposure: Quantity, place: Place, can_sum: bool) -> InputError:
    """Return the error for two tables with different ages, with the remedies that would work."""
    remedies = []
    if can_sum:
        remedies.append(Remedy("To sum both to the groups that they share, pass", _REGROUP))
    agreed = _agreed_ages(first, exposure)
    if agreed is not None:
        remedies.append(Remedy("To keep those that agree, pass", {"ages": agreed}))
    odd = np.setxor1d(first.ages, exposure.ages)
    only_one = f"; only one has {listing(odd)}" if len(odd) else ""
    problem = (
        f"the two tables must have the same ages, but one ends in {_last_groups(first)} and "
        f"the exposure in {_last_groups(exposure)}{only_one}."
    )
    return InputError(problem, place, *remedies)


def align_ages(
    first: Quantity, exposure: Quantity, place: Place, regroup: bool, summable: bool
) -> list[Quantity]:
    """Return both with the same age groups. They are summed only with ``regroup``."""
    if np.array_equal(first.ages, exposure.ages):
        # A plain label says nothing of the last group, and takes what the other table says.
        said = [each for each in (first, exposure) if each.is_open or each.end]
        if len(said) < 2 or np.array_equal(first.edges, exposure.edges):
            like = said[0] if said else first
            return [replace(each, end=like.end, is_open=like.is_open) for each in (first, exposure)]
    common = np.intersect1d(first.edges, exposure.edges)
    # Rates cannot be summed, so their own groups must be the common ones.
    can_sum = len(common) > 1 and (summable or _edges_between(first, common) == len(common))
    if not (regroup and can_sum):
        raise _ages_differ(first, exposure, place, can_sum)
    if any(_edges_between(each, common) < len(each.edges) for each in (first, exposure)):
        problem = f"only the ages from {common[0]:g} to below {common[-1]:g} are in both tables."
        warn(UnusedInputWarning(problem, place))
    return [first.over_ages(common), exposure.over_ages(common)]


def _summed_into(finer: Quantity, wider: Quantity) -> Quantity:
    """Sum a table into those periods of another that it covers."""
    summed = finer.over_years(wider.years, wider.lengths)
    return summed.rows(np.flatnonzero(~np.isnan(summed.values).all(axis=1)))


def _rows_also_in(table: Quantity, other: Quantity) -> Array:
    """Mark the rows whose period, by first year and length, the other table has too."""
    same = (table.years[:, None] == other.years) & (table.lengths[:, None] == other.lengths)
    return np.asarray(same.any(axis=1))


def align_years(
    first: Quantity, exposure: Quantity, place: Place, regroup: bool, summable: bool
) -> list[Quantity]:
    """Return both for the periods that they share. They are summed only with ``regroup``."""
    if max(first.lengths) != max(exposure.lengths):
        finer_first = max(first.lengths) < max(exposure.lengths)
        can_sum = summable or not finer_first
        if not (regroup and can_sum):
            problem = (
                f"a row spans {max(first.lengths)} years in one table and "
                f"{max(exposure.lengths)} in the exposure."
            )
            remedy = Remedy("To sum the shorter into the longer, pass", _REGROUP)
            raise InputError(problem, place, remedy) if can_sum else InputError(problem, place)
        if finer_first:
            first = _summed_into(first, exposure)
        else:
            exposure = _summed_into(exposure, first)
    shared = _rows_also_in(first, exposure)
    if not shared.any():
        raise InputError("the exposure covers none of the years of the other table.", place)
    if not shared.all():
        problem = f"there is no exposure for {listing(first.years[~shared])}; left out."
        warn(UnusedInputWarning(problem, place))
    return [first.rows(shared), exposure.rows(_rows_also_in(exposure, first))]
