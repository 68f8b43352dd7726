"""A file, a sheet or a frame, as rows of cells with their line numbers."""

import itertools
from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core import MAX_TABLE_CELLS, MAX_TABLE_ROWS
from ..._utils import Array
from ...exceptions import LimitError, Place
from .._types import Cell

Row = Sequence[Cell]
Positions = Sequence[int] | Array

#: A header is looked for in this many rows.
HEAD = 200


@dataclass(frozen=True)
class Storage:
    """What the caller says of how a file is stored. None leaves it to be detected."""

    sheets: tuple[str, ...] | None = None
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None


class Merge(NamedTuple):
    """A block of merged cells, by positions from 0. Only its first cell holds a value."""

    rows: range
    columns: range


def padded(row: Row, width: int) -> list[Cell]:
    """Return a row cut to a width, or filled up to it with blanks."""
    return [*row[:width], *itertools.repeat("", width - len(row))]


class Rows(Sequence[Row]):
    """Rows of cells, which can also be taken column by column."""

    #: The decimal mark by which ``columns`` reads numbers, if the cells proved it.
    decimal: str | None = None

    @abstractmethod
    def row(self, position: int) -> Row:
        """Return one row."""

    def __getitem__(self, which: Any) -> Any:
        positions = range(len(self))[which]
        return self.row(positions) if isinstance(positions, int) else list(map(self.row, positions))

    def widths(self) -> Array:
        """Return the number of cells in each row."""
        return np.fromiter(map(len, self), int, len(self))

    def columns(self, start: int, width: int) -> list[Array]:
        """Return the first ``width`` columns from the row ``start`` on. A short row gets blanks."""
        rows = self[start:]
        even = (row if len(row) == width else padded(row, width) for row in rows)
        cells = np.fromiter(itertools.chain.from_iterable(even), object, len(rows) * width)
        return list(cells.reshape(len(rows), width).T)


class ListedRows(Rows):
    """Rows that are all in memory."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def row(self, position: int) -> Row:
        return self._rows[position]

    def __getitem__(self, which: Any) -> Any:
        return self._rows[which]

    def widths(self) -> Array:
        return np.fromiter(map(len, self._rows), int, len(self))


@dataclass(frozen=True, eq=False)
class Grid:
    """One table. ``separator`` is None unless it was text, and ``label`` may name its content."""

    rows: Rows
    #: For each row, its line in the file or its label in the frame.
    lines: pd.Index
    origin: Place
    label: str = ""
    separator: str | None = None
    #: For a frame, which knows them: the rows of its header, and its marks.
    header_rows: int = 0
    attrs: Mapping[str, object] = field(default_factory=dict)
    #: For a sheet: whether it is hidden, and its hidden rows and merged cells.
    hidden: bool = False
    hidden_rows: Sequence[int] = ()
    merged: Sequence[Merge] = ()

    def index_of(self, rows: Positions) -> pd.Index:
        """Return the lines, or for a frame the labels, of the rows at these positions."""
        positions = np.asarray(rows, int) - self.header_rows
        return self.lines[positions[positions >= 0]]

    def rows_labelled(self, labels: Sequence[Hashable]) -> Array:
        """Return the positions of the rows that have these lines or labels."""
        return self.header_rows + np.flatnonzero(self.lines.isin(labels))

    def place(self, rows: Positions = (), column: object = None) -> Place:
        """Return the place of some rows, by their positions."""
        return replace(
            self.origin,
            rows=tuple(self.index_of(rows).tolist()),
            column=None if column is None else str(column),
            unit="line" if self.separator else "row",
        )


def check_table_size(n_rows: int, n_cells: int, place: Place) -> None:
    """Refuse a table past the limits."""
    if n_rows > MAX_TABLE_ROWS or n_cells > MAX_TABLE_CELLS:
        raise LimitError(
            f"it is past the limit of {MAX_TABLE_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells.", place
        )
