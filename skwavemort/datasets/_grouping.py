"""One quantity by periods and age groups, and summing it into wider ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core import Curves, Meaning, age_widths, label, read_ages, read_years
from .._utils import Array, check_integer, listing, warn


@dataclass(frozen=True, eq=False)
class Quantity:
    """Values of periods by age groups."""

    values: Array
    years: Array
    lengths: Array
    ages: Array
    #: The age after the last group, if that is closed and its width is known.
    end: int | None
    is_open: bool
    #: Each row's own open age. A row that is open early holds zeros in the groups above.
    open_ages: Array

    @classmethod
    def of(cls, values: Array, like: Curves) -> "Quantity":
        """Label values as some curves are."""
        own = np.full(len(values), like.ages[-1])
        return cls(values, like.years, like.lengths, like.ages, None, like.is_open, own)

    @property
    def edges(self) -> Array:
        """The first age of each group, and the age after the last."""
        end = np.inf if self.is_open else self.end or self.ages[-1] + age_widths(self.ages)[-1]
        return np.append(self.ages, end)

    def rows(self, which: Array) -> "Quantity":
        """Keep some periods."""
        names = ("values", "years", "lengths", "open_ages")
        return replace(self, **{name: getattr(self, name)[which] for name in names})

    def over_ages(self, edges: Array) -> "Quantity":
        """Sum the ages into the groups between some of the edges. A missing cell spoils its sum."""
        places = np.searchsorted(self.edges, edges)
        ages, is_open = edges[:-1].astype(int), bool(np.isinf(edges[-1]))
        values = np.add.reduceat(self.values[:, : places[-1]], places[:-1], axis=1)
        # A row that is open early has no value for a group that ends above its own open age.
        early = (self.open_ages < self.ages[-1])[:, None]
        unknown = (
            early
            & (edges[1:] > self.open_ages[:, None])
            & ~(np.isinf(edges[1:]) & (ages <= self.open_ages[:, None]))
        )
        own = np.full(len(values), ages[-1])
        end = None if is_open else int(edges[-1])
        return Quantity(
            np.where(unknown, np.nan, values), self.years, self.lengths, ages, end, is_open, own
        )

    def over_years(self, years: Array, lengths: Array) -> "Quantity":
        """Sum the rows into periods. One that they do not cover exactly is missing."""
        ends = self.years + self.lengths
        inside = (self.years >= years[:, None]) & (ends <= (years + lengths)[:, None])
        values = np.array([self.values[rows].sum(axis=0) for rows in inside])
        values[inside @ self.lengths != lengths] = np.nan
        own = np.full(len(years), self.ages[-1])
        return replace(self, values=values, years=years, lengths=lengths, open_ages=own)

    def frame(self) -> pd.DataFrame:
        """Return the values with their labels and marks."""
        said = True if self.is_open else None if self.end is None else False
        meaning = Meaning().with_lengths(self.years, self.lengths).with_last_age(self.ages, said)
        return label(self.values, self.years, self.ages, meaning)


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
        raise ValueError(
            f"The data stops at the closed age {table.ages[-1]}, so an open group would lack the "
            "older lives. If that age is open, read the data with open_ended=True."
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
