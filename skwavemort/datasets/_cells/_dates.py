"""Dates as people type them. Which of day and month comes first must be proved, or stated."""

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._utils import Array
from ._numbers import MISSING
from ._plain import PlainTable
from ._spelling import clean

_MONTHS = {
    name: number
    for number, full in enumerate(
        [
            "january",
            "february",
            "march",
            "april",
            "may",
            "june",
            "july",
            "august",
            "september",
            "october",
            "november",
            "december",
        ],
        1,
    )
    for name in (full, full[:3], full[:4])
}
_TIME = re.compile(r"[t ]\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?(z|[+-]\d\d:?\d\d)?$")
_EARLIEST_YEAR = 1700


class _Typed(NamedTuple):
    """A date as written. Unless ``settled``, month and day may be the other way round."""

    year: int
    month: int
    day: int
    settled: bool = True


def _parse(cell: Any) -> _Typed | None:
    if cell is None or cell is pd.NaT or (text := clean(cell)) in MISSING or text == "nat":
        return None
    if isinstance(cell, datetime.date):
        return _Typed(cell.year, cell.month, cell.day)
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b( of)?", "", _TIME.sub("", text))
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text) or re.fullmatch(
        r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)\.?", text
    ):
        return _Typed(int(found[1]), int(found[2]), int(found[3]))
    if found := re.fullmatch(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4})", text):
        return _Typed(int(found[3]), int(found[2]), int(found[1]), settled=False)
    parts = re.findall(r"\d+|[^\W\d]+", text)
    months, numbers = (
        [_MONTHS[p] for p in parts if p in _MONTHS],
        sorted((p for p in parts if p.isdecimal()), key=len),
    )
    if len(parts) == 3 and len(months) == 1 and [len(n) > 2 for n in numbers] == [False, True]:
        return _Typed(int(numbers[1]), months[0], int(numbers[0]))
    if len(parts) == 3 and numbers and len(numbers[-1]) <= 2:
        raise ValueError("has a year of two digits, whose century is not known")
    raise ValueError(
        "is not a date" + "; format a spreadsheet's column as dates" * text.isdecimal()
    )


def _day(typed: _Typed | None, day_first: bool | None) -> np.datetime64:
    if typed is None:
        return np.datetime64("NaT", "D")
    year, month, day, settled = typed
    if not settled and day_first is None and day != month:
        raise ValueError(
            "is ambiguous, and no date shows whether day or month is first. Pass day_first=True "
            "or day_first=False"
        )
    if not settled and not day_first:
        month, day = day, month
    try:
        if year >= _EARLIEST_YEAR:
            return np.datetime64(datetime.date(year, month, day))
    except ValueError:
        pass
    order = "" if settled else f", with the {'day' if day_first else 'month'} first as in the rest"
    raise ValueError(f"is no possible date{order}")


def read_dates(table: PlainTable, columns: Sequence[int], day_first: bool | None) -> list[Array]:
    """Return some columns as days, with NaT where they are blank. All share one order."""
    texts = {
        n: pd.factorize(table.columns[n], use_na_sentinel=False)
        for n in columns
        if table.columns[n].dtype.kind != "M"
    }

    def convert(column: int, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        (codes, distinct), done = texts[column], []
        for code, item in enumerate(items):
            try:
                done.append(function(item))
            except ValueError as error:
                place = (
                    f"{table.place(int((codes == code).argmax()))}, column {table.header[column]!r}"
                )
                raise ValueError(f"{place}: {distinct[code]!r} {error}.") from None
        return done

    typed = {n: convert(n, _parse, distinct) for n, (_, distinct) in texts.items()}
    if day_first is None:
        proofs = [
            t.day > 12
            for each in typed.values()
            for t in each
            if t and not t.settled and (t.day > 12) != (t.month > 12)
        ]
        # The more usual order holds, so that an error names the odd one out.
        day_first = 2 * sum(proofs) >= len(proofs) if proofs else None
    days = {
        n: np.array(convert(n, partial(_day, day_first=day_first), each), "M8[D]")[texts[n][0]]
        for n, each in typed.items()
    }
    return [days[n] if n in days else table.columns[n].astype("M8[D]") for n in columns]


def read_date(name: str, value: Any, day_first: bool | None) -> np.datetime64:
    """Return one date that was given as an argument."""
    try:
        typed = _parse(pd.Timestamp(value) if isinstance(value, np.datetime64) else value)
        if typed is None:
            raise ValueError("is not a date")
        if day_first is None and max(typed.day, typed.month) > 12:
            day_first = typed.day > 12
        return _day(typed, day_first)
    except ValueError as error:
        raise ValueError(f"{name}={value!r} {error}.") from None
