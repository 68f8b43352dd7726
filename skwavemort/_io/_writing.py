"""Writing labels and numbers so that ``read_table`` reads them back exactly."""

from .._core import age_widths
from .._utils import Array
from ._types import Cell


def age_labels(ages: Array, is_open: bool) -> list[str]:
    """Write ages as a file should have them: 0, 1-4, 5-9, and 85+."""
    ends = ages + age_widths(ages) - 1
    labels = [
        f"{first}-{last}" if last > first else str(first)
        for first, last in zip(ages, ends, strict=True)
    ]
    return [*labels[:-1], f"{ages[-1]}+"] if is_open else labels


def exact_text(number: float) -> str:
    """Write a float exactly, and never as 1.234, which some locales read as a thousand."""
    text = repr(float(number))
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def as_text(cell: Cell) -> Cell:
    """Keep a spreadsheet from running a user's text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell
