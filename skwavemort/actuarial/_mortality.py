"""The hazards that the lives of a portfolio meet, at any age and from any day.

The hazard is constant within each age and calendar year. In a year from the valuation, a life
passes one birthday and one New Year, so it meets three such cells. With f the part of its year of
age that has gone and t that of the calendar year, the year's hazard is

    (1 - max(f, t)) m(x, y) + |f - t| m(between) + min(f, t) m(x + 1, y + 1),

where the cell between is (x + 1, y) if the birthday comes first, and (x, y + 1) otherwise.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._core import MAX_AGE
from .._utils import Array, listing, without_warnings
from ._columns import CERTAIN, is_certain
from ._pensions import People, Schedules
from ._surface import LAST_AGE, Surface
from ._survival import Lives, Survival, oldest_age

# A block of paths holds about this many chances of survival,
_CELLS_PER_BLOCK = 900_000
# reckoning with this many years for each cohort,
_USUAL_YEARS = 80
# and has at least this many paths.
_FEWEST_PATHS = 16


@dataclass(frozen=True, eq=False)
class Mortality:
    """The rates of a valuation, by the places that ``People.population`` holds."""

    surfaces: Sequence[Surface]
    #: The calendar year of the valuation; None if the rates are the same in every year.
    year: int | None
    #: The part of that year that has gone.
    elapsed: float = 0.0
    #: The rates before retirement, of the populations that have any.
    before_retirement: Mapping[int, Surface] = field(default_factory=dict)
    #: The factors on q, of the populations that have one.
    multipliers: Mapping[int, float] = field(default_factory=dict)

    @property
    def n_paths(self) -> int | None:
        """The number of paths of those populations that have any."""
        sizes = sorted({len(each.log_rates) for each in self.surfaces if each.has_paths})
        if len(sizes) > 1:
            raise ValueError(f"The populations have {listing(sizes)} paths; they need the same.")
        return sizes[0] if sizes else None

    def first_path(self) -> "Mortality":
        """Keep the first path alone."""
        first = slice(0, 1)
        return replace(
            self,
            surfaces=[surface.on_paths(first) for surface in self.surfaces],
            before_retirement={
                place: surface.on_paths(first) for place, surface in self.before_retirement.items()
            },
        )


class Diagonals:
    """The whole ages that some lives need, each followed through its rates.

    Each is a column: first those that start in the year of valuation, and then, if part of that
    year has gone, the same ages a year later.
    """

    def __init__(self, mortality: Mortality, lives: People) -> None:
        self.elapsed = mortality.elapsed
        places = range(len(mortality.surfaces))
        #: By population, the factor on q.
        self.multipliers = np.array([mortality.multipliers.get(place, 1.0) for place in places])
        #: By whether a life has retired, its population and its whole age.
        self.columns = np.zeros((2, len(places), MAX_AGE + 3), np.intp)
        self.n_columns = 0
        #: From this age on, no hazard changes.
        self.last_age = LAST_AGE
        starts = []
        for place in places:
            is_own = lives.population == place
            needs = [(1, mortality.surfaces[place], lives.age[is_own])]
            if place in mortality.before_retirement:
                waiting_ages = lives.age[is_own & (lives.waiting > 0)]
                needs.append((0, mortality.before_retirement[place], waiting_ages))
            for has_retired, surface, ages in needs:
                if len(ages):
                    whole = self._number_ages(surface, ages, self.columns[has_retired, place])
                    starts.append((surface, whole))
        self._lives = [Lives(surface, ages, mortality.year) for surface, ages in starts]
        if self.elapsed and mortality.year is not None:
            with without_warnings():
                self._lives += [Lives(*start, mortality.year + 1) for start in starts]

    def _number_ages(self, surface: Surface, ages: Array, columns: Array) -> Array:
        """Enter in ``columns`` the whole ages around these, and return those that the rates have.

        The members' own ages have been checked. An age beside one of them takes the nearest.
        """
        around = np.concatenate([np.floor(ages), np.ceil(ages)]).astype(int)
        wanted = np.flatnonzero(np.bincount(around))
        within = wanted.clip(surface.ages[0], oldest_age(surface))
        distinct, codes = np.unique(within, return_inverse=True)
        columns[wanted] = self.n_columns + codes
        self.n_columns += len(distinct)
        self.last_age = max(self.last_age, int(surface.full_ages[-1]))
        return distinct

    def on_paths(self, paths: slice = slice(None)) -> "HazardTable":
        """Look up the hazards of some paths."""
        parts = [lives.hazards(paths) for lives in self._lives]
        if len(parts) == 1:
            return HazardTable(self, parts[0])
        n_years = max(len(part) for part in parts)
        n_columns = sum(part.shape[1] for part in parts)
        hazards = np.empty((n_years, n_columns, max(part.shape[2] for part in parts)))
        start = 0
        for part in parts:
            own = hazards[:, start : start + part.shape[1]]
            own[: len(part)] = part
            own[len(part) :] = part[-1]
            start += part.shape[1]
        return HazardTable(self, hazards)


class HazardTable:
    """The hazards along some diagonals, years by columns by paths. The last year goes on."""

    def __init__(self, diagonals: Diagonals, hazards: Array) -> None:
        self._diagonals = diagonals
        self._hazards = hazards

    @cached_property
    def _q(self) -> Array:
        """The chances of dying. One of 1 is infinite here, so that no multiplier lowers it."""
        return np.where(is_certain(self._hazards), np.inf, -np.expm1(-self._hazards))

    def _along(self, columns: Array, multipliers: Array, n_years: int) -> Array:
        """Return the hazards of a column for each life, with its q multiplied."""
        if (multipliers == 1).all():
            return self._hazards[:n_years].take(columns, axis=1)
        # These are the largest arrays of a valuation, so they are worked on in place.
        values = self._q[:n_years].take(columns, axis=1)
        values *= -multipliers[:, None]
        np.maximum(values, -1, out=values)
        with np.errstate(divide="ignore"):
            np.log1p(values, out=values)
        np.maximum(values, -CERTAIN, out=values)
        return np.negative(values, out=values)

    def _yearly(self, lives: People, has_retired: int, n_years: int) -> Array:
        """Return the hazards of the years from the valuation, on one kind of rates."""
        diagonals = self._diagonals
        columns = diagonals.columns[has_retired]
        multipliers = lives.multiplier * diagonals.multipliers[lives.population]
        whole = lives.age.astype(int)
        own_columns = columns[lives.population, whole]
        first = self._along(own_columns, multipliers, n_years)
        of_age = (lives.age - whole)[:, None]
        of_year = diagonals.elapsed
        if not of_year and not of_age.any():
            return first

        is_birthday_first = of_age[:, 0] > of_year
        later_columns = own_columns + (diagonals.n_columns if of_year else 0)
        between_columns = np.where(
            is_birthday_first, columns[lives.population, whole + 1], later_columns
        )
        between = self._along(between_columns, multipliers, n_years)
        last = np.concatenate([first[1:], first[-1:]])
        hazards = (1 - np.maximum(of_age, of_year)) * first
        hazards += np.maximum(of_year - of_age, 0) * between
        after_birthday = np.maximum(of_age - of_year, 0) * between
        after_birthday += np.minimum(of_age, of_year) * last
        # A q of 1 has no finite hazard, so its deaths fall evenly over its year of age.
        hazards += np.where(is_certain(last), -np.log1p(-of_age), after_birthday)
        return np.where(is_certain(first), CERTAIN, hazards)

    def of(self, lives: People) -> Array:
        """Return hazards, years from the valuation by lives by paths. The last year goes on."""
        n_years = max(self._diagonals.last_age - int(lives.age.min()), 0) + 2
        hazards = self._yearly(lives, 1, n_years)
        waits = np.flatnonzero(lives.waiting)
        if len(waits):
            before = self._yearly(lives.take(waits), 0, n_years)
            is_waiting = np.arange(len(hazards))[:, None] < lives.waiting[waits]
            hazards[:, waits] = np.where(is_waiting[..., None], before, hazards[:, waits])
        return hazards


def alive_in_blocks(
    cohorts: People, schedules: Schedules, mortality: Mortality, spot: Array
) -> Iterator[Array]:
    """Yield the chances of being alive, years by dates within each by cohorts by some paths."""
    diagonals = Diagonals(mortality, cohorts)
    payments = schedules.payments
    size = _CELLS_PER_BLOCK // (_USUAL_YEARS * len(cohorts) * payments.frequency)
    size = max(size, _FEWEST_PATHS)
    n_paths = mortality.n_paths or 1
    for start in range(0, n_paths, size):
        stop = min(start + size, n_paths)
        hazards = diagonals.on_paths(slice(start, stop)).of(cohorts)
        survival = Survival(hazards, schedules.years_to_follow(hazards, spot))
        by_date = list(survival.at_dates(payments))
        alive = by_date[0][:, None] if len(by_date) == 1 else np.stack(by_date, axis=1)
        # The members may all be of a population that has no paths.
        yield np.broadcast_to(alive, (*alive.shape[:3], stop - start))
