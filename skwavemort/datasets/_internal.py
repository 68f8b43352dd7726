"""What the folders after this one use of it, beyond its public names."""

from ._data import long_table
from ._hmd_files import holds_hmd_files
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
from ._unreported import UNREPORTED_KINDS

__all__ = [
    "OLDEST",
    "RECORDS",
    "RECORD_OPTIONS",
    "TABLE_OPTIONS",
    "UNREPORTED_KINDS",
    "Histories",
    "Records",
    "check_option_names",
    "holds_hmd_files",
    "long_table",
    "pieces_of",
    "read_records",
    "shared_rows",
    "uncut_clocks",
]
