"""Sorting the rows below a header into data, headings of sections, and notes."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._utils import Array, warn
from ...exceptions import FormatError, InputError, MissingDataWarning, Remedy, RowError
from .._account import Account
from .._cells import Row, is_number, is_unreadable
from .._choosing import skipped_rows
from .._options import Options
from .._spelling import clean, each, objects
from .._types import Cell
from .._words import (
    QUANTITIES,
    SEXES,
    age_of,
    is_note,
    is_unknown,
    role_of,
    sex_of,
    time_in,
    time_of,
)
from ._layout import Layout


@dataclass(frozen=True, eq=False)
class Body:
    """The rows of data, their cells by column, the headings above them, and the notes."""

    rows: Array
    columns: list[Array]
    sections: dict[str, Array]
    notes: list[str]


def _is_label(cell: Cell) -> bool:
    """Say whether a cell could be a row's age or year."""
    return bool(age_of(cell) or time_of(cell) or is_unknown(cell))


def _is_note(row: Row, below_data: bool, width: int) -> bool:
    """Say whether a row that holds a number is still only a footnote."""
    filled = [text for text in map(clean, row) if text]
    prose = below_data and len(filled) < width and re.match(r"[^\W\d]+[ :]", filled[0])
    return bool(is_note(filled[0]) or prose)


def _check_widths(layout: Layout, rows: Array) -> None:
    """Refuse the lines of text that stop short of a column that is read, or run past the header."""
    grid = layout.shape.grid
    width = layout.shape.width
    read = max(column.position for column in layout.columns if column.key or column.quantity)
    needed = min(read, max(column.position for column in layout.columns if column.own)) + 1
    remedy = Remedy("Is the line cut, or a number with a separator in it not quoted?")
    by_length: dict[int, list[int]] = {}
    for row in rows[grid.rows.widths()[rows] != width]:
        cells = grid.rows[row]
        if len(cells) < needed or any(cell.strip() for cell in cells[width:]):
            by_length.setdefault(len(cells), []).append(row)
    faults = [
        InputError(f"{length} fields, where the header has {width}.", grid.place(bad), remedy)
        for length, bad in by_length.items()
    ]
    if faults:
        raise RowError.of(faults)


def _check_merged(layout: Layout, rows: Array, values: list[int]) -> None:
    """Warn of merged cells among the values, of which all but the first are blank."""
    grid = layout.shape.grid
    tops = [
        merge.rows.start
        for merge in grid.merged
        if merge.rows.start in rows and any(column in merge.columns for column in values)
    ]
    if tops:
        problem = "cells of values are merged. The first has the value, and the rest are missing."
        warn(MissingDataWarning(problem, grid.place(sorted(set(tops)))))


def _heading(row: Row, options: Options) -> dict[str, str]:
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
    if len(cells) <= values[0]:
        return False
    first_value = cells[values[0]]
    if first_value.count(" ") > 1 and first_value not in missing:
        return False
    keys = [c for c in layout.columns if c.key in ("year", "age") and c.position < len(row)]
    return (
        all((age_of if key.key == "age" else time_of)(row[key.position]) for key in keys)
        or len(keys) > 1
    )


def _sections(
    headings: dict[int, dict[str, str]], above: dict[str, str], rows: Array
) -> dict[str, Array]:
    """Return for each row what the headings above it say. The first may stand above the header."""
    sections = {}
    for key in {key for heading in headings.values() for key in heading}:
        starts = [n for n, heading in headings.items() if key in heading]
        texts = objects([above.get(key, ""), *(headings[n][key] for n in starts)])
        sections[key] = texts[np.searchsorted(starts, rows)]
    return sections


def _label_cells(cells: Array) -> Array:
    """Return a column in which times are objects, as the readers of labels take them."""
    return pd.DatetimeIndex(cells).to_numpy(object) if cells.dtype.kind == "M" else cells


def read_body(layout: Layout, options: Options, account: Account) -> Body:
    """Keep the rows that have labels or numbers. Totals and unreadable labels are judged later."""
    shape = layout.shape
    grid = layout.shape.grid
    columns = list(map(_label_cells, grid.rows.columns(shape.start, shape.width)))
    keys = {c.key: columns[c.position] for c in layout.columns[::-1] if c.key in ("year", "age")}
    values = [column.position for block in layout.blocks for column in block.values]
    labelled = np.all([each(_is_label, cells) for cells in keys.values()], axis=0)
    # A year and an age make a row data. One label alone may be a heading's or a footnote's.
    sure = labelled if len(keys) > 1 else labelled & each(is_number, columns[values[0]])
    is_skipped = np.isin(shape.start + np.arange(len(sure)), skipped_rows(grid, options, account))
    doubtful = np.flatnonzero(~sure & ~is_skipped)
    has_number = np.any([each(is_number, columns[n][doubtful]) for n in values], axis=0)
    has_label = np.any([each(_is_label, cells[doubtful]) for cells in keys.values()], axis=0)
    last = max(np.flatnonzero(sure).max(initial=0), doubtful[has_number & has_label].max(initial=0))
    # A row of formulas that were never calculated may be data, and is refused later as that.
    is_lost = np.any([each(is_unreadable, columns[n][doubtful]) for n in values], axis=0)
    for cells in keys.values():
        is_lost &= each(lambda c: is_unreadable(c) or _is_label(c) or not clean(c), cells[doubtful])
    header = [list(map(clean, grid.rows[row])) for row in shape.header]
    is_data_row = sure & ~is_skipped
    headings = {}
    notes = []
    for n, numbered, lost in zip(doubtful.tolist(), has_number, is_lost, strict=True):
        row = grid.rows[shape.start + n]
        if not any(map(clean, row)) or list(map(clean, row)) in header:
            continue
        if lost:
            is_data_row[n] = True
        elif numbered:
            is_data_row[n] = labelled[n] or not _is_note(row, n > last, shape.width)
        else:
            is_data_row[n] = labelled[n] and _is_empty_record(row, layout, values, options.missing)
        if is_data_row[n]:
            continue
        notes.append(" ".join(str(cell) for cell in row if clean(cell)))
        if n < last and sum(role_of(cell) in QUANTITIES for cell in row) > 1:
            raise FormatError(
                "another header starts a second table.",
                grid.place([shape.start + n]),
                Remedy("Keep one table in a file or sheet."),
            )
        if n < last:
            headings[n] = _heading(row, options)
    kept = np.flatnonzero(is_data_row)
    if not len(kept):
        raise InputError("it has a header and no data.", grid.origin)
    if grid.separator:
        _check_widths(layout, shape.start + kept[labelled[kept]])
    _check_merged(layout, shape.start + kept, values)
    sections = _sections(headings, _heading(shape.titles[-1:], options), kept)
    columns = columns if is_data_row.all() else [cells[kept] for cells in columns]
    return Body(shape.start + kept, columns, sections, notes)
