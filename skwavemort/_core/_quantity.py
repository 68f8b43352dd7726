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
        open_ages = np.full(len(values), like.ages[-1])
        return cls(values, like.years, like.lengths, like.ages, None, like.is_open, open_ages)

    @property
    def edges(self) -> Array:
        """The first age of each group, and the age after the last."""
        if self.is_open:
            return np.append(self.ages, np.inf)
        end = self.end or self.ages[-1] + age_widths(self.ages)[-1]
        return np.append(self.ages, end)

    def rows(self, which: Array) -> "Quantity":
        """Keep some periods."""
        return replace(
            self,
            values=self.values[which],
            years=self.years[which],
            lengths=self.lengths[which],
            open_ages=self.open_ages[which],
        )

    def _unknown_groups(self, edges: Array) -> Array:
        """Mark, periods by groups, the groups that end above the age at which a row opens early.

        An open group that takes in the whole of the row's own is still known.
        """
        open_ages = self.open_ages[:, None]
        opens_early = open_ages < self.ages[-1]
        ends_above = edges[1:] > open_ages
        takes_in_whole = np.isinf(edges[1:]) & (edges[:-1] <= open_ages)
        return opens_early & ends_above & ~takes_in_whole

    def over_ages(self, edges: Array) -> "Quantity":
        """Sum the ages into the groups between some of the edges. A missing cell spoils its sum."""
        places = np.searchsorted(self.edges, edges)
        sums = np.add.reduceat(self.values[:, : places[-1]], places[:-1], axis=1)
        values = np.where(self._unknown_groups(edges), np.nan, sums)
        ages = edges[:-1].astype(int)
        is_open = bool(np.isinf(edges[-1]))
        end = None if is_open else int(edges[-1])
        open_ages = np.full(len(values), ages[-1])
        return Quantity(values, self.years, self.lengths, ages, end, is_open, open_ages)

    def over_years(self, years: Array, lengths: Array) -> "Quantity":
        """Sum the rows into periods. One that they do not cover exactly is missing."""
        ends = self.years + self.lengths
        inside = (self.years >= years[:, None]) & (ends <= (years + lengths)[:, None])
        values = np.array([self.values[rows].sum(axis=0) for rows in inside])
        years_covered = inside @ self.lengths
        values[years_covered != lengths] = np.nan
        open_ages = np.full(len(years), self.ages[-1])
        return replace(self, values=values, years=years, lengths=lengths, open_ages=open_ages)

    def frame(self) -> pd.DataFrame:
        """Return the values with their labels and marks."""
        meaning = Meaning().with_lengths(self.years, self.lengths)
        if self.is_open or self.end is not None:
            meaning = meaning.with_last_age(self.ages, bool(self.is_open))
        return label(self.values, self.years, self.ages, meaning)
