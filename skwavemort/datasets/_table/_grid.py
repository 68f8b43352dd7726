"""Files, sheets and DataFrames, as rows of cells with their line numbers."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..._core import MAX_TABLE_CELLS, MAX_TABLE_ROWS
from ..._utils import import_extra, listing
from .._files import Source, check_size, open_archive

Row = Sequence[Any]
#: Returns the position of the header among the first rows, if there is one.
HeaderFinder = Callable[[Sequence[Row]], int | None]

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

    @property
    def unit(self) -> str:
        """What the user's editor calls a row."""
        return "line" if self.separator else "row"

    def place(self, row: int) -> str:
        """Name a row for a message."""
        return f"{self.name}, {self.unit} {self.lines[row]}"


def _check_table_size(n_rows: int, n_cells: int, name: object) -> None:
    if n_rows > MAX_TABLE_ROWS or n_cells > MAX_TABLE_CELLS:
        raise ValueError(
            f"{name} is past the limit of {MAX_TABLE_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells."
        )


def from_frame(frame: pd.DataFrame) -> Grid:
    """Treat a DataFrame's columns as the header, and its index as the first columns."""
    _check_table_size(len(frame), frame.size, "The DataFrame")
    names = [None if name in frame.columns else name for name in frame.index.names]
    columns = [frame.index.get_level_values(level) for level in range(len(names))]
    columns += [frame.iloc[:, column] for column in range(frame.shape[1])]
    body = zip(*(column.tolist() for column in columns), strict=True)
    return Grid([[*names, *frame.columns], *body], ["header", *frame.index], "The DataFrame")


def _split(text: str, separator: str) -> Iterator[tuple[Row, int]]:
    stream = io.StringIO(text)
    lines = (line.strip().replace("\t", " ") for line in stream) if separator == " " else stream
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    for row in reader:
        # The garbage collector soon stops visiting tuples of text, and never stops for lists.
        yield tuple(row), reader.line_num


def _unpack_eurostat(rows: list[Row]) -> list[Row]:
    """Eurostat's TSV packs its keys into the first cell, and puts flags after values."""
    if not (rows and rows[0] and re.fullmatch(r"(\w+,)+\w+\\\w+", rows[0][0].strip())):
        return rows

    def unpack(keys: str = "", *values: str) -> Row:
        plain = [re.sub(r" [a-z]+$", "", value.strip()) for value in values]
        return keys.partition("\\")[0].split(",") + plain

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
            rows = [row for row, _ in _split(head, candidate)]
        except csv.Error:
            return float("inf"), 0
        found = find_header(_unpack_eurostat(rows))
        if found is None:
            return float("inf"), -head.count(candidate) * (candidate != " ")
        return found + HEAD * (candidate == " "), 0

    separator = separator or min(_SEPARATORS, key=header_line)
    _check_table_size(text.count("\n"), text.count(separator) * (separator != " "), path)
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


def _sheet_rows(sheet: Any, name: str) -> list[Row]:
    sheet.reset_dimensions()
    rows, n_cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(row)
        n_cells += len(row)
        _check_table_size(len(rows), n_cells, name)
    return rows


def _show_uncalculated(rows: list[Row], formulas: Iterable[Row]) -> list[Row]:
    """Show a formula that has no stored result, so that it is refused and not taken as empty."""
    pairs = zip(rows, formulas, strict=True)
    return [[f if v is None else v for v, f in zip(*pair, strict=True)] for pair in pairs]


def from_workbook(path: Path, sheet: str | None) -> list[Grid]:
    """Read the named sheet of an xlsx file, or all of them."""
    check_size(path.stat().st_size, path)
    with open_archive(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), path, " unzipped")
    openpyxl = import_extra("openpyxl", "Reading xlsx")

    def read(calculated: bool) -> tuple[list[str], dict[str, list[Row]]]:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            try:
                book = openpyxl.load_workbook(stream, read_only=True, data_only=calculated)
                wanted = [each for each in book.worksheets if sheet in (None, each.title)]
                return book.sheetnames, {s.title: _sheet_rows(s, "It") for s in wanted}
            except Exception as error:
                raise ValueError(f"{path} cannot be read as an xlsx workbook: {error}") from None

    names, sheets = read(calculated=True)
    if not sheets:
        raise ValueError(f"{path} has no sheet {sheet!r}; it has {listing(names, 20)}.")
    if any(None in row for rows in sheets.values() for row in rows):
        formulas = read(calculated=False)[1]
        sheets = {
            title: _show_uncalculated(rows, formulas[title]) for title, rows in sheets.items()
        }
    return [
        Grid(rows, range(1, len(rows) + 1), f"{path}, sheet {title}", title)
        for title, rows in sheets.items()
    ]


def read_grids(
    source: Any,
    sheet: str | None,
    separator: str | None,
    encoding: str | None,
    find_header: HeaderFinder,
) -> list[Grid]:
    """Return the tables in a file or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return [from_frame(source)]
    path = Path(source).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"{path} {'is not a file' if path.exists() else 'does not exist'}.")
    with path.open("rb") as stream:
        zipped = stream.read(4) == b"PK\x03\x04"
    if zipped:
        return from_workbook(path, sheet)
    if sheet is not None:
        raise ValueError(f"{path} is not a workbook, so it has no sheet {sheet!r}.")
    return [from_text(path, separator, encoding, find_header)]
