"""Sorting the rows below a header into data, headings of sections, and notes."""

import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._utils import Array
from .._cells import Row, clean, each, is_number, objects
from .._hmd import SEXES
from ._age_labels import age_of
from ._layout import Layout
from ._options import Options
from ._words import QUANTITIES, is_unknown, role_of, sex_of
from ._year_labels import time_in, time_of


@dataclass(frozen=True, eq=False)
class Body:
    """The rows of data, their cells by column, the headings above them, and the notes."""

    rows: Array
    columns: list[Array]
    sections: dict[str, Array]
    notes: list[str]


def _is_label(cell: Any) -> bool:
    return bool(age_of(cell) or time_of(cell) or is_unknown(cell))


def _is_note(row: Row, below_data: bool, width: int) -> bool:
    """Say whether a row that holds a number is still only a footnote."""
    filled = [text for text in map(clean, row) if text]
    marked = re.match(r"[#*†©(\[]|(source|note|quelle|stand|fuente|bron)s?\b", filled[0])
    prose = below_data and len(filled) < width and re.match(r"[^\W\d]+[ :]", filled[0])
    return bool(marked or prose)


def _check_widths(layout: Layout, rows: Array) -> None:
    grid, width = layout.shape.grid, layout.shape.width
    read = max(column.position for column in layout.columns if column.key or column.quantity)
    needed = min(read, max(column.position for column in layout.columns if column.own)) + 1
    lengths = np.fromiter(map(len, grid.rows), int, len(grid.rows))[rows]
    for row in rows[lengths != width]:
        cells = grid.rows[row]
        if len(cells) < needed or any(cell.strip() for cell in cells[width:]):
            raise ValueError(
                f"{grid.place(row)}: {len(cells)} fields, where the header has {width}. Is "
                "the line cut, or a number with a separator in it not quoted?"
            )


def _heading(row: Row, options: Options) -> dict[str, Any]:
    """Return what the heading of a section says of the rows below it."""
    filled = [options.relabel(cell) for cell in row if clean(cell)]
    text = " ".join(map(str, filled))
    if not 0 < len(filled) <= 2 or len(text) > 80 or (len(filled) == 1 and age_of(text)):
        return {}
    sex = sex_of(text)
    found = {"sex": sex if sex in SEXES else None, "year": text if time_in(text) else None}
    return {key: value for key, value in found.items() if value} or {"section": text}


def _is_empty_record(row: Row, layout: Layout, values: list[int], missing: Collection[str]) -> bool:
    """Say whether a row with a label and no number is data, and no heading or numbered footnote."""
    cells = [clean(cell) for cell in row]
    if len(cells) <= values[0] or (
        cells[values[0]].count(" ") > 1 and cells[values[0]] not in missing
    ):
        return False
    keys = [c for c in layout.columns if c.key in ("year", "age") and c.position < len(row)]
    return (
        all((age_of if key.key == "age" else time_of)(row[key.position]) for key in keys)
        or len(keys) > 1
    )


def _sections(
    headings: dict[int, dict[str, Any]], above: dict[str, Any], rows: Array
) -> dict[str, Array]:
    """Return for each row what the headings above it say. The first may stand above the header."""
    sections = {}
    for key in {key for heading in headings.values() for key in heading}:
        starts = [n for n, heading in headings.items() if key in heading]
        texts = objects([above.get(key, ""), *(headings[n][key] for n in starts)])
        sections[key] = texts[np.searchsorted(starts, rows)]
    return sections


def read_body(layout: Layout, options: Options) -> Body:
    """Keep the rows that have labels or numbers. Totals and unreadable labels are judged later."""
    shape, grid = layout.shape, layout.shape.grid
    width, lines = shape.width, grid.rows[shape.start :]
    even = (row if len(row) == width else [*row, *[""] * width][:width] for row in lines)
    table = np.fromiter(itertools.chain.from_iterable(even), object, len(lines) * width)
    columns = list(table.reshape(len(lines), width).T)
    keys = {c.key: columns[c.position] for c in layout.columns[::-1] if c.key in ("year", "age")}
    values = [column.position for block in layout.blocks for column in block.values]
    labelled = np.all([each(_is_label, cells) for cells in keys.values()], axis=0)
    # A year and an age make a row data. One label alone may be a heading's or a footnote's.
    sure = labelled if len(keys) > 1 else labelled & each(is_number, columns[values[0]])
    doubtful = np.flatnonzero(~sure)
    numbered = {n for n in doubtful if any(is_number(columns[i][n]) for i in values)}
    has_label = np.any([each(_is_label, cells[doubtful]) for cells in keys.values()], axis=0)
    last = max([np.flatnonzero(sure).max(initial=0), *numbered.intersection(doubtful[has_label])])
    header = [list(map(clean, grid.rows[row])) for row in shape.header]
    is_data_row, headings, notes = sure.copy(), {}, []
    for n in map(int, doubtful):
        row = lines[n]
        if not any(map(clean, row)) or list(map(clean, row)) in header:
            continue
        if n in numbered:
            is_data_row[n] = labelled[n] or not _is_note(row, bool(n > last), width)
        else:
            is_data_row[n] = labelled[n] and _is_empty_record(row, layout, values, options.missing)
        if is_data_row[n]:
            continue
        notes.append(" ".join(str(cell) for cell in row if clean(cell)))
        if n < last and sum(role_of(cell) in QUANTITIES for cell in row) > 1:
            raise ValueError(
                f"{grid.place(shape.start + n)}: another header starts a second table. Keep one "
                "table in a file or sheet."
            )
        if n < last:
            headings[n] = _heading(row, options)
    kept = np.flatnonzero(is_data_row)
    if not len(kept):
        raise ValueError(f"{grid.name} has a header and no data.")
    if grid.separator:
        _check_widths(layout, shape.start + kept[labelled[kept]])
    sections = _sections(headings, _heading(shape.titles[-1:], options), kept)
    columns = columns if len(kept) == len(lines) else [cells[kept] for cells in columns]
    return Body(shape.start + kept, columns, sections, notes)
