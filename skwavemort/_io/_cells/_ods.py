"""Surveying the sheets of an ods workbook."""

import io
import itertools
import re
import zipfile
from collections.abc import Collection
from xml.etree import ElementTree

from ...exceptions import Place
from .._files import read_member
from ._grid import Merge
from ._survey import Survey

_TABLE = re.compile(rb"<table:table\s[^>]*?(?:/>|>.*?</table:table>)", re.DOTALL)
# A sheet with more repeated errors than this is past the limits, and is refused as that.
_MOST_REPEATS = 2_000_000


def _attribute(element: ElementTree.Element, name: str) -> str | None:
    """Return an attribute by its name, whatever its namespace."""
    return next((value for key, value in element.items() if key.endswith(f"}}{name}")), None)


def _count(element: ElementTree.Element, name: str) -> int:
    """Return how many rows or columns an element is repeated over, or spans."""
    return int(_attribute(element, f"number-{name}") or 1)


def _note_row(survey: Survey, row: ElementTree.Element, rows: range) -> None:
    """Survey one row of the XML, which stands for all of ``rows``."""
    columns = range(0)
    is_filled = False
    for cell in row:
        columns = range(columns.stop, columns.stop + _count(cell, "columns-repeated"))
        height = _count(cell, "rows-spanned")
        width = _count(cell, "columns-spanned")
        if height * width > 1:
            top = rows.start
            left = columns.start
            survey.merged.append(Merge(range(top, top + height), range(left, left + width)))
        kinds = [value for key, value in cell.items() if key.endswith("}value-type")]
        formula = _attribute(cell, "formula")
        if not kinds and not formula:
            continue
        is_filled = True
        text = "".join(cell.itertext())
        copies = len(rows) * len(columns)
        spaces = sum(int(_attribute(space, "c") or 1) for space in cell.iterfind(".//{*}s"))
        survey.n_rows = rows.stop
        survey.n_columns = max(survey.n_columns, columns.stop)
        survey.n_filled += copies
        survey.n_characters += copies * (len(text) + spaces)
        if "error" in kinds or not kinds:
            shown = (text or "#ERROR!") if kinds else "=" + str(formula).partition("=")[2]
            cells = ((n, column) for n in rows for column in columns)
            survey.unreadable |= dict.fromkeys(itertools.islice(cells, _MOST_REPEATS), shown)
    if is_filled and _attribute(row, "visibility") in ("collapse", "filter"):
        survey.hidden_rows.extend(rows[:_MOST_REPEATS])


class Ods:
    """The sheets of an ods workbook, which are all in one part."""

    def __init__(self, archive: zipfile.ZipFile, place: Place) -> None:
        self._archive = archive
        self._place = place
        self._content = read_member(archive, "content.xml", place)
        self._surveys = {}
        survey = Survey("")
        rows = range(0)
        for _, element in ElementTree.iterparse(io.BytesIO(self._content)):
            if element.tag.endswith("}table"):
                survey.name = str(_attribute(element, "name"))
                self._surveys[survey.name] = survey
                survey = Survey("")
                rows = range(0)
            elif element.tag.endswith("}table-row"):
                rows = range(rows.stop, rows.stop + _count(element, "rows-repeated"))
                _note_row(survey, element, rows)
                element.clear()

    @property
    def names(self) -> list[str]:
        """The names of the sheets."""
        return list(self._surveys)

    def survey(self, name: str) -> Survey:
        """Return the survey of one sheet."""
        return self._surveys[name]

    def with_only(self, names: Collection[str]) -> bytes:
        """Return the workbook with some of its sheets, since calamine lays out all that it has."""
        is_kept = iter([name in names for name in self.names])
        content = _TABLE.sub(lambda table: table[0] if next(is_kept, False) else b"", self._content)
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for part in {"mimetype", "META-INF/manifest.xml"} & set(self._archive.namelist()):
                archive.writestr(part, read_member(self._archive, part, self._place))
            archive.writestr("content.xml", content)
        return packed.getvalue()
