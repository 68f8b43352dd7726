"""Laying long and wide tables out alike: a record for each year, age and set of other labels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._utils import Array
from .._cells import Grid, clean, each
from .._hmd import SEXES
from ._columns import Column
from ._layout import Block, Layout, could_each_be
from ._options import Options
from ._rows import Body, read_body
from ._words import QUANTITIES, quantity_of, sex_of


@dataclass(frozen=True, eq=False)
class Records:
    """Cells by key and by quantity, other cells by their column's name, and their places."""

    grids: list[Grid]
    #: For each record, its grid and its row there.
    sheets: Array
    rows: Array
    cells: dict[str, Array]
    others: dict[str, Array]
    #: What the header says of each quantity, the titles, and the notes among and below the rows.
    headers: dict[str, str]
    titles: list[str]
    notes: list[str]

    @property
    def name(self) -> str:
        """Name the table for a message."""
        first = self.grids[0].name
        return first if len(self.grids) == 1 else first.rpartition(", sheet")[0]

    @property
    def quantities(self) -> list[str]:
        """The roles that hold numbers."""
        return [role for role in (*QUANTITIES, "value") if role in self.cells]

    def keep(self, which: Array) -> "Records":
        """Keep some records."""
        if which.dtype == bool and which.all():
            return self
        cells, others = (
            {k: v[which] for k, v in part.items()} for part in (self.cells, self.others)
        )
        return replace(
            self, sheets=self.sheets[which], rows=self.rows[which], cells=cells, others=others
        )

    def place(self, record: Any) -> str:
        """Name a record for a message."""
        return self.grids[self.sheets[record]].place(self.rows[record])


def join_records(parts: Sequence[Records]) -> Records:
    """Put records end to end. A column that some of them lack is blank there."""
    if len(parts) == 1:
        return parts[0]
    grids = list(dict.fromkeys(grid for part in parts for grid in part.grids))

    def joined(tables: list[dict[str, Array]]) -> dict[str, Array]:
        blanks = [np.full(len(part.rows), "", dtype=object) for part in parts]
        names = dict.fromkeys(name for table in tables for name in table)
        return {
            n: np.concatenate([t.get(n, b) for t, b in zip(tables, blanks, strict=True)])
            for n in names
        }

    return Records(
        grids,
        np.concatenate([np.array([grids.index(g) for g in p.grids])[p.sheets] for p in parts]),
        np.concatenate([part.rows for part in parts]),
        joined([part.cells for part in parts]),
        joined([part.others for part in parts]),
        {role: text for part in parts[::-1] for role, text in part.headers.items()},
        list(dict.fromkeys(title for part in parts for title in part.titles)),
        list(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def _filled_down(cells: Array) -> Array:
    """Repeat a label over the blanks below it, as for merged cells, if it is written that way."""
    sample = [not clean(cell) for cell in cells[:1000]]
    if np.mean(sample) < 0.4 or sample[0]:
        return cells
    blank = each(lambda cell: not clean(cell), cells)
    return cells[np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells))))]


def _groups(block: Block, place: str) -> list[list[Column]]:
    """Return the value columns that share their labels, and so make one record of a row."""
    groups: dict[Any, list[Column]] = {}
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
                    raise ValueError(f"{place}: {could_each_be(same, str(role))}")
            result.append(part)
    return result


def _other_columns(layout: Layout, block: Block, body: Body) -> dict[str, Array]:
    """Return by name the columns that ``where`` can choose by."""
    first_value, others = min(column.position for column in block.values), {}
    for column in layout.columns:
        if column.quantity or not column.cells or (column.key and len(layout.blocks) > 1):
            continue
        cells, name = body.columns[column.position], clean(column.name) or f"#{column.position + 1}"
        is_label = column.position < first_value and (column.key or not column.is_numeric)
        others[f"{name} label" if name in others else name] = (
            _filled_down(cells) if is_label else cells
        )
    return others


def _block_records(layout: Layout, block: Block, body: Body, options: Options) -> Iterator[Records]:
    grid, size = layout.shape.grid, len(body.rows)
    keys = {key: _filled_down(body.columns[column.position]) for key, column in block.keys.items()}
    if options.labels:
        keys = {
            key: each(partial(options.relabel, role=key), cells, object)
            for key, cells in keys.items()
        }
    others = _other_columns(layout, block, body)
    for group in _groups(block, grid.place(layout.shape.header[-1])):
        across = {key: np.full(size, cell, dtype=object) for key, cell in group[0].across.items()}
        cells = body.sections | keys | across
        extra = {name: cells.pop(name) for name in ("header", "section") if name in cells}
        cells |= {str(column.quantity): body.columns[column.position] for column in group}
        headers = {str(column.quantity): " ".join(map(str, column.labels)) for column in group}
        yield Records(
            [grid],
            np.zeros(size, dtype=int),
            body.rows,
            cells,
            others | extra,
            headers,
            layout.shape.titles,
            body.notes,
        )


def read_records(layout: Layout, options: Options) -> Records:
    """Return a record for each row of a long table, or for each cell of a wide one."""
    body = read_body(layout, options)
    return join_records(
        [part for block in layout.blocks for part in _block_records(layout, block, body, options)]
    )
