"""One reading of curves, frames and paths, for every actuarial function."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core import (
    FIT_FROM,
    Paths,
    age_midpoints,
    age_widths,
    extrapolate_rates,
    label,
    locate,
    read_ages,
    read_curves,
    read_frame,
    read_years,
)
from .._utils import Array, check_integer, listing, span

#: A curve that ends at a closed age is extended to an open group at this age.
LAST_AGE = 110
_YOUNGEST_SOUND_END = 75
_FILL_FROM = 90
_CURVES_PER_BLOCK = 2000


@dataclass(frozen=True)
class Surface:
    """Log rates of paths by years by ages, and the ``form`` in which the caller gave them."""

    log_rates: Array
    years: Array
    ages: Array
    is_open: bool
    form: str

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
        """Return rates at ``full_ages``, with Kannisto's law where the oldest are missing."""
        rates = np.exp(log_rates)
        full = self.full_ages
        if len(full) == len(self.ages) and not np.isnan(rates[..., full >= _FILL_FROM]).any():
            return rates
        closed = self.ages[:-1] if self.is_open else self.ages
        used = np.flatnonzero(closed >= min(FIT_FROM, closed[-1] - 9))
        middle, widths = age_midpoints(full), age_widths(full)
        law = extrapolate_rates(rates[..., used], middle[used], widths[used], middle)
        known = len(self.ages)
        filled = np.isnan(rates) & (self.ages >= _FILL_FROM)
        law[..., :known] = np.where(filled, law[..., :known], rates)
        return law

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
        if len(absent):
            raise ValueError(
                f"The cohort aged {ages[0]} in {first} needs {len(needed)} years of rates, "
                f"{span(needed)}, to reach age {ages[-1]}; log_rates has {span(self.years)}, "
                f"so {len(absent)} more years are needed."
            )
        return locate(needed, self.years, "years", "log_rates")

    def map_rates(self, function: Callable[[Array], Array], rows: Array) -> Array:
        """Apply ``function`` to the completed rates of some years, a block of paths at a time."""
        if not self.is_open and self.ages[-1] < _YOUNGEST_SOUND_END:
            warnings.warn(
                f"log_rates stops at age {self.ages[-1]}, so much of this result rests on "
                "Kannisto's law, far from the ages it was made for.",
                UserWarning,
                stacklevel=4,
            )
        return self.map_blocks(lambda block: function(self.complete(block)), rows)

    def map_blocks(self, function: Callable[[Array], Array], rows: Array) -> Array:
        """Apply ``function`` to the log rates of some years, a block of paths at a time."""
        size = max(1, _CURVES_PER_BLOCK // max(len(rows), 1))
        starts = range(0, len(self.log_rates), size)
        return np.concatenate([function(self.log_rates[i : i + size, rows]) for i in starts])

    def single_age_rates(self, ages: Array, year: int | None, cohort: bool) -> Array:
        """Return rates of paths by years by single ``ages``. A cohort counts as one year."""
        columns = np.searchsorted(self.full_ages, ages, side="right") - 1
        rows = self.cohort_rows(ages, year) if cohort else self.period_rows(year)

        def pick(rates: Array) -> Array:
            return (
                rates[:, np.arange(len(ages)), columns][:, None] if cohort else rates[..., columns]
            )

        if len(ages) and columns[-1] >= len(self.ages):
            return self.map_rates(pick, rows)
        return self.map_blocks(lambda block: pick(self.complete(block)), rows)

    def shape_result(self, values: Array, single: bool, name: str) -> Any:
        """Return values of paths by years as the caller expects: array, Series or number."""
        if self.has_paths:
            return values if self.form == "paths" and not single else values[:, 0]
        if single or self.form == "curve":
            return float(values[0, 0])
        return pd.Series(values[0], index=pd.Index(self.years, name="year"), name=name)


def read_surface(log_rates: Any, years: Any, ages: Any, open_ended: bool | None) -> Surface:
    """Read a curve, a frame or paths. The other arguments label a bare array."""
    if isinstance(log_rates, pd.Series):
        frame = pd.DataFrame([log_rates.to_numpy()], columns=log_rates.index)
        frame.attrs = log_rates.attrs
        if isinstance(log_rates.name, int | np.integer):
            frame.index = [log_rates.name]
        return _from_frame(frame, years, ages, open_ended, "curve")
    if isinstance(log_rates, pd.DataFrame):
        return _from_frame(log_rates, years, ages, open_ended, "frame")
    values = np.asarray(log_rates, dtype=float)
    if not 1 <= values.ndim <= 3 or not values.size:
        raise ValueError(f"log_rates must be a curve, a table or paths; got shape {values.shape}.")
    form = ("curve", "frame", "paths")[values.ndim - 1]
    values = values.reshape((1,) * (3 - values.ndim) + values.shape)
    known = (np.arange(values.shape[1]), np.arange(values.shape[2]), False)
    if isinstance(log_rates, Paths):
        if log_rates.labels is None and ages is None:
            raise ValueError("These paths have lost their labels; pass years= and ages=.")
        known = log_rates.labels or known
        if form == "frame" and log_rates.labels and len(known[0]) == 1:
            form, values = "one year's paths", values.transpose(1, 0, 2)
    years = known[0] if years is None else read_years(years, "years")
    ages = known[1] if ages is None else read_ages(ages, "ages")[0]
    if values.shape[1:] != (len(years), len(ages)) or (np.diff(ages) < 0).any():
        raise ValueError(
            f"log_rates is {values.shape[1]} years by {values.shape[2]} ages, but was labelled "
            f"with {len(years)} years and {len(ages)} ages, which must ascend."
        )
    read_curves(label(values[0], years, ages), "log_rates")
    if np.isinf(values).any():
        read_frame(label(values[np.isinf(values).any(axis=(1, 2))][0], years, ages), "log_rates")
    return _checked(values, years, ages, known[2] if open_ended is None else open_ended, form)


def _from_frame(
    frame: pd.DataFrame, years: Any, ages: Any, open_ended: bool | None, form: str
) -> Surface:
    if years is not None or ages is not None:
        raise ValueError("years= and ages= label a bare array; this table has its own labels.")
    curves = read_curves(frame, "log_rates")
    is_open = curves.is_open if open_ended is None else open_ended
    return _checked(curves.values[None], curves.years, curves.ages, is_open, form)


def _checked(values: Array, years: Array, ages: Array, is_open: bool, form: str) -> Surface:
    if not is_open and len(ages) < 2:
        raise ValueError("One closed age cannot be extended to a life table; give at least two.")
    if (values < -30).any():
        raise ValueError(f"log_rates holds {np.nanmin(values):.4g}, which is no log death rate.")
    return Surface(values, years, ages, bool(is_open), form)
