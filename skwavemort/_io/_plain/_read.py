"""Reading a plain table, so that every sheet, column and row is used or accounted for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._utils import Array, warn
from ...exceptions import (
    AssumptionWarning,
    ChoiceError,
    ColumnError,
    InputError,
    Place,
    Remedy,
    UnusedInputWarning,
)
from .._account import Account, named, quoted
from .._cells import HEAD, Grid, is_number, read_grids, visible_first
from .._choosing import name_absent_ignored, rows_where, skipped_rows
from .._options import Options, positions_in
from .._spelling import clean, each
from .._types import TableSource
from .._words import are_spanish_sexes, fit_of, is_identifier
from ._body import fill_merged, with_whole_rows, without_blank_rows, without_footer
from ._header import Schema, check_roles, find_roles, header_row
from ._table import PlainTable, is_blank

#: Stands for every column that has no role.
ALL_OTHERS = None
#: The names of the columns that a caller uses beside those with a role.
Others = Sequence[str] | None

_OF_SEXES = ("sex", "population", "spouse_population")


class IfPresent(str):
    """The name of a column that a caller uses only if the table has it."""


def _holds_data(grid: Grid) -> bool:
    """Say whether a sheet has a row of several cells with a number among them."""
    rows = ([cell for cell in row if clean(cell)] for row in grid.rows[1:HEAD])
    return any(len(row) > 1 and any(map(is_number, row)) for row in rows)


def _choose_grid(
    grids: Sequence[Grid], schema: Schema, options: Options, account: Account
) -> tuple[Grid, int]:
    """Return the one table that has the needed columns, or else the nearest, with its header."""
    best_rows = {grid: header_row(grid, schema, options) for grid in grids}
    headers = {grid: found for grid, found in best_rows.items() if found}
    source = Place(grids[0].origin.source)
    if not headers:
        wanted = " and ".join(group[0] for group in schema.needed)
        raise ColumnError(f"it has no header that names its columns, such as {wanted}.", source)
    whole = [grid for grid, (n_lacking, _) in headers.items() if n_lacking == 0]
    chosen = visible_first(whole, lambda grid: grid)
    if len(chosen) > 1:
        names = [grid.origin.sheet for grid in chosen]
        remedy = Remedy("Choose one, as in", {"sheet": names[0]})
        problem = f"it has several such sheets: the {named('sheet', names, 20)}."
        raise ChoiceError(problem, source, remedy, option="sheet", found=names)
    grid = chosen[0] if chosen else min(headers, key=lambda grid: (grid.hidden, headers[grid][0]))
    for other in grids:
        if other is grid or other in whole:
            continue
        if _holds_data(other):
            remedy = Remedy("If that is right, pass", {"sheet": grid.origin.sheet})
            problem = "it holds numbers under other columns, and is left out."
            warn(UnusedInputWarning(problem, other.origin, remedy))
        else:
            account.set_aside(f"The sheet {other.origin.sheet!r} holds no such table.")
    return grid, headers[grid][1]


def _column_named(table: PlainTable, name: str) -> int:
    """Return the position of a column, by its name or else by its role."""
    found = positions_in(table.header, name) or table.roles.get(name)
    if not found:
        names = named("column", filter(None, table.header), 30)
        raise ColumnError(f"it has no column {name!r}; it has the {names}.", table.grid.origin)
    return found[0]


def _chosen_rows(table: PlainTable, account: Account) -> tuple[PlainTable, list[int]]:
    """Keep the rows that ``where`` names, and return too the columns that it names."""
    positions = []
    for name, wanted in table.options.where.items():
        position = _column_named(table, name)
        is_sex = bool(fit_of("sex", table.header[position])) or [position] == table.roles.get("sex")
        cells = table.columns[position]
        table = table.keep(
            rows_where(cells, name, wanted, table.grid.origin, account, is_sex, by_part=False)
        )
        account.use(table.header[position], "a choice of rows")
        positions.append(position)
    return table, positions


def _spell_out_spanish_sexes(table: PlainTable, account: Account) -> None:
    """Write M as female, since the rows and the columns that show it may not stay beside it."""
    account.assume("Beside H for hombres, M stands for mujeres.")
    for n in (n for role in _OF_SEXES for n in table.roles.get(role, [])):
        table.columns[n] = each(
            lambda cell: "female" if clean(cell) == "m" else cell, table.columns[n], object
        )


def _counts_rows(cells: Array) -> bool:
    """Say whether a column numbers the rows, as a frame's index does when it is saved."""
    numbers = (
        pd.to_numeric(cells, errors="coerce") if cells.dtype.kind != "M" else np.full(1, np.nan)
    )
    is_whole = bool((np.asarray(numbers, float) % 1 == 0).all())
    return is_whole and bool((np.diff(numbers) > 0).all())


def _is_identifier(name: str, cells: Array) -> bool:
    """Say whether a column only tells the rows apart: by its name, or as a count with none."""
    if clean(name) in ("", "#", "no", "no.", "nr", "nr."):
        return _counts_rows(cells)
    return is_identifier(name)


def _account_for_columns(
    table: PlainTable, chosen_by: list[int], schema: Schema, account: Account
) -> None:
    """Set aside the columns that have no role for a known reason, and warn of any other."""
    ignored = {n for name in table.options.ignore for n in positions_in(table.header, name)}
    role_of = {n: role for role, positions in table.roles.items() for n in positions}
    unknown = []
    for n, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        role = role_of.get(n)
        label = name or f"#{n + 1}"
        if n in chosen_by or (role in schema.roles and role != "id"):
            continue
        if role in schema.set_aside:
            account.set_aside(f"The column {label!r} {schema.set_aside[str(role)]}.")
        elif n in ignored:
            account.set_aside(f"The column {label!r} is ignored, as asked.")
        elif role == "id" or _is_identifier(name, cells):
            if name:
                account.set_aside(f"The column {label!r} identifies a person.")
        elif not is_blank(cells[:HEAD]).all() or not is_blank(cells).all():
            unknown.append(label)
        elif name:
            account.set_aside(f"The column {label!r} is empty.")
    if unknown:
        verb = "valued" if table.options.kind == "members" else "used"
        warn(
            UnusedInputWarning(
                f"the cells of the {named('column', unknown, 30)} are not {verb}.",
                table.grid.origin,
                Remedy(f"The option columns can give the roles {', '.join(schema.roles)}."),
                Remedy("To leave them out, pass", {"ignore": unknown}),
            )
        )
    name_absent_ignored(table.options, [[[name] for name in table.header]], table.grid.origin)
    table.roles = {role: found for role, found in table.roles.items() if role in schema.roles}


def _other_columns(table: PlainTable, others: Others, schema: Schema) -> dict[str, int]:
    """Return by name the position of each column that the caller uses beside those with a role."""
    if others is not ALL_OTHERS:
        found = {}
        for name in others:
            is_optional = isinstance(name, IfPresent)
            if not is_optional or positions_in(table.header, name) or name in table.roles:
                found[str(name)] = _column_named(table, name)
        return found
    roles = [role for role in schema.roles if role != "id"]
    taken = {n for role in roles for n in table.roles.get(role, [])}
    taken |= {n for name in table.options.ignore for n in positions_in(table.header, name)}
    free = {n: name for n, name in enumerate(table.header) if name and n not in taken}
    if twins := sorted({name for name in free.values() if [*free.values()].count(name) > 1}):
        raise ColumnError(f"it has the {named('column', twins)} twice.", table.grid.origin)
    return {name: n for n, name in free.items()}


def _whole_table(grid: Grid, top: int, schema: Schema, options: Options) -> PlainTable:
    """Return all the rows below a header. A frame's index is a column only if it has a name."""
    header = grid.rows[top]
    columns = grid.rows.columns(top + 1, len(header))
    if grid.header_rows:
        kept = [n for n, name in enumerate(header) if name is not None]
        header = [header[n] for n in kept]
        columns = [columns[n] for n in kept]
    roles = find_roles(header, schema, options)
    check_roles(header, roles, schema, options, grid.place([top]))
    names = [" ".join(str(cell).split()) if clean(cell) else "" for cell in header]
    return PlainTable(grid, names, columns, np.arange(top + 1, len(grid.rows)), roles, options)


def read_plain(
    source: TableSource, schema: Schema, options: Options, account: Account, others: Others = ()
) -> PlainTable:
    """Read a frame, a dict of columns, or the one such table of a file.

    The table comes with the faults of its layout, so that the caller can add those of its cells
    and raise them together.
    """

    def find_header(grid: Grid) -> int | None:
        found = header_row(grid, schema, options)
        if found is None or found[0] == len(schema.needed):
            return None
        if found[0] and grid.separator == " ":
            # Split at its spaces, any title or name has a word that looks like a column's.
            return None
        n_lacking, row = found
        # Any whole header, under any separator, ranks before one that lacks a column.
        return row + 2 * HEAD * n_lacking

    grids = read_grids(source, options.storage, find_header, account)
    grid, top = _choose_grid(grids, schema, options, account)
    table = _whole_table(grid, top, schema, options)
    account.read_from(grid.origin, grid.index_of([top]))
    titles = [" ".join(str(cell) for cell in row if clean(cell)) for row in grid.rows[:top]]
    # What stands above the last row of a frame's header is more of that header.
    titles = [] if grid.header_rows else titles
    for title in filter(None, titles):
        table.texts.append(title)
        account.set_aside(f"The title {quoted(title)}.")
    if grid.origin.sheet is not None:
        table.texts.append(grid.label)
    table = table.keep(~np.isin(table.rows, skipped_rows(grid, options, account)))
    labels = [roles for roles in schema.needed if not set(roles) & set(schema.summed)]
    needed = [table.roles[role][0] for group in labels for role in group if role in table]
    table = without_footer(without_blank_rows(table), needed, schema.summed, account)
    if not grid.header_rows:
        table = with_whole_rows(table)
    if not len(table):
        table.check()
        raise InputError(f"it has a header and no {options.kind}.", grid.origin)
    fill_merged(table, schema.summed)
    sexes = [table.columns[n] for role in _OF_SEXES for n in table.roles.get(role, [])]
    is_spanish = are_spanish_sexes(sexes)
    table, chosen_by = _chosen_rows(table, account)
    if is_spanish:
        _spell_out_spanish_sexes(table, account)
    is_hidden = np.isin(table.rows, grid.hidden_rows)
    if is_hidden.any():
        problem = "this row is hidden in the sheet, and is read like the rest."
        warn(AssumptionWarning(problem, table.place(is_hidden)))
    table.others = _other_columns(table, others, schema)
    for position in table.others.values():
        account.use(table.header[position], "a fact about the life")
    _account_for_columns(table, [*chosen_by, *table.others.values()], schema, account)
    account.n_rows = len(table)
    return table
