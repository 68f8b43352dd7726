"""From a file or a frame to its cells, and from cells to numbers and dates."""

from ._converting import Distinct
from ._dates import NEVER, read_date, read_dates
from ._grid import HEAD, Grid, Row, Storage, padded
from ._marks import MISSING, UNKNOWN, is_error, is_unreadable
from ._numbers import (
    NumberFormat,
    flags_of,
    is_number,
    proved_decimal,
    read_numbers,
    split_currency,
)
from ._sources import read_grids, visible_first
from ._text import from_text

__all__ = [
    "HEAD",
    "MISSING",
    "NEVER",
    "UNKNOWN",
    "Distinct",
    "Grid",
    "NumberFormat",
    "Row",
    "Storage",
    "flags_of",
    "from_text",
    "is_error",
    "is_number",
    "is_unreadable",
    "padded",
    "proved_decimal",
    "read_date",
    "read_dates",
    "read_grids",
    "read_numbers",
    "split_currency",
    "visible_first",
]
