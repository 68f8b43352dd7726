"""The wider age groups and periods into which counts are summed."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._core import MAX_AGE, Curves, Quantity, age_widths, read_ages, read_years
from .._utils import Array, check_integer, listing, warn
from ..exceptions import InputError, Remedy, UnusedInputWarning

#: The width of all groups, or the first label of each.
Grouping: TypeAlias = int | Sequence[int] | Array

# So few live past this age that a group which lacks them has nearly the same rate.
_NEARLY_ALL_DEAD = 95


def _ends(curves: Curves) -> Array:
    """Return the age after each group. An open group ends after the oldest possible age."""
    ends = curves.ages + age_widths(curves.ages)
    if curves.is_open:
        ends[-1] = MAX_AGE + 1
    return ends


def groups_within(ours: Curves, theirs: Curves) -> Array:
    """Mark, our ages by theirs, the group of theirs that holds each of ours."""
    our_ends = _ends(ours)
    their_ends = _ends(theirs)
    inside = (ours.ages[:, None] >= theirs.ages) & (our_ends[:, None] <= their_ends)
    in_their_range = (ours.ages < their_ends[-1]) & (our_ends > theirs.ages[0])
    split = in_their_range & ~inside.any(axis=1)
    if split.any():
        raise ValueError(
            f"The age group from {ours.ages[split][0]} does not fit within one of the other's."
        )
    return inside


def partly_covered(ours: Curves, theirs: Curves, inside: Array) -> Array:
    """Mark the groups of theirs of which ours hold some ages, but not all.

    ``inside`` is the result of :func:`groups_within`. Few live past 95, so ages that reach it count
    as the whole of an open group.
    """
    own_ends = _ends(ours)
    their_ends = _ends(theirs)
    if theirs.is_open:
        their_ends[-1] = max(_NEARLY_ALL_DEAD, theirs.ages[-1] + 1)
    is_whole = (theirs.ages >= ours.ages[0]) & (their_ends <= own_ends[-1])
    return inside.any(axis=0) & ~is_whole


def _first_ages(table: Quantity, ages: Grouping | None) -> Array:
    """Return the first age of each group that is asked for."""
    if ages is None:
        return table.ages
    if np.ndim(ages) > 0:
        starts, _ = read_ages(ages, "ages")
        return np.sort(starts)
    multiples = np.arange(0, table.ages[-1] + 1, check_integer("ages", ages))
    return np.union1d(table.ages[:1], multiples[multiples >= table.ages[0]])


def _closed_edges(starts: Array, end: int) -> Array:
    """Return the edges of groups whose last is closed, and so as wide as the one before it."""
    if len(starts) < 2:
        return np.append(starts, end)
    width = starts[-1] - starts[-2]
    full_end = starts[-1] + width
    edges = np.append(starts, full_end) if full_end <= end else starts
    if full_end != end:
        warn(
            f"The ages from {edges[-1]} do not fill a last group of {width} years, "
            "and are left out."
        )
    return edges


def new_age_edges(table: Quantity, ages: Grouping | None, open_age: int | None) -> Array:
    """Return the edges that ``regroup`` is asked for."""
    starts = _first_ages(table, ages)
    wants_open = ages is not None and any(str(age).endswith("+") for age in np.atleast_1d(ages))
    if open_age is not None:
        check_integer("open_age", open_age, 0)
        if np.iterable(ages) and (starts > open_age).any():
            inside = listing(starts[starts > open_age])
            warn(UnusedInputWarning(f"The ages {inside} lie in {open_age}+, and start no group."))
        starts = np.append(starts[starts < open_age], open_age)
        wants_open = True
    if wants_open and not table.is_open:
        raise InputError(
            f"The data stops at the closed age {table.ages[-1]}, so an open group would lack the "
            "older lives.",
            None,
            Remedy("If that age is open, read the data with", {"open_ended": True}),
        )
    old = table.edges
    edges = np.append(starts, np.inf) if table.is_open else _closed_edges(starts, old[-1])
    odd = np.setdiff1d(edges, old)
    if len(odd):
        raise ValueError(
            f"No age group of the data starts at {listing(odd.astype(int))}; they start at "
            f"{listing(table.ages)}."
        )
    if starts[0] > old[0]:
        warn(f"The ages below {starts[0]} are in no group, and are left out.")
    return edges


def new_periods(table: Quantity, years: Grouping) -> tuple[Array, Array]:
    """Return the first years and the lengths of the periods that ``regroup`` is asked for."""
    ends = table.years + table.lengths
    if (table.years[1:] < ends[:-1]).any():
        raise ValueError("The data's periods overlap, so their sums would count years twice.")
    if np.ndim(years) == 0:
        starts = np.arange(table.years[0], ends[-1], check_integer("years", years))
    else:
        starts = np.sort(read_years(years, "years"))
    inside = (starts[:, None] > table.years) & (starts[:, None] < ends)
    outside = (starts < table.years[0]) | (starts >= ends[-1])
    odd = inside.any(axis=1) | outside
    if odd.any():
        raise ValueError(
            f"No period can start in {listing(starts[odd])}; the data's start in "
            f"{listing(table.years)}."
        )
    if starts[0] > table.years[0]:
        warn(f"The years before {starts[0]} are in no period, and are left out.")
    return starts, np.diff(starts, append=ends[-1])
