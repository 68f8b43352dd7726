"""Dates as people type them. Which of day and month comes first must be proved, or stated."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._utils import Array
from ...exceptions import InputError, Place, Remedy
from .._spelling import clean
from .._types import Cell
from ._converting import Distinct, Locator, unreadable
from ._marks import MISSING

_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
# A month goes by its whole name, or by its first three or four letters.
_MONTHS = {
    name: number
    for number, full in enumerate(_MONTH_NAMES, 1)
    for name in (full, full[:3], full[:4])
}
_TIME = re.compile(r"[t ]\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?(z|[+-]\d\d:?\d\d)?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)\.?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4})", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
#: Many systems write the year 9999 for "not yet". Any date from this one on means that.
NEVER = np.datetime64("9000-01-01")
# A year outside these is a slip of the keyboard.
_EARLIEST_YEAR = 1700
_LATEST_YEAR = 9999


class _Typed(NamedTuple):
    """A date as written. Unless ``settled``, month and day may be the other way round."""

    year: int
    month: int
    day: int
    settled: bool = True


_BLANK = _Typed(-1, 1, 1)


def _of_digits(text: str) -> _Typed | None:
    """Read a date that is all digits. With its year last, the day is taken as first for now."""
    if found := _YEAR_LAST.fullmatch(text):
        return _Typed(int(found[3]), int(found[2]), int(found[1]), False)
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _Typed(int(found[1]), int(found[2]), int(found[3]))
    return None


def _of_words(text: str) -> _Typed:
    """Read a date whose month is a word, such as 3 Apr 1950, or say why it is no date."""
    parts = re.findall(r"\d+|[^\W\d]+", text)
    months = [_MONTHS[part] for part in parts if part in _MONTHS]
    numbers = sorted((part for part in parts if part.isdecimal()), key=len)
    if len(parts) == 3 and len(months) == 1 and len(numbers) == 2:
        day, year = numbers
        if len(day) <= 2 < len(year) <= 4:
            return _Typed(int(year), months[0], int(day))
    if len(parts) == 3 and numbers and len(numbers[-1]) <= 2:
        raise InputError("has a year of two digits, whose century is not known.")
    if text.isdecimal():
        raise InputError("is not a date.", None, Remedy("Format a spreadsheet's column as dates."))
    raise InputError("is not a date.")


def _parse(cell: Cell) -> _Typed:
    """Read one cell as a date, without any time of day."""
    if isinstance(cell, str) and (typed := _of_digits(cell)):
        return typed
    text = clean(cell)
    if text in MISSING:
        return _BLANK
    if isinstance(cell, datetime.date):
        return _Typed(cell.year, cell.month, cell.day)
    if error := unreadable(text, "a date"):
        raise error
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b( of)?", "", _TIME.sub("", text))
    return _of_digits(text) or _of_words(text)


def _proved_order(typed: Array) -> bool | None:
    """Say whether the day is first in dates of shape (n, 4), or None if none of them shows it."""
    _, month, day, settled = typed.T
    is_proof = (settled == 0) & ((day > 12) != (month > 12))
    # The more usual order holds, so that an error names the odd one out.
    return bool((day[is_proof] > 12).mean() >= 0.5) if is_proof.any() else None


def _days(typed: Array, day_first: bool | None) -> tuple[Array, dict[int, InputError]]:
    """Return dates of shape (n, 4) as days, and by position why some cannot be."""
    year, month, day, settled = typed.T
    is_open = settled == 0
    is_ambiguous = is_open & (day != month) & (day_first is None)
    if not day_first:
        month, day = np.where(is_open, day, month), np.where(is_open, month, day)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    is_possible = (year >= _EARLIEST_YEAR) & (year <= _LATEST_YEAR) & (month >= 1) & (month <= 12)
    is_possible &= days.astype("M8[M]") == months
    ambiguous = InputError(
        "is ambiguous, and no date shows whether day or month is first.",
        None,
        Remedy("Pass", {"day_first": True}, {"day_first": False}),
    )
    order = f", with the {'day' if day_first else 'month'} first as in the rest"
    failures = dict.fromkeys(np.flatnonzero(is_ambiguous).tolist(), ambiguous)
    for n in np.flatnonzero(~is_possible & ~is_ambiguous & (year != _BLANK.year)).tolist():
        failures[n] = InputError(f"is no possible date{order if is_open[n] else ''}.")
    days[~is_possible | is_ambiguous] = np.datetime64("NaT")
    return days, failures


def read_dates(
    columns: Sequence[tuple[Array, Locator]], day_first: bool | None
) -> tuple[list[Array], list[InputError]]:
    """Return some columns as days, and the faults of their cells. All share one order.

    A cell that is blank or at fault is NaT.
    """
    parsed = {}
    for n, (cells, _) in enumerate(columns):
        if cells.dtype.kind != "M":
            distinct = Distinct(cells)
            dates, failures = distinct.convert(_parse, _BLANK)
            parsed[n] = distinct, np.array(dates, int).reshape(-1, 4), failures
    if day_first is None and parsed:
        day_first = _proved_order(np.vstack([typed for _, typed, _ in parsed.values()]))
    results = []
    faults = []
    for n, (cells, locate) in enumerate(columns):
        if n not in parsed:
            results.append(cells.astype("M8[D]"))
            continue
        distinct, typed, failures = parsed[n]
        days, impossible = _days(typed, day_first)
        results.append(days[distinct.codes])
        faults += distinct.faults(failures | impossible, locate)
    return results, faults


def read_date(name: str, value: Cell, day_first: bool | None) -> np.datetime64:
    """Return one date that was given as an argument."""
    cells = np.array([pd.Timestamp(value) if isinstance(value, np.datetime64) else value], object)
    (days,), faults = read_dates([(cells, lambda _: [Place(name)])], day_first)
    if faults:
        raise faults[0]
    if np.isnat(days[0]):
        raise InputError(f"{value!r} is not a date.", Place(name))
    return days[0]
