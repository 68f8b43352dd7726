"""Reading the select rates of a select and ultimate table."""

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from .._io import (
    Account,
    Document,
    Options,
    Sources,
    TableSource,
    fold,
    header_names,
    read_document,
    read_options,
    table_grids,
)
from .._utils import listing, without_warnings
from ..exceptions import FormatError, Place, Remedy
from ._select_columns import select_layout

_NOT_SELECT = "it has no select rates by age and duration."
_PLAIN_TABLE = Remedy("For a table by age alone, use MortalityTable.read.")


def _by_age_at_selection(by_attained_age: pd.DataFrame) -> pd.DataFrame:
    """Move each duration's column from the ages that it is for to the ages at selection."""
    moved = {
        duration: column.set_axis(column.index - duration)
        for duration, (_, column) in enumerate(by_attained_age.items())
    }
    return pd.DataFrame(moved).loc[0:]


def _from_document(document: Document) -> pd.DataFrame:
    """Return the select rates of a file of the Society of Actuaries."""
    tables = document.tables
    parts = [each for each in tables if list(each.index.names) == ["age", "duration"]]
    # A select period of one year has no axis of durations.
    parts = parts or [
        each.to_frame(1).rename_axis(columns="duration").stack()
        for each in tables
        if "[x-t]" in fold(each.name)
    ]
    if not parts:
        raise FormatError(_NOT_SELECT, document.place, _PLAIN_TABLE)
    # The format splits one table wherever its steps of age change.
    joined = pd.concat(parts)
    if joined.index.has_duplicates:
        raise FormatError("it holds several tables of select rates.", document.place)
    rates = joined.unstack("duration").sort_index()
    return _by_age_at_selection(rates) if "[x-t]" in fold(parts[0].name) else rates


def _in_order_of_duration(columns: list[int], names: list[str], place: Place) -> list[int]:
    """Sort the select columns by the last number in their headings. One with none is the first."""
    found = [re.findall(r"\d+", names[column]) for column in columns]
    numbers = [int(each[-1]) if each else 0 for each in found]
    durations = sorted(numbers)
    if durations[0] > 1 or durations != list(range(durations[0], durations[0] + len(columns))):
        headings = listing(names[column] for column in columns)
        raise FormatError(f"its select columns are not for consecutive years: {headings}.", place)
    return [columns[numbers.index(duration)] for duration in durations]


def _from_columns(source: TableSource, options: Options) -> pd.DataFrame:
    """Return the select rates of a table with a column of q, or of survivors, for each duration."""
    account = Account("table")
    grids = table_grids(source, options, account)
    grid = max(grids, key=lambda grid: (not grid.hidden, len(grid.rows)))
    names = header_names(grid, options)
    select, ultimate, is_by_attained_age = select_layout(names)
    if not select or ultimate is None:
        raise FormatError(_NOT_SELECT, grid.origin, _PLAIN_TABLE)
    select = _in_order_of_duration(select, names, grid.origin)
    are_survivors = fold(names[ultimate]).startswith("l")
    # Survivors are wanted as they are printed, which is how counts are read.
    role = "deaths" if are_survivors else "probability"
    labels = [pair for pair in options.columns if pair[1] not in ("probability", "survivors")]

    def column(position: int) -> pd.Series:
        others = [f"#{n + 1}" for n in (*select, ultimate) if n != position]
        columns = [*labels, (f"#{position + 1}", role)]
        own = replace(options, columns=columns, ignore=[*options.ignore, *others], ages=None)
        tables = Sources.of(grids, own, account).quantities(own, account).tables
        return tables[role].frame().iloc[-1]

    positions = [*select, ultimate] if are_survivors else select
    table = pd.DataFrame({position: column(position) for position in positions})
    if is_by_attained_age:
        table = _by_age_at_selection(table)
    if are_survivors:
        table = 1 - (table.shift(-1, axis=1) / table).iloc[:, :-1]
    return table


def read_select_rates(source: TableSource, given: Mapping[str, object]) -> pd.DataFrame:
    """Return q by age at selection and duration. The ultimate rates' reading gives any warnings."""
    with without_warnings():
        options = read_options("table", **given)
        document = read_document(source, options)
        rates = _from_columns(source, options) if document is None else _from_document(document)
    return rates.set_axis(range(rates.shape[1]), axis=1).dropna(how="all")
