"""Reading numbers whose decimal mark must be proved by the table itself."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np

from ..._utils import Array
from ...exceptions import InputError, Remedy
from .._spelling import clean
from .._types import Cell
from ._converting import Distinct, Locator, unreadable
from ._marks import MISSING


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    """Return the pattern of a number with these marks, in groups of three or as India has them."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    whole = rf"(?:{grouped}|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:e[+-]?\d+)?", re.ASCII)


_FORMS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_PLAIN = re.compile(r"\d+(?:[.,]\d+)?", re.ASCII)
_FLAGGED = re.compile(r"([\d.,]+|:) ([bcdefnprsuz]{1,3})")
_CURRENCY = (
    r"[A-Z]{0,2}[$€£¥₹₩₪₺]|[Kk]r\.?|Fr\.|zł|Kč|"
    # Other capitals, such as PCM for a month, may change what the number means.
    r"USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|DKK|NOK|SEK|ISK|PLN|CZK|HUF|ZAR|BRL|MXN|INR|CNY|HKD|SGD|ILS"
)
_MONEY = re.compile(
    rf"(?P<sign>-?)(?P<before>{_CURRENCY})?\s*(?P<number>-?\d(?:[\d.,'\s]*\d)?)\s*"
    rf"(?P<after>{_CURRENCY})?"
)
# Accountants write a negative number so. A whole number in brackets is a footnote's mark.
_IN_BRACKETS = re.compile(r"\((\d*[.,]\d+%?)\)(%?)")
_SIMPLE = re.compile(r"\d+\.?\d*", re.ASCII)
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def _text(cell: Cell) -> str:
    """Return a cell's clean text without a flag, and with a minus sign in place of brackets."""
    if isinstance(cell, str) and _PLAIN.fullmatch(cell):
        return cell
    text = clean(cell)
    if found := _IN_BRACKETS.fullmatch(text):
        return f"-{found[1]}{found[2]}"
    flagged = _FLAGGED.fullmatch(text)
    return flagged[1] if flagged else text


def _digits(cell: Cell) -> str:
    """Return a cell's text without a flag or a sign of percent."""
    return _text(cell).removesuffix("%").rstrip()


def split_currency(cell: Cell) -> tuple[Cell, str]:
    """Return a sum of money without its currency, and that. Any other cell is returned whole."""
    found = _MONEY.fullmatch(cell.strip()) if isinstance(cell, str) else None
    if found is None or bool(found["before"]) == bool(found["after"]):
        return cell, ""
    return found["sign"] + found["number"], found["before"] or found["after"]


def flags_of(cell: Cell) -> str:
    """Return the letters that Eurostat writes after a value, such as p for provisional."""
    found = _FLAGGED.fullmatch(clean(cell)) if isinstance(cell, str) and " " in cell else None
    return found[2] if found else ""


@lru_cache(maxsize=4096, typed=True)
def is_number(cell: Cell) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    if isinstance(cell, float):
        return math.isfinite(cell)
    return any(form.fullmatch(_digits(cell)) for form in _FORMS.values())


def proved_decimal(columns: Iterable[Array]) -> str | None:
    """Return the decimal mark of the first number that can be read in only one way."""
    for cells in columns:
        if cells.dtype != object:
            continue
        for cell in cells:
            if isinstance(cell, str) and ("." in cell or "," in cell):
                fits = [mark for mark, form in _FORMS.items() if form.fullmatch(_digits(cell))]
                if len(fits) == 1:
                    return fits[0]
    return None


@dataclass(frozen=True)
class NumberFormat:
    """How the numbers of a column are written."""

    #: The decimal mark, if it is stated or proved; and the separator of the cells, for text.
    decimal: str | None = None
    separator: str | None = None
    #: The marks of a missing value and of zero. ``zero`` is None where no option gives marks.
    missing: Collection[str] = MISSING
    zero: Collection[str] | None = None
    signed: bool = False
    #: Whether a cell may be a percentage.
    percent: bool = False


def _not_a_number(text: str, form: NumberFormat) -> InputError:
    """Return why a text cannot be read as a number, as the rest of a sentence about it."""
    if text.endswith("%") and is_number(text) and not form.percent:
        return InputError("is a percentage, which this column cannot hold.")
    if is_number(text):
        return InputError(
            f"has another decimal mark than the {form.decimal or '.'!r} of the table."
        )
    if error := unreadable(text, "a number"):
        return error
    if form.zero is None:
        return InputError("is not a number.")
    return InputError(
        "is not a number.",
        None,
        Remedy("If it means no data, pass", {"missing": [text]}),
        Remedy("If it means none, pass", {"zero": [text]}),
    )


def _of_text(text: str, form: NumberFormat) -> float:
    """Read a number under the table's decimal mark, and refuse one that could be read two ways."""
    is_percentage = form.percent and text.endswith("%")
    digits = text[:-1].rstrip() if is_percentage else text
    mark = form.decimal or "."
    if not _FORMS[mark].fullmatch(digits):
        raise _not_a_number(text, form)
    # Where commas separate the cells, a point is hardly the mark of thousands.
    doubtful_marks = "," if form.separator in (",", None) else ",."
    if form.decimal is None and any(each in digits for each in doubtful_marks):
        raise InputError(
            "is ambiguous: nothing in the table shows whether that mark is decimal or separates "
            "thousands.",
            None,
            Remedy("Pass", {"decimal": "."}, {"decimal": ","}),
        )
    number = float(digits.translate(_TO_PYTHON[mark]))
    return number / 100 if is_percentage else number


def _number(cell: Cell, form: NumberFormat) -> float:
    """Read one cell as a number. Plain digits, which most cells are, need no cleaning."""
    if form.decimal == "." and type(cell) is str and _SIMPLE.fullmatch(cell):
        text = cell
        is_simple = True
    else:
        text = _text(cell)
        is_simple = False
    if text in form.missing:
        return np.nan
    if text in (form.zero or ()):
        return 0.0
    if is_simple:
        number = float(text)
    elif isinstance(cell, Real) and not isinstance(cell, bool):
        number = float(cell)
    else:
        number = _of_text(text, form)
    if (number < 0 and not form.signed) or math.isinf(number):
        raise InputError("is negative or infinite.")
    return number


def read_numbers(
    cells: Array, form: NumberFormat, locate: Locator
) -> tuple[Array, list[InputError]]:
    """Return the cells as floats, and a fault for each that cannot be read. Those are NaN."""
    has_numeric_marks = any(map(is_number, [*form.missing, *(form.zero or ())]))
    if cells.dtype.kind in "fiu" and not has_numeric_marks:
        is_bad = np.isinf(cells) if form.signed else np.isinf(cells) | (cells < 0)
        if not is_bad.any():
            return cells.astype(float), []
    distinct = Distinct(cells.astype("M8[s]") if cells.dtype.kind == "M" else cells)
    numbers, failures = distinct.convert(lambda cell: _number(cell, form), np.nan)
    return np.array(numbers, float)[distinct.codes], distinct.faults(failures, locate)
