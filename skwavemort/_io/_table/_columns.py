"""The columns of a table, each with its header and a sample of its cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ..._utils import listing
from ...exceptions import ColumnError
from .._cells import MISSING, is_number, padded
from .._options import Options, positions_named
from .._spelling import clean
from .._types import Cell
from .._words import KEYS, is_total, is_unknown, sex_in
from ._body import Shape


class NoTable(ColumnError):
    """These rows are no table that can be read."""


class UnnamedColumns(NoTable):
    """These rows are a table by age, but none of its columns says what it holds."""


@dataclass(eq=False)
class Column:
    """A column with its header and a sample of its cells."""

    position: int
    #: The header's cells from the bottom up: the column's own, and with those that span it.
    own: list[Cell]
    labels: list[Cell]
    cells: list[Cell]
    #: One of KEYS, or None. A column of values has a quantity, and any labels of its header.
    key: str | None = None
    quantity: str | None = None
    across: dict[str, Cell] = field(default_factory=dict)
    #: Whether the caller named it.
    chosen: bool = False
    #: For a life table's column that is no quantity: "expectancy", or else "derived".
    printed: str | None = None

    @property
    def name(self) -> Cell:
        """The lowest cell of its header that is filled."""
        return self.own[0] if self.own else ""

    def share(self, test: Callable[[Cell], object]) -> float:
        """Return the share of its labels that pass a test, totals apart."""
        cells = [cell for cell in self.cells if not (is_total(cell) or is_unknown(cell))]
        return sum(bool(test(cell)) for cell in cells) / len(cells) if cells else 0.0

    @cached_property
    def is_numeric(self) -> bool:
        """Whether any of it is numbers, or all of it marks of missing values."""
        return any(map(is_number, self.cells)) or all(clean(c) in MISSING for c in self.cells)


def _filled_upward(cells: Sequence[Cell]) -> list[Cell]:
    """Return those of a header's cells that are filled, from the bottom up."""
    return [cell for cell in reversed(cells) if clean(cell)]


def read_columns(shape: Shape) -> list[Column]:
    """Return the columns. In an upper row of the header, a label spans the blanks after it."""
    rows = [padded(shape.grid.rows[row], shape.width) for row in shape.header]
    blanks: list[Cell] = [""] * len(rows)
    spanning = blanks
    columns = []
    for position in range(shape.width):
        own = [row[position] if clean(row[position]) else None for row in rows]
        spanning = [
            held if cell is None else cell for cell, held in zip(own, spanning, strict=True)
        ]
        has_header = any(cell is not None for cell in own)
        labels = [*spanning[:-1], own[-1]] if has_header else []
        if position == 0 and not sex_in(" ".join(map(clean, own))):
            # A corner cell names its row, and spans no columns.
            spanning = blanks
        cells = [
            row[position] for row in shape.sample if position < len(row) and clean(row[position])
        ]
        columns.append(Column(position, _filled_upward(own), _filled_upward(labels), cells))
    return columns


def apply_options(columns: list[Column], shape: Shape, options: Options) -> list[Column]:
    """Give the columns the caller's roles and labels, and return those that are not ignored."""
    headers = [column.labels for column in columns]
    for name, role in options.columns:
        positions = positions_named(name, headers)
        if not positions:
            names = listing((repr(column.name) for column in columns if column.own), 12)
            raise NoTable(f"there is no column {name!r} among {names}.", shape.place)
        for column in (columns[n] for n in positions):
            column.chosen = True
            column.key = role if role in KEYS else None
            column.quantity = None if role in KEYS else role
    ignored = {n for name in options.ignore for n in positions_named(name, headers)}
    for column in columns:
        column.labels = [options.relabel(cell) for cell in column.labels]
    return [column for column in columns if column.chosen or column.position not in ignored]
