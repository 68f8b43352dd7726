"""The old binary workbooks, xls. They are read by xlrd, which shows their errors."""

import io
import re
import struct
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from ..._utils import import_extra
from ...exceptions import FormatError
from .._files import Content
from .._types import Cell
from ._grid import Grid, ListedRows, Merge, check_table_size, padded

if TYPE_CHECKING:
    from xlrd.sheet import Cell as StoredCell

# The record of a formula whose stored result is empty, as a library that cannot calculate writes.
_EMPTY_FORMULA = re.compile(rb"\x06\x00..(..)(.)\x00..\x03\x00{5}\xff\xff", re.DOTALL)


class Xls:
    """An xls workbook, whose sheets are loaded one by one."""

    def __init__(self, content: Content) -> None:
        self._content = content
        xlrd = import_extra("xlrd", "Reading an xls workbook")
        self._xlrd = xlrd
        # xlrd has no single class for a damaged file.
        self._errors = (
            xlrd.XLRDError,
            xlrd.compdoc.CompDocError,
            struct.error,
            LookupError,
            AssertionError,
            UnicodeError,
        )
        try:
            self._book = xlrd.open_workbook(
                file_contents=content.data,
                logfile=io.StringIO(),
                formatting_info=True,
                on_demand=True,
                ragged_rows=True,
                ignore_workbook_corruption=True,
            )
        except self._errors as error:
            raise self._damaged(error) from None
        self._empty_formulas = {
            (int.from_bytes(row, "little"), column[0])
            for row, column in _EMPTY_FORMULA.findall(content.data)
        }

    def _damaged(self, error: Exception) -> FormatError:
        """Return the refusal of a file that xlrd could not read."""
        problem = f"it is not a text file, and no sound workbook: {error}."
        return FormatError(problem, self._content.place)

    @property
    def names(self) -> list[str]:
        """The names of the sheets."""
        return self._book.sheet_names()

    def _value(self, cell: "StoredCell", at: tuple[int, int]) -> Cell:
        """Return what a cell shows: an error by its name, and a flag or a date in Python's type."""
        xlrd = self._xlrd
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            except OverflowError:
                return cell.value
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and at in self._empty_formulas:
            return "=formula"
        return cell.value

    def grid(self, name: str) -> Grid:
        """Read one sheet."""
        try:
            sheet = self._book.sheet_by_name(name)
        except self._errors as error:
            raise self._damaged(error) from None
        place = replace(self._content.place, sheet=name)
        check_table_size(sheet.nrows, sum(map(sheet.row_len, range(sheet.nrows))), place)
        rows = [
            [self._value(cell, (row, column)) for column, cell in enumerate(sheet.row(row))]
            for row in range(sheet.nrows)
        ]
        width = max((n + 1 for row in rows for n, cell in enumerate(row) if cell != ""), default=0)
        return Grid(
            ListedRows([padded(row, width) for row in rows]),
            pd.RangeIndex(1, len(rows) + 1),
            place,
            name,
            hidden=bool(sheet.visibility),
            hidden_rows=[row for row, about in sheet.rowinfo_map.items() if about.hidden],
            merged=[
                Merge(range(top, bottom), range(left, right))
                for top, bottom, left, right in sheet.merged_cells
            ],
        )
