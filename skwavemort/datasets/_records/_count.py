"""Counting deaths and exposure by calendar year and age."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core import first_cell
from ..._io import (
    Account,
    Cell,
    Moment,
    Options,
    PlainTable,
    Schema,
    TableSource,
    counted,
    read_plain,
)
from ..._utils import Array, check_choice, warn
from ...exceptions import (
    AssumptionWarning,
    InputError,
    MissingOptionError,
    Remedy,
    UnusedInputWarning,
)
from ._clocks import DayClock
from ._histories import AGE_BASES, Histories, read_histories
from ._repeats import settle_repeats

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
_OLDEST = 125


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


def _count(table: PlainTable, histories: Histories) -> tuple[Array, Array, Array, Array]:
    """Return deaths and exposure of shape (years, ages), and those years and ages."""
    clock = histories.clock(histories.birth)
    is_dead = histories.is_dead
    first_year, youngest = clock.cell_of(histories.entry)
    last_year, oldest = clock.cell_of(
        np.where(is_dead, histories.stop, clock.just_before(histories.stop))
    )
    table.refuse(oldest > _OLDEST, f"the member would be over {_OLDEST}.")
    table.check()
    years = np.arange(first_year.min(), last_year.max() + 1)
    ages = np.arange(youngest.min(), oldest.max() + 1)
    exposure = clock.years_lived(histories.entry, histories.stop, years, ages)
    deaths = np.zeros(exposure.shape)
    np.add.at(deaths, (last_year[is_dead] - years[0], oldest[is_dead] - ages[0]), 1)
    return deaths, exposure, years, ages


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


def count_records(
    source: TableSource,
    options: Options,
    account: Account,
    *,
    start: Moment | None,
    end: Moment | None,
    died: Cell,
    repeats: str | None,
    age_basis: str | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return deaths and exposure; the arguments are those of ``MortalityData.from_records``."""
    if repeats is not None:
        check_choice("repeats", repeats, ("merge", "keep"))
    if age_basis is not None:
        check_choice("age_basis", age_basis, AGE_BASES)
    table = read_plain(source, RECORDS, options, account)
    if "death" not in table and "years_to_death" not in table:
        # With no other record of deaths, the first status is that record.
        first, *others = table.roles["status"]
        table.roles |= {"death": [first], "status": others}
    histories = read_histories(table, died, age_basis, account)
    table.check()
    _name_spare_times(table, account)
    table, histories = settle_repeats(table, histories, repeats, account)
    table, histories = _in_study(table, histories, start, end, account)
    account.n_rows = len(table)
    deaths, exposure, years, ages = _count(table, histories)
    if not histories.has_calendar:
        account.assume("It has ages and no dates, so all is counted in one row, the year 0.")
        deaths = deaths.sum(axis=0)[None]
        exposure = exposure.sum(axis=0)[None]
        years = np.zeros(1, int)
    bare = (deaths > 0) & (exposure == 0)
    if bare.any():
        problem = (
            f"{deaths[bare].sum():g} deaths fell on the first day of a cell that no one else lived "
            f"in, the first at {first_cell(bare, years, ages)}. Each is given that day as exposure."
        )
        warn(AssumptionWarning(problem))
        exposure[bare] = deaths[bare] / 365
    return pd.DataFrame(deaths, years, ages), pd.DataFrame(exposure, years, ages)
