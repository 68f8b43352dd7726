"""Plain tables: one header, and below it a row for each member, record or term."""

from ._header import Schema
from ._read import ALL_OTHERS, IfPresent, Others, read_plain
from ._table import PlainTable, is_blank

__all__ = ["ALL_OTHERS", "IfPresent", "Others", "PlainTable", "Schema", "is_blank", "read_plain"]
