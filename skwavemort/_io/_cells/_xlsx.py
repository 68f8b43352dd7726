"""Surveying the sheets of an xlsx workbook."""

import html
import re
import zipfile
from functools import cached_property, lru_cache
from xml.etree import ElementTree

from ...exceptions import FormatError, Place
from .._files import read_member
from ._grid import Merge
from ._survey import Survey

# Sheets are searched as text, which is many times quicker than parsing their XML in Python.
_ROW_OR_CELL = re.compile(
    rb"<(?:\w+:)?(?:row\b(?P<row>[^>]*)>"
    rb"|c\b(?P<cell>[^>]*?)(?:/>|>(?P<inside>.*?)</(?:\w+:)?c>))",
    re.DOTALL,
)
_REFERENCE = re.compile(rb"""\br=["']([A-Za-z]*)(\d+)""")
_TYPE = re.compile(rb"""\bt=["'](\w+)""")
_HIDDEN = re.compile(rb"""\bhidden=["'](1|true)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*))")
_STORED = re.compile(rb"<(?:\w+:)?v\b[^>/]*>([^<]*)")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\b[^>]*?ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si\b[^>]*?(?:/>|>.*?</(?:\w+:)?si>)", re.DOTALL)


@lru_cache(maxsize=20_000)
def _column(letters: bytes) -> int:
    """Return the position from 0 of a column such as AB."""
    position = 0
    for letter in letters.upper():
        position = 26 * position + letter - ord("A") + 1
    return position - 1


class Xlsx:
    """The parts of an xlsx workbook."""

    def __init__(self, archive: zipfile.ZipFile, place: Place) -> None:
        self._archive = archive
        self._place = place
        book = ElementTree.fromstring(self._part("xl/workbook.xml"))
        links = ElementTree.fromstring(self._part("xl/_rels/workbook.xml.rels"))
        targets = {
            link.get("Id"): str(link.get("Target"))
            for link in links
            if str(link.get("Type")).endswith("/worksheet")
        }
        self._paths = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            if target := targets.get(link):
                path = target[1:] if target.startswith("/") else f"xl/{target}"
                self._paths[str(sheet.get("name"))] = path

        def is_set(element: str, flag: str) -> bool:
            return any(each.get(flag) in ("1", "true") for each in book.iterfind("{*}" + element))

        # A library that cannot calculate stores 0, and asks for a calculation on opening.
        self._is_stale = is_set("calcPr", "fullCalcOnLoad")
        self.counts_from_1904 = is_set("workbookPr", "date1904")

    @property
    def names(self) -> list[str]:
        """The names of the worksheets."""
        return list(self._paths)

    def _part(self, path: str) -> bytes:
        """Return one member of the archive, which must be there."""
        if path not in self._archive.namelist():
            raise FormatError(f"it cannot be read as a workbook, as it lacks {path}.", self._place)
        return read_member(self._archive, path, self._place)

    @cached_property
    def _shared_lengths(self) -> list[int]:
        """The length of each shared text, of which every cell that shows it gets a copy."""
        paths = [
            name for name in self._archive.namelist() if name.lower() == "xl/sharedstrings.xml"
        ]
        texts = _SHARED_TEXT.finditer(self._part(paths[0])) if paths else ()
        return [text.end() - text.start() for text in texts]

    def _note_cell(self, survey: Survey, at: tuple[int, int], cell: bytes, inside: bytes) -> None:
        """Enter a cell's text, error or lost formula, from its tag and what is inside that."""
        typed = _TYPE.search(cell)
        kind = typed[1] if typed else b"n"
        formula = _FORMULA.search(inside)
        if kind == b"n" and formula is None:
            return
        stored = _STORED.search(inside)
        value = stored[1] if stored else b""
        if kind == b"s" and value.strip().isdigit():
            survey.n_characters += self._shared_lengths[int(value)]
        elif kind == b"e":
            survey.unreadable[at] = value.decode() or "#ERROR!"
        elif formula and ((not value and kind != b"str") or (self._is_stale and value == b"0")):
            survey.unreadable[at] = "=" + html.unescape((formula[1] or b"formula").decode())
        else:
            survey.n_characters += len(inside)

    def survey(self, name: str) -> Survey:
        """Survey one sheet. A row or a cell that does not say where it is follows the last."""
        survey = Survey(name)
        content = self._part(self._paths[name])
        row = column = -1
        for row_tag, cell, inside in map(re.Match.groups, _ROW_OR_CELL.finditer(content)):
            if row_tag is not None:
                reference = _REFERENCE.search(row_tag)
                row = int(reference[2]) - 1 if reference else row + 1
                column = -1
                if _HIDDEN.search(row_tag):
                    survey.hidden_rows.append(row)
                continue
            if reference := _REFERENCE.search(cell):
                row = int(reference[2]) - 1
                column = _column(reference[1])
            else:
                column += 1
            if inside:
                survey.n_filled += 1
                survey.n_rows = max(survey.n_rows, row + 1)
                survey.n_columns = max(survey.n_columns, column + 1)
                self._note_cell(survey, (row, column), cell, inside)
        for left, top, right, bottom in _MERGED.findall(content):
            rows = range(int(top) - 1, int(bottom))
            survey.merged.append(Merge(rows, range(_column(left), _column(right) + 1)))
        return survey
