"""From a file or a frame to its cells, and from cells to numbers and dates."""

from ._dates import read_date, read_dates
from ._grid import HEAD, Grid, Row
from ._numbers import MISSING, flags_of, is_number, proved_decimal, read_numbers
from ._plain import PlainTable, header_cells, plain_name, read_plain
from ._sources import read_grids
from ._spelling import any_of, bare, clean, each, fold, objects, spellings

__all__ = [
    "HEAD",
    "MISSING",
    "Grid",
    "PlainTable",
    "Row",
    "any_of",
    "bare",
    "clean",
    "each",
    "flags_of",
    "fold",
    "header_cells",
    "is_number",
    "objects",
    "plain_name",
    "proved_decimal",
    "read_date",
    "read_dates",
    "read_grids",
    "read_numbers",
    "read_plain",
    "spellings",
]
