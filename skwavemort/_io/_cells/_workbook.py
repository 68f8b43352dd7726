"""Workbooks as grids, one for each sheet.

calamine reads the values of xlsx and ods. It shows errors and formulas as blanks, and lays a sheet
out whole before its size is known, so the file's own XML is surveyed first.
"""

import importlib.metadata
import io
import re
from collections.abc import Sequence
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd

from ..._utils import import_extra, listing
from ...exceptions import ChoiceError, FormatError, Place, Remedy
from .._account import Account, named
from .._files import Content, open_archive
from .._types import Cell
from ._grid import Grid, ListedRows
from ._ods import Ods
from ._survey import Survey, reserve_memory
from ._xls import Xls
from ._xlsx import Xlsx

# The first bytes of an xlsx or an ods,
_ZIPPED = b"PK\x03\x04"
# and those of an xls.
_BINARY = b"\xd0\xcf\x11\xe0"
# These versions of calamine pass over a workbook's word that it counts its dates from 1904.
_MISREADS_1904 = re.compile(r"0\.8\..*|0\.9\.0")


def is_workbook(content: Content) -> bool:
    """Say whether a file starts as a workbook does."""
    return content.data.startswith((_ZIPPED, _BINARY))


def wanted_sheets(
    names: list[str], wanted: Sequence[str] | None, place: Place, account: Account
) -> list[str]:
    """Return the names of the sheets to read: those that the caller named, or else all."""
    if wanted is None:
        return names
    if absent := [name for name in wanted if name not in names]:
        raise ChoiceError(
            f"it has no {named('sheet', absent)}; it has {listing(names, 20)}.",
            place,
            Remedy("Name one of those, as in", {"sheet": names[0]}),
            option="sheet",
            found=names,
        )
    if others := [name for name in names if name not in wanted]:
        account.set_aside(f"Not chosen: the {named('sheet', others)}.")
    return [name for name in names if name in wanted]


def _check_date_system(book: Xlsx) -> None:
    """Refuse a workbook whose dates the installed calamine would misread."""
    version = importlib.metadata.version("python-calamine")
    if book.counts_from_1904 and _MISREADS_1904.fullmatch(version):
        raise ImportError(
            f"python-calamine {version} reads this workbook's dates four years early. Upgrade it."
        )


def _grid(rows: list[list[Cell]], survey: Survey, place: Place, hidden: bool) -> Grid:
    """Return a sheet's values, with its errors and formulas in their cells."""
    if survey.unreadable:
        rows += [[] for _ in range(survey.n_rows - len(rows))]
        for row in rows:
            row += [""] * (survey.n_columns - len(row))
    for (row_number, column), text in survey.unreadable.items():
        rows[row_number][column] = text
    return Grid(
        ListedRows(rows),
        pd.RangeIndex(1, len(rows) + 1),
        replace(place, sheet=survey.name),
        survey.name,
        hidden=hidden,
        hidden_rows=survey.hidden_rows,
        merged=survey.merged,
    )


def _survey(
    content: Content, sheets: Sequence[str] | None, account: Account
) -> tuple[list[Survey], bytes]:
    """Return the surveys of the wanted sheets, and the workbook for calamine to read."""
    place = content.place
    with open_archive(io.BytesIO(content.data), place) as archive:
        try:
            is_ods = "content.xml" in archive.namelist()
            book = Ods(archive, place) if is_ods else Xlsx(archive, place)
            names = wanted_sheets(book.names, sheets, place, account)
            surveys = list(map(book.survey, names))
        except (IndexError, ElementTree.ParseError) as error:
            raise FormatError(f"it cannot be read as a workbook: {error}.", place) from None
        if isinstance(book, Xlsx):
            _check_date_system(book)
        elif names != book.names:
            return surveys, book.with_only(names)
    return surveys, content.data


def _from_zipped(content: Content, sheets: Sequence[str] | None, account: Account) -> list[Grid]:
    """Read an xlsx or an ods, once its survey shows that it fits in memory."""
    calamine = import_extra("python_calamine", "Reading a workbook")
    surveys, data = _survey(content, sheets, account)
    for survey in surveys:
        survey.check_size(content.place)
    reserve_memory(surveys, content.place)
    grids = []
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = calamine.SheetVisibleEnum.Visible
        is_hidden = {sheet.name: sheet.visible != visible for sheet in book.sheets_metadata}
        for survey in surveys:
            rows = book.get_sheet_by_name(survey.name).to_python(False) if survey.n_filled else []
            grids.append(_grid(rows, survey, content.place, is_hidden[survey.name]))
    except calamine.CalamineError as error:
        raise FormatError(f"it is no sound workbook: {error}.", content.place) from None
    return grids


def from_workbook(content: Content, sheets: Sequence[str] | None, account: Account) -> list[Grid]:
    """Read the named sheets, or all of them. One that is named does not count as hidden."""
    if content.data.startswith(_ZIPPED):
        grids = _from_zipped(content, sheets, account)
    else:
        book = Xls(content)
        grids = list(map(book.grid, wanted_sheets(book.names, sheets, content.place, account)))
    if not grids:
        raise FormatError("it has no sheet of cells.", content.place)
    return grids if sheets is None else [replace(grid, hidden=False) for grid in grids]
