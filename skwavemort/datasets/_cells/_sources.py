"""Telling the kinds of source apart, by their content and not by their names."""

import importlib
from pathlib import Path
from typing import Any

import pandas as pd

from ..._core import foreign_columns, is_foreign_table
from ..._utils import import_extra
from .._files import check_size, open_archive
from ._grid import Grid, HeaderFinder, check_table_size, from_frame, from_text
from ._workbook import from_workbook

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _from_parquet(path: Path) -> Grid:
    check_size(path.stat().st_size, path)
    parquet = import_extra("pyarrow.parquet", "Reading Parquet")
    try:
        with parquet.ParquetFile(path) as file:
            about = file.metadata
            check_table_size(about.num_rows, about.num_rows * about.num_columns, path)
            groups = map(about.row_group, range(about.num_row_groups))
            check_size(sum(group.total_byte_size for group in groups), path, " unzipped")
        frame = pd.read_parquet(path)
    except (OSError, importlib.import_module("pyarrow").ArrowException) as error:
        raise ValueError(f"{path} cannot be read as Parquet: {error}") from None
    return from_frame(frame, str(path), path.stem)


def read_grids(
    source: Any,
    sheet: str | None,
    separator: str | None,
    encoding: str | None,
    find_header: HeaderFinder,
) -> list[Grid]:
    """Return the tables in a file or a frame."""
    if is_foreign_table(source):
        source = foreign_columns(source)
    if isinstance(source, pd.Series | pd.DataFrame):
        return [from_frame(source if source.ndim == 2 else source.to_frame(source.name or "value"))]
    path = Path(source).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"{path} {'is not a file' if path.exists() else 'does not exist'}.")
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == _WORKBOOKS[0]:
        open_archive(path).close()
    if start in _WORKBOOKS:
        return from_workbook(path, sheet)
    if sheet is not None:
        raise ValueError(f"{path} is not a workbook, so it has no sheet {sheet!r}.")
    return [
        _from_parquet(path)
        if start == b"PAR1"
        else from_text(path, separator, encoding, find_header)
    ]
