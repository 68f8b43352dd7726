"""One quantity, such as deaths, by periods and age groups."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._utils import Array
from ._curves import Curves
from ._labels import age_widths, label
from ._meaning import Meaning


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
