"""Making two tables of one population fit each other."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._core import Quantity
from .._io import age_labels
from .._utils import listing, warn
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


def _describe(table: Quantity) -> str:
    return listing(age_labels(table.ages, table.is_open)[-3:])


def align_ages(
    first: Quantity, exposure: Quantity, place: Place, regroup: bool, summable: bool
) -> list[Quantity]:
    """Return both with the same age groups. They are summed only with ``regroup``."""
    if np.array_equal(first.ages, exposure.ages):
        # A plain label says nothing of the last group, and takes what the other table says.
        said = [each for each in (first, exposure) if each.is_open or each.end]
        if len(said) < 2 or np.array_equal(first.edges, exposure.edges):
            like = next(iter(said), first)
            return [replace(each, end=like.end, is_open=like.is_open) for each in (first, exposure)]
    common = np.intersect1d(first.edges, exposure.edges)
    inside = [
        each.edges[(each.edges >= common[:1].sum()) & (each.edges <= common[-1:].sum())]
        for each in (first, exposure)
    ]
    can_sum = len(common) > 1 and (summable or len(inside[0]) == len(common))
    if regroup and can_sum:
        if any(
            len(kept) < len(each.edges)
            for kept, each in zip(inside, (first, exposure), strict=True)
        ):
            problem = (
                f"only the ages from {common[0]:g} to below {common[-1]:g} are in both tables."
            )
            warn(UnusedInputWarning(problem, place))
        return [first.over_ages(common), exposure.over_ages(common)]
    remedies = (
        [Remedy("To sum both to the groups that they share, pass", _REGROUP)] if can_sum else []
    )
    same = [a for a, b in pairwise(first.edges) if (a, b) in set(pairwise(exposure.edges))]
    if same and np.array_equal(
        same, first.ages[(first.ages >= same[0]) & (first.ages <= same[-1])]
    ):
        agreed = {"ages": (int(same[0]), int(same[-1]))}
        remedies.append(Remedy("To keep those that agree, pass", agreed))
    odd = np.setxor1d(first.ages, exposure.ages)
    raise InputError(
        f"the two tables must have the same ages, but one ends in {_describe(first)} and "
        f"the exposure in {_describe(exposure)}"
        + (f"; only one has {listing(odd)}." if len(odd) else "."),
        place,
        *remedies,
    )


def align_years(
    first: Quantity, exposure: Quantity, place: Place, regroup: bool, summable: bool
) -> list[Quantity]:
    """Return both for the periods that they share. They are summed only with ``regroup``."""
    if max(first.lengths) != max(exposure.lengths):
        finer_first = max(first.lengths) < max(exposure.lengths)
        if not regroup or (finer_first and not summable):
            can_sum = summable or not finer_first
            remedies = (
                [Remedy("To sum the shorter into the longer, pass", _REGROUP)] if can_sum else []
            )
            problem = (
                f"a row spans {max(first.lengths)} years in one table and "
                f"{max(exposure.lengths)} in the exposure."
            )
            raise InputError(problem, place, *remedies)
        finer, wider = (first, exposure) if finer_first else (exposure, first)
        summed = finer.over_years(wider.years, wider.lengths)
        summed = summed.rows(np.flatnonzero(~np.isnan(summed.values).all(axis=1)))
        first, exposure = (summed, wider) if finer_first else (wider, summed)
    keys = [each.years * 1000 + each.lengths for each in (first, exposure)]
    shared = np.isin(*keys)
    if not shared.any():
        raise InputError("the exposure covers none of the years of the other table.", place)
    if not shared.all():
        problem = f"there is no exposure for {listing(first.years[~shared])}; left out."
        warn(UnusedInputWarning(problem, place))
    return [first.rows(shared), exposure.rows(np.isin(*keys[::-1]))]
