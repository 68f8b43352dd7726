"""The wider age groups and periods that ``regroup`` is asked for."""

from typing import Any

import numpy as np

from .._core import Quantity, read_ages, read_years
from .._utils import Array, check_integer, listing, warn
from ..exceptions import InputError, Remedy


def new_age_edges(table: Quantity, ages: Any, open_age: int | None) -> Array:
    """Return the edges that ``regroup`` is asked for."""
    old = table.edges
    if ages is None:
        starts = table.ages
    elif np.ndim(ages) == 0:
        width = check_integer("ages", ages)
        starts = np.union1d(table.ages[:1], np.arange(0, table.ages[-1] + 1, width))
        starts = starts[starts >= table.ages[0]]
    else:
        starts = np.sort(read_ages(ages, "ages")[0])
    is_open = table.is_open or any(str(age).endswith("+") for age in np.atleast_1d(ages))
    if open_age is not None:
        starts, is_open = (
            np.append(starts[starts < check_integer("open_age", open_age, 0)], open_age),
            True,
        )
    if is_open and not table.is_open:
        raise InputError(
            f"The data stops at the closed age {table.ages[-1]}, so an open group would lack the "
            "older lives.",
            None,
            Remedy("If that age is open, read the data with", {"open_ended": True}),
        )
    end = np.inf if is_open else old[-1]
    if not is_open and len(starts) > 1 and (width := starts[-1] - starts[-2]) != end - starts[-1]:
        # A closed last group is as wide as the one before it.
        starts, end = (
            (starts, starts[-1] + width) if starts[-1] + width < end else (starts[:-1], starts[-1])
        )
        warn(f"The ages from {end} do not fill a last group of {width} years, and are left out.")
    if len(odd := np.setdiff1d(np.append(starts, end), old)):
        raise ValueError(
            f"No age group of the data starts at {listing(odd.astype(int))}; they start at "
            f"{listing(table.ages)}."
        )
    if starts[0] > old[0]:
        warn(f"The ages below {starts[0]} are in no group, and are left out.")
    return np.append(starts, end)


def new_periods(table: Quantity, years: Any) -> tuple[Array, Array]:
    """Return the first years and the lengths of the periods that ``regroup`` is asked for."""
    ends = table.years + table.lengths
    if (table.years[1:] < ends[:-1]).any():
        raise ValueError("The data's periods overlap, so their sums would count years twice.")
    if np.ndim(years) == 0:
        starts = np.arange(table.years[0], ends[-1], check_integer("years", years))
    else:
        starts = np.sort(read_years(years, "years"))
    inside = (starts[:, None] > table.years) & (starts[:, None] < ends)
    if (odd := inside.any(axis=1) | (starts < table.years[0]) | (starts >= ends[-1])).any():
        raise ValueError(
            f"No period can start in {listing(starts[odd])}; the data's start in "
            f"{listing(table.years)}."
        )
    if starts[0] > table.years[0]:
        warn(f"The years before {starts[0]} are in no period, and are left out.")
    return starts, np.diff(starts, append=ends[-1])
