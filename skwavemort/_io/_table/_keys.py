"""Finding the columns that label a table's rows: its years, ages, sexes and populations."""

import re
from collections.abc import Callable

from ...exceptions import (
    FormatError,
    Place,
    Remedy,
)
from .._cells import (
    is_number,
)
from .._options import Options
from .._spelling import clean, fold
from .._types import Cell
from .._words import (
    KEYS,
    SEXES,
    age_of,
    calendar_time,
    is_total,
    mentions,
    quantity_of,
    role_of,
    sex_in,
    sex_of,
    time_in,
    time_of,
)
from ._body import Shape
from ._columns import Column

_PART_OF_YEAR = re.compile(
    r"(iso ?|mmwr |calendar )?(week|month|quarter)|kalenderwoche|woche|monat|semaine|mois|semana|"
    r"mes|settimana|mese|maand|vecka|manad|uke|uge|maned"
)


def _labels_across(columns: list[Column], test: Callable[[Cell], object]) -> list[Column]:
    """Return the columns of numbers that have a label in their header which passes a test."""
    return [c for c in columns if not c.key and c.is_numeric and any(map(test, c.labels))]


def _holds(column: Column, key: str, options: Options) -> bool:
    """Say whether a column's cells are labels of this key."""
    tests: dict[str, Callable[[Cell], object]] = {
        "year": calendar_time,
        "age": age_of,
        "sex": lambda cell: sex_of(cell) in SEXES and len(clean(cell)) > 1,
    }
    return key in tests and column.share(lambda c: tests[key](options.relabel(c, key))) > 0.5


def _by_name(columns: list[Column], key: str, options: Options, is_across: bool) -> list[Column]:
    """Return the columns that are named for a key, or else one whose name mentions it."""

    def fits(column: Column) -> bool:
        if is_across or role_of(column.name) != key:
            # A corner cell may name what runs across, and not what lies below it.
            return _holds(column, key, options)
        # An empty column stands beside the code in Eurostat's files.
        readable = key != "year" or column.share(lambda cell: time_of(options.relabel(cell, key)))
        return bool(column.cells and readable)

    free = [column for column in columns if not (column.key or column.quantity)]
    named = [column for column in free if key in map(role_of, column.own[:2]) and fits(column)]
    free = [c for c in free if not mentions("cohort", c.name) and not is_value_header(c)]
    return named or [c for c in free if mentions(key, c.name) and _holds(c, key, options)][:1]


def _by_content(columns: list[Column], key: str, options: Options) -> list[Column]:
    """Return the column whose cells show that it holds a key, where no name says so."""
    free = [c for c in columns if not (c.key or c.quantity) and _holds(c, key, options)]
    # Plain numbers could be counts, unless their header is blank or they come before all values.
    worded = [c for c in free if c.share(is_number) < 1 and not mentions("cohort", c.name)]
    if worded or key == "sex":
        # Of a code and its label, the label says more.
        return sorted(worded, key=lambda c: -sum(len(clean(cell)) for cell in c.cells))[:1]
    values = [c.position for c in columns if not c.key and c.is_numeric and is_value_header(c)]
    plain = [c for c in free if not is_value_header(c) and not mentions("cohort", c.name)]
    plain = [c for c in plain if c.position < min(values, default=0)]
    if key == "age" and any(c.key == "year" for c in columns):
        # Beside years, ages repeat or come in groups. A column that only counts the rows does not.
        years = next(c for c in columns if c.key == "year")
        plain = [
            c
            for c in plain
            if len(set(c.cells)) < len(c.cells) or (c.own and len(set(years.cells)) == 1)
        ]
    return plain[-1:]


def is_value_header(column: Column) -> bool:
    """Say whether a column is headed as values are: by a quantity, a time, an age or a sex."""
    tests = (quantity_of, time_in, age_of, is_total, lambda cell: sex_of(cell) in SEXES)
    return bool(column.own) and any(test(column.name) for test in tests)


def find_keys(columns: list[Column], shape: Shape, options: Options) -> None:
    """Mark the columns of years, ages, sexes and populations."""
    for column in columns:
        part = _PART_OF_YEAR.fullmatch(fold(column.name))
        asked = column.chosen or clean(column.name) in map(clean, options.where)
        if part and not asked and not all(map(is_total, column.cells)):
            raise not_yearly(part[2] or str(column.name), shape.place)
    across = {
        "year": len(_labels_across(columns, calendar_time)) > 1,
        "age": len(_labels_across(columns, age_of)) > 1,
        "sex": len(_labels_across(columns, sex_in)) > 1,
    }
    for by_name in (True, False):
        for key in KEYS:
            if any(column.key == key for column in columns):
                continue
            is_across = across.get(key, False)
            if by_name:
                found = _by_name(columns, key, options, is_across)
            elif is_across and key != "sex":
                found = []
            else:
                found = _by_content(columns, key, options)
            for column in found:
                column.key = key
    cohort = [c for c in columns if mentions("cohort", c.name) and _holds(c, "year", options)]
    if cohort and not (across["year"] or any(c.key == "year" for c in columns)):
        cohort[0].key = "year"


def not_yearly(part: str, place: Place) -> FormatError:
    """Return the refusal of data that comes in parts of years."""
    how = f"{part}ly" if part in ("week", "month", "quarter") else f"by {part!r}"
    problem = f"the data is {how}, and only whole years can be read."
    return FormatError(problem, place, Remedy("Sum it to years first."))
