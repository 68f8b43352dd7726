"""XTbML, the format of the Society of Actuaries' table service."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from .._utils import check_integer, check_number
from ..datasets import Source


@dataclass(frozen=True, eq=False)
class Document:
    """A file's name for itself, its kind of content, and its tables, indexed by their axes."""

    name: str
    content: str
    tables: list[pd.Series]

    def only(self, part: int | None) -> pd.Series:
        """Return the table that is meant."""
        if part is None and len(self.tables) > 1:
            held = "; ".join(f"part={n} is {each.name!r}" for n, each in enumerate(self.tables))
            raise ValueError(f"{self.name} holds several tables: {held}.")
        check_number("part", check_integer("part", part or 0, 0), 0, len(self.tables) - 1)
        return self.tables[part or 0]


def _values(
    node: ElementTree.Element, above: tuple[int, ...] = ()
) -> Iterator[tuple[tuple[int, ...], float]]:
    for child in node:
        place = (*above, int(child.attrib["t"])) if "t" in child.attrib else above
        if child.tag != "Y":
            yield from _values(child, place)
        elif (child.text or "").strip():
            yield place, float(child.text or "")


def _table(node: ElementTree.Element) -> pd.Series:
    if float(node.findtext("MetaData/ScalingFactor") or 0):
        raise ValueError("it has a scaling factor")
    axes = [(axis.findtext("AxisName") or "").strip().lower() for axis in node.iter("AxisDef")]
    places, values = zip(
        *(cell for each in node.findall("Values") for cell in _values(each)), strict=True
    )
    index = pd.MultiIndex.from_tuples(places, names=axes[: len(places[0])])
    return pd.Series(
        values,
        index if index.nlevels > 1 else index.get_level_values(0),
        name=node.findtext("MetaData/TableDescription"),
    )


def read_xtbml(source: Any) -> Document | None:
    """Return what an XTbML file holds, or None for any other source."""
    if (
        not isinstance(source, str | os.PathLike)
        or not (path := Path(source).expanduser()).is_file()
    ):
        return None
    with path.open("rb") as stream:
        if b"<XTbML" not in stream.read(2000).replace(b"\0", b""):
            return None
    text = Source(path).read_text(None)
    try:
        if "<!DOCTYPE" in text:
            raise ValueError("it declares entities")
        root = ElementTree.fromstring(text.lstrip())
        if not (tables := list(map(_table, root.findall("Table")))):
            raise ValueError("it has no table")
    except (ElementTree.ParseError, ValueError) as error:
        raise ValueError(f"{path} is not XTbML that can be read: {error}.") from None
    return Document(
        (root.findtext(".//TableName") or path.stem).strip(),
        root.findtext(".//ContentType") or "",
        tables,
    )
