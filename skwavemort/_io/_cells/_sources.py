"""Telling the kinds of source apart, by their content and not by their names."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import pandas as pd

from ..._core import foreign_columns, is_foreign_table
from ..._utils import warn
from ...exceptions import (
    AssumptionWarning,
    ChoiceError,
    FormatError,
    InputError,
    LimitError,
    Place,
    Remedy,
    UnusedInputWarning,
)
from .._account import Account, named
from .._files import Content, unpack
from .._types import TableSource
from ._frames import from_frame
from ._grid import Grid, Storage
from ._parquet import from_parquet
from ._text import HeaderFinder, from_text
from ._workbook import from_workbook, is_workbook, wanted_sheets

Found = TypeVar("Found")


def _name_unused(storage: Storage, place: Place) -> None:
    """Warn of the options for text that were given for a source that is none."""
    for option in ("separator", "encoding"):
        if getattr(storage, option) is not None:
            warn(UnusedInputWarning(f"it is not text, so the {option} is not used.", place))


def _of_content(
    content: Content, storage: Storage, find_header: HeaderFinder, account: Account
) -> list[Grid]:
    """Read one file's bytes as a workbook, as Parquet or as text, by how they start."""
    if is_workbook(content):
        _name_unused(storage, content.place)
        return from_workbook(content, storage.sheets, account)
    if storage.sheets is not None:
        problem = f"it is not a workbook, so it has no {named('sheet', storage.sheets)}."
        raise ChoiceError(problem, content.place, option="sheet")
    if content.data.startswith(b"PAR1"):
        _name_unused(storage, content.place)
        return [from_parquet(content)]
    return [from_text(content, storage, find_header)]


def _of_archive(
    members: Sequence[Content], storage: Storage, find_header: HeaderFinder, account: Account
) -> list[Grid]:
    """Read the members of an archive as if they were sheets."""
    by_name = {str(member.place.sheet): member for member in members}
    archive = Place(members[0].place.source)
    grids = []
    for name in wanted_sheets(list(by_name), storage.sheets, archive, account):
        try:
            grids += _of_content(by_name[name], replace(storage, sheets=None), find_header, account)
        except FormatError as error:
            if storage.sheets is not None:
                raise
            warn(UnusedInputWarning(f"{error.problem} It is left out.", error.place))
    if not grids:
        raise FormatError("no member of the archive is a table.", archive)
    return grids


def read_grids(
    source: TableSource, storage: Storage, find_header: HeaderFinder, account: Account
) -> list[Grid]:
    """Return the tables in a file, a frame or a dict of columns."""
    if is_foreign_table(source):
        source = foreign_columns(source)
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame | Mapping):
        place = Place("The table")
        _name_unused(storage, place)
        if storage.sheets is not None:
            warn(UnusedInputWarning("it is not a workbook, so the sheet is not used.", place))
        frame = source if isinstance(source, pd.DataFrame) else pd.DataFrame(source)
        return [from_frame(frame, place)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a DataFrame or a file; got {type(source).__name__}.")
    path = Path(source).expanduser()
    try:
        contents = unpack(path)
        first = contents[0]
        if len(contents) > 1 or (first.place.sheet,) == storage.sheets:
            return _of_archive(contents, storage, find_header, account)
        return _of_content(first, storage, find_header, account)
    except MemoryError:
        raise LimitError("it is past the limit of the memory left.", Place(str(path))) from None


def visible_first(found: Sequence[Found], grid_of: Callable[[Found], Grid]) -> list[Found]:
    """Return the tables on visible sheets, or if there are none, those on hidden ones."""
    visible = [table for table in found if not grid_of(table).hidden]
    hidden = [grid_of(table) for table in found if grid_of(table).hidden]
    if not hidden:
        return visible
    names = [grid.origin.sheet for grid in hidden]
    place = Place(hidden[0].origin.source)
    if visible:
        shown = [grid_of(table).origin.sheet for table in visible]
        remedy = Remedy(
            "Name the sheets to read, as in", {"sheet": shown[0] if len(shown) == 1 else shown}
        )
        problem = f"what is hidden is left out: the {named('sheet', names)}."
        warn(UnusedInputWarning(problem, place, remedy))
        return visible
    remedy = Remedy("Confirm it with", {"sheet": names[0] if len(names) == 1 else names})
    problem = f"no visible sheet holds a table, so the hidden {named('sheet', names)} is read."
    warn(AssumptionWarning(problem, place, remedy))
    return list(found)
