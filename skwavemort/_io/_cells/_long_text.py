"""Long delimited text. Single rows are split on demand, and whole columns by pandas' parser."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import Array
from .._spelling import objects
from ._grid import HEAD, Row, Rows
from ._numbers import proved_decimal

# No cell holds this mark, so under it a cell with a point or a comma stays text.
_NO_DECIMAL = "\x01"
# pandas' usual parser of floats is exact up to this many digits. From 3.1 on, it always is.
_PANDAS = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_EXACT_DIGITS = 15 if _PANDAS < (3, 1) else np.inf


def csv_reader(lines: Iterable[str], separator: str) -> Any:
    """Return a reader of rows that passes over the spaces after a separator."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _holds_plain_numbers(cells: Sequence[str], decimal: str) -> bool:
    """Say whether a sample of a column is numbers that lose nothing when they stop being text."""
    plain = re.compile(rf"-?(0|[1-9]\d{{0,14}})({re.escape(decimal)}\d+)?(e-\d+)?", re.ASCII)
    filled = [cell for cell in cells if cell]
    return bool(filled) and all(map(plain.fullmatch, filled))


class LongText(Rows):
    """Text that has one row in each line."""

    def __init__(self, text: str, separator: str, decimal: str | None) -> None:
        self._data = (text if text.endswith("\n") else text + "\n").encode(errors="replace")
        self._separator = separator
        self._stated_decimal = decimal
        self._bytes = np.frombuffer(self._data, np.uint8)
        self._ends = self._positions("\n")
        self._quotes = self._positions('"') if '"' in text else np.zeros(0, int)

    def _positions(self, character: str) -> Array:
        """Return the position of every byte that is this character."""
        return np.flatnonzero(self._bytes == ord(character))

    def has_a_row_to_a_line(self) -> bool:
        """Say whether every quote opens at the start of a cell, and closes in its line."""
        opening = self._quotes[::2]
        # Before the first byte comes the last, which ends a line. A quote may follow a quote.
        before = self._bytes[opening - 1]
        starts_a_cell = np.isin(before, list(f'{self._separator}\n"'.encode()))
        ends_in_quotes = np.searchsorted(self._quotes, self._ends) % 2 == 1
        longest = np.diff(self._ends, prepend=0).max()
        return bool(
            starts_a_cell.all() and not ends_in_quotes.any() and longest < csv.field_size_limit()
        )

    def __len__(self) -> int:
        return len(self._ends)

    def _start(self, position: int) -> int:
        """Return the position of a row's first byte."""
        return int(self._ends[position - 1]) + 1 if position else 0

    def row(self, position: int) -> Row:
        line = self._data[self._start(position) : self._ends[position]].decode()
        return tuple(next(csv_reader([line], self._separator)))

    def widths(self) -> Array:
        # All but the separators, the quotes and the ends of lines can go, which is most of it.
        marks = f'{self._separator}"\n'.encode()
        skeleton = np.frombuffer(
            self._data.translate(None, bytes(set(range(256)) - set(marks))), np.uint8
        )
        if len(self._quotes):
            is_quote = skeleton == ord('"')
            skeleton = skeleton[~(is_quote | np.logical_xor.accumulate(is_quote))]
        return np.diff(np.flatnonzero(skeleton == ord("\n")), prepend=-1)

    def columns(self, start: int, width: int) -> list[Array]:
        """Return the columns. Those of plain numbers are numbers, with NaN for a blank."""
        step = max((len(self) - start) // HEAD, 1)
        rows = [row for row in self[start::step] if len(row) >= width]
        sample = [[row[n] for row in rows] for n in range(width)]
        self.decimal = self._stated_decimal or proved_decimal(map(objects, sample))
        decimal = self.decimal or ("." if self._separator == "," else _NO_DECIMAL)
        if decimal == self._separator:
            decimal = _NO_DECIMAL
        numeric = [n for n in range(width) if _holds_plain_numbers(sample[n], decimal)]
        longest = max((len(cell) for n in numeric for cell in sample[n]), default=0)
        # A first line of the right width keeps pandas from taking the width from the data.
        names = self._separator.join(map(str, range(width))).encode()
        table = pd.read_csv(
            io.BytesIO(names + b"\n" + self._data[self._start(start) :]),
            sep=self._separator,
            header=0,
            names=range(width),
            usecols=range(width),
            index_col=False,
            dtype={n: object for n in range(width) if n not in numeric},
            decimal=decimal,
            keep_default_na=False,
            na_values={n: [""] for n in numeric},
            skip_blank_lines=False,
            skipinitialspace=self._separator != "\t",
            low_memory=False,
            **({"float_precision": "round_trip"} if longest > _EXACT_DIGITS else {}),
        )
        return [_cells(column) for _, column in table.items()]


def _cells(column: pd.Series) -> Array:
    """Return a column that pandas parsed, as numbers or as text."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    # A word below the sample has made a column of numbers text again.
    return column.to_numpy(object, na_value="")
