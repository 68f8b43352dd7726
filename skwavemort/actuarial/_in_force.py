"""Making sure that the members of a portfolio have neither died nor left."""

import datetime
import re
from dataclasses import replace

import numpy as np

from .._io import (
    DIED,
    IN_FORCE,
    LEFT,
    NO,
    YES,
    Account,
    Distinct,
    PlainTable,
    clean,
    each,
    fold,
    is_unreadable,
    status_word,
)
from .._utils import Array, listing, warn
from ..exceptions import AssumptionWarning, Remedy, UnusedInputWarning

#: The roles of the columns that may show a member to be gone, or not yet to be there.
HISTORY = ("entry", "exit", "death", "status")
_NOT_ALL_PAID = re.compile(r"\b(deceased|dead|deaths|leavers|deferreds?|actives)\b")
# An active member below this age is at work, and not yet paid.
_EARLIEST_PENSION = 50


def _gone_words(words: set[str], role: str) -> set[str]:
    """Return those of a column's words that say a member is gone."""
    if role != "status":
        # Any date is one of leaving, but for the year 9999, which many systems write for "not yet".
        return {word for word in words - NO - IN_FORCE - {""} if "9999" not in word}
    gone = words & (DIED | LEFT) | set(filter(is_unreadable, words))
    # A status of 1 may mean dead or in force, but 1 and 0 cannot both mean in force.
    is_flag = bool(words & YES and words & NO)
    return gone | (words & YES if is_flag else set())


def _later_than(table: PlainTable, position: int, year: int) -> Array:
    """Mark the rows whose date in a column is after the valuation's. What is no date is not."""
    column = replace(table, roles={"date": [position]})
    (dates,) = column.dates(["date"], lenient=True)
    return (dates > np.datetime64(f"{year:04}-01-01")) & (dates < np.datetime64("9000-01-01"))


def _check_column(table: PlainTable, position: int, role: str, is_later: Array) -> None:
    """Note a fault for each member who is gone by one column. ``is_later`` marks dates to come."""
    name, distinct = table.header[position], Distinct(table.columns[position])
    words = np.array(list(map(status_word, distinct.cells)), object)
    gone = _gone_words(set(words), role)
    is_gone = np.array([word in gone for word in words])
    if is_later.any():
        problem = f"{name!r} has a date after the valuation, but the pension is valued for life."
        warn(
            UnusedInputWarning(
                problem, table.place(is_later), Remedy("Confirm it with", {"ignore": [name]})
            )
        )
        is_gone[distinct.codes[is_later]] = False
    if is_gone.any():
        labels = [
            clean(cell) if word else "" for cell, word in zip(distinct.cells, words, strict=True)
        ]
        staying = list(dict.fromkeys(np.array(labels, object)[~is_gone]))
        remedies = [Remedy("If it says something else, pass", {"ignore": [name]})]
        if staying:
            remedies.insert(0, Remedy("To value only the others, pass", {"where": {name: staying}}))
        problem = f"{name!r} says that this member has died or left; keep only those in force."
        table.refuse(is_gone[distinct.codes], problem, *remedies)
    elif role == "status" and (unknown := sorted(set(words) - IN_FORCE - {""})):
        problem = (
            f"the statuses {listing(map(repr, unknown))} in {name!r} are not understood, and all "
            "are valued as in force."
        )
        remedy = Remedy(
            "Choose among them with the option where, or confirm it with", {"ignore": [name]}
        )
        warn(UnusedInputWarning(problem, table.grid.origin, remedy))


def _warn_of_those_not_yet_paid(
    table: PlainTable, ages: Array, is_paid_now: Array, year: int
) -> None:
    """Warn where a date, a status or a title says that a pension paid now is yet to start."""
    waiting = {}
    for position in table.roles.get("entry", []):
        waiting[table.header[position]] = _later_than(table, position, year)
    for position in table.roles.get("status", []):
        words = each(status_word, table.columns[position], object)
        is_at_work = (words == "active") & (ages < _EARLIEST_PENSION)
        waiting[table.header[position]] = (words == "deferred") | is_at_work
    for name, is_waiting in waiting.items():
        if (is_early := is_waiting & is_paid_now).any():
            problem = (
                f"{name!r} says that the pension is yet to start, but with no deferral it is "
                "valued as paid from now."
            )
            warn(AssumptionWarning(problem, table.place(is_early)))
    for text in table.texts if is_paid_now.all() else []:
        if _NOT_ALL_PAID.search(fold(text)):
            problem = f"it says {text[:80]!r}, but all are valued as alive and paid from now."
            warn(AssumptionWarning(problem, table.grid.origin))


def check_in_force(
    table: PlainTable, ages: Array, deferral: Array | None, year: int | None, account: Account
) -> None:
    """Note a fault for each member who has died or left, and warn of those not yet paid.

    With no ``year`` of valuation, only the dates after this year are taken to be yet to come.
    """
    year = year or datetime.date.today().year + 1
    chosen_by = set(map(clean, table.options.where))
    for role in HISTORY:
        for position in table.roles.get(role, []):
            name = table.header[position]
            account.use(name, role, "to see that all are in force")
            if role == "exit":
                _check_column(table, position, role, _later_than(table, position, year))
            elif role == "death" or (role == "status" and clean(name) not in chosen_by):
                # The caller who chooses by a status has said which are in force.
                _check_column(table, position, role, np.zeros(len(table), bool))
    is_paid_now = np.ones(len(table), bool) if deferral is None else ~(deferral > 0)
    _warn_of_those_not_yet_paid(table, ages, is_paid_now, year)
