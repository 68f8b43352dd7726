"""What stands in a cell that has no value."""

import re

from .._spelling import clean
from .._types import Cell

#: These say that there is a value, but not what it is.
UNKNOWN = frozenset(["missing", "suppressed", "unreliable", "not available", "[x]"])
# A dash is not here: some offices mean zero by it, and others mean unknown.
MISSING = UNKNOWN | {
    "", ".", "..", "...", "....", ":", "na", "n/a", "n.a.", "<na>", "nan", "nat", "<nat>", "null",
    "[z]", "not applicable",
}  # fmt: skip

_ERROR = re.compile(r"#(n/a|n/v|nv|[\w/]+[!?])|err:\d+")


def is_error(cell: Cell) -> bool:
    """Say whether a cell is a spreadsheet's error, such as #N/A or #REF!."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(clean(cell)))


def is_unreadable(cell: Cell) -> bool:
    """Say whether a cell is an error, or a formula that was never calculated."""
    return isinstance(cell, str) and (clean(cell).startswith("=") or is_error(cell))
