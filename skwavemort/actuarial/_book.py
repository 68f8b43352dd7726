"""A portfolio summed into cohorts, so that its cost in paths does not grow with its members."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._core import MAX_HORIZON, Key, key_name, split_populations
from .._utils import Array, check_integer, listing, naming_errors, span
from ._cohorts import Cohorts, alive_at_payments
from ._columns import is_certain
from ._keys import check_sexes_of_tables, chosen_populations, name_unused_groups, populations_of
from ._members import READ_OPTIONS, read_members, refuse_members
from ._payments import Payments, check_increase
from ._reading import read_surface
from ._surface import Surface
from ._table import MortalityTable

# Payments are followed until what is left is this share of a first one.
_NEGLIGIBLE = 1e-11
_CELLS_PER_BLOCK = 900_000


def _first_year(surfaces: Sequence[Surface], year: int | None) -> int | None:
    firsts = {int(each.years.min()) for each in surfaces if each.form != "curve"}
    if year is None and len(firsts) > 1:
        raise ValueError(f"The populations' rates start in {listing(sorted(firsts))}; pass year.")
    return next(iter(firsts), None) if year is None else check_integer("year", year)


class Book:
    """Members, their rates and their payments. Cohorts of all populations are numbered together."""

    def __init__(
        self,
        members: Any,
        log_rates: Any,
        year: int | None,
        increase: float,
        payments: Payments,
        population: Any,
        options: Mapping[str, Any],
    ) -> None:
        if unknown := set(options) - set(READ_OPTIONS):
            raise TypeError(f"There is no option {listing(sorted(unknown))}.")
        given, surfaces = split_populations(log_rates), {}
        if given is not None:
            given = chosen_populations(given, population)
            check_sexes_of_tables(given)
        elif population is not None:
            raise ValueError(
                "population chooses among several populations' rates; these are one's."
            )
        for key, part in ({"log_rates": log_rates} if given is None else given).items():
            with naming_errors(key_name(key)) if given else nullcontext():
                surfaces[key] = read_surface(part, None, None, None)
        sizes = {len(each.log_rates) for each in surfaces.values() if each.has_paths}
        if len(sizes) > 1:
            raise ValueError(
                f"The populations have {listing(sorted(sizes))} paths; they need the same."
            )
        self.n_paths, self.payments = next(iter(sizes), None), payments
        self.year = _first_year(list(surfaces.values()), year)
        table = read_members(members, year=self.year, **options)
        if given is None:
            name_unused_groups(
                table, log_rates.sex if isinstance(log_rates, MortalityTable) else None
            )
            table = table.drop(columns=["population", "sex", "spouse_population"], errors="ignore")
        self.amount = table["amount"].to_numpy()
        blank = pd.Series(np.nan, table.index)
        self.share = table.get("spouse_share", blank).fillna(0).to_numpy()
        terms = (
            table.get("deferral", blank).fillna(0).to_numpy()
            + 1j * table.get("increase", blank).fillna(check_increase(increase)).to_numpy()
        )
        #: Each member's schedule, and each schedule's deferral and increase.
        self.schedule, distinct = pd.factorize(terms)
        self.deferrals, self.increases = distinct.real, distinct.imag
        self._number_cohorts(table, surfaces)
        n, (own, spouse), later = self.n_cohorts, self.cohort, self.amount * self.share
        self._singles = self._summed(self.amount, own, n) + self._summed(later, spouse, n)
        self._pairs = self._summed(later, own * n + spouse, n * n)
        self._weights: dict[int, tuple[Array, Array | None]] = {}

    def _number_cohorts(self, table: pd.DataFrame, surfaces: Mapping[Key, Surface]) -> None:
        needed = np.array([np.ones(len(table), bool), self.share > 0])
        ages = np.array([table["age"], table.get("spouse_age", table["age"])])
        places = np.array(
            [
                populations_of(table, column, list(surfaces), need)
                for column, need in zip(("population", "spouse_population"), needed, strict=True)
            ]
        )
        #: The cohorts of members and of their spouses.
        self.cohort = np.zeros(ages.shape, int)
        self.populations: list[Cohorts] = []
        self.n_cohorts = 0
        for place, surface in enumerate(surfaces.values()):
            if (own := needed & (places == place)).any():
                ends = surface.is_open and bool(is_certain(np.exp(surface.log_rates[0, 0, -1])))
                outside = own & ((ages < surface.ages[0]) | (ends & (ages > surface.ages[-1])))
                refuse_members(
                    table,
                    outside.any(axis=0),
                    f"an age is outside those of the rates, {span(surface.ages)}.",
                )
                distinct, codes = np.unique(ages[own].astype(int), return_inverse=True)
                amounts = np.array([self.amount, self.amount * self.share])[own]
                surface.warn_if_extended(distinct, np.bincount(codes, amounts), self.year, True)
                self.cohort[own] = self.n_cohorts + codes
                self.n_cohorts += len(distinct)
                self.populations.append(Cohorts(surface, distinct, self.year))

    def _years_to_follow(self, hazards: Sequence[Array], spot: Array) -> int:
        growth, needed = np.log1p(self.increases.max()) - np.log1p(spot[-1]), len(spot) + 1.0
        for each in hazards:
            decay = each[-1] - growth
            if (decay <= 0).any():
                raise ValueError(f"At a rate of {spot[-1]:g} these pensions have no finite value.")
            left = len(each) * growth - each.sum(axis=0) - np.log(_NEGLIGIBLE)
            needed = np.fmax.reduce(
                [needed, len(each), np.fmax.reduce(len(each) + left / decay, axis=None)]
            )
        needed = max(needed, self.deferrals.max() + 1)
        if needed > 10 * MAX_HORIZON:
            raise ValueError(
                f"At a rate of {spot[-1]:g} these pensions have no value within reach."
            )
        return 5 * math.ceil(needed / 5)

    def blocks(self) -> list[range]:
        """Return the paths in blocks that are quick to work on."""
        size, total = (
            max(_CELLS_PER_BLOCK // (80 * self.n_cohorts * self.payments.frequency), 16),
            self.n_paths or 1,
        )
        return [range(start, min(start + size, total)) for start in range(0, total, size)]

    def alive(self, paths: range, spot: Array) -> Array:
        """Return the chance of being alive on some paths: dates by cohorts by paths."""
        hazards = [each.hazards(slice(paths.start, paths.stop)) for each in self.populations]
        n_years = self._years_to_follow(hazards, spot)
        alive = [alive_at_payments(each, n_years, self.payments) for each in hazards]
        alive = [np.broadcast_to(each, (*each.shape[:2], len(paths))) for each in alive]
        return alive[0] if len(alive) == 1 else np.concatenate(alive, axis=1)

    def times(self, n_dates: int) -> Array:
        """Return the first dates of payment, in years from now."""
        return (
            np.arange(n_dates // self.payments.frequency)[:, None] + self.payments.offsets
        ).ravel()

    def sizes(self, n_dates: int) -> Array:
        """Return what each schedule pays on each date, for an amount of 1."""
        paying = np.arange(n_dates)[:, None] // self.payments.frequency - self.deferrals
        return (paying >= 0) * (1 + self.increases) ** paying.clip(0) / self.payments.frequency

    def _due(self, n_dates: int) -> tuple[Array, Array | None]:
        """Return by date what is due on each cohort's life, and what is not on each pair's."""
        if n_dates not in self._weights:
            n, sizes = self.n_cohorts, self.sizes(n_dates)
            pairs = (
                np.ascontiguousarray(sizes @ self._pairs).reshape(-1, n, n)
                if self._pairs.nnz
                else None
            )
            self._weights[n_dates] = np.ascontiguousarray(sizes @ self._singles), pairs
        return self._weights[n_dates]

    def _summed(self, amounts: Array, places: Array, width: int) -> Any:
        """Return amounts by schedule and place."""
        paid = amounts > 0
        return sparse.csr_array(
            (amounts[paid], (self.schedule[paid], places[paid])), (len(self.deferrals), width)
        )

    def expected_payments(self, alive: Array) -> Array:
        """Return dates by paths. A spouse is paid if alive, but not if the member is too."""
        single, pairs = self._due(len(alive))
        paid = (single[:, None] @ alive)[:, 0]
        if pairs is not None:
            # A few dates at a time stay in the processor's cache.
            for dates in (slice(start, start + 4) for start in range(0, len(alive), 4)):
                paid[dates] -= np.einsum("tap,tap->tp", pairs[dates] @ alive[dates], alive[dates])
        return paid
