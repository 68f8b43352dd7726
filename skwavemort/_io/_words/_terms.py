"""Reading the label of a term of a yield curve."""

import re

from .._spelling import clean
from .._types import Cell

_YEARS_IN = {
    **dict.fromkeys(["", "y", "yr", "yrs", "year", "years", "j", "jahre", "an", "ans"], 1.0),
    **dict.fromkeys(["m", "mo", "mos", "mth", "month", "months", "mois"], 1 / 12),
    **dict.fromkeys(["w", "wk", "week", "weeks"], 7 / 365),
    **dict.fromkeys(["d", "day", "days"], 1 / 365),
}
_PART = re.compile(r"(\d+(?:[.,]\d+)?)[ -]?([a-z]*) ?")


def term_of(cell: Cell) -> float | None:
    """Return the years of a label such as 10, "10Y", "3M", "6 months" or "1Y6M"."""
    text = clean(cell)
    parts = _PART.findall(text)
    units = [unit for _, unit in parts]
    is_whole = bool(parts) and not _PART.sub("", text) and set(units) <= set(_YEARS_IN)
    if not is_whole or (len(parts) > 1 and "" in units):
        return None
    return sum(float(number.replace(",", ".")) * _YEARS_IN[unit] for number, unit in parts)
