"""Reading records, and cutting them to the time of a study."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._io import (
    Account,
    Moment,
    Others,
    PlainTable,
    Schema,
    TableSource,
    counted,
    read_options,
    read_plain,
)
from ..._utils import check_choice, listing, warn, without_warnings
from ...exceptions import (
    AssumptionWarning,
    InputError,
    MissingOptionError,
    Remedy,
    UnusedInputWarning,
)
from ._clocks import DayClock
from ._histories import AGE_BASES, Histories, read_histories
from ._repeats import settle_repeats, with_lives

_SPARE_TIMES = ("entry_age", "exit_age", "years_observed", "days_observed", "years_to_death")
_OF_A_PENSION = ("amount", "monthly_amount", "deferral", "increase")
_OF_A_SPOUSE = ("spouse_age", "spouse_share", "spouse_population")
RECORDS = Schema(
    roles=("id", "birth", "entry", "exit", "death", "status", *_SPARE_TIMES),
    needed=(("entry", "entry_age"), ("death", "status", "years_to_death")),
    several=("id", "status"),
    set_aside={
        "sex": "is not used, as all sexes are counted together",
        **dict.fromkeys((*_OF_A_PENSION, *_OF_A_SPOUSE), "is for a valuation; lives are counted"),
    },
)
OLDEST = 125
#: The options that say how any plain table is read,
TABLE_OPTIONS = (
    "columns", "where", "ignore", "skip", "header", "day_first", "sheet", "separator", "decimal",
    "encoding",
)  # fmt: skip
#: and those that only records have.
RECORD_OPTIONS = ("start", "end", "died", "repeats", "age_basis")


def _no_end(table: PlainTable, histories: Histories) -> MissingOptionError:
    """Return the refusal of records that are still in force, in a study with no end."""
    latest = np.nanmax(np.fmax(histories.entry, histories.stop))
    example = str(np.datetime64(int(latest), "D")) if histories.clock is DayClock else float(latest)
    return MissingOptionError(
        "there is no exit; pass end, the last day of the study.",
        table.place(np.isnan(histories.stop)),
        Remedy("The latest time in the records would be", {"end": example}),
        option="end",
    )


def _in_study(
    table: PlainTable,
    histories: Histories,
    start: Moment | None,
    end: Moment | None,
    account: Account,
) -> tuple[PlainTable, Histories]:
    """Cut the histories to the study, and leave out those that have no time in it."""
    clock = histories.clock
    day_first = table.options.day_first
    first = histories.entry
    stop = histories.stop
    is_dead = histories.is_dead
    if not histories.has_calendar:
        if start is not None or end is not None:
            problem = "it has ages and no dates, so start and end cannot apply."
            raise InputError(problem, table.grid.origin)
        table.refuse(np.isnan(stop), "there is no age at exit.")
        table.check()
    if end is not None:
        after = clock.limit("end", end, day_first)
        is_dead = is_dead & (stop < after)
        stop = np.fmin(stop, after)
    elif np.isnan(stop).any():
        raise _no_end(table, histories)
    if start is not None:
        first = np.maximum(first, clock.limit("start", start, day_first))
    inside = (first < stop) | (is_dead & (first == stop))
    if not inside.any():
        raise InputError("it has no one in force between start and end.", table.grid.origin)
    if not inside.all():
        account.set_aside(f"{counted((~inside).sum(), 'record')} with no time in the study.")
    cut = replace(histories, entry=first, stop=stop, is_dead=is_dead)
    return (table, cut) if inside.all() else (table.keep(inside), cut.keep(inside))


def _name_spare_times(table: PlainTable, account: Account) -> None:
    """Warn of the columns of ages and durations that were not needed."""
    used = {column.name for column in account.reading().columns}
    for role in _SPARE_TIMES:
        if role in table and table.name(role) not in used:
            name = table.name(role)
            problem = f"{name!r} is not used, as other columns give the times."
            warn(
                UnusedInputWarning(
                    problem, table.grid.origin, Remedy("Confirm it with", {"ignore": [name]})
                )
            )


def _refuse_too_old(table: PlainTable, histories: Histories) -> None:
    """Refuse the records that reach an age that no one has."""
    year = 365.25 if histories.clock is DayClock else 1
    is_too_old = (histories.stop - histories.birth) / year > OLDEST + 1
    table.refuse(is_too_old, f"the member would be over {OLDEST}.")
    table.check()


class Records(NamedTuple):
    """Checked records that all have time in the study."""

    table: PlainTable
    histories: Histories


def check_option_names(given: Mapping[str, Any]) -> None:
    """Refuse a keyword that is no option for reading records."""
    if unknown := [name for name in given if name not in (*TABLE_OPTIONS, *RECORD_OPTIONS)]:
        known = listing([*RECORD_OPTIONS, *TABLE_OPTIONS], 20)
        raise TypeError(f"There is no option {listing(unknown)} for records; there are {known}.")


def _joined_in_whole(
    source: TableSource, given: Mapping[str, Any], table: PlainTable, histories: Histories
) -> Histories:
    """Return histories whose durations also count the earlier spells that ``where`` left out."""
    of_all_rows = {**given, "where": None, "repeats": "keep"}
    try:
        with without_warnings():
            whole = read_records(source, of_all_rows, Account("records"))
    except InputError:
        problem = "the records that are not chosen cannot be read, so they add to no duration."
        warn(AssumptionWarning(problem, table.grid.origin))
        return histories
    joined = pd.Series(whole.histories.joined, whole.table.rows).reindex(table.rows)
    return replace(histories, joined=np.fmin(joined.to_numpy(), histories.joined))


def read_records(
    source: TableSource,
    given: Mapping[str, Any],
    account: Account,
    others: Others = (),
    with_durations: bool = False,
) -> Records:
    """Read records with the ``given`` options of ``MortalityData.from_records``.

    ``others`` are the further columns that the caller will use.
    """
    check_option_names(given)
    start, end, died, repeats, age_basis = map(given.get, RECORD_OPTIONS)
    of_table = {name: value for name, value in given.items() if name in TABLE_OPTIONS}
    options = read_options("records", RECORDS.roles, **of_table)
    if repeats is not None:
        check_choice("repeats", repeats, ("merge", "keep"))
    if age_basis is not None:
        check_choice("age_basis", age_basis, AGE_BASES)
    table = read_plain(source, RECORDS, options, account, others)
    if "death" not in table and "years_to_death" not in table:
        # With no other record of deaths, the first status is that record.
        first, *later = table.roles["status"]
        table.roles |= {"death": [first], "status": later}
    histories = read_histories(table, died, age_basis, account)
    table.check()
    _name_spare_times(table, account)
    histories = with_lives(table, histories, repeats)
    table, histories = settle_repeats(table, histories, repeats, account)
    table, histories = _in_study(table, histories, start, end, account)
    _refuse_too_old(table, histories)
    if with_durations and options.where and "id" in table:
        histories = _joined_in_whole(source, given, table, histories)
    account.n_rows = len(table)
    return Records(table, histories)
