"""Delimited text as a grid."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...exceptions import FormatError, Place, Remedy
from .._files import Content
from ._grid import HEAD, Grid, ListedRows, Storage, check_table_size
from ._long_text import LongText, csv_reader

#: Returns the position of the header among the first rows, if there is one.
HeaderFinder = Callable[[Grid], int | None]

TextRow = Sequence[str]

_SEPARATORS = ("\t", ";", ",", "|", " ")
_EUROSTAT_KEYS = re.compile(r"(\w+,)+\w+\\\w+")
_PC_AXIS = re.compile(r'(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGE|MATRIX)="[^"\n]*";')
# From this many lines on, pandas' parser repays the cost of setting it up.
_LONG = 5_000
_MOST_CHARACTERS_IN_HEAD = 5_000_000


def _split(text: str, separator: str) -> Iterator[tuple[TextRow, int]]:
    """Yield each row with the line that it ends in."""
    stream = io.StringIO(text)
    lines = (line.strip().replace("\t", " ") for line in stream) if separator == " " else stream
    reader = csv_reader(lines, separator)
    for row in reader:
        # The garbage collector soon stops visiting tuples of text, and never stops for lists.
        yield tuple(row), reader.line_num


def _unpack_eurostat(rows: list[TextRow]) -> list[TextRow]:
    """Eurostat's TSV packs its keys into the first cell."""
    if not (rows and rows[0] and _EUROSTAT_KEYS.fullmatch(rows[0][0].strip())):
        return rows

    def unpack(keys: str = "", *values: str) -> TextRow:
        return [*keys.partition("\\")[0].split(","), *values]

    return [unpack(*row) for row in rows]


def _grid(text: str, separator: str, content: Content) -> Grid:
    """Split text into rows, each labelled by the line that it ends in."""
    rows = []
    lines = [0]
    swallowed = re.compile(rf"\n.*\d{re.escape(separator)} ?\d")
    try:
        for row, line in _split(text, separator):
            # A stray quote would swallow the lines after it into one cell, and so lose their data.
            if line > lines[-1] + 1 and any(map(swallowed.search, row)):
                raise csv.Error("a quote is never closed")
            rows.append(row)
            lines.append(line)
    except csv.Error as error:
        place = replace(content.place, rows=(lines[-1] + 1,), unit="line")
        raise FormatError(f"{error}.", place) from None
    cells = ListedRows(_unpack_eurostat(rows))
    return Grid(cells, pd.Index(lines[1:], int), content.place, content.stem, separator)


def _find_separator(text: str, content: Content, find_header: HeaderFinder) -> str:
    """Return the separator under which a header appears soonest, or else the most frequent."""
    head = "".join(itertools.islice(io.StringIO(text[:_MOST_CHARACTERS_IN_HEAD]), HEAD))
    if declared := re.match(r'"?sep=(.)"?\n', head):
        return declared[1]

    def rank(separator: str) -> tuple[float, int]:
        try:
            split = list(_split(head, separator))
        except csv.Error:
            return np.inf, 0
        rows = ListedRows(_unpack_eurostat([row for row, _ in split]))
        lines = pd.Index([line for _, line in split], int)
        found = find_header(Grid(rows, lines, content.place, content.stem, separator))
        if separator == " ":
            return (np.inf if found is None else found + HEAD), 0
        return (np.inf, -head.count(separator)) if found is None else (found, 0)

    return min(_SEPARATORS, key=rank)


def _refuse_other_formats(text: str, place: Place) -> None:
    """Refuse text in a format that is known, and is no delimited table."""
    if _PC_AXIS.match(text):
        remedy = Remedy("Download it from the office's table service as CSV or as a workbook.")
        raise FormatError("it is in the format PC-Axis, which is not read.", place, remedy)
    if "<XTbML" in text[:2000]:
        remedy = Remedy("Use MortalityTable.read or read_scale.")
        raise FormatError("it is a published table in XTbML.", place, remedy)


def from_text(content: Content, storage: Storage, find_header: HeaderFinder) -> Grid:
    """Read delimited text."""
    text = content.text(storage.encoding)
    _refuse_other_formats(text, content.place)
    separator = storage.separator or _find_separator(text, content, find_header)
    n_lines = text.count("\n")
    n_cells = 0 if separator == " " else text.count(separator)
    check_table_size(n_lines, n_cells, content.place)
    is_plain = separator != " " and separator.isascii() and not _EUROSTAT_KEYS.match(text)
    if n_lines >= _LONG and is_plain:
        rows = LongText(text, separator, storage.decimal)
        if rows.has_a_row_to_a_line():
            lines = pd.RangeIndex(1, len(rows) + 1)
            return Grid(rows, lines, content.place, content.stem, separator)
    return _grid(text, separator, content)
