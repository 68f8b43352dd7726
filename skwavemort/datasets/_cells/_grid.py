"""Files, sheets and DataFrames, as rows of cells with their line numbers."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ..._core import MAX_TABLE_CELLS, MAX_TABLE_ROWS
from .._files import Source

Row = Sequence[Any]
#: Returns the position of the header among the first rows, if there is one.
HeaderFinder = Callable[["Grid"], int | None]

HEAD = 200
_SEPARATORS = ("\t", ";", ",", "|", " ")


@dataclass(frozen=True, eq=False)
class Grid:
    """One table. ``separator`` is None unless it was text, and ``label`` may name its content."""

    rows: Sequence[Row]
    lines: Sequence[Any]
    name: str
    label: str = ""
    separator: str | None = None
    #: For a frame, which knows them: the rows of its header, and its marks.
    header_rows: int = 0
    attrs: Mapping[Any, Any] = field(default_factory=dict)

    @property
    def unit(self) -> str:
        """What the user's editor calls a row."""
        return "line" if self.separator else "row"

    def place(self, row: int) -> str:
        """Name a row for a message."""
        return f"{self.name}, {self.unit} {self.lines[row]}"


def check_table_size(n_rows: int, n_cells: int, name: object) -> None:
    if n_rows > MAX_TABLE_ROWS or n_cells > MAX_TABLE_CELLS:
        raise ValueError(
            f"{name} is past the limit of {MAX_TABLE_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells."
        )


def from_frame(frame: pd.DataFrame, name: str = "The DataFrame", label: str = "") -> Grid:
    """Treat a DataFrame's columns as the header, and its index as the first columns."""
    check_table_size(len(frame), frame.size, name)
    names = [None if level in frame.columns else level for level in frame.index.names]
    columns = [frame.index.get_level_values(level) for level in range(len(names))]
    columns += [frame.iloc[:, column] for column in range(frame.shape[1])]
    body = zip(*(column.tolist() for column in columns), strict=True)
    levels = [list(frame.columns.get_level_values(n)) for n in range(frame.columns.nlevels)]
    header = [[*names, *level] for level in levels]
    lines = ["header"] * len(header) + list(frame.index)
    return Grid([*header, *body], lines, name, label, header_rows=len(header), attrs=frame.attrs)


def _split(text: str, separator: str) -> Iterator[tuple[Row, int]]:
    stream = io.StringIO(text)
    lines = (line.strip().replace("\t", " ") for line in stream) if separator == " " else stream
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    for row in reader:
        # The garbage collector soon stops visiting tuples of text, and never stops for lists.
        yield tuple(row), reader.line_num


def _unpack_eurostat(rows: list[Row]) -> list[Row]:
    """Eurostat's TSV packs its keys into the first cell."""
    if not (rows and rows[0] and re.fullmatch(r"(\w+,)+\w+\\\w+", rows[0][0].strip())):
        return rows

    def unpack(keys: str = "", *values: str) -> Row:
        return [*keys.partition("\\")[0].split(","), *values]

    return [unpack(*row) for row in rows]


def from_text(
    path: Path, separator: str | None, encoding: str | None, find_header: HeaderFinder
) -> Grid:
    """Read delimited text, with the separator under which a header appears soonest."""
    text = Source(path).read_text(encoding)
    if separator is not None and len(separator) != 1:
        raise ValueError(f"separator must be one character; got {separator!r}.")
    head = "".join(itertools.islice(io.StringIO(text[:5_000_000]), HEAD))

    def header_line(candidate: str) -> tuple[float, int]:
        try:
            split = list(_split(head, candidate))
        except csv.Error:
            return float("inf"), 0
        rows = _unpack_eurostat([row for row, _ in split])
        found = find_header(Grid(rows, [n for _, n in split], str(path), path.stem, candidate))
        if found is None:
            return float("inf"), -head.count(candidate) * (candidate != " ")
        return found + HEAD * (candidate == " "), 0

    if separator is None and (declared := re.match(r'"?sep=(.)"?\n', head)):
        separator = declared[1]
    separator = separator or min(_SEPARATORS, key=header_line)
    check_table_size(text.count("\n"), text.count(separator) * (separator != " "), path)
    rows, lines = [], [0]
    try:
        for row, line in _split(text, separator):
            # A stray quote would swallow the lines after it into one cell, and so lose their data.
            if line > lines[-1] + 1 and any(
                re.search(rf"\n.*\d{re.escape(separator)} ?\d", cell) for cell in row
            ):
                raise csv.Error("a quote is never closed")
            rows.append(row)
            lines.append(line)
    except csv.Error as error:
        raise ValueError(f"{path}, line {lines[-1] + 1}: {error}.") from None
    return Grid(_unpack_eurostat(rows), lines[1:], str(path), path.stem, separator)
