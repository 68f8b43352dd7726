"""Valuing some pensions: exactly on one set of rates, and by cohorts on paths."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._utils import Array, one_blas_thread, span, without_warnings
from ._book import Book
from ._each_pension import Annuities, Expected, first_year_survival, value_each
from ._extension import check_extension
from ._interest import discount
from ._members import refuse_members
from ._mortality import Mortality, alive_in_blocks
from ._own_deaths import drawn_first_years, drawn_values
from ._pensions import Pensions, Shock, distinct_rows
from ._survival import is_outside

# Up to this many different pensions, a sensitivity values each of them again.
_MOST_REVALUED = 20_000
# To draw its death, a life joins the cohort of the nearest of the log multipliers this far apart.
_STEP_OF_MULTIPLIERS = 0.1


def check_reach(table: pd.DataFrame, pensions: Pensions, mortality: Mortality) -> None:
    """Refuse the members of ``table`` whose ages have no rates, and warn of extended rates.

    The arrays here have a row for the members and a row for their spouses.
    """
    lives = pensions.members, pensions.spouses
    exists = np.array([np.ones(len(pensions), bool), pensions.has_spouse])
    populations = np.array([each.population for each in lives])
    ages = np.array([each.age for each in lives]).astype(int)
    amounts = np.array([pensions.amount, pensions.spouse_amount])
    deferrals = pensions.schedules.deferrals.astype(int)[pensions.schedule]
    deferrals = np.broadcast_to(deferrals, ages.shape)
    for place, surface in enumerate(mortality.surfaces):
        is_own = exists & (populations == place)
        refuse_members(
            table,
            (is_own & is_outside(surface, ages)).any(axis=0),
            f"an age is outside those of the rates, {span(surface.ages)}.",
        )
        is_paid = is_own & (amounts > 0)
        if is_paid.any():
            codes, rows = distinct_rows(ages[is_paid], deferrals[is_paid])
            totals = np.bincount(codes, amounts[is_paid])
            own_ages = ages[is_paid][rows]
            own_deferrals = deferrals[is_paid][rows]
            check_extension(surface, own_ages, totals, mortality.year, True, None, own_deferrals)


def _by_cohorts(book: Book, mortality: Mortality, spot: Array) -> Array:
    """Return a book's value on each path."""
    values = []
    for alive in alive_in_blocks(book.cohorts, book.schedules, mortality, spot):
        discounts = discount(spot, book.schedules.times(len(alive)))
        values.append(np.tensordot(discounts, book.expected_payments(alive), axes=2))
    return np.concatenate(values)


def _ratio(exact: Array, rough: Array) -> Array:
    """Return the factors that correct some rough values. A value of zero needs none."""
    return np.divide(exact, rough, out=np.ones(np.shape(exact)), where=rough != 0)


class Valuer:
    """Some pensions with their interest, and the ``central`` rates, which have one path.

    Wherever cohorts stand in for the lives, the result is scaled by the factor that makes it exact
    on the central rates.
    """

    def __init__(self, pensions: Pensions, central: Mortality, spot: Array) -> None:
        self.pensions = pensions
        self.central = central
        self.spot = spot

    @cached_property
    def _merged(self) -> tuple[Array, Pensions]:
        return self.pensions.merged()

    @cached_property
    def _expected(self) -> Expected:
        """The annuities and the payments of the merged pensions."""
        with one_blas_thread():
            return value_each(self._merged[1], self.central, self.spot)

    @property
    def _annuities(self) -> Annuities:
        return self._expected.annuities.take(self._merged[0])

    @property
    def member_values(self) -> Array:
        """The value of each pension on the central rates."""
        return self._annuities.values(self.pensions)

    @cached_property
    def best_estimate(self) -> float:
        """The sum of those values."""
        return float(self.member_values.sum())

    @property
    def payments(self) -> tuple[Array, Array]:
        """The dates of payment in years from now, and what is expected to be paid on each."""
        payments = self._expected.payments
        return self.pensions.schedules.times(len(payments)).ravel(), payments.ravel()

    @cached_property
    def book(self) -> Book:
        """The pensions summed into cohorts."""
        return Book.of(self.pensions)

    @cached_property
    def _correction(self) -> float:
        if self.book.is_exact:
            return 1.0
        with without_warnings():
            rough = _by_cohorts(self.book, self.central, self.spot)
            return float(_ratio(np.array([self.best_estimate]), rough)[0])

    def on_paths(self, mortality: Mortality) -> Array:
        """Return the value on each path, or one value if the rates have none."""
        with one_blas_thread():
            return self._correction * _by_cohorts(self.book, mortality, self.spot)

    def after(self, shock: Shock, mortality: Mortality) -> float:
        """Return the value under a shock, on rates of one path."""
        spot = self.spot + shock.interest
        pensions = self._merged[1]
        with one_blas_thread():
            if len(pensions) > _MOST_REVALUED:
                rough = _by_cohorts(self.book.after(shock), mortality, spot)
                return float(self._correction * rough[0])
            shocked = pensions.after(shock)
            return float(value_each(shocked, mortality, spot).annuities.values(shocked).sum())

    @cached_property
    def _rounded(self) -> Pensions:
        """The pensions at whole ages and a few multipliers, with amounts that keep their values."""
        pensions = self.pensions
        steps = np.round(np.log(pensions.members.multiplier) / _STEP_OF_MULTIPLIERS)
        members = replace(
            pensions.members,
            age=pensions.members.age.round(),
            multiplier=np.exp(steps * _STEP_OF_MULTIPLIERS),
        )
        spouses = replace(pensions.spouses, age=pensions.spouses.age.round())
        rounded = replace(pensions, members=members, spouses=spouses)
        if np.array_equal(rounded.lives.columns, pensions.lives.columns):
            return pensions
        with without_warnings():
            rough = Valuer(rounded, self.central, self.spot)._annuities
            exact = self._annuities
        return replace(
            rounded,
            amount=pensions.amount * _ratio(exact.member, rough.member),
            spouse_amount=pensions.spouse_amount * _ratio(exact.reversion, rough.reversion),
        )

    def with_own_deaths(
        self, mortality: Mortality, n_draws: int, rng: np.random.Generator
    ) -> Array:
        """Return what is paid with every death drawn: on each path, or else ``n_draws`` times."""
        pensions = self._rounded
        codes, cohorts = pensions.lives.distinct()
        values = []
        with one_blas_thread():
            for alive in alive_in_blocks(cohorts, pensions.schedules, mortality, self.spot):
                if not mortality.n_paths:
                    alive = np.broadcast_to(alive, (*alive.shape[:-1], n_draws))
                discounts = discount(self.spot, pensions.schedules.times(len(alive)))
                values.append(drawn_values(pensions, codes, alive, discounts, rng))
        return np.concatenate(values)

    def first_years(self, n_draws: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return by draw what one year's deaths add to the value, and how many members die."""
        codes, merged = self._merged
        with without_warnings(), one_blas_thread():
            at_stake = value_each(merged, self.central, self.spot, at_stake_this_year=True)
            members, spouses = first_year_survival(merged, self.central)
            survival = members[codes], spouses[codes]
            annuities = at_stake.annuities.take(codes)
            return drawn_first_years(self.pensions, annuities, survival, n_draws, rng)
