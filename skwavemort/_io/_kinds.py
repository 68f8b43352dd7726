"""Telling which kind of thing a file holds, for a caller who does not know."""

from collections.abc import Collection, Sequence

from .._utils import without_warnings
from ._account import Account
from ._cells import Grid, Row, is_number, read_grids
from ._options import Options
from ._society import read_document
from ._spelling import clean, fold
from ._types import TableSource
from ._words import fit_of, mentions, quantity_of, time_of

_FIRST_ROWS = 30
# A header shows its kind by having one role of each of these groups. The first that fits holds.
_SIGNS = {
    "members": (("age", "birth"), ("amount", "monthly_amount")),
    "records": (("entry", "entry_age"), ("death", "status", "years_to_death", "exit")),
    "curve": (("term", "months"), ("spot_rate", "discount_factor")),
}
_OF_AGE = ("age", "age_group")


def _has(row: Row, roles: Sequence[str], chosen: Collection[str]) -> bool:
    """Say whether the caller names a column for one of these roles, or the row does."""
    return any(role in chosen or any(fit_of(role, cell) for cell in row) for role in roles)


def _plain_kind(row: Row, chosen: Collection[str]) -> str | None:
    """Return the kind of plain table that a row is the header of, if it is of any."""
    if any(map(is_number, row)) or sum(1 for cell in row if clean(cell)) < 2:
        return None
    kinds = [kind for kind, groups in _SIGNS.items() if all(_has(row, g, chosen) for g in groups)]
    if "records" in kinds and _has(row, ["exit"], chosen):
        return "records"
    # A year and a rate are also the columns of a table by age.
    if kinds == ["curve"] and any(mentions(role, cell) for role in _OF_AGE for cell in row):
        return None
    is_counted = any(quantity_of(cell) in ("deaths", "exposure") for cell in row)
    if not kinds and not is_counted and any(mentions("amount", cell) for cell in row):
        has_ages = any(mentions("age", cell) or mentions("birth", cell) for cell in row)
        return "members" if has_ages else None
    return kinds[0] if kinds else None


def _is_scale(grid: Grid) -> bool:
    """Say whether a table is named as a scale is, or has a last year that holds onwards."""
    cells = [cell for row in grid.rows[:_FIRST_ROWS] for cell in row if isinstance(cell, str)]
    if any(quantity_of(cell) not in (None, "value", "improvement") for cell in cells):
        return False
    is_named = any(mentions("improvement", text) for text in (grid.label, *cells))
    sides = {time.side for time in map(time_of, cells) if time and time.year > 1000}
    return is_named or "scale" in fold(grid.label) or sides == {"", "+"}


def _first_header(grid: Grid, chosen: Collection[str]) -> tuple[int, str] | None:
    """Return the first row that is the header of a plain table, and that table's kind."""
    for position, row in enumerate(grid.rows[:_FIRST_ROWS]):
        if kind := _plain_kind(row, chosen):
            return position, kind
    return None


def kind_of(source: TableSource, options: Options, chosen: Collection[str]) -> str | None:
    """Return the kind that a source shows, or None for a table by age that may be any.

    ``chosen`` are the roles whose columns the caller names.
    """
    if document := read_document(source, options):
        return "scale" if "scale" in fold(document.content) else "table"

    def header_row(grid: Grid) -> int | None:
        found = _first_header(grid, chosen)
        return found[0] if found else None

    with without_warnings():
        grids = read_grids(source, options.storage, header_row, Account("data"))
    for grid in grids:
        found = None if grid.hidden else _first_header(grid, chosen)
        if found:
            return found[1]
    return "scale" if "improvement" in chosen or any(map(_is_scale, grids)) else None


def is_summed(source: TableSource, options: Options, chosen: Collection[str]) -> bool:
    """Say whether a source has a column of exposure, and is no table of members' records."""

    def is_header(row: Row) -> bool:
        return _has(row, ["exposure"], chosen) and _has(row, ["age"], chosen)

    def header_row(grid: Grid) -> int | None:
        rows = enumerate(grid.rows[:_FIRST_ROWS])
        return next((n for n, row in rows if is_header(row) or _plain_kind(row, chosen)), None)

    with without_warnings():
        grids = read_grids(source, options.storage, header_row, Account("data"))
    headers = [grid.rows[n] for grid in grids if (n := header_row(grid)) is not None]
    return any(is_header(row) and _plain_kind(row, chosen) != "records" for row in headers)
