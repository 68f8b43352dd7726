"""Reading numbers whose decimal mark must be proved by the table itself."""

import math
import re
from collections.abc import Callable, Collection, Iterable
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import Array
from ._spelling import clean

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
        "....",
        "[x]",
        "[z]",
        "<nat>",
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
_FLAGGED = re.compile(r"([\d.,]+|:) ([bcdefnprsuz]{1,3})")
_SIMPLE = re.compile(r"\d+\.?\d*", re.ASCII)
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def _text(cell: Any) -> str:
    if isinstance(cell, str) and _PLAIN.fullmatch(cell):
        return cell
    text = clean(cell)
    return found[1] if (found := _FLAGGED.fullmatch(text)) else text


def flags_of(cell: Any) -> str:
    """Return the letters that Eurostat writes after a value, such as p for provisional."""
    found = _FLAGGED.fullmatch(clean(cell)) if isinstance(cell, str) and " " in cell else None
    return found[2] if found else ""


@lru_cache(maxsize=4096, typed=True)
def is_number(cell: Any) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    if isinstance(cell, float):
        return math.isfinite(cell)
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
    zero: Collection[str] | None,
    place: Callable[[int], str],
    signed: bool = False,
) -> Array:
    """Return the cells as floats, or say at which ``place`` one cannot be read, and why.

    ``zero`` is None for a reader that has no option for marks.
    """

    def read(cell: Any) -> float:
        if decimal == "." and type(cell) is str and cell not in missing and _SIMPLE.fullmatch(cell):
            return float(cell)
        if isinstance(cell, Real) and not isinstance(cell, bool):
            return float(cell)
        text = _text(cell)
        if text in missing:
            return np.nan
        if text in (zero or ()):
            return 0.0
        mark = decimal or "."
        if not _FORMS[mark].fullmatch(text):
            if is_number(text):
                raise ValueError(f"has another decimal mark than the {mark!r} of the table")
            if text.startswith("="):
                raise ValueError(
                    "is not a number but a formula that was never calculated. Open the workbook "
                    "in a spreadsheet program and save it"
                )
            if zero is None:
                raise ValueError("is not a number")
            raise ValueError(
                f"is not a number. If it means no data, pass missing={[text]}; if it means none, "
                f"pass zero={[text]}"
            )
        if decimal is None and ("," in text or ("." in text and separator not in (",", None))):
            raise ValueError(
                "is ambiguous: nothing in the table shows whether that mark is decimal or "
                "separates thousands. Pass decimal='.' or decimal=','"
            )
        return float(text.translate(_TO_PYTHON[mark]))

    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    numbers = np.empty(len(distinct))
    for code, cell in enumerate(distinct):
        try:
            numbers[code] = number = read(cell)
            if (number < 0 and not signed) or np.isinf(number):
                raise ValueError("is negative or infinite")
        except ValueError as error:
            raise ValueError(f"{place(int((codes == code).argmax()))}: {cell!r} {error}.") from None
    return numbers[codes]
