"""Entering every column of a table by age in the account, as used or as set aside."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._utils import warn
from ...exceptions import Remedy, UnusedInputWarning
from .._account import Account, named
from .._cells import is_number
from .._options import Options
from .._spelling import clean
from .._words import is_identifier, symbol_of
from ._columns import Column
from ._layout import Layout
from ._records import Records

# What the command writes beside its rates: the crude ones, and the ends of an interval.
_OBSERVED = "observed"
_BOUNDS = ("lower", "upper")
_NOT_RECOGNISED = "not recognised"


def _enter_used(records: Records, units: Mapping[str, str], account: Account) -> set[Column]:
    """Enter the columns of the records' keys, and of the quantities in ``units``."""
    used = set()
    for origin in records.origins:
        for key, column in origin.keys.items():
            account.use(column.name or f"#{column.position + 1}", key)
            used.add(column)
    for role, unit in units.items():
        columns = records.columns_of(role)
        used.update(columns)
        names = list(dict.fromkeys(str(clean(c.name) and c.name) for c in columns))
        runs_across = {"year", "age"} & set(columns[0].across)
        if runs_across and len(names) > 1:
            names = [f"{clean(columns[0].name)} to {clean(columns[-1].name)}"]
        for name in names:
            account.use(name, role, unit)
    return used


def _reason(column: Column, options: Options) -> str | None:
    """Return why a column that is not used does not matter, if that is known."""
    if column.printed or symbol_of(column.name):
        return "the life table's other functions"
    if column.quantity == "improvement" and options.kind == "table":
        return None
    if column.quantity or column.key or column.chosen or column.across.get("sex"):
        return "not chosen, or not needed"
    is_label = not any(map(is_number, column.cells))
    if column.name in _BOUNDS and not is_label:
        return "bounds of an interval, which are not used"
    if column.name == _OBSERVED:
        return "the rates before smoothing, which are not used"
    if is_label or is_identifier(column.name):
        return "labels and notes"
    # Offices' files carry many codes and derived figures, and a caller who names one column of a
    # published table has seen the others.
    is_named = options.values is not None or bool(options.chosen_roles)
    return _NOT_RECOGNISED if options.kind == "data" or is_named else None


def _enter_unused(
    layout: Layout, used: set[Column], options: Options, account: Account
) -> list[str]:
    """Enter the columns that are not used, and return the names of those not recognised."""
    by_reason: dict[str | None, list[str]] = {}
    # The same column for another sex is accounted for with that choice.
    used_names = {column.name for column in used if column.across}
    for column in layout.columns:
        if layout.shape.grid.header_rows and not column.own:
            # A frame's index with no name was not given as a column.
            continue
        name = " ".join(str(column.name).split()) or f"#{column.position + 1}"
        if clean(name) in map(clean, options.where):
            account.use(name, "a choice of rows")
        elif (
            column not in used
            and column.name not in used_names
            and column.cells
            and not {"year", "age"} & set(column.across)
        ):
            by_reason.setdefault(_reason(column, options), []).append(name)
    by_reason["ignored as asked"] = [str(column.name) for column in layout.ignored]
    if unknown := by_reason.pop(None, []):
        remedy = Remedy("If that is right, pass", {"ignore": unknown})
        problem = f"nothing is made of the {named('column', unknown)}."
        warn(UnusedInputWarning(problem, layout.shape.grid.origin, remedy))
    for reason, names in by_reason.items():
        if names:
            account.set_aside(f"The {named('column', dict.fromkeys(names))}: {reason}.")
    return by_reason.get(_NOT_RECOGNISED, [])


def account_for(
    parts: Sequence[tuple[Records, Mapping[str, str]]], options: Options, account: Account
) -> list[str]:
    """Enter the tables that were read, and return the names of the columns not recognised.

    Each part is records, with the unit of each used role.
    """
    used = set()
    for records, units in parts:
        used |= _enter_used(records, units, account)
        if records.notes:
            account.set_aside(
                f"The notes and headings among or below the rows, as {records.notes[0][:60]!r}."
            )
        for grid in records.grids:
            account.n_rows += len(np.unique(records.rows[records.on_sheet(grid)]))
    unrecognised = []
    for layout in dict.fromkeys(origin.layout for part, _ in parts for origin in part.origins):
        grid = layout.shape.grid
        account.read_from(grid.origin, grid.index_of(layout.shape.header))
        unrecognised += _enter_unused(layout, used, options, account)
    return unrecognised
