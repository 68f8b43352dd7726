"""The ages of members and spouses on the day of a valuation."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Birthdays
from .._io import Account, PlainTable, age_basis_in, mentions, quoted, time_in
from .._utils import Array, warn
from ..exceptions import (
    AssumptionWarning,
    MismatchWarning,
    MissingOptionError,
    Remedy,
    UnusedInputWarning,
)

_MONTHS = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September",
    "October", "November", "December",
)  # fmt: skip


class ValuationDay(NamedTuple):
    """The day on which ages count, and whether they are exact or the nearest whole ones."""

    day: np.datetime64
    is_exact: bool

    @classmethod
    def start_of(cls, year: int) -> "ValuationDay":
        """Return the first day of a year, with nearest ages."""
        return cls(np.datetime64(f"{year:04}-01-01"), False)

    @property
    def year(self) -> int:
        """The calendar year."""
        return int(str(self.day).split("-")[0])

    def __str__(self) -> str:
        year, month, day = map(int, str(self.day).split("-"))
        return f"{day} {_MONTHS[month - 1]} {year}"

    def ages(self, births: Array) -> Array:
        """Return the ages, with NaN where there is no birth."""
        known = ~np.isnat(births)
        ages = np.full(len(births), np.nan)
        if not known.any():
            return ages
        birthdays = Birthdays(births[known])
        if self.is_exact:
            ages[known] = birthdays.exact_age_on(self.day)
        else:
            month = self.day.astype("M8[M]")
            half_a_year_on = (month + 6).astype("M8[D]") + (self.day - month)
            ages[known] = birthdays.age_on(np.full(known.sum(), half_a_year_on))
        return ages


def ages_from_births(
    table: PlainTable, role: str, when: ValuationDay | None, account: Account
) -> Array:
    """Return the ages that a column of dates gives, with NaN where it is blank."""
    (births,) = table.dates([role])
    if role == "birth":
        table.refuse(np.isnat(births), "there is no date of birth.")
    if when is None:
        table.check()
        raise MissingOptionError(
            "it has dates of birth and no age; pass year, the year of valuation.",
            table.grid.origin,
            Remedy("For example,", {"year": pd.Timestamp.today().year}),
            option="year",
        )
    table.refuse(births > when.day, f"the {role} is after {when}.")
    which = "the exact age on" if when.is_exact else "the age nearest to"
    account.use(table.name(role), role, f"for {which} {when}")
    return when.ages(births)


def _warn_of_other_meanings(table: PlainTable, when: ValuationDay | None) -> None:
    """Warn where a title or a heading says that the ages are not those of the valuation."""
    year = when and when.year
    for text in table.texts:
        time = time_in(text)
        if year and time and mentions("age", text) and abs(time.year - year) > 1:
            problem = f"it says {quoted(text)}, but the ages are taken as those of {year}."
            warn(AssumptionWarning(problem, table.grid.origin))
    name = table.name("age")
    basis = age_basis_in(name)
    if basis in ("last", "next"):
        wrong = "younger" if basis == "last" else "older"
        problem = (
            f"{name!r} is taken as the exact age, which makes members half a year {wrong} on "
            "average."
        )
        remedy = Remedy("Give nearest ages, or dates of birth.")
        warn(AssumptionWarning(problem, table.grid.origin, remedy))


def _compare(
    table: PlainTable, ages: Array, others: Array, roles: tuple[str, str], when: ValuationDay
) -> None:
    """Warn where the ages of the column that is used are far from those of the other."""
    used, other = map(table.name, roles)
    differ = np.abs(ages - others) > 1
    if differ.any():
        problem = f"{used!r} is used, and is not the age that {other!r} gives on {when}."
        remedy = Remedy(f"To use {other!r}, pass", {"ignore": [used]})
        warn(MismatchWarning(problem, table.place(differ), remedy))


def uses_births(table: PlainTable, when: ValuationDay | None) -> bool:
    """Say whether the members' ages come from their dates of birth, as exact ones do by choice."""
    return "age" not in table or ("birth" in table and when is not None and when.is_exact)


def member_ages(table: PlainTable, when: ValuationDay | None, account: Account) -> Array:
    """Return the members' ages. Of ages and dates of birth, the one not used serves as a check."""
    if uses_births(table, when):
        ages = ages_from_births(table, "birth", when, account)
        if "age" in table and when is not None:
            account.use(table.name("age"), "age", "as a check")
            _compare(table, ages, table.numbers("age"), ("birth", "age"), when)
        return ages
    ages = table.numbers("age")
    table.refuse(np.isnan(ages), "there is no age.")
    account.use(table.name("age"), "age")
    _warn_of_other_meanings(table, when)
    if "birth" in table and when is not None:
        account.use(table.name("birth"), "birth", "as a check")
        by_birth = when.ages(table.dates(["birth"], lenient=True)[0])
        _compare(table, ages, by_birth, ("age", "birth"), when)
    elif "birth" in table:
        account.set_aside(f"The column {table.name('birth')!r} is not needed beside the ages.")
    return ages


def spouse_ages(
    table: PlainTable, stated: Array | None, when: ValuationDay | None, account: Account
) -> Array | None:
    """Return the spouses' ages by the same rule, given those of their column of ages."""
    if "spouse_birth" not in table:
        return stated
    has_shares = "spouse_share" in table and (table.numbers("spouse_share") > 0).any()
    if stated is None and not has_shares:
        name = table.name("spouse_birth")
        problem = f"the column {name!r} is not used, since nobody has a spouse_share."
        remedy = Remedy("Confirm it with", {"ignore": [name]})
        warn(UnusedInputWarning(problem, table.grid.origin, remedy))
        return None
    if stated is None:
        return ages_from_births(table, "spouse_birth", when, account)
    if when is None or not when.is_exact:
        name = table.name("spouse_birth")
        account.set_aside(f"The column {name!r} is not needed beside the spouses' ages.")
        return stated
    ages = ages_from_births(table, "spouse_birth", when, account)
    _compare(table, ages, stated, ("spouse_birth", "spouse_age"), when)
    return np.where(np.isnan(ages), stated, ages)
