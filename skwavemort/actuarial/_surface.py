"""Rates of paths by years by ages, completed to the end of life, for every actuarial function."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._core import (
    Meaning,
    age_midpoints,
    age_widths,
    ages_for_law,
    first_cell,
    law_through,
    locate,
    rate_from_age,
    read_years,
)
from .._utils import Array, check_integer, listing, one_blas_thread, span, warn
from ..exceptions import ExtrapolationWarning

#: A number, a Series by year or by population, an array by path, or a dict of arrays by key. The
#: arguments decide which, and a union would make every caller prove that to a type checker.
Values = Any
#: What the caller gave, which decides the shape of a result.
Form = Literal["curve", "frame", "paths", "one year's paths"]

#: A curve that ends at a closed age is extended to an open group at this age.
LAST_AGE = 110
#: An open group that starts below this age is too wide for one rate to serve all its ages.
NARROW_GROUP_FROM = 99
# A curve that ends below this age is too far from the old ages for Kannisto's law to be trusted.
_YOUNGEST_SOUND_END = 75
# The law fills missing rates from this age on.
_FILL_FROM = 90
# From this age on the law is so flat that an open group has the rate of its first age.
_OPEN_AS_SINGLE = 105
# Paths are completed in blocks of about this many curves, to bound the memory that it takes.
_CURVES_PER_BLOCK = 15_000
# Curves are turned age by age in tiles of this many values, which stay in the processor's cache.
_CELLS_PER_TILE = 50_000


def as_slice(rows: Array) -> slice | Array:
    """Return consecutive rows as a slice, which takes them with no copy."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows


def extended_ages(ages: Array, is_open: bool) -> Array:
    """Return a curve's ages once it is extended to the end of life. The last is then open."""
    if is_open:
        return ages
    first_added = ages[-1] + age_widths(ages)[-1]
    return np.append(ages, np.arange(first_added, max(first_added, LAST_AGE) + 1))


@dataclass(frozen=True)
class Surface:
    """Log rates of paths by years by ages, and the ``form`` in which the caller gave them."""

    log_rates: Array
    years: Array
    ages: Array
    meaning: Meaning
    form: Form

    @property
    def is_open(self) -> bool:
        """Whether the last age is an open group."""
        return bool(self.meaning.last_is_open(self.ages))

    @property
    def has_paths(self) -> bool:
        """Whether the caller gave many paths, of many years or of one."""
        return self.form.endswith("paths")

    @property
    def full_ages(self) -> Array:
        """The ages once the curve is extended; the last is always open."""
        return extended_ages(self.ages, self.is_open)

    def _rates_by_age(self, log_rates: Array) -> tuple[Array, bool]:
        """Return rates with room for ``full_ages``, and whether any of those given is missing.

        They lie in memory age by age, so that a loop over ages works on whole rows.
        """
        result = np.moveaxis(np.empty((len(self.full_ages), *log_rates.shape[:-1])), 0, -1)
        given = result[..., : len(self.ages)]
        tile = max(_CELLS_PER_TILE // log_rates[0].size, 1)
        has_gaps = False
        for start in range(0, len(given), tile):
            rates = np.exp(log_rates[start : start + tile])
            given[start : start + tile] = rates
            has_gaps |= not np.isfinite(rates.max())
        if has_gaps and np.isinf(given).any():
            age = self.ages[np.argwhere(np.isinf(given))[0][-1]]
            raise ValueError(f"log_rates is infinite at age {age}.")
        return result, has_gaps

    def complete(self, log_rates: Array) -> Array:
        """Return rates at ``full_ages``, with Kannisto's law where the oldest are missing.

        ``log_rates`` has any leading axes, and ends in this surface's ages.
        """
        full = self.full_ages
        n_given = len(self.ages)
        result, has_gaps = self._rates_by_age(log_rates)
        given = result[..., :n_given]
        # The law is needed from this column on.
        first = int(np.searchsorted(self.ages, _FILL_FROM)) if has_gaps else n_given
        # With no deaths in the open group, life would never end.
        is_endless = (given[..., -1] == 0) & self.is_open
        if self.is_open and not np.isnan(given[..., first:]).any() and not is_endless.any():
            return result
        if not self._n_closed:
            # An open group alone has no ages to fit the law to.
            return np.full_like(result, np.nan)
        if self.ages[-1] >= _FILL_FROM:
            # The last column is among them, in case it has no deaths.
            first = min(first, len(full) - 1)

        law = law_through(given, self.ages, self.is_open)
        by_law = law(age_midpoints(full)[first:])
        if full[-1] < _OPEN_AS_SINGLE:
            of_open_group = rate_from_age(law, full[-1])
            by_law[..., -1:] = of_open_group[..., None]
        else:
            of_open_group = by_law[..., -1]
        result[..., n_given:] = by_law[..., n_given - first :]
        if has_gaps:
            np.copyto(result[..., first:], by_law, where=np.isnan(result[..., first:]))
        if is_endless.any():
            np.copyto(result[..., -1], of_open_group, where=is_endless)
        return result

    @property
    def _n_closed(self) -> int:
        return len(self.ages) - 1 if self.is_open else len(self.ages)

    def from_age(self, age: int) -> "Surface":
        """Drop the ages that no result for ``age`` and over needs, nor Kannisto's law."""
        if not self._n_closed:
            return self
        # Greville's correction looks at a group's neighbours, so one younger group is kept.
        below_age = np.searchsorted(self.ages, age, side="right") - 2
        start = min(below_age, ages_for_law(self.ages, self.is_open).start, len(self.ages) - 3)
        kept = slice(max(int(start), 0), None)
        return replace(self, log_rates=self.log_rates[..., kept], ages=self.ages[kept])

    def on_paths(self, paths: slice) -> "Surface":
        """Keep some paths. Rates that have none serve for every path."""
        return replace(self, log_rates=self.log_rates[paths]) if self.has_paths else self

    def position(self, age: int, exact: bool) -> int:
        """Return the place of ``age`` in ``full_ages``; unless ``exact``, of its group."""
        full = self.full_ages
        if not full[0] <= check_integer("age", age, 0) <= full[-1]:
            raise ValueError(f"age {age} is outside the ages of log_rates, {span(full)}+.")
        if exact and age not in full:
            raise ValueError(f"age {age} does not start an age group; they are {listing(full)}.")
        return int(np.searchsorted(full, age, side="right")) - 1

    def single_ages(self, age: int) -> Array:
        """Return the ages from ``age`` to the open group."""
        self.position(age, exact=False)
        return np.arange(age, self.full_ages[-1] + 1)

    def period_rows(self, year: int | None) -> Array:
        """Return the row of ``year``, or every row."""
        if year is None:
            return np.arange(len(self.years))
        return locate(read_years([year], "year"), self.years, "years", "log_rates")

    def cohort_rows(self, ages: Array, year: int | None) -> Array:
        """Return the rows that a cohort passes through, starting in ``year``."""
        first = int(self.years.min() if year is None else read_years([year], "year")[0])
        needed = first + np.arange(len(ages))
        start = first - self.years[0]
        if start >= 0 and np.array_equal(self.years[start : start + len(needed)], needed):
            return np.arange(start, start + len(needed))
        absent = np.setdiff1d(needed, self.years)
        gaps = absent[(absent > self.years.min()) & (absent < self.years.max())]
        if len(gaps):
            raise ValueError(
                f"The cohort aged {ages[0]} in {first} needs every year of {span(needed)}, but "
                f"log_rates has gaps: it lacks {listing(gaps)}. Forecast consecutive years; or if "
                "a row spans several years, say how many in log_rates.attrs['period']."
            )
        if first < self.years.min():
            raise ValueError(f"The cohort starts in {first}, but log_rates has {span(self.years)}.")
        if len(absent):
            raise ValueError(
                f"The cohort aged {ages[0]} in {first} needs {len(needed)} years of rates, "
                f"{span(needed)}, to reach age {ages[-1]}; log_rates has {span(self.years)}, "
                f"so {len(absent)} more years are needed."
            )
        return locate(needed, self.years, "years", "log_rates")

    def warn_if_short(self) -> None:
        """Warn where the curve must be extended from a young age."""
        is_short = not self.is_open and self.ages[-1] < _YOUNGEST_SOUND_END
        if is_short and not self.meaning.from_probabilities:
            warn(
                f"log_rates stops at age {self.ages[-1]}, so much of this result rests on "
                "Kannisto's law, far from the ages it was made for.",
                ExtrapolationWarning,
            )

    def map_rates(self, function: Callable[[Array], Array], rows: Array) -> Array:
        """Apply ``function`` to the completed rates of some years, a block of paths at a time."""
        self.warn_if_short()
        return self.map_blocks(lambda block: function(self.complete(block)), rows)

    @one_blas_thread()
    def map_blocks(self, function: Callable[[Array], Array], rows: Array) -> Array:
        """Apply ``function`` to the log rates of some years, a block of paths at a time."""
        size = max(1, _CURVES_PER_BLOCK // max(len(rows), 1))
        chosen = as_slice(rows)
        starts = range(0, len(self.log_rates), size)
        results = [function(self.log_rates[start : start + size, chosen]) for start in starts]
        return results[0] if len(results) == 1 else np.concatenate(results)

    def _completed_at(self, rows: Array, columns: Array) -> Array:
        """Return what :meth:`rates_at` does, by completing the whole curve of each year."""
        own = self.from_age(self.full_ages[columns.min()])
        own_columns = columns - (len(self.ages) - len(own.ages))
        years, year_of_cell = np.unique(rows, return_inverse=True)
        cells = own_columns, year_of_cell.reshape(rows.shape)

        def pick(block: Array) -> Array:
            by_age_and_year = own.complete(block.transpose(1, 0, 2)).transpose(2, 0, 1)
            return np.moveaxis(by_age_and_year[cells], -1, 0)

        return np.moveaxis(own.map_blocks(pick, years), 0, -1)

    def rates_at(self, rows: Array, columns: Array) -> Array:
        """Return the rates of some cells, in the shape of ``rows`` with the paths as a last axis.

        ``columns`` has that shape too, and counts ``full_ages``.
        """
        # A single diagonal uses little of each curve, so only those with a gap are completed.
        is_diagonal = rows.size <= len(np.unique(rows)) + 1
        if not is_diagonal:
            return self._completed_at(rows, columns)
        is_given = columns < len(self.ages)
        rates = np.full((*rows.shape, len(self.log_rates)), np.nan)
        rates[is_given] = np.exp(self.log_rates[:, rows[is_given], columns[is_given]]).T
        lacks_rate = ~(np.isfinite(rates) & (rates > 0)).all(axis=-1)
        if lacks_rate.any():
            rates[lacks_rate] = self._completed_at(rows[lacks_rate], columns[lacks_rate])
        return rates

    def by_calendar_year(self) -> "Surface":
        """Spread periods of several years over their years, on lines through their middles."""
        lengths = self.meaning.lengths(self.years)
        if (lengths == 1).all():
            return self
        years = np.unique(np.concatenate(list(map(np.arange, self.years, self.years + lengths))))
        middles = self.years + (lengths - 1) / 2
        values = self.log_rates[:, np.abs(years[:, None] - middles).argmin(axis=1)]
        if len(middles) > 1:
            order = np.argsort(middles)
            position = np.searchsorted(middles[order], years).clip(1, len(middles) - 1)
            before = order[position - 1]
            after = order[position]
            share = ((years - middles[before]) / (middles[after] - middles[before]))[:, None]
            with np.errstate(invalid="ignore"):
                line = (1 - share) * self.log_rates[:, before] + share * self.log_rates[:, after]
            # Beside a missing rate, or one of zero, a year keeps the rate of its own period.
            values = np.where(np.isfinite(line) & np.isfinite(values), line, values)
        meaning = self.meaning.with_periods_of(Meaning())
        return replace(self, log_rates=values, years=years, meaning=meaning)

    def explain_missing(self, values: Array, age: int, year: int | None, cohort: bool) -> None:
        """If a result for lives from ``age`` holds NaN, warn and name the rate that it lacks."""
        if not np.isnan(values).any():
            return
        ends = self.ages + age_widths(self.ages)
        missing = np.isnan(self.log_rates).any(axis=0) & (ends > age)
        if cohort:
            reached = age + self.years[:, None] - (self.years.min() if year is None else year)
            missing &= (reached >= self.ages) & (reached < ends)
        elif year is not None:
            missing &= (self.years == year)[:, None]
        cause = "has too few old ages with deaths to extend its curve"
        if missing.any():
            cause = f"has no rate at {first_cell(missing, self.years, self.ages)}"
        warn(
            f"The result holds NaN, because log_rates {cause}. Fill missing rates first, as a "
            "smoother does, or start from a later age."
        )

    def shape_result(self, values: Array, year: int | None, cohort: bool, name: str) -> Values:
        """Return values of paths by periods as the caller expects: array, Series or number."""
        is_one_period = cohort or year is not None or self.form in ("curve", "one year's paths")
        if self.has_paths:
            return values[:, 0] if is_one_period else values
        if is_one_period:
            return float(values[0, 0])
        return pd.Series(values[0], index=pd.Index(self.years, name="year"), name=name)
