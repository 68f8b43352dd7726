"""What the folders after this one use of it, beyond its public names."""

from ._data import long_table
from ._denmark import DENMARK_FILE
from ._records import (
    OLDEST,
    RECORD_OPTIONS,
    RECORDS,
    TABLE_OPTIONS,
    Histories,
    Records,
    check_option_names,
    pieces_of,
    read_records,
    shared_rows,
    uncut_clocks,
)
from ._source import is_table, read_source, summed
from ._unreported import UNREPORTED_KINDS

__all__ = [
    "DENMARK_FILE",
    "OLDEST",
    "RECORDS",
    "RECORD_OPTIONS",
    "TABLE_OPTIONS",
    "UNREPORTED_KINDS",
    "Histories",
    "Records",
    "check_option_names",
    "is_table",
    "long_table",
    "pieces_of",
    "read_records",
    "read_source",
    "shared_rows",
    "summed",
    "uncut_clocks",
]
