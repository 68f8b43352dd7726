"""The files of the Society of Actuaries' table service: XTbML, and its export as CSV."""

import codecs
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ..exceptions import FormatError, InputError, Place, RowError
from ._cells import Grid, NumberFormat, Row, from_text, proved_decimal, read_numbers
from ._files import Content, unpack
from ._options import Options
from ._spelling import clean, objects
from ._types import TableSource

_EXPORT_STARTS = (b"Table Name:", b'"Table Name:')
_AXIS = "row, column (if applicable)->axisname:"
# Some of the service's files misspell an axis.
_AXES = {"duation": "duration"}


@dataclass(frozen=True, eq=False)
class Document:
    """One file of the service. Each table is a Series, named by its description."""

    place: Place
    name: str
    #: Its kind of content, such as "Annuitant Mortality", and its description.
    content: str
    description: str
    tables: list[pd.Series]


def _series(
    cells: Sequence[tuple[tuple[int, ...], float]], axes: Sequence[str], name: str
) -> pd.Series:
    """Return values with the labels of their axes as a Series."""
    if not cells:
        raise ValueError("one of its tables has no values")
    labels, values = zip(*cells, strict=True)
    names = [_AXES.get(clean(axis), clean(axis)) for axis in axes]
    index = pd.MultiIndex.from_tuples(labels, names=names[: len(labels[0])])
    return pd.Series(
        values, index if index.nlevels > 1 else index.get_level_values(0), name=name.strip()
    )


def _xml_values(
    node: ElementTree.Element, above: tuple[int, ...] = ()
) -> Iterator[tuple[tuple[int, ...], float]]:
    """Yield each value below a node, with the labels of the axes that lead to it."""
    for child in node:
        labels = (*above, int(child.attrib["t"])) if "t" in child.attrib else above
        if child.tag != "Y":
            yield from _xml_values(child, labels)
        elif (child.text or "").strip():
            yield labels, float(child.text or "")


def _xml_table(node: ElementTree.Element) -> pd.Series:
    """Read one element Table."""
    if float(node.findtext("MetaData/ScalingFactor") or 0):
        raise ValueError("it has a scaling factor")
    axes = [axis.findtext("AxisName") or "" for axis in node.iter("AxisDef")]
    cells = [cell for values in node.findall("Values") for cell in _xml_values(values)]
    return _series(cells, axes, node.findtext("MetaData/TableDescription") or "")


def _from_xml(content: Content, options: Options) -> Document:
    """Read a file in XTbML."""
    text = content.text(options.encoding)
    if "<!DOCTYPE" in text:
        raise ValueError("it declares entities")
    root = ElementTree.fromstring(text.lstrip())
    return Document(
        content.place,
        (root.findtext(".//TableName") or content.stem).strip(),
        root.findtext(".//ContentType") or "",
        root.findtext(".//TableDescription") or "",
        list(map(_xml_table, root.findall("Table"))),
    )


def _fields(rows: Sequence[Row]) -> dict[str, list[str]]:
    """Return the filled cells of each row after its first, by that first one."""
    return {clean(row[0]): [str(cell) for cell in row[1:] if clean(cell)] for row in rows if row}


def _exported_table(grid: Grid, rows: range, options: Options) -> pd.Series:
    """Read the rows from one line "Table #" to the next."""
    top = next((n for n in rows if grid.rows[n] and clean(grid.rows[n][0]) == "row\\column"), None)
    if top is None:
        raise ValueError("one of its tables has no values")
    fields = _fields(grid.rows[rows.start : top])
    if any(clean(factor) != "0" for factor in fields.get("scaling factor:", [])):
        raise ValueError("it has a scaling factor")
    axes = fields.get(_AXIS, [])
    across = grid.rows[top]
    labels: list[tuple[int, ...]] = []
    cells = []
    positions = []
    for n in range(top + 1, rows.stop):
        for column, cell in enumerate(grid.rows[n]):
            if column and clean(cell):
                labels.append((int(grid.rows[n][0]), int(across[column])))
                cells.append(cell)
                positions.append(n)
    decimal = options.decimal or proved_decimal([objects(cells)])
    values, faults = read_numbers(
        objects(cells),
        NumberFormat(decimal, grid.separator, signed=True),
        lambda marked: [grid.place(np.array(positions)[marked])],
    )
    if faults:
        raise RowError.of(faults)
    if len(axes) == 1 and len({column for _, column in labels}) == 1:
        labels = [label[:1] for label in labels]
    description = " ".join(fields.get("table description:", []))
    return _series(list(zip(labels, values, strict=True)), axes, description)


def _from_export(content: Content, options: Options) -> Document:
    """Read a file that the service exported as CSV."""

    def names_itself(grid: Grid) -> int | None:
        return 0 if clean(grid.rows[0][0]) == "table name:" else None

    grid = from_text(content, options.storage, names_itself)
    starts = [n for n, row in enumerate(grid.rows) if row and clean(row[0]) == "table #"]
    ends = [*starts[1:], len(grid.rows)]
    fields = _fields(grid.rows[: starts[0] if starts else 0])
    name, kind, description = (
        " ".join(fields.get(key, []))
        for key in ("table name:", "content type:", "table description:")
    )
    tables = [
        _exported_table(grid, range(*span), options) for span in zip(starts, ends, strict=False)
    ]
    return Document(content.place, name.strip(), kind, description, tables)


def read_document(source: TableSource, options: Options) -> Document | None:
    """Return what a file of the service holds, or None for any other source."""
    if not isinstance(source, str | os.PathLike):
        return None
    contents = unpack(Path(source).expanduser())
    if options.sheet is not None and len(contents) > 1:
        contents = [content for content in contents if content.place.sheet in options.sheet]
    if len(contents) != 1:
        return None
    content = contents[0]
    # Without its zeros, UTF-16 starts as ASCII does.
    start = content.data[:2000].replace(b"\0", b"").lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16)
    is_xml = b"<XTbML" in start and not start.startswith(b"PK")
    is_export = start.startswith(_EXPORT_STARTS) and b"Table Identity:" in start
    if not (is_xml or is_export):
        return None
    try:
        document = _from_xml(content, options) if is_xml else _from_export(content, options)
        if not document.tables:
            raise ValueError("it has no table")
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, IndexError) as error:
        form = "XTbML" if is_xml else "an export of the Society of Actuaries"
        raise FormatError(f"it is not {form} that can be read: {error}.", content.place) from None
    return document
