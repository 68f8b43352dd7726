"""Making sure that the members of a portfolio have neither died nor left."""

import datetime
import re
from dataclasses import replace

import numpy as np

from .._io import (
    DIED,
    IN_FORCE,
    LEFT,
    NEVER,
    NO,
    YES,
    Account,
    Distinct,
    PlainTable,
    clean,
    each,
    fold,
    is_unreadable,
    quoted,
    status_word,
)
from .._utils import Array, listing, warn
from ..exceptions import AssumptionWarning, Remedy, UnusedInputWarning
from ._member_ages import ValuationDay

#: The roles of the columns that may show a member to be gone, or not yet to be there.
HISTORY = ("entry", "exit", "death", "status")
_NOT_ALL_PAID = re.compile(r"\b(deceased|dead|deaths|leavers|deferreds?|actives)\b")
_NOT_GONE = NO | IN_FORCE | {"", "9999"}
# An active member below this age is at work, and not yet paid.
_EARLIEST_PENSION = 50


def _dates(table: PlainTable, position: int) -> Array:
    """Return a column as dates, with NaT for whatever is none."""
    return replace(table, roles={"date": [position]}).dates(["date"], lenient=True)[0]


def _is_to_come(dates: Array, day: np.datetime64) -> Array:
    """Mark the dates after a day, other than those that stand for never."""
    return (dates > day) & (dates < NEVER)


def _refuse(table: PlainTable, position: int, is_gone: Array) -> None:
    """Note a fault for the members whom a column shows to be gone, with a way to keep the rest."""
    if not is_gone.any():
        return
    name = table.header[position]
    others = Distinct(table.columns[position][~is_gone])
    staying = list(dict.fromkeys(clean(cell) if status_word(cell) else "" for cell in others.cells))
    remedies = (
        [Remedy("To value only the others, pass", {"where": {name: staying}})] if staying else []
    )
    remedies.append(Remedy("If it says something else, pass", {"ignore": [name]}))
    problem = f"{name!r} says that this member has died or left; keep only those in force."
    table.refuse(is_gone, problem, *remedies)


def _check_times(table: PlainTable, position: int, role: str, day: np.datetime64) -> None:
    """Refuse each member who has any date or mark of death, or of an exit that is not to come."""
    name = table.header[position]
    dates = _dates(table, position)
    is_marked = each(lambda cell: status_word(cell) not in _NOT_GONE, table.columns[position])
    is_to_leave = _is_to_come(dates, day) & (role == "exit")
    if is_to_leave.any():
        problem = f"{name!r} has a date after the valuation, but the pension is valued for life."
        remedy = Remedy("Confirm it with", {"ignore": [name]})
        warn(UnusedInputWarning(problem, table.place(is_to_leave), remedy))
    _refuse(table, position, is_marked & ~is_to_leave & ~(dates >= NEVER))


def _check_status(table: PlainTable, position: int) -> None:
    """Refuse each member whose status says that they are gone, and warn of unknown statuses."""
    name = table.header[position]
    cells = table.columns[position]
    words = set(map(status_word, Distinct(cells).cells))
    # A plain reason or event, such as a transfer, may be that of joining.
    is_of_leaving = clean(name) not in ("reason", "event")
    meaning_gone = DIED | LEFT if is_of_leaving else DIED
    gone = (words & meaning_gone) | set(filter(is_unreadable, words))
    if words & YES and words & NO:
        # A status of 1 may mean dead or in force, but 1 and 0 cannot both mean in force.
        gone |= words & YES
    _refuse(table, position, each(lambda cell: status_word(cell) in gone, cells))
    if unknown := sorted(words - gone - IN_FORCE - {""}):
        problem = (
            f"the statuses {listing(map(repr, unknown))} in {name!r} are not understood, and all "
            "are valued as in force."
        )
        advice = "Choose among them with the option where, or confirm it with"
        warn(UnusedInputWarning(problem, table.grid.origin, Remedy(advice, {"ignore": [name]})))


def _warn_of_those_not_yet_paid(
    table: PlainTable, ages: Array, is_paid_now: Array, day: np.datetime64
) -> None:
    """Warn where a date, a status or a title says that a pension paid now is yet to start."""
    waiting = {}
    for position in table.roles.get("entry", []):
        waiting[table.header[position]] = _is_to_come(_dates(table, position), day)
    for position in table.roles.get("status", []):
        words = each(status_word, table.columns[position], object)
        is_at_work = (words == "active") & (ages < _EARLIEST_PENSION)
        waiting[table.header[position]] = (words == "deferred") | is_at_work
    for name, is_waiting in waiting.items():
        is_early = is_waiting & is_paid_now
        if is_early.any():
            problem = (
                f"{name!r} says that the pension is yet to start, but with no deferral it is "
                "valued as paid from now."
            )
            warn(AssumptionWarning(problem, table.place(is_early)))
    if not is_paid_now.all():
        return
    for text in table.texts:
        if _NOT_ALL_PAID.search(fold(text)):
            problem = f"it says {quoted(text)}, but all are valued as alive and paid from now."
            warn(AssumptionWarning(problem, table.grid.origin))


def check_in_force(
    table: PlainTable,
    ages: Array,
    deferral: Array | None,
    when: ValuationDay | None,
    account: Account,
) -> None:
    """Note a fault for each member who has died or left, and warn of those not yet paid.

    With no day of valuation, only the dates after this year are taken to be yet to come.
    """
    if when is None or not when.year:
        when = ValuationDay.start_of(datetime.date.today().year + 1)
    day = when.day
    chosen_by = set(map(clean, table.options.where))
    for role in HISTORY:
        for position in table.roles.get(role, []):
            name = table.header[position]
            account.use(name, role, "to see that all are in force")
            if role in ("exit", "death"):
                _check_times(table, position, role, day)
            elif role == "status" and clean(name) not in chosen_by:
                # The caller who chooses by a status has said which are in force.
                _check_status(table, position)
    is_paid_now = np.ones(len(table), bool) if deferral is None else ~(deferral > 0)
    _warn_of_those_not_yet_paid(table, ages, is_paid_now, day)
