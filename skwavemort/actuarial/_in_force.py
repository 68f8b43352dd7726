"""Making sure that the members of a portfolio have neither died nor left."""

import numpy as np

from .._io import (
    DIED,
    IN_FORCE,
    LEFT,
    NO,
    NOT_YET_PAID,
    YES,
    Account,
    Distinct,
    PlainTable,
    clean,
    is_unreadable,
    status_word,
)
from .._utils import Array, listing, warn
from ..exceptions import AssumptionWarning, Remedy, UnusedInputWarning

#: The roles of the columns that may show a member to be gone.
HISTORY = ("exit", "death", "status")


def _gone_words(words: set[str], role: str) -> set[str]:
    """Return those of a column's words that say a member is gone."""
    if role != "status":
        # Any date is one of leaving, but for the year 9999, which many systems write for "not yet".
        return {word for word in words - NO - IN_FORCE - {""} if "9999" not in word}
    gone = words & (DIED | LEFT) | set(filter(is_unreadable, words))
    # A status of 1 may mean dead or in force, but 1 and 0 cannot both mean in force.
    is_flag = bool(words & YES and words & NO)
    return gone | (words & YES if is_flag else set())


def _check_column(table: PlainTable, position: int, role: str, deferral: Array) -> None:
    name, distinct = table.header[position], Distinct(table.columns[position])
    words = np.array(list(map(status_word, distinct.cells)), object)
    gone = _gone_words(set(words), role)
    is_gone = np.array([word in gone for word in words])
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
    is_waiting = np.array([word in NOT_YET_PAID for word in words])[distinct.codes]
    if (is_paid_early := is_waiting & ~(deferral > 0)).any():
        problem = (
            f"{name!r} says that the pension is deferred, but with no deferral it is valued as "
            "paid from now."
        )
        warn(AssumptionWarning(problem, table.place(is_paid_early)))


def refuse_those_gone(table: PlainTable, deferral: Array | None, account: Account) -> None:
    """Note a fault for each member with a date or a mark of death or of exit."""
    waits = np.zeros(len(table)) if deferral is None else deferral
    chosen_by = set(map(clean, table.options.where))
    for role in HISTORY:
        for position in table.roles.get(role, []):
            name = table.header[position]
            account.use(name, role, "to see that all are in force")
            # The caller who chooses by a status has said which are in force.
            if role != "status" or clean(name) not in chosen_by:
                _check_column(table, position, role, waits)
