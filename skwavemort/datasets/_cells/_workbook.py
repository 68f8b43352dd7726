"""Workbooks: xlsx, xls and ods.

calamine reads the values. It shows neither formulas nor errors, and lays a sheet out whole before
its size is known, so the file's own XML is searched for those three first.
"""

import html
import io
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..._utils import import_extra, listing
from .._files import UNZIP_ERRORS, check_size, open_archive
from ._grid import Grid, check_table_size

#: By sheet, what to show in place of the cell at each (row, column).
Faults = dict[str, dict[tuple[int, int], str]]

_CELL = re.compile(
    rb'<(?:\w+:)?c\b([^>]*?)\br="([A-Z]+)(\d+)"([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.S
)
_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*))")
_STORED = re.compile(rb"<(?:\w+:)?v>([^<]*)")
# A BIFF formula record whose stored result is the empty text.
_XLS_FORMULA = re.compile(rb"\x06\x00..(..)(.)\x00..\x03\x00{5}\xff\xff", re.S)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1


def _xlsx_faults(archive: zipfile.ZipFile, path: Path) -> Faults:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): str(link.get("Target")) for link in links}
    # A library that cannot calculate stores 0, and asks the spreadsheet to calculate on opening.
    stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
    faults: Faults = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        found, rows, letters = faults.setdefault(str(sheet.get("name")), {}), 0, {b"A"}
        suspect = _FORMULA.search(content) or b't="e"' in content
        for before, column, row, after, inside in map(re.Match.groups, _CELL.finditer(content)):
            rows = max(rows, int(row))
            letters.add(column)
            if not suspect:
                continue
            formula, stored = _FORMULA.search(inside), _STORED.search(inside)
            value, is_text = stored[1] if stored else b"", b't="str"' in before + after
            if b't="e"' in before + after:
                found[int(row) - 1, _column(column)] = value.decode()
            elif formula and ((not value and not is_text) or (stale and value == b"0")):
                text = html.unescape((formula[1] or b"formula").decode())
                found[int(row) - 1, _column(column)] = f"={text}"
        check_table_size(rows, rows * (max(map(_column, letters)) + 1), path)
    return faults


def _ods_faults(archive: zipfile.ZipFile, path: Path) -> Faults:
    def attribute(element: Any, name: str, default: Any = None) -> Any:
        return next((v for key, v in element.items() if key.endswith(f"}}{name}")), default)

    faults: Faults = {}
    found: dict[tuple[int, int], str] = {}
    row = columns = 0
    with archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag.endswith("}table"):
                faults[attribute(element, "name")], found, row, columns = found, {}, 0, 0
            elif element.tag.endswith("}table-row"):
                column, last = 0, row + int(attribute(element, "number-rows-repeated", 1))
                for cell in element:
                    kinds = [v for key, v in cell.items() if key.endswith("}value-type")]
                    formula = attribute(cell, "formula")
                    if "error" in kinds or (formula and not kinds):
                        found[row, column] = "=" + str(formula).partition("=")[2]
                    column += int(attribute(cell, "number-columns-repeated", 1))
                    if kinds:
                        columns = max(columns, column)
                        check_table_size(last, last * columns, path)
                row = last
                element.clear()
    return faults


def _find_faults(path: Path) -> Faults:
    if not zipfile.is_zipfile(path):
        cells = _XLS_FORMULA.findall(path.read_bytes())
        return {
            "": {(int.from_bytes(row, "little"), column[0]): "=formula" for row, column in cells}
        }
    with open_archive(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), path, " unzipped")
        try:
            is_ods = "content.xml" in archive.namelist()
            return (_ods_faults if is_ods else _xlsx_faults)(archive, path)
        except (KeyError, StopIteration, ElementTree.ParseError, *UNZIP_ERRORS) as error:
            raise ValueError(f"{path} cannot be read as a workbook: {error}.") from None


def from_workbook(path: Path, sheet: str | None) -> list[Grid]:
    """Read the named sheet, or all of them."""
    check_size(path.stat().st_size, path)
    faults = _find_faults(path)
    calamine = import_extra("python_calamine", "Reading a workbook")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
        names = [
            each.name
            for each in book.sheets_metadata
            if each.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        wanted = [name for name in names if sheet in (None, name)]
        sheets = {name: book.get_sheet_by_name(name).to_python(False) for name in wanted}
    except calamine.CalamineError as error:
        raise ValueError(f"{path} is not a text file, and no sound workbook: {error}.") from None
    if not sheets:
        raise ValueError(f"{path} has no sheet {sheet!r}; it has {listing(names, 20)}.")
    grids = []
    for name, rows in sheets.items():
        check_table_size(len(rows), sum(map(len, rows)), path)
        for (row, column), text in (faults.get(name) or faults.get("", {})).items():
            if row < len(rows):
                rows[row] += [""] * (column + 1 - len(rows[row]))
                # An xls formula is not traced to its sheet, so it only fills a cell that is empty.
                if name in faults or rows[row][column] == "":
                    rows[row][column] = text
        grids.append(Grid(rows, range(1, len(rows) + 1), f"{path}, sheet {name}", name))
    return grids
