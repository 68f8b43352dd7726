"""Deaths and exposure from members' own records."""

from ._count import count, histories_by
from ._histories import Histories
from ._pieces import Pieces, pieces_of
from ._read import (
    OLDEST,
    RECORD_OPTIONS,
    RECORDS,
    TABLE_OPTIONS,
    Records,
    check_option_names,
    read_records,
)
from ._repeats import shared_rows
from ._split import split_exposure, uncut_clocks

__all__ = [
    "OLDEST",
    "RECORDS",
    "RECORD_OPTIONS",
    "TABLE_OPTIONS",
    "Histories",
    "Pieces",
    "Records",
    "check_option_names",
    "count",
    "histories_by",
    "pieces_of",
    "read_records",
    "shared_rows",
    "split_exposure",
    "uncut_clocks",
]
