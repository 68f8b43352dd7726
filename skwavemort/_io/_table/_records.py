"""Laying long and wide tables out alike: a record for each year, age and set of other labels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._utils import Array
from ...exceptions import (
    Place,
)
from .._account import Account
from .._cells import (
    Grid,
)
from .._options import Options
from .._spelling import clean, each
from .._words import (
    QUANTITIES,
    SEXES,
    quantity_of,
    sex_of,
)
from ._columns import Column
from ._layout import USUAL_ROLE, Block, Layout, could_each_be
from ._rows import Body, read_body


@dataclass(frozen=True, eq=False)
class Origin:
    """The columns of one sheet that some records came from."""

    layout: Layout
    keys: Mapping[str, Column]
    #: The column of each quantity, and of any life expectancy that is printed beside them.
    values: Mapping[str, Column]
    #: The lines of text among and below the rows.
    notes: list[str]

    @property
    def grid(self) -> Grid:
        """The sheet, file or frame."""
        return self.layout.shape.grid


@dataclass(frozen=True, eq=False)
class Records:
    """Cells by key and by quantity, other cells by their column's name, and their places."""

    all_origins: list[Origin]
    #: For each record, its place in ``all_origins`` and its row in that one's grid.
    origin: Array
    rows: Array
    cells: dict[str, Array]
    others: dict[str, Array]

    @cached_property
    def origins(self) -> list[Origin]:
        """The origins that some record still has."""
        return [self.all_origins[n] for n in np.flatnonzero(np.bincount(self.origin))]

    @cached_property
    def grids(self) -> list[Grid]:
        """The sheets that some record still comes from."""
        return list(dict.fromkeys(origin.grid for origin in self.origins))

    @property
    def whole(self) -> Place:
        """The place of the whole table."""
        first = self.grids[0].origin
        return first if len(self.grids) == 1 else Place(first.source)

    @property
    def titles(self) -> list[str]:
        """The lines above the headers."""
        shapes = dict.fromkeys(origin.layout.shape for origin in self.origins)
        return list(dict.fromkeys(title for shape in shapes for title in shape.titles))

    @property
    def notes(self) -> list[str]:
        """The lines of text among and below the rows."""
        by_grid = {origin.grid: origin.notes for origin in self.origins}
        return list(dict.fromkeys(note for notes in by_grid.values() for note in notes))

    @property
    def quantities(self) -> list[str]:
        """The roles that hold numbers."""
        return [role for role in (*QUANTITIES, "value") if role in self.cells]

    def columns_of(self, role: str) -> list[Column]:
        """Return the columns that hold a quantity."""
        return [origin.values[role] for origin in self.origins if role in origin.values]

    def header_of(self, role: str) -> str:
        """Return what the header says of a quantity."""
        columns = self.columns_of(role)
        return " ".join(map(str, columns[0].labels)) if columns else ""

    def keep(self, which: Array) -> "Records":
        """Keep some records."""
        if which.dtype == bool:
            if which.all():
                return self
            which = np.flatnonzero(which)
        cells = {role: column[which] for role, column in self.cells.items()}
        others = {name: column[which] for name, column in self.others.items()}
        return Records(self.all_origins, self.origin[which], self.rows[which], cells, others)

    def on_sheet(self, grid: Grid) -> Array:
        """Mark the records of one sheet."""
        return np.array([origin.grid is grid for origin in self.all_origins])[self.origin]

    def grid_of(self, record: int) -> Grid:
        """Return the sheet of one record."""
        return self.all_origins[self.origin[record]].grid

    def place(self, record: int) -> Place:
        """Return the place of one record."""
        return self.grid_of(record).place([self.rows[record]])

    def places(self, marked: Array) -> list[Place]:
        """Return the places of some records, one for each sheet that they are on."""
        rows = {grid: np.unique(self.rows[marked & self.on_sheet(grid)]) for grid in self.grids}
        return [grid.place(found) for grid, found in rows.items() if len(found)]


def join_records(parts: Sequence[Records]) -> Records:
    """Put records end to end. A column that some of them lack is blank there."""
    if len(parts) == 1:
        return parts[0]
    blanks = [np.full(len(part.rows), "", dtype=object) for part in parts]

    def joined(tables: list[dict[str, Array]]) -> dict[str, Array]:
        names = dict.fromkeys(name for table in tables for name in table)
        return {
            name: np.concatenate([t.get(name, b) for t, b in zip(tables, blanks, strict=True)])
            for name in names
        }

    offsets = np.cumsum([0, *(len(part.all_origins) for part in parts[:-1])])
    return Records(
        [origin for part in parts for origin in part.all_origins],
        np.concatenate([part.origin + n for part, n in zip(parts, offsets, strict=True)]),
        np.concatenate([part.rows for part in parts]),
        joined([part.cells for part in parts]),
        joined([part.others for part in parts]),
    )


# A column is written with its labels once if, of this many first cells,
_SAMPLE = 1000
# at least this share is blank.
_SHARE_BLANK = 0.4


def _filled_down(cells: Array) -> Array:
    """Repeat a label over the blanks below it, as for merged cells, if it is written that way."""
    sample = [not clean(cell) for cell in cells[:_SAMPLE]]
    if np.mean(sample) < _SHARE_BLANK or sample[0]:
        return cells
    blank = each(lambda cell: not clean(cell), cells)
    return cells[np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells))))]


def _groups(block: Block, place: Place, kind: str) -> list[list[Column]]:
    """Return the value columns that share their labels, and so make one record of a row."""
    groups: dict[tuple[str, ...], list[Column]] = {}
    for column in block.values:
        groups.setdefault(tuple(map(clean, column.across.values())), []).append(column)
    result = []
    for group in groups.values():
        if len({column.quantity for column in group}) == len(group):
            result.append(group)
            continue
        # Another row of the header may tell them apart, as regions or causes do.
        for column in group:
            rest = [
                c
                for c in column.labels
                if c not in column.across.values() and not quantity_of(c) and sex_of(c) not in SEXES
            ]
            column.across["header"] = " ".join(map(str, rest[::-1]))
        for text in dict.fromkeys(column.across["header"] for column in group):
            part = [column for column in group if column.across["header"] == text]
            for role in {column.quantity for column in part}:
                same = [column for column in part if column.quantity == role]
                if len(same) > 1:
                    meant = USUAL_ROLE[kind] if role == "value" and kind != "data" else str(role)
                    raise could_each_be(same, meant, place)
            result.append(part)
    return result


def _other_columns(layout: Layout, block: Block, body: Body) -> dict[str, Array]:
    """Return by name the columns that ``where`` can choose by."""
    first_value = min(column.position for column in block.values)
    others = {}
    for column in layout.columns:
        if column.quantity or not column.cells or (column.key and len(layout.blocks) > 1):
            continue
        cells = body.columns[column.position]
        name = clean(column.name) or f"#{column.position + 1}"
        is_label = column.position < first_value and (column.key or not column.is_numeric)
        if name in others:
            name = f"{name} label"
        others[name] = _filled_down(cells) if is_label else cells
    return others


def _expectancy_beside(group: list[Column], layout: Layout) -> dict[str, Column]:
    """Return the column of life expectancy that belongs to a life table's other columns."""
    first = min(column.position for column in group)
    found = [
        column
        for column in layout.columns
        if column.printed == "expectancy" and column.across == group[0].across
    ]
    after = [column for column in found if column.position > first]
    return {"expectancy": (after or found)[0]} if found else {}


def _block_records(layout: Layout, block: Block, body: Body, options: Options) -> Iterator[Records]:
    """Yield the records of one block: a set for each group of columns that share their labels."""
    size = len(body.rows)
    keys = {key: _filled_down(body.columns[column.position]) for key, column in block.keys.items()}
    if options.labels:
        keys = {
            key: each(partial(options.relabel, role=key), cells, object)
            for key, cells in keys.items()
        }
    others = _other_columns(layout, block, body)
    for group in _groups(block, layout.shape.place, options.kind):
        across = {key: np.full(size, cell, dtype=object) for key, cell in group[0].across.items()}
        cells = body.sections | keys | across
        extra = {name: cells.pop(name) for name in ("header", "section") if name in cells}
        values = {str(column.quantity): column for column in group}
        values |= _expectancy_beside(group, layout)
        cells |= {role: body.columns[column.position] for role, column in values.items()}
        origin = Origin(layout, block.keys, values, body.notes)
        yield Records([origin], np.zeros(size, dtype=int), body.rows, cells, others | extra)


def read_records(layout: Layout, options: Options, account: Account) -> Records:
    """Return a record for each row of a long table, or for each cell of a wide one."""
    body = read_body(layout, options, account)
    return join_records(
        [part for block in layout.blocks for part in _block_records(layout, block, body, options)]
    )
