"""Each record's birth, entry, exit and death, on one clock."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._core import MAX_AGE, is_leap
from ..._io import (
    HEAD,
    MISSING,
    NEVER,
    Account,
    Cell,
    PlainTable,
    clean,
    counted,
    is_blank,
    is_number,
    status_word,
)
from ..._utils import Array, warn
from ...exceptions import (
    AssumptionWarning,
    ColumnError,
    DataWarning,
    MismatchWarning,
    Remedy,
    UnusedInputWarning,
)
from ._clocks import PLACES, DayClock, YearClock, as_days, as_years
from ._marks import Marks

#: What is added to whole ages at entry to make them exact, on average.
AGE_BASES = {"exact": 0.0, "nearest": 0.0, "last": 0.5, "next": -0.5}
_SPANS = ("years_observed", "days_observed", "years_to_death")
_AS_AGE = {"entry": "entry_age", "exit": "exit_age", "death": "death_age"}
_NEVER = NEVER.astype("M8[Y]").astype(int) + 1970
_DAYS_IN_A_YEAR = 365.25
# A number outside these is no calendar year.
_FIRST_YEAR = 1700
_LAST_YEAR = 2200
# So many lives do not all enter on a birthday or on 1 January.
_TOO_MANY_FOR_WHOLE = 20


@dataclass(frozen=True, eq=False)
class Histories:
    """Times of shape (records,). ``stop`` is NaN for those who are still there."""

    clock: type[DayClock] | type[YearClock]
    birth: Array
    entry: Array
    stop: Array
    is_dead: Array
    #: The entry as it was given, from which durations count, however the record has been cut.
    joined: Array
    #: The position of the first record of the same life.
    lives: Array
    #: False if the records have only ages, so that every birth is at time 0.
    has_calendar: bool = True
    #: False if the births follow from ages, and so may differ between the spells of one life.
    has_births: bool = True
    #: The number of records that were cut or dropped as repeats.
    n_merged: int = 0

    def entry_ages(self) -> Array:
        """Return the ages last birthday on joining."""
        years, ticks = self.clock.year_and_tick(self.joined)
        births = self.clock.anniversaries(self.birth)
        birthdays = np.where(is_leap(years), births.in_leap_year, births.in_common_year)
        return years - births.year - (ticks < birthdays)

    def keep(self, marked: Array | slice) -> "Histories":
        """Keep some records."""
        fields = ("birth", "entry", "stop", "is_dead", "joined", "lives")
        return replace(self, **{name: getattr(self, name)[marked] for name in fields})


def _first_values(cells: Array) -> list[Cell]:
    """Return some distinct values of a column, from its first rows unless those are all blank."""
    for part in (cells[: 100 * HEAD], cells):
        filled = [cell for cell in pd.unique(part)[:HEAD].tolist() if clean(cell) not in MISSING]
        if filled:
            break
    return filled


def _form(table: PlainTable, role: str) -> str:
    """Say whether a column of times holds "dates", "years" or "ages", by its first values."""
    cells = table.cells(role)
    if cells.dtype.kind == "M":
        return "dates"
    filled = _first_values(cells)
    numbers = [cell for cell in filled if is_number(cell)]
    if 2 * len(numbers) <= len(filled):
        return "dates"
    wholes = np.array([int(re.split(r"\D", clean(cell))[0] or 0) for cell in numbers])
    usual = np.median(wholes[wholes < _NEVER]) if (wholes < _NEVER).any() else np.inf
    if usual <= MAX_AGE:
        return "ages"
    return "years" if _FIRST_YEAR <= usual <= _LAST_YEAR else "dates"


def _decimal_years(table: PlainTable, role: str) -> Array:
    """Read a column of decimal years, in which a year such as 9999 is a blank."""
    years = table.numbers(role)
    years[years >= _NEVER] = np.nan
    table.refuse((years < _FIRST_YEAR) | (years > _LAST_YEAR), f"{table.name(role)!r} is no year.")
    known = years[~np.isnan(years)]
    if len(known) >= _TOO_MANY_FOR_WHOLE and (known % 1 == 0).all():
        problem = f"{table.name(role)!r} holds whole years, and each is taken as its 1 January."
        warn(AssumptionWarning(problem, table.grid.origin))
    return years


def _read_times(
    table: PlainTable, roles: list[str], account: Account
) -> tuple[dict[str, Array], bool]:
    """Return the times by role, and whether they are days. If not, they are years or ages."""
    forms = {role: _form(table, role) for role in roles}
    dated = [role for role in roles if forms[role] == "dates"]
    times = {
        role: as_days(np.where(dates >= NEVER, np.datetime64("NaT"), dates))
        for role, dates in zip(dated, table.dates(dated), strict=True)
    }
    for role in roles:
        account.use(
            table.name(role), role, {"years": "decimal years"}.get(forms[role], forms[role])
        )
    has_spans = "exit" not in roles and any(role in table for role in ("exit_age", *_SPANS))
    are_all_dates = dated == roles and {"birth", "entry"} <= set(roles)
    if are_all_dates and not has_spans and "years_to_death" not in table:
        return times, True
    times = {role: as_years(days) for role, days in times.items()}
    for role in roles:
        if forms[role] == "years":
            times[role] = _decimal_years(table, role)
        elif forms[role] == "ages":
            if role == "birth":
                raise ColumnError(
                    f"{table.name(role)!r} holds neither dates nor years.", table.grid.origin
                )
            times[_AS_AGE[role]] = table.numbers(role)
    return times, False


def _age_offset(table: PlainTable, ages: Array, age_basis: str | None) -> float:
    """Return what makes the ages at entry exact, and warn if they are whole and nothing says."""
    is_whole = len(ages) >= _TOO_MANY_FOR_WHOLE and not (ages % 1 > 0).any()
    if age_basis is None and is_whole:
        warn(
            AssumptionWarning(
                "the ages at entry are all whole, and are taken as exact.",
                table.grid.origin,
                Remedy(
                    "Say how they are counted, with", {"age_basis": "last"}, {"age_basis": "exact"}
                ),
            )
        )
    return AGE_BASES[age_basis or "exact"]


class _Spans:
    """Completes the times in decimal years from the columns of ages and of durations."""

    def __init__(self, table: PlainTable, times: dict[str, Array], account: Account) -> None:
        self._table = table
        self._account = account
        self.times = dict(times)
        self.has_calendar = "birth" in times or "entry" in times
        #: What makes the whole ages of these records exact.
        self._offset = 0.0

    def _has(self, role: str) -> bool:
        """Say whether the records give this time."""
        return role in self.times or role in self._table

    def _read(self, role: str) -> Array:
        """Return a time that was read already, or else read its column and enter it as used."""
        if role in self.times:
            return self.times[role]
        self._account.use(self._table.name(role), role)
        return self._table.numbers(role)

    def complete_entry(self, age_basis: str | None) -> None:
        """Work out whichever of birth and entry is lacking. With neither, births are at time 0."""
        times = self.times
        origin = self._table.grid.origin
        if {"birth", "entry"} <= set(times):
            return
        if not self._has("entry_age"):
            remedy = Remedy(
                "Name the column of births, or of ages at entry, with the option columns."
            )
            raise ColumnError("it has no column 'birth', nor any of ages.", origin, remedy)
        is_dated = any(not np.isnan(times[role]).all() for role in {"exit", "death"} & set(times))
        if is_dated and not self.has_calendar:
            raise ColumnError("it has dates of exit or death, but none of birth or entry.", origin)
        ages = self._read("entry_age")
        self._offset = _age_offset(self._table, ages, age_basis)
        if "entry" in times:
            times["birth"] = times["entry"] - ages - self._offset
        else:
            times.setdefault("birth", np.zeros(len(ages)))
            times["entry"] = times["birth"] + ages + self._offset

    def complete_exit(self) -> None:
        """Work out the exit from an age or from the time observed."""
        times = self.times
        if "exit" in times:
            return
        if self._has("exit_age"):
            times["exit"] = times["birth"] + self._read("exit_age") + self._offset
        elif self._has("years_observed"):
            times["exit"] = times["entry"] + self._read("years_observed")
        elif self._has("days_observed"):
            times["exit"] = times["entry"] + self._read("days_observed") / _DAYS_IN_A_YEAR

    def complete_death(self) -> None:
        """Work out the death from an age or from the time since entry."""
        times = self.times
        if self._has("death_age"):
            times["death"] = times["birth"] + self._read("death_age") + self._offset
        elif self._has("years_to_death") and "death" not in times:
            years = self._read("years_to_death")
            self._account.assume(f"A 0 in {self._table.name('years_to_death')!r} means no death.")
            times["death"] = times["entry"] + np.where(years > 0, years, np.nan)
            if "exit" in times:
                # The time observed may be that of a contract, which outlasts one of its lives.
                times["exit"] = np.fmin(times["exit"], times["death"])


def _by_time_of_death(
    table: PlainTable, stop: Array, death: Array, one_day: float, account: Account
) -> tuple[Array, Array]:
    """Return when each record stops, and whether by death."""
    table.refuse(death < stop, "the exit is after the death.")
    days_after = (death - stop) / one_day
    # Some systems date the exit by the last day in force.
    is_next_day = (days_after > 0) & (days_after <= 1)
    if is_next_day.any():
        account.assume(
            f"A death on the day after the exit counts; there are {is_next_day.sum():,}."
        )
    is_soon = (days_after > 1) & (days_after <= 366)
    if is_soon.any():
        problem = "the death is within a year after the exit, and is not counted."
        remedy = Remedy("If the member left by that death, give both the same date.")
        warn(UnusedInputWarning(problem, table.place(is_soon), remedy))
    is_later = days_after > 366
    if is_later.any():
        account.set_aside(f"{counted(is_later.sum(), 'death')} over a year after the exit.")
    stop = np.where(np.isnan(stop) | is_next_day, death, stop)
    return stop, death == stop


def _has_times_of_death(table: PlainTable, position: int, died: Cell) -> bool:
    """Say whether a column holds dates, years or ages of death, and no marks."""
    cells = table.columns[position]
    if cells.dtype.kind == "M":
        return True
    if died is not None and Marks(table, position).holds(died):
        return False
    words = list(map(status_word, _first_values(cells)))
    in_ages = "entry" not in table or _form(table, "entry") == "ages"
    # A mark is one digit, and an age at death has more.
    if in_ages and any(re.match(r"\d\d", word) for word in words):
        return True
    return any(re.search(r"\d{4}|\d\W\d+\W\d", word) for word in words)


def _warn_of_empty_columns(table: PlainTable) -> None:
    """Warn if the column of deaths or of exits has nothing in it."""
    for role, lacks in (("death", "deaths"), ("exit", "exits but by death")):
        if (
            role in table
            and is_blank(table.cells(role)[:HEAD]).all()
            and is_blank(table.cells(role)).all()
        ):
            problem = f"the column {table.name(role)!r} is empty, so it gives no {lacks}."
            warn(DataWarning(problem, table.grid.origin))


def _in_decimal_years(
    table: PlainTable, times: dict[str, Array], age_basis: str | None, account: Account
) -> tuple[dict[str, Array], bool]:
    """Return all times in decimal years, and whether they are on a calendar."""
    spans = _Spans(table, times, account)
    spans.complete_entry(age_basis)
    spans.complete_exit()
    spans.complete_death()
    rounded = {role: np.round(values, PLACES) for role, values in spans.times.items()}
    return rounded, spans.has_calendar


def _check_against_statuses(
    table: PlainTable,
    statuses: list[Marks],
    died: Cell,
    has_death: Array,
    has_exit: Array,
    account: Account,
) -> None:
    """Warn of the records that a status marks as dead, and that have no death."""
    for marks in statuses:
        account.use(marks.name, "status", "as a check")
        is_lost = marks.said_dead(died, has_exit) & ~has_death
        if is_lost.any():
            problem = f"{marks.name!r} says that the member died, but no death is recorded."
            remedy = Remedy(
                "To count deaths by that column, pass", {"columns": {"death": marks.name}}
            )
            warn(MismatchWarning(problem, table.place(is_lost), remedy))


def _deaths(
    table: PlainTable, times: dict[str, Array], died: Cell, one_day: float, account: Account
) -> tuple[Array, Array]:
    """Return when each record stops, and whether by death."""
    stop = times.get("exit", np.full(len(table), np.nan))
    statuses = [Marks(table, position) for position in table.roles.get("status", [])]
    is_for_a_status = died is not None and any(marks.holds(died) for marks in statuses)
    if "death" in times:
        stop, is_dead = _by_time_of_death(table, stop, times["death"], one_day, account)
        # One who died after leaving may well be marked as dead.
        has_death = ~np.isnan(times["death"])
        if died is not None and not is_for_a_status:
            warn(
                UnusedInputWarning("its deaths are dated, so died is not used.", table.grid.origin)
            )
    else:
        account.use(table.name("death"), "death", "marks")
        own = Marks(table, table.roles["death"][0])
        own_marks = None if is_for_a_status and not own.holds(died) else died
        is_dead = own.dead(own_marks, ~np.isnan(stop))
        has_death = is_dead
    _check_against_statuses(table, statuses, died, has_death, ~np.isnan(stop), account)
    return stop, is_dead


def read_histories(
    table: PlainTable, died: Cell, age_basis: str | None, account: Account
) -> Histories:
    """Return checked histories. Their faults are left in the table."""
    roles = [role for role in ("birth", "entry", "exit") if role in table]
    if "death" in table and _has_times_of_death(table, table.roles["death"][0], died):
        roles.append("death")
    times, in_days = _read_times(table, roles, account)
    if age_basis is not None and {"birth", "entry"} <= set(times):
        problem = "it has times of birth and entry, so age_basis is not used."
        warn(UnusedInputWarning(problem, table.grid.origin))
    clock = DayClock if in_days else YearClock
    has_calendar = True
    if not in_days:
        times, has_calendar = _in_decimal_years(table, times, age_basis, account)
    birth = times["birth"]
    entry = times["entry"]
    stop, is_dead = _deaths(table, times, died, clock.one_day, account)
    _warn_of_empty_columns(table)
    table.refuse(np.isnan(birth), "there is no date of birth.")
    table.refuse(np.isnan(entry), "there is no date of entry.")
    table.refuse(is_dead & np.isnan(stop), "there is a death with no date.")
    table.refuse(entry < birth, "the entry is before the birth.")
    table.refuse(stop < entry, "the exit is before the entry.")
    lives = np.arange(len(table))
    return Histories(
        clock, birth, entry, stop, is_dead, entry, lives, has_calendar, "birth" in table
    )
