"""The members of a portfolio as arrays: who is paid, how much, and when."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import MAX_HORIZON, Key
from .._utils import Array
from ._columns import is_certain
from ._keys import populations_of
from ._payments import Payments, check_increase, yearly_amounts

# Payments are followed until what is left is this share of a first one,
_NEGLIGIBLE = 1e-11
# and for a multiple of this many years, so that most blocks of paths share a table of payments.
_YEARS_ROUNDED_TO = 5


class Shock(NamedTuple):
    """A change to a valuation, for a sensitivity. ``level`` multiplies q; the others are added."""

    interest: float = 0.0
    increase: float = 0.0
    deferred_increase: float = 0.0
    level: float = 1.0
    years_older: int = 0


def distinct_rows(*columns: Array) -> tuple[Array, Array]:
    """Return for each row the number of its values in ascending order, and one row of each."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        own_codes, values = pd.factorize(column, sort=True)
        if len(values) > 1:
            codes = pd.factorize(codes * len(values) + own_codes, sort=True)[0]
    examples = np.zeros(codes.max(initial=-1) + 1, np.intp)
    examples[codes] = np.arange(len(codes))
    return codes, examples


@dataclass(frozen=True, eq=False)
class People:
    """Some lives. Each array has a value for each."""

    #: The factor on q that is the life's own.
    multiplier: Array
    #: The place of its rates among those of the valuation.
    population: Array
    #: The years for which it is on the rates before retirement.
    waiting: Array
    #: On the day of the valuation. It need not be whole.
    age: Array

    def __len__(self) -> int:
        return len(self.age)

    @property
    def columns(self) -> tuple[Array, ...]:
        """The arrays, in the order of the fields."""
        return self.multiplier, self.population, self.waiting, self.age

    @classmethod
    def joined(cls, parts: Sequence["People"]) -> "People":
        """Return several sets of lives as one."""
        return cls(*map(np.concatenate, zip(*(part.columns for part in parts), strict=True)))

    def take(self, rows: Array | slice) -> "People":
        """Keep some of the lives."""
        return People(*(column[rows] for column in self.columns))

    def distinct(self) -> tuple[Array, "People"]:
        """Return each life's number among those that differ, and those."""
        codes, examples = distinct_rows(*self.columns)
        return codes, self.take(examples)

    def after(self, shock: Shock) -> "People":
        """Return the lives with a shock to their ages and their rates."""
        ages = np.maximum(self.age + shock.years_older, 0)
        return replace(self, age=ages, multiplier=self.multiplier * shock.level)


@dataclass(frozen=True, eq=False)
class Schedules:
    """What a pension of 1 pays. A schedule is a deferral with an increase; arrays are by those."""

    deferrals: Array
    increases: Array
    deferred_increase: float
    payments: Payments

    def __len__(self) -> int:
        return len(self.deferrals)

    def after(self, shock: Shock) -> "Schedules":
        """Return the schedules with a shock to their increases."""
        return replace(
            self,
            increases=self.increases + shock.increase,
            deferred_increase=self.deferred_increase + shock.deferred_increase,
        )

    def times(self, n_years: int) -> Array:
        """Return the dates of payment in years from now, years by dates within each."""
        return np.arange(n_years)[:, None] + self.payments.offsets

    def instalments(self, n_years: int, chosen: Array | slice = slice(None)) -> Array:
        """Return what is paid on each of a year's dates, years by the ``chosen`` schedules."""
        deferrals = self.deferrals[chosen]
        amounts = yearly_amounts(np.arange(n_years)[:, None], deferrals, self.increases[chosen])
        return amounts * (1 + self.deferred_increase) ** deferrals / self.payments.frequency

    def years_to_follow(self, hazards: Array, spot: Array) -> int:
        """Return the years after which the present value of these lives' pensions is negligible.

        ``hazards`` has years as its rows. Once the hazard m is level, the log of a payment's value
        falls by m - g a year, where g is the log of the highest increase over the last rate of
        interest.
        """
        growth = np.log1p(self.increases.max()) - np.log1p(spot[-1])
        yearly_fall = hazards[-1] - growth
        if (yearly_fall <= 0).any():
            raise ValueError(f"At a rate of {spot[-1]:g} these pensions have no finite value.")
        log_value_left = len(hazards) * growth - hazards.sum(axis=0)
        more_years = (log_value_left - np.log(_NEGLIGIBLE)) / yearly_fall
        # A life that lacks a rate has NaN here, and asks for no more years.
        needed = len(hazards) + np.nan_to_num(more_years).max(initial=0)
        needed = max(needed, self.deferrals.max() + 1)
        if not is_certain(hazards[-1]).all():
            # That holds only once the rate of interest is the last.
            needed = max(needed, len(spot) + 1)
        if needed > 10 * MAX_HORIZON:
            raise ValueError(
                f"At a rate of {spot[-1]:g} these pensions have no value within reach."
            )
        return _YEARS_ROUNDED_TO * math.ceil(needed / _YEARS_ROUNDED_TO)


def _column(members: pd.DataFrame, name: str, default: float) -> Array:
    """Return a column of the members, with a default where it is blank or absent."""
    if name not in members:
        return np.full(len(members), default, float)
    return members[name].fillna(default).to_numpy(float)


@dataclass(frozen=True, eq=False)
class Pensions:
    """Pensions on one life or two. Each array has a value for each pension."""

    amount: Array
    #: What the spouse gets after the member's death.
    spouse_amount: Array
    #: The place of its terms in ``schedules``.
    schedule: Array
    members: People
    #: A spouse means nothing where ``has_spouse`` is false.
    spouses: People
    has_spouse: Array
    schedules: Schedules

    def __len__(self) -> int:
        return len(self.amount)

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        keys: Sequence[Key],
        payments: Payments,
        increase: float,
        deferred_increase: float = 0.0,
        retiring: Sequence[Key] = (),
    ) -> "Pensions":
        """Take the result of ``read_members``, whose lives have the rates of ``keys``.

        The keys in ``retiring`` have other rates before retirement.
        """
        amount = table["amount"].to_numpy(float)
        share = _column(table, "spouse_share", 0)
        has_spouse = share > 0
        deferrals = _column(table, "deferral", 0)
        increases = _column(table, "increase", check_increase(increase))
        schedule, examples = distinct_rows(deferrals, increases)
        schedules = Schedules(deferrals[examples], increases[examples], deferred_increase, payments)

        population = populations_of(table, "population", keys, np.ones(len(table), bool))
        waits = np.array([key in retiring for key in keys])[population]
        members = People(
            multiplier=_column(table, "multiplier", 1),
            population=population,
            waiting=np.where(waits, deferrals, 0).astype(int),
            age=table["age"].to_numpy(float),
        )
        spouses = People(
            multiplier=np.ones(len(table)),
            population=populations_of(table, "spouse_population", keys, has_spouse) * has_spouse,
            waiting=np.zeros(len(table), int),
            age=np.where(has_spouse, _column(table, "spouse_age", 0), 0),
        )
        return cls(amount, amount * share, schedule, members, spouses, has_spouse, schedules)

    @property
    def lives(self) -> People:
        """The members, followed by the spouses that exist."""
        return People.joined([self.members, self.spouses.take(self.has_spouse)])

    def take(self, rows: Array | slice) -> "Pensions":
        """Keep some of the pensions."""
        return Pensions(
            self.amount[rows],
            self.spouse_amount[rows],
            self.schedule[rows],
            self.members.take(rows),
            self.spouses.take(rows),
            self.has_spouse[rows],
            self.schedules,
        )

    def merged(self) -> tuple[Array, "Pensions"]:
        """Sum the pensions that differ only in their amounts, and return each one's place there.

        Those with no spouse come first, and within each kind the young before the old.
        """
        codes, examples = distinct_rows(
            self.has_spouse,
            self.members.age,
            self.schedule,
            self.members.multiplier,
            self.members.population,
            self.spouses.age,
            self.spouses.population,
        )
        amount = np.bincount(codes, self.amount)
        spouse_amount = np.bincount(codes, self.spouse_amount)
        return codes, replace(self.take(examples), amount=amount, spouse_amount=spouse_amount)

    def after(self, shock: Shock) -> "Pensions":
        """Return the pensions under a shock."""
        return replace(
            self,
            members=self.members.after(shock),
            spouses=self.spouses.after(shock),
            schedules=self.schedules.after(shock),
        )
