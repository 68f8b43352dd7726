"""A DataFrame as a grid. Its columns are the header, and its index the first columns."""

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable

from ..._utils import Array
from ...exceptions import Place
from .._spelling import objects
from ._grid import Grid, Row, Rows, check_table_size


def _cells(column: pd.Series | pd.Index) -> Array:
    """Return a column as numbers, times or objects. A time with a zone keeps its local clock."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(column).tz_localize(None).to_numpy()
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiubM":
        return column.to_numpy()
    cells = column.to_numpy(object, na_value=None)
    if pd.api.types.infer_dtype(cells).startswith("mixed") and not all(map(is_hashable, cells)):
        # A list in a cell is no label and no number, and as text it is refused like any other.
        return objects([cell if is_hashable(cell) else str(cell) for cell in cells])
    return cells


class _FrameRows(Rows):
    """A frame's header and columns, from which rows are put together on demand."""

    def __init__(self, header: list[Row], columns: list[Array], length: int) -> None:
        self._header = header
        self._columns = columns
        self._length = length

    def __len__(self) -> int:
        return len(self._header) + self._length

    def row(self, position: int) -> Row:
        if position < len(self._header):
            return self._header[position]
        at = position - len(self._header)
        return [
            pd.Timestamp(cells[at]) if cells.dtype.kind == "M" else cells.item(at)
            for cells in self._columns
        ]

    def widths(self) -> Array:
        return np.full(len(self), len(self._columns))

    def columns(self, start: int, width: int) -> list[Array]:
        return [cells[start - len(self._header) :] for cells in self._columns[:width]]


def from_frame(frame: pd.DataFrame, place: Place, label: str = "") -> Grid:
    """Return a frame's grid. Its values are not copied, and are never written to."""
    check_table_size(len(frame), frame.size, place)
    index_names = [None if name in frame.columns else name for name in frame.index.names]
    columns = [_cells(frame.index.get_level_values(n)) for n in range(frame.index.nlevels)]
    columns += [_cells(column) for _, column in frame.items()]
    header: list[Row] = [
        [*index_names, *frame.columns.get_level_values(n)] for n in range(frame.columns.nlevels)
    ]
    rows = _FrameRows(header, columns, len(frame))
    return Grid(rows, frame.index, place, label, header_rows=len(header), attrs=frame.attrs)
