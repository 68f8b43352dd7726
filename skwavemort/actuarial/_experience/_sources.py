"""The three forms of experience, behind one face: records, summed rows, and MortalityData."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core import ALONE, Key, age_widths, key_parts, split_populations
from ..._io import (
    SEXES,
    Account,
    IfPresent,
    PlainTable,
    Schema,
    TableSource,
    is_summed,
    is_total,
    read_options,
    read_plain,
    sex_of,
)
from ..._utils import Array, listing, warn
from ...datasets import MortalityData, MortalityPanel
from ...datasets._internal import (
    OLDEST,
    RECORD_OPTIONS,
    RECORDS,
    TABLE_OPTIONS,
    Histories,
    pieces_of,
    read_records,
    shared_rows,
)
from ...exceptions import AssumptionWarning, ColumnError, DataWarning, InputError, Remedy

#: The times that change within a life. Every other column belongs to a whole record.
CLOCKS = ("age", "year", "duration")
_SUMMED = Schema(
    roles=("age", "year", "duration", "entry_age", "deaths", "exposure"),
    needed=(("age",), ("deaths",), ("exposure",)),
    set_aside=RECORDS.set_aside,
)
_RANGE = re.compile(r"\s*\d+\s*(\+|(-|to)\s*\d+)\s*")
_READ_GROUPS = Remedy("For groups, read the table with read_table, and study what that returns.")


class Batch(NamedTuple):
    """Some exposure. Arrays are by piece."""

    #: The record or the row that each piece is of.
    rows: Array
    #: By clock, whole years; one number may stand for all. A clock that is not known is 0.
    clocks: Mapping[str, Any]
    exposure: Array
    deaths: Array


@dataclass(frozen=True, eq=False)
class Experience:
    """Deaths and exposure, in rows that each have one value of every other column."""

    n_rows: int
    #: The calendar years from the first to the last; [0] if there are none.
    years: Array
    #: The clocks that are known.
    clocks: Sequence[str]
    #: Takes whether durations are needed.
    batches: Callable[[bool], Iterator[Batch]]
    #: The table that holds the other columns, or those columns themselves.
    others: PlainTable | pd.DataFrame
    #: By row, for a select table.
    entry_ages: Callable[[], Array]
    histories: Histories | None = None
    #: By row, the ages and the years that it spans, where those may be more than one.
    spans: tuple[Array, Array] | None = None

    def has(self, name: str) -> bool:
        """Say whether there is such an other column."""
        others = self.others
        return name in (others.others if isinstance(others, PlainTable) else others)

    def column(self, name: str) -> Array:
        """Return another column, by row."""
        if isinstance(self.others, PlainTable):
            return self.others.other(name)
        if name not in self.others:
            raise ValueError(
                f"The data has no {name!r}; it has {listing([*self.clocks, *self.others])}."
            )
        return self.others[name].to_numpy()

    def amounts(self, name: str) -> Array:
        """Return a column of money, by row."""
        table = self.others
        if not isinstance(table, PlainTable):
            raise ValueError("MortalityData has no amounts. Pass records, or a table of sums.")
        amounts, _ = table.money(name)
        table.refuse(np.isnan(amounts), f"there is no {table.name(name)!r}.")
        table.check()
        return amounts

    def at_risk_together(self, weights: Array, groups: Array) -> Array:
        """Return by row its weight, plus those of the same life and group that would end with it.

        Another record counts for the share of this one's time that it overlaps.
        """
        histories = self.histories
        if histories is None or not len(rows := shared_rows(histories)):
            return weights
        spells = pd.DataFrame({"life": histories.lives[rows], "group": groups[rows], "row": rows})
        pairs = spells.merge(spells, on=["life", "group"]).query("row_x != row_y")
        own = pairs["row_x"].to_numpy()
        other = pairs["row_y"].to_numpy()
        first = np.maximum(histories.entry[own], histories.entry[other])
        last = np.minimum(histories.stop[own], histories.stop[other])
        shares = (last - first).clip(min=0) / (histories.stop - histories.entry + 1e-300)[own]
        return weights + np.bincount(own, shares * weights[other], len(weights))


def _of_records(
    source: TableSource, options: Mapping[str, Any], account: Account, others: Sequence[str]
) -> Experience:
    """Read members' records."""
    table, histories = read_records(source, options, account, others, with_durations=True)
    clock = histories.clock
    years = np.zeros(1, int)
    if histories.has_calendar:
        ends = np.array([histories.entry.min(), histories.stop.max()])
        first, last = clock.year_and_tick(ends)[0]
        # Those who stop on the first day of a year, alive, have no time in it.
        is_last = histories.stop == ends[1]
        if not clock.year_and_tick(ends)[1][1] and not histories.is_dead[is_last].any():
            last -= 1
        years = np.arange(first, last + 1)

    def batches(with_durations: bool) -> Iterator[Batch]:
        for pieces in pieces_of(histories, with_durations):
            year = pieces.year if histories.has_calendar else 0
            clocks = {"age": pieces.ages, "year": year, "duration": pieces.durations}
            yield Batch(pieces.records, clocks, pieces.exposure, pieces.dies)

    clocks = CLOCKS if histories.has_calendar else ("age", "duration")
    return Experience(len(table), years, clocks, batches, table, histories.entry_ages, histories)


def _whole_numbers(table: PlainTable, role: str, highest: int) -> Array:
    """Return a clock's column, or zeros if there is none."""
    if role not in table:
        return np.zeros(len(table), int)
    cells = table.cells(role)
    if cells.dtype == object and any(_RANGE.fullmatch(str(cell)) for cell in cells[:100]):
        raise ColumnError(f"{table.name(role)!r} holds groups.", table.grid.origin, _READ_GROUPS)
    values = table.numbers(role)
    is_bad = ~((values % 1 == 0) & (values <= highest))
    table.refuse(is_bad, f"{table.name(role)!r} must be a whole number up to {highest}.")
    return np.where(is_bad, 0, values).astype(int)


def _warn_of_totals(table: PlainTable, grouped_by: Sequence[str]) -> None:
    """Warn of rows that are sums of others, unless they make groups of their own."""
    apart = {table.others[name] for name in grouped_by if name in table.others}
    for position, cells in enumerate(table.columns):
        if position in apart or cells.dtype != object:
            continue
        distinct = [cell for cell in pd.unique(cells)[:1000] if isinstance(cell, str)]
        totals = [cell for cell in distinct if cell[:1].strip(" 0123456789") and is_total(cell)]
        if totals and len(totals) < len(distinct):
            name = table.header[position]
            problem = f"the rows with {totals[0]!r} in {name!r} are added to those that they sum."
            remedy = Remedy("Choose among them, as in", {"where": {name: totals[0]}})
            warn(DataWarning(problem, table.grid.origin, remedy))


def _warn_of_groups(table: PlainTable, clocks: Mapping[str, Array]) -> None:
    """Warn of ages or years that are so far apart as to look like the starts of groups."""
    for role in ("age", "year"):
        steps = np.diff(np.unique(clocks[role]))
        # An abridged table has the ages 0, 1 and 5.
        if len(steps) > 1 and (steps[1:] > 1).all():
            problem = f"{table.name(role)!r} moves in steps of {steps[-1]}, but each is one {role}."
            warn(AssumptionWarning(problem, table.grid.origin, _READ_GROUPS))


def _warn_of_repeated_lives(table: PlainTable, deaths: Array) -> None:
    """Warn if rows from ``split_exposure`` have a life die more than once."""
    if "life" in table.others and pd.Series(table.other("life")[deaths > 0]).duplicated().any():
        problem = "some lives die in several rows, so the intervals are too narrow."
        warn(DataWarning(problem, table.grid.origin, Remedy("Study their records instead.")))


def _of_sums(
    source: TableSource,
    options: Mapping[str, Any],
    account: Account,
    others: Sequence[str],
    grouped_by: Sequence[str],
) -> Experience:
    """Read rows of deaths and exposure, such as those of ``split_exposure``."""
    if unusable := [name for name in RECORD_OPTIONS if options.get(name) is not None]:
        raise InputError(f"These rows are already summed, so {listing(unusable)} cannot apply.")
    of_table = {name: value for name, value in options.items() if name in TABLE_OPTIONS}
    read = read_options("records", _SUMMED.roles, **of_table)
    table = read_plain(source, _SUMMED, read, account, [*others, IfPresent("life")])
    for role in table.roles:
        account.use(table.name(role), role)
    limits = {"age": OLDEST, "year": 9999, "duration": OLDEST}
    clocks = {role: _whole_numbers(table, role, highest) for role, highest in limits.items()}
    deaths = table.numbers("deaths")
    exposure = table.numbers("exposure")
    # A row with no exposure may leave its deaths blank.
    is_empty = np.isnan(deaths) & ~(exposure > 0)
    table.refuse(np.isnan(deaths + exposure) & ~is_empty, "its deaths or its exposure is blank.")
    table.refuse(clocks["duration"] > clocks["age"], "its duration is longer than its age.")
    entry_ages = clocks["age"] - clocks["duration"]
    if "entry_age" in table:
        entry_ages = _whole_numbers(table, "entry_age", OLDEST)
    table.check()
    _warn_of_totals(table, grouped_by)
    _warn_of_repeated_lives(table, deaths)
    if "life" not in table.others:
        _warn_of_groups(table, clocks)
    batch = _in_use(Batch(np.arange(len(table)), clocks, exposure, deaths))

    def select_entry_ages() -> Array:
        if "entry_age" not in table:
            account.assume("With no column entry_age, selection is at the age less the duration.")
            if clocks["duration"].min() == 1:
                warn("Durations count from 0, but the first here is 1.", AssumptionWarning)
        return entry_ages

    return Experience(
        len(table),
        np.arange(clocks["year"].min(), clocks["year"].max() + 1),
        [clock for clock in CLOCKS if clock in table],
        lambda with_durations: iter([batch]),
        table,
        select_entry_ages,
    )


def _in_use(batch: Batch) -> Batch:
    """Leave out the rows with no deaths and no exposure, which need no expected rate."""
    used = batch.deaths + batch.exposure > 0
    clocks = {name: values[used] for name, values in batch.clocks.items()}
    return Batch(batch.rows[used], clocks, batch.exposure[used], batch.deaths[used])


def _cells(key: Key, data: MortalityData) -> pd.DataFrame:
    """Return a row for each year and age of a population."""
    if not data.has_counts:
        raise ValueError(f"{data.name or 'The data'} has only rates, and a study needs counts.")
    widths = age_widths(data.ages)
    if data.open_ended:
        widths = np.append(widths[:-1], OLDEST + 1 - data.ages[-1])
    rows, columns = np.indices(data.rates.shape).reshape(2, -1)
    is_observed = (data.exposure.notna() & data.deaths.notna()).to_numpy().ravel()
    cells = pd.DataFrame(
        {
            "year": data.years[rows],
            "age": data.ages[columns],
            "n_years": np.asarray(data.periods)[rows],
            "n_ages": widths[columns],
            "deaths": data.deaths.to_numpy().ravel(),
            "exposure": data.exposure.to_numpy().ravel(),
        }
    )
    if key is not ALONE:
        cells["population"] = [key] * len(cells)
        sexes = [part for part in key_parts(key) if sex_of(part) in SEXES]
        if len(sexes) == 1:
            cells["sex"] = sexes[0]
    return cells[is_observed]


def _of_data(data: MortalityData | MortalityPanel, options: Mapping[str, Any]) -> Experience:
    """Lay out one population or a panel, whose keys are the columns population and sex."""
    if given := [name for name, value in options.items() if value is not None]:
        raise ValueError(f"{listing(given)} cannot apply to data that has been read. Use select.")
    parts = [_cells(key, each) for key, each in split_populations(data).items()]
    cells = pd.concat(parts, ignore_index=True)
    clocks = {"age": cells["age"].to_numpy(), "year": cells["year"].to_numpy()}
    counts = cells["exposure"].to_numpy(), cells["deaths"].to_numpy()
    batch = _in_use(Batch(np.arange(len(cells)), clocks, *counts))
    years = np.arange(cells["year"].min(), (cells["year"] + cells["n_years"]).max())
    return Experience(
        len(cells),
        years,
        ("age", "year") if years.any() else ("age",),
        lambda with_durations: iter([batch]),
        cells[cells.columns.intersection(["population", "sex"])],
        lambda: clocks["age"],
        spans=(cells["n_ages"].to_numpy(), cells["n_years"].to_numpy()),
    )


def read_experience(
    source: Any,
    options: Mapping[str, Any],
    account: Account,
    others: Sequence[str],
    grouped_by: Sequence[str],
) -> Experience:
    """Read whichever form the source has. ``others`` are the columns that will be asked for."""
    if isinstance(source, MortalityData | MortalityPanel):
        return _of_data(source, options)
    chosen = set(options.get("columns") or ())
    storage = {name: options.get(name) for name in ("sheet", "separator", "decimal", "encoding")}
    if is_summed(source, read_options("records", **storage), chosen):
        return _of_sums(source, options, account, others, grouped_by)
    return _of_records(source, options, account, others)
