"""Reading numbers whose decimal mark must be proved by the table itself."""

import re
from collections.abc import Callable, Collection, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import Array
from ._words import clean

# A dash is not here: some offices mean zero by it, and others mean unknown.
MISSING = frozenset(
    [
        "",
        ".",
        "..",
        "...",
        ":",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "<na>",
        "nan",
        "null",
        "missing",
        "suppressed",
        "unreliable",
        "not applicable",
        "not available",
    ]
)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    whole = rf"(?:{grouped}|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:e[+-]?\d+)?", re.ASCII)


_FORMS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_PLAIN = re.compile(r"\d+(?:[.,]\d+)?", re.ASCII)
_SIMPLE = re.compile(r"\d+\.?\d*", re.ASCII)
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def _text(cell: Any) -> str:
    return cell if isinstance(cell, str) and _PLAIN.fullmatch(cell) else clean(cell)


def is_number(cell: Any) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return any(form.fullmatch(_text(cell)) for form in _FORMS.values())


def proved_decimal(columns: Iterable[Array]) -> str | None:
    """Return the decimal mark of the first number that can be read in only one way."""
    for cells in columns:
        for cell in cells:
            if isinstance(cell, str) and ("." in cell or "," in cell):
                fits = [mark for mark, form in _FORMS.items() if form.fullmatch(_text(cell))]
                if len(fits) == 1:
                    return fits[0]
    return None


def read_numbers(
    cells: Array,
    decimal: str | None,
    separator: str | None,
    missing: Collection[str],
    place: Callable[[int], str],
) -> Array:
    """Return the cells as floats, or say at which ``place`` one cannot be read, and why."""

    def read(cell: Any) -> float:
        if decimal == "." and type(cell) is str and cell not in missing and _SIMPLE.fullmatch(cell):
            return float(cell)
        if isinstance(cell, Real) and not isinstance(cell, bool):
            return float(cell)
        text = _text(cell)
        if text in missing:
            return np.nan
        mark = decimal or "."
        if not _FORMS[mark].fullmatch(text):
            if is_number(text):
                raise ValueError(f"has another decimal mark than the {mark!r} of the table")
            raise ValueError("is not a number; if it means no data, name it in missing")
        if decimal is None and ("," in text or ("." in text and separator not in (",", None))):
            raise ValueError(
                "is ambiguous: nothing in the table shows whether that mark is decimal or "
                "separates thousands. Set decimal to '.' or ','"
            )
        return float(text.translate(_TO_PYTHON[mark]))

    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    numbers = np.empty(len(distinct))
    for code, cell in enumerate(distinct):
        try:
            numbers[code] = number = read(cell)
            if number < 0 or number == np.inf:
                raise ValueError("is negative or infinite")
        except ValueError as error:
            raise ValueError(f"{place(int((codes == code).argmax()))}: {cell!r} {error}.") from None
    return numbers[codes]
