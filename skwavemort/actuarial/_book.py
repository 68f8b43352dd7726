"""A portfolio summed into cohorts, so that its cost in paths does not grow with its members.

A cohort is the lives of one age in one population, and a schedule is a deferral with an increase.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._core import ALONE, MAX_HORIZON, Key, RatesLike, naming_population, split_populations
from .._utils import Array, listing, span
from ._extension import check_extension
from ._keys import check_sexes_of_tables, chosen_populations, name_unused_groups, populations_of
from ._members import READ_OPTIONS, read_members, refuse_members
from ._payments import Payments, check_increase, yearly_amounts
from ._populations import first_year
from ._reading import read_surface
from ._surface import Surface
from ._survival import Lives, Survival, is_outside
from ._table import MortalityTable
from ._types import Members

# Payments are followed until what is left is this share of a first one.
_NEGLIGIBLE = 1e-11
# A block of paths holds about this many chances of survival,
_CELLS_PER_BLOCK = 900_000
# reckoning with this many years for each cohort,
_USUAL_YEARS = 80
# and has at least this many paths.
_FEWEST_PATHS = 16
# Blocks follow lives for a multiple of this many years, so that most share their payments' table.
_YEARS_ROUNDED_TO = 5
# Couples are valued this many dates at a time, which stay in the processor's cache.
_DATES_PER_TILE = 4


class _Due(NamedTuple):
    """What is paid on each date, as a weight on the chances of being alive.

    A spouse is paid if alive and the member is not. That is the same as being paid if alive, less
    being paid if both are.
    """

    #: Dates by cohorts: the pensions of its members, and of its spouses.
    if_alive: Array
    #: Dates by members' cohorts by spouses' cohorts; None if there are no spouses.
    less_if_both_alive: Array | None


def _read_surfaces(log_rates: RatesLike, population: Key) -> dict[Key, Surface]:
    """Return the rates of the populations that the members may belong to."""
    given = split_populations(log_rates)
    if ALONE in given and population is not None:
        raise ValueError("population chooses among several populations' rates; these are one's.")
    given = chosen_populations(given, population)
    check_sexes_of_tables(given)
    surfaces = {}
    for key, part in given.items():
        with naming_population(key):
            surfaces[key] = read_surface(part, None, None, None)
    return surfaces


def _n_paths(surfaces: Mapping[Key, Surface]) -> int | None:
    """Return the number of paths of those populations that have any."""
    sizes = sorted({len(each.log_rates) for each in surfaces.values() if each.has_paths})
    if len(sizes) > 1:
        raise ValueError(f"The populations have {listing(sizes)} paths; they need the same.")
    return sizes[0] if sizes else None


def _column(members: pd.DataFrame, name: str, default: float) -> Array:
    """Return a column of the members, with a default where it is blank or absent."""
    if name not in members:
        return np.full(len(members), default, float)
    return members[name].fillna(default).to_numpy(float)


def _schedules(deferrals: Array, increases: Array) -> tuple[Array, Array, Array]:
    """Return each member's schedule, and each schedule's deferral and increase."""
    deferral_codes, distinct_deferrals = pd.factorize(deferrals)
    increase_codes, distinct_increases = pd.factorize(increases)
    shape = len(distinct_deferrals), len(distinct_increases)
    schedule, pairs = pd.factorize(np.ravel_multi_index((deferral_codes, increase_codes), shape))
    of_deferral, of_increase = np.unravel_index(pairs, shape)
    return schedule, distinct_deferrals[of_deferral], distinct_increases[of_increase]


class Book:
    """Members, their rates and their payments. Cohorts of all populations are numbered together."""

    def __init__(
        self,
        members: Members,
        log_rates: RatesLike,
        year: int | None,
        increase: float,
        payments: Payments,
        population: Key,
        options: Mapping[str, Any],
    ) -> None:
        if unknown := set(options) - set(READ_OPTIONS):
            raise TypeError(f"There is no option {listing(sorted(unknown))}.")
        surfaces = _read_surfaces(log_rates, population)
        self.payments = payments
        self.n_paths = _n_paths(surfaces)
        dated = [surface.years for surface in surfaces.values() if surface.form != "curve"]
        self.year = first_year(dated, year)
        table = read_members(members, year=self.year, **options)
        if ALONE in surfaces:
            sex = log_rates.sex if isinstance(log_rates, MortalityTable) else None
            name_unused_groups(table, sex)
            table = table.drop(columns=["population", "sex", "spouse_population"], errors="ignore")

        #: By member: the first year's pension, the spouse's, and the schedule of both.
        self.amount = table["amount"].to_numpy()
        self._has_spouse = _column(table, "spouse_share", 0) > 0
        self.spouse_amount = self.amount * _column(table, "spouse_share", 0)
        self.schedule, self._deferrals, self._increases = _schedules(
            _column(table, "deferral", 0), _column(table, "increase", check_increase(increase))
        )
        self._number_cohorts(table, surfaces)

        n = self.n_cohorts
        of_members = self._summed(self.amount, self.cohort, n)
        self._by_cohort = of_members + self._summed(self.spouse_amount, self.spouse_cohort, n)
        couple = self.cohort * n + self.spouse_cohort
        self._by_couple = self._summed(self.spouse_amount, couple, n * n)
        self._due_by_n_dates: dict[int, _Due] = {}

    def _number_cohorts(self, table: pd.DataFrame, surfaces: Mapping[Key, Surface]) -> None:
        """Give each member and spouse a cohort. The arrays here have a row for each of the two."""
        keys = list(surfaces)
        exists = np.array([np.ones(len(table), bool), self._has_spouse])
        ages = np.array([table["age"], table.get("spouse_age", table["age"])])
        amounts = np.array([self.amount, self.spouse_amount])
        of_members = populations_of(table, "population", keys, exists[0])
        of_spouses = populations_of(table, "spouse_population", keys, exists[1])
        populations = np.array([of_members, of_spouses])

        cohorts = np.zeros(ages.shape, int)
        self._lives: list[Lives] = []
        self.n_cohorts = 0
        for number, surface in enumerate(surfaces.values()):
            is_own = exists & (populations == number)
            if not is_own.any():
                continue
            refuse_members(
                table,
                (is_own & is_outside(surface, ages)).any(axis=0),
                f"an age is outside those of the rates, {span(surface.ages)}.",
            )
            distinct_ages, codes = np.unique(ages[is_own].astype(int), return_inverse=True)
            self._lives.append(Lives(surface, distinct_ages, self.year))
            schedules = np.broadcast_to(self.schedule, ages.shape)[is_own]
            self._check_extension(surface, distinct_ages[codes], schedules, amounts[is_own])
            cohorts[is_own] = self.n_cohorts + codes
            self.n_cohorts += len(distinct_ages)
        #: By member. A spouse's cohort means nothing where ``spouse_amount`` is zero.
        self.cohort, self.spouse_cohort = cohorts

    def _check_extension(
        self, surface: Surface, ages: Array, schedules: Array, amounts: Array
    ) -> None:
        """Check one population's lives, summed by age and deferral. The arrays are by life."""
        deferrals = self._deferrals.astype(int)[schedules]
        shape = ages.max() + 1, deferrals.max() + 1
        cells = np.ravel_multi_index((ages, deferrals), shape)
        totals = np.bincount(cells, amounts)
        paid = np.flatnonzero(totals)
        if len(paid):
            paid_ages, paid_deferrals = np.unravel_index(paid, shape)
            check_extension(surface, paid_ages, totals[paid], self.year, True, None, paid_deferrals)

    def _summed(self, amounts: Array, columns: Array, n_columns: int) -> sparse.csr_array:
        """Sum the members' amounts into a table of schedules by ``n_columns``."""
        is_paid = amounts > 0
        cells = self.schedule[is_paid], columns[is_paid]
        return sparse.csr_array((amounts[is_paid], cells), (len(self._deferrals), n_columns))

    def _years_to_follow(self, hazards: Sequence[Array], spot: Array) -> int:
        """Return the years after which every pension's present value is negligible.

        Once the hazard m is level, its log falls by m - g a year, where g is the log of the
        highest increase over the last rate of interest.
        """
        growth = np.log1p(self._increases.max()) - np.log1p(spot[-1])
        needed = max(len(spot) + 1, self._deferrals.max() + 1)
        for own in hazards:
            yearly_fall = own[-1] - growth
            if (yearly_fall <= 0).any():
                raise ValueError(f"At a rate of {spot[-1]:g} these pensions have no finite value.")
            log_value_left = len(own) * growth - own.sum(axis=0)
            more_years = (log_value_left - np.log(_NEGLIGIBLE)) / yearly_fall
            # A life that lacks a rate has NaN here, and asks for no more years.
            needed = max(needed, len(own) + np.nan_to_num(more_years).max(initial=0))
        if needed > 10 * MAX_HORIZON:
            raise ValueError(
                f"At a rate of {spot[-1]:g} these pensions have no value within reach."
            )
        return _YEARS_ROUNDED_TO * math.ceil(needed / _YEARS_ROUNDED_TO)

    def blocks(self) -> list[range]:
        """Return the paths in blocks that are quick to work on."""
        cells_per_path = _USUAL_YEARS * self.n_cohorts * self.payments.frequency
        size = max(_CELLS_PER_BLOCK // cells_per_path, _FEWEST_PATHS)
        total = self.n_paths or 1
        return [range(start, min(start + size, total)) for start in range(0, total, size)]

    def _at_every_date(self, survival: Survival, n_paths: int) -> Array:
        """Return one population's chances of being alive, dates by cohorts by paths."""
        by_date = list(survival.at_dates(self.payments))
        if len(by_date) == 1:
            alive = by_date[0]
        else:
            alive = np.stack(by_date, axis=1).reshape(-1, *by_date[0].shape[1:])
        return np.broadcast_to(alive, (*alive.shape[:2], n_paths))

    def alive(self, paths: range, spot: Array) -> Array:
        """Return the chance of being alive on some paths: dates by cohorts by paths."""
        hazards = [lives.hazards(slice(paths.start, paths.stop)) for lives in self._lives]
        n_years = self._years_to_follow(hazards, spot)
        alive = [self._at_every_date(Survival(each, n_years), len(paths)) for each in hazards]
        return alive[0] if len(alive) == 1 else np.concatenate(alive, axis=1)

    def times(self, n_dates: int) -> Array:
        """Return the first dates of payment, in years from now."""
        years = np.arange(n_dates // self.payments.frequency)
        return (years[:, None] + self.payments.offsets).ravel()

    def instalments(self, n_dates: int) -> Array:
        """Return what a pension of 1 a year pays on each date, dates by schedules."""
        years = np.arange(n_dates)[:, None] // self.payments.frequency
        return yearly_amounts(years, self._deferrals, self._increases) / self.payments.frequency

    def _due(self, n_dates: int) -> _Due:
        """Return what is paid on the first ``n_dates``, which is worked out once for all blocks."""
        if n_dates not in self._due_by_n_dates:
            instalments = self.instalments(n_dates)
            if_alive = np.ascontiguousarray(instalments @ self._by_cohort)
            if_both_alive = None
            if self._by_couple.nnz:
                shape = (n_dates, self.n_cohorts, self.n_cohorts)
                if_both_alive = np.ascontiguousarray(instalments @ self._by_couple).reshape(shape)
            self._due_by_n_dates[n_dates] = _Due(if_alive, if_both_alive)
        return self._due_by_n_dates[n_dates]

    def expected_payments(self, alive: Array) -> Array:
        """Return the expected payments, dates by paths, from the result of :meth:`alive`."""
        due = self._due(len(alive))
        paid = (due.if_alive[:, None] @ alive)[:, 0]
        if due.less_if_both_alive is None:
            return paid
        for start in range(0, len(alive), _DATES_PER_TILE):
            dates = slice(start, start + _DATES_PER_TILE)
            to_living_spouses = due.less_if_both_alive[dates] @ alive[dates]
            paid[dates] -= np.einsum("tap,tap->tp", to_living_spouses, alive[dates])
        return paid
