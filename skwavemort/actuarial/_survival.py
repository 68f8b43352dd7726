"""The one calculation of survival, under contracts and portfolios alike.

Arrays are years from now, by lives, by paths. The hazard is constant within each age and year,
unless ``Payments`` says how it moves between dates.
"""

from collections.abc import Iterator

import numpy as np

from .._core import MAX_HORIZON, within_open_group
from .._utils import Array, check_flag, check_integer, span, warn
from ..exceptions import ExtrapolationWarning
from ._columns import is_certain
from ._payments import Payments
from ._surface import LAST_AGE, NARROW_GROUP_FROM, Surface

# A life may be older than the last age of its rates, but not older than this.
_OLDEST_LIFE = 119


def _needs_law(ages: Array, open_age: int) -> Array:
    """Mark the lives inside an open group that is too wide for its one rate to serve them."""
    return (ages > open_age) & (open_age < NARROW_GROUP_FROM)


def oldest_age(surface: Surface) -> int:
    """Return the last age at which a life can be valued on a surface."""
    last = int(surface.full_ages[-1])
    ends_life = surface.is_open and bool(is_certain(np.exp(surface.log_rates[0, 0, -1])))
    # The law needs two closed ages to be fitted.
    lacks_law = last < NARROW_GROUP_FROM and len(surface.ages) < 3
    return last if ends_life or lacks_law else max(last, _OLDEST_LIFE)


def is_outside(surface: Surface, ages: Array) -> Array:
    """Mark the whole ages that a surface has no rates for."""
    return (ages < surface.ages[0]) | (ages > oldest_age(surface))


class Lives:
    """Lives of some ``ages`` at the start of ``year``, and the rates that they will meet.

    A cohort follows the diagonal, and keeps the rate that it meets on entering the open group.
    Otherwise one year's rates hold for life; with no ``year`` there is then one age, and a life of
    that age for each year of the surface. Only the first ``n_years`` need have rates.
    """

    def __init__(
        self,
        surface: Surface,
        ages: Array,
        year: int | None,
        cohort: bool = True,
        n_years: int | None = None,
    ) -> None:
        outside = is_outside(surface, ages)
        if outside.any():
            raise ValueError(
                f"age {ages[outside][0]} is outside the ages of log_rates, "
                f"{span(surface.full_ages)}+."
            )
        self._cohort = check_flag("cohort", cohort) and surface.form != "curve"
        self._year = year
        by_year = surface.by_calendar_year() if self._cohort else surface
        self._surface = by_year.from_age(ages.min())
        open_age = self._surface.full_ages[-1]
        # The ages that the youngest life reaches, in the years for which rates are looked up.
        youngest_reaches = np.arange(min(ages.min(), open_age), open_age + 1)[:n_years]
        rows_by_year = self._rows_met(youngest_reaches)

        # By life: its age, and whether the law gives its rates.
        self._ages = np.broadcast_to(ages, max(len(ages), rows_by_year.shape[1]))
        self._is_spread = _needs_law(self._ages, open_age)
        n_changing = len(youngest_reaches)
        if self._is_spread.any():
            n_changing = max(n_changing, LAST_AGE - self._ages[self._is_spread].min() + 1)
        # A column of the years from now. One more repeats the last, so that all hazards end level.
        self._years_on = np.minimum(np.arange(n_changing + 1), n_changing - 1)[:, None]
        self._rows, self._columns = self._cells_met(rows_by_year, len(youngest_reaches))
        self._warn_of_laws()

    def _cells_met(self, rows_by_year: Array, n_looked_up: int) -> tuple[Array, Array]:
        """Return the surface's row and column that each life meets, both years by lives.

        A life moves on through the surface until it enters the open group, and then stays.
        """
        full_ages = self._surface.full_ages
        years_moving = (full_ages[-1] - self._ages).clip(0, n_looked_up - 1)
        years_moved = np.minimum(self._years_on, years_moving)
        columns = np.searchsorted(full_ages, self._ages + years_moved, side="right") - 1
        rows_by_life = np.broadcast_to(rows_by_year, (len(rows_by_year), len(self._ages)))
        rows = np.take_along_axis(rows_by_life, np.minimum(years_moved, len(rows_by_year) - 1), 0)
        return rows, columns

    def _warn_of_laws(self) -> None:
        """Warn where Kannisto's law is carried far from the ages that it was fitted to."""
        if self._columns.max() >= len(self._surface.ages):
            self._surface.warn_if_short()
        open_age = self._surface.full_ages[-1]
        if self._is_spread.any():
            warn(
                f"Lives of up to {self._ages.max()} are already inside the open group {open_age}+, "
                "so their rates come from Kannisto's law through the younger ages, and may be a "
                "tenth off.",
                ExtrapolationWarning,
            )

    @classmethod
    def of_age(
        cls, surface: Surface, age: int, year: int | None, cohort: bool, n_years: int | None
    ) -> "Lives":
        """Return one life, or one for each period, from arguments that a user gave."""
        ages = np.array([check_integer("age", age, 0)])
        if surface.form == "curve" and not surface.meaning.from_probabilities:
            # For one life, a year can only choose rates, so it must be that of the curve.
            surface.period_rows(year)
        return cls(surface, ages, year, cohort, None if n_years is None else max(n_years, 1))

    def _rows_met(self, ages_reached: Array) -> Array:
        """Return rows of the surface, years from now by periods. An axis of one serves for all."""
        if self._cohort:
            return self._surface.cohort_rows(ages_reached, self._year)[:, None]
        if self._surface.form == "curve":
            return np.zeros((1, 1), int)
        return self._surface.period_rows(self._year)[None]

    def _within_open_group(self, surface: Surface) -> Array:
        """Return the hazards of the lives that are already inside a wide open group.

        They follow Kannisto's law, at the level that gives the group its rate in the first year.
        """
        first_rows = self._rows[0, self._is_spread]
        law = within_open_group(surface.complete(surface.log_rates[:, first_rows]), surface.ages)
        by_age = law(np.arange(LAST_AGE + 1.0)).T
        reached = np.minimum(self._ages[self._is_spread] + self._years_on, LAST_AGE)
        return by_age[reached, np.arange(len(first_rows))]

    def hazards(self, paths: slice = slice(None)) -> Array:
        """Return the hazards on some paths, up to two years in which all of them are level."""
        surface = self._surface.on_paths(paths)
        hazards = surface.rates_at(self._rows, self._columns)
        if self._is_spread.any():
            hazards[:, self._is_spread] = self._within_open_group(surface)
        if np.isnan(hazards.sum()):
            age = int(self._ages[np.isnan(hazards).any(axis=(0, 2))][0])
            surface.explain_missing(hazards, age, self._year, self._cohort)
        return hazards


def check_duration(n_years: int) -> None:
    """Refuse to follow a life for longer than any forecast."""
    if n_years > MAX_HORIZON + 3:
        raise ValueError(f"A duration of {n_years} years is past the limit of {MAX_HORIZON}.")


class Survival:
    """The chances of being alive over ``n_years``. The last of the ``hazards`` goes on for ever."""

    def __init__(self, hazards: Array, n_years: int) -> None:
        self.hazards = hazards
        self._hazard_of_year = np.minimum(np.arange(n_years), len(hazards) - 1)
        through_year = np.exp(-hazards)
        #: At the start of each year, and at the end of the last.
        self.at_whole_years = alive = np.empty((n_years + 1, *hazards.shape[1:]))
        alive[0] = 1
        for year, row in enumerate(self._hazard_of_year):
            np.multiply(alive[year], through_year[row], out=alive[year + 1])

    def at_dates(self, payments: Payments) -> Iterator[Array]:
        """Yield for each date of payment within the year the chances at that date of every year."""
        at_start = self.at_whole_years[:-1]
        if payments.offsets[-1] == 0:
            yield at_start
            return
        for within_year in payments.through_the_year(self.hazards):
            yield at_start * within_year[self._hazard_of_year]
