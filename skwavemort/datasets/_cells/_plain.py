"""A plain table: one header, and below it a row for each member, record or age."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core import foreign_columns, is_foreign_table
from ..._utils import Array, listing
from ._grid import HEAD, Grid
from ._numbers import MISSING, proved_decimal, read_numbers
from ._sources import read_grids
from ._spelling import clean, each, fold


def plain_name(cell: Any) -> str:
    """Return a column's name with no case, accents, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", fold(cell))


def _without_percent(cells: Array) -> tuple[Array, Array]:
    """Return cells without their signs of percent, and which had one."""
    cells = cells.astype(object)
    percent = each(lambda cell: isinstance(cell, str) and cell.rstrip().endswith("%"), cells)
    cells[percent] = [cell.rstrip()[:-1] for cell in cells[percent]]
    return cells, percent


@dataclass(frozen=True, eq=False)
class PlainTable:
    """Columns of cells, with the names and the places that the user sees."""

    header: list[Any]
    columns: list[Any]
    lines: Any
    name: str
    unit: str = "row"
    separator: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """Name a row for a message."""
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def refuse(self, bad: Any, problem: str) -> None:
        """Raise if any row is marked, naming the first."""
        if count := int(np.count_nonzero(bad)):
            raise ValueError(
                f"{self.place(int(np.argmax(bad)))}: {problem}."
                + f" So it is in {count - 1:,} more." * (count > 1)
            )

    def keep(self, rows: Array) -> "PlainTable":
        """Keep some rows."""
        return replace(self, columns=[each[rows] for each in self.columns], lines=self.lines[rows])

    def find(self, names: Sequence[Any]) -> int | None:
        """Return the one column that has any of these names, if there is one."""
        wanted = set(map(plain_name, names))
        found = [n for n, cell in enumerate(self.header) if plain_name(cell) in wanted]
        if len(found) > 1:
            raise ValueError(
                f"{self.name} has {listing(repr(self.header[n]) for n in found)} for the same "
                "thing; keep one."
            )
        return found[0] if found else None

    def need(self, names: Sequence[Any]) -> int:
        """Return that column, which must be there."""
        if (found := self.find(names)) is None:
            raise ValueError(
                f"{self.name} has no column {names[0]!r}; it has "
                f"{listing(map(repr, self.header), 12)}."
            )
        return found

    def filled(self, column: int) -> Array:
        """Mark the cells that are not blank."""
        codes, distinct = pd.factorize(self.columns[column])
        if self.columns[column].dtype != object:
            return codes >= 0
        return np.array([*(clean(each) not in MISSING for each in distinct), False])[codes]

    def decimal(self) -> str | None:
        """Return the decimal mark, if any cell proves it."""
        return proved_decimal(
            _without_percent(pd.unique(cells))[0] for cells in self.columns if cells.dtype == object
        )

    def numbers(self, column: int, decimal: str | None, signed: bool = False) -> Array:
        """Return a column as floats, with NaN where it is blank. A cell may be a percentage."""
        cells = self.columns[column]

        def place(row: int) -> str:
            return f"{self.place(row)}, column {self.header[column]!r}"

        if cells.dtype.kind in "fiu" and not (np.isinf(cells) | ((cells < 0) & (not signed))).any():
            return cells.astype(float)
        cells, percent = _without_percent(cells)
        return read_numbers(
            cells, decimal, self.separator, MISSING, None, place, signed
        ) / np.where(percent, 100, 1)


def _of_frame(frame: pd.DataFrame, name: str) -> PlainTable:
    named = [
        level for level in frame.index.names if level is not None and level not in frame.columns
    ]
    series = [
        *(frame.index.get_level_values(level).to_series() for level in named),
        *(column for _, column in frame.items()),
    ]
    columns = [
        each.to_numpy()
        if isinstance(each.dtype, np.dtype)
        else each.to_numpy(object, na_value=None)
        for each in series
    ]
    return PlainTable([*named, *frame.columns], columns, frame.index, name)


def _of_grid(grid: Grid, top: int) -> PlainTable:
    header, body = list(grid.rows[top]), grid.rows[top + 1 :]
    width, rows, lines = len(header), [], []
    for row, line in zip(body, grid.lines[top + 1 :], strict=True):
        if len(row) != width:
            if any(map(clean, row[width:])):
                raise ValueError(f"{grid.name}, {grid.unit} {line} has more cells than the header.")
            if (
                grid.separator
                and len(row) > 1
                and any(map(clean, row))
                and len(row) < max(n for n, cell in enumerate(header) if clean(cell)) + 1
            ):
                raise ValueError(
                    f"{grid.name}, {grid.unit} {line} has fewer cells than the header."
                )
            row = [*row, *[""] * width][:width]
        if (row[0] and not str(row[0]).isspace()) or any(map(clean, row)):
            rows.append(row)
            lines.append(line)
    cells = np.array(rows, dtype=object).reshape(len(rows), width)
    return PlainTable(header, list(cells.T), np.array(lines), grid.name, grid.unit, grid.separator)


def read_plain(
    source: Any,
    is_header: Callable[[Sequence[Any]], bool],
    what: str,
    sheet: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    is_meant: Callable[[str], bool] = lambda name: True,
) -> PlainTable:
    """Read a frame, a dict of columns, or the one table of a file that has the header ``what``.

    Of several such sheets, ``is_meant`` may choose one by its name.
    """
    source = foreign_columns(source) if is_foreign_table(source) else source
    if isinstance(source, pd.DataFrame | Mapping):
        return _of_frame(pd.DataFrame(source), "The table")
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            f"Expected a DataFrame or a file with {what}; got {type(source).__name__}."
        )

    def header_row(grid: Grid) -> int | None:
        return next((n for n, row in enumerate(grid.rows[:HEAD]) if is_header(row)), None)

    grids = read_grids(source, sheet, separator, encoding, header_row)
    found = [(grid, top) for grid in grids if (top := header_row(grid)) is not None]
    if not found:
        raise ValueError(f"{source} has no header with {what}.")
    if len(found) > 1:
        found = [each for each in found if is_meant(each[0].label)] or found
    if len(found) > 1:
        raise ValueError(
            f"{source} has several such sheets, {listing(g.label for g, _ in found)}; pass "
            f"sheet={found[0][0].label!r} or another."
        )
    return _of_grid(*found[0])


def header_cells(source: Any, sheet: str | None, encoding: str | None) -> list[str]:
    """Return the text of the first rows of a file or a frame."""
    grids = read_grids(source, sheet, None, encoding, lambda grid: None)
    return [
        clean(cell)
        for grid in grids
        for row in grid.rows[:20]
        if sum(map(bool, map(clean, row))) > 1
        for cell in row
    ]
