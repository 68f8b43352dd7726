"""Rates of paths by years by ages, completed to the end of life, for every actuarial function."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._core import (
    FIT_FROM,
    MAX_AGE,
    Meaning,
    age_midpoints,
    age_widths,
    extrapolate_rates,
    first_cell,
    locate,
    open_group_rate,
    read_years,
)
from .._utils import Array, check_integer, listing, one_blas_thread, span, warn
from ..exceptions import ExtrapolationWarning

#: A curve that ends at a closed age is extended to an open group at this age.
LAST_AGE = 110
_YOUNGEST_SOUND_END = 75
# A result warns if a larger share of its years of life lies past the end of a table of q.
_MOST_EXTENDED = 0.03
_FILL_FROM = 90
# From this age on the law is so flat that an open group has the rate of its first age.
_OPEN_AS_SINGLE = 105
_CURVES_PER_BLOCK, _CELLS_PER_TILE = 15_000, 50_000


def as_slice(rows: Array) -> Any:
    """Return consecutive rows as a slice, which takes them with no copy."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows


@dataclass(frozen=True)
class Surface:
    """Log rates of paths by years by ages, and the ``form`` in which the caller gave them."""

    log_rates: Array
    years: Array
    ages: Array
    meaning: Meaning
    form: str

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
        if self.is_open:
            return self.ages
        first = self.ages[-1] + age_widths(self.ages)[-1]
        return np.append(self.ages, np.arange(first, max(first, LAST_AGE) + 1))

    def complete(self, log_rates: Array) -> Array:
        """Return rates at ``full_ages``, with Kannisto's law where the oldest are missing.

        They lie in memory age by age, so that a loop over ages works on whole rows.
        """
        full, known = self.full_ages, len(self.ages)
        result = np.moveaxis(np.empty((len(full), *log_rates.shape[:-1])), 0, -1)
        rates = result[..., :known]
        # Turning a few hundred curves at a time keeps them in the processor's cache.
        tile, has_gaps = max(_CELLS_PER_TILE // log_rates[0].size, 1), False
        for start in range(0, len(rates), tile):
            rates[start : start + tile] = part = np.exp(log_rates[start : start + tile])
            has_gaps |= not part.max() < np.inf
        if has_gaps and np.isinf(rates).any():
            raise ValueError(
                f"log_rates is infinite at age {self.ages[np.argwhere(np.isinf(rates))[0][-1]]}."
            )
        first = int(np.searchsorted(self.ages, _FILL_FROM)) if has_gaps else known
        # With no deaths in the open group, life would never end.
        endless = rates[..., -1] == 0 if self.is_open else np.False_
        if len(full) == known and not np.isnan(rates[..., first:]).any() and not endless.any():
            return result
        used = self._fitted_on
        if not len(self.ages[used]):
            return result * np.nan
        middle, widths = age_midpoints(full), age_widths(full)
        fitted = partial(extrapolate_rates, rates[..., used], middle[used], widths[used])
        first = min(first, len(full) - 1) if self.ages[-1] >= _FILL_FROM else first
        law = fitted(middle[first:])
        if self.is_open and full[-1] < _OPEN_AS_SINGLE:
            whole = open_group_rate(fitted(full[-1] + np.arange(120.0)))
            law[..., -1:] = whole[..., None]
        else:
            whole = law[..., -1]
        result[..., known:] = law[..., known - first :]
        if has_gaps:
            np.copyto(result[..., first:], law, where=np.isnan(result[..., first:]))
        if endless.any():
            np.copyto(result[..., -1], whole, where=endless)
        return result

    @property
    def _fitted_on(self) -> slice:
        """The ages that Kannisto's law is fitted to."""
        closed = self.ages[:-1] if self.is_open else self.ages
        first = np.searchsorted(closed, min(FIT_FROM, closed[-1] - 9)) if len(closed) else 0
        return slice(int(first), len(closed))

    def from_age(self, age: int) -> "Surface":
        """Drop the ages that no result for ``age`` and over needs."""
        start = min(
            np.searchsorted(self.ages, age, side="right") - 2,
            self._fitted_on.start,
            len(self.ages) - 3,
        )
        kept = slice(max(int(start), 0), None)
        return replace(self, log_rates=self.log_rates[..., kept], ages=self.ages[kept])

    def position(self, age: int, exact: bool) -> int:
        """Return the place of ``age`` in ``full_ages``; unless ``exact``, of its group."""
        full = self.full_ages
        if not full[0] <= check_integer("age", age, 0) <= full[-1]:
            raise ValueError(f"age {age} is outside the ages of log_rates, {span(full)}+.")
        if exact and age not in full:
            raise ValueError(f"age {age} does not start an age group; they are {listing(full)}.")
        return int(np.searchsorted(full, age, side="right")) - 1

    def single_ages(self, age: int, n_years: int | None = None) -> Array:
        """Return the ages from ``age`` to the open group, at most ``n_years`` of them."""
        self.position(age, exact=False)
        return np.arange(age, self.full_ages[-1] + 1)[:n_years]

    def period_rows(self, year: int | None) -> Array:
        """Return the row of ``year``, or every row."""
        if year is None:
            return np.arange(len(self.years))
        return locate(read_years([year], "year"), self.years, "years", "log_rates")

    def cohort_rows(self, ages: Array, year: int | None) -> Array:
        """Return the rows that a cohort passes through, starting in ``year``."""
        first = int(self.years.min() if year is None else read_years([year], "year")[0])
        needed = first + np.arange(len(ages))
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

    def warn_if_extended(
        self,
        ages: Array,
        weights: Array,
        year: int | None,
        cohort: bool,
        n_years: int | None = None,
    ) -> None:
        """Warn if lives of some ages spend much of their next years past the end of a table of q.

        ``weights`` says how much each of ``ages`` counts. The first path stands for all, and with
        no ``year``, the first year does for a cohort and the last for periods.
        """
        if self.is_open or not self.meaning.from_probabilities:
            return
        full, steps = self.full_ages, np.arange(min(n_years or MAX_AGE, MAX_AGE))
        start = year or (self.years.min() if cohort else self.years.max())
        met = start + steps if cohort else np.full(len(steps), start)
        rows, row_met = np.unique(
            np.abs(met[:, None] - self.years).argmin(axis=1), return_inverse=True
        )
        curves = np.nan_to_num(self.complete(self.log_rates[:1, rows])[0])
        reached = ages[:, None] + steps
        hazards = curves[row_met, (np.searchsorted(full, reached, side="right") - 1).clip(0)]
        lived = np.exp(hazards / 2 - hazards.cumsum(axis=1))
        total = weights @ lived.sum(axis=1)
        added = weights @ (lived * (reached >= full[len(self.ages)])).sum(axis=1)
        if added > _MOST_EXTENDED * total:
            warn(
                f"The table stops at age {full[len(self.ages)] - 1}. Kannisto's law carries it on, "
                f"which adds {added / weights.sum():.1f} years of life, {added / total:.0%} of "
                "those in this result.",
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
        starts, chosen = range(0, len(self.log_rates), size), as_slice(rows)
        return np.concatenate([function(self.log_rates[i : i + size, chosen]) for i in starts])

    def single_age_rates(self, ages: Array, year: int | None, cohort: bool) -> Array:
        """Return rates of paths by years by single ``ages``. A cohort counts as one year."""
        columns = np.searchsorted(self.full_ages, ages, side="right") - 1
        if columns[-1] >= len(self.ages):
            self.warn_if_short()
        if not cohort:
            own = self.from_age(ages[0])
            columns = columns - len(self.ages) + len(own.ages)
            return own.map_blocks(
                lambda block: own.complete(block)[..., columns], self.period_rows(year)
            )
        rows, given = self.cohort_rows(ages, year), columns < len(self.ages)
        rates = np.full((len(self.log_rates), len(ages)), np.nan)
        rates[:, given] = np.exp(self.log_rates[:, rows[given], columns[given]])
        # Only the years in which the cohort meets a cell that has no rate need their curves.
        lacking = np.flatnonzero(~(np.isfinite(rates) & (rates > 0)).all(axis=0))
        if len(lacking):
            own = self.from_age(ages[lacking[0]])
            cells = np.arange(len(lacking)), columns[lacking] - len(self.ages) + len(own.ages)
            rates[:, lacking] = own.map_blocks(
                lambda block: own.complete(block)[:, cells[0], cells[1]], rows[lacking]
            )
        return rates[:, None]

    def by_calendar_year(self) -> "Surface":
        """Spread periods of several years over their years, on lines through their middles."""
        lengths = self.meaning.lengths(self.years)
        if (lengths == 1).all():
            return self
        spans = [np.arange(t, t + n) for t, n in zip(self.years, lengths, strict=True)]
        years, middles = np.unique(np.concatenate(spans)), self.years + (lengths - 1) / 2
        values = self.log_rates[:, np.abs(years[:, None] - middles).argmin(axis=1)]
        if len(middles) > 1:
            order = np.argsort(middles)
            place = np.searchsorted(middles[order], years).clip(1, len(middles) - 1)
            before, after = order[place - 1], order[place]
            share = ((years - middles[before]) / (middles[after] - middles[before]))[:, None]
            with np.errstate(invalid="ignore"):
                line = (1 - share) * self.log_rates[:, before] + share * self.log_rates[:, after]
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

    def shape_result(self, values: Array, single: bool, name: str) -> Any:
        """Return values of paths by years as the caller expects: array, Series or number."""
        if self.has_paths:
            return values if self.form == "paths" and not single else values[:, 0]
        if single or self.form == "curve":
            return float(values[0, 0])
        return pd.Series(values[0], index=pd.Index(self.years, name="year"), name=name)
