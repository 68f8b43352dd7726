"""What each column of a table is: a key that labels the rows, or values under some labels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..._utils import listing
from .._cells import MISSING, any_of, clean, fold, is_number
from .._hmd import SEXES
from ._age_labels import age_of
from ._body import Shape
from ._options import Options
from ._words import (
    KEYS,
    QUANTITIES,
    is_life_table_column,
    is_total,
    is_unknown,
    mentions,
    quantity_in,
    quantity_of,
    role_of,
    sex_in,
    sex_of,
)
from ._year_labels import calendar_time, time_in, time_of

_COHORT = any_of(
    "cohort, birth year, year of birth, yob, geburtsjahr, jahrgang, génération, année de "
    "naissance, geboortejaar, födelseår"
)
_PART_OF_YEAR = re.compile(
    r"(iso ?|mmwr |calendar )?(week|month|quarter)|kalenderwoche|woche|monat|semaine|mois|semana|"
    r"mes|settimana|mese|maand|vecka|manad|uke|uge|maned"
)


class NoTable(ValueError):
    """These rows are no table that can be read."""


@dataclass(eq=False)
class Column:
    """A column with its header and a sample of its cells."""

    position: int
    #: The header's cells from the bottom up: the column's own, and with those that span it.
    own: list[Any]
    labels: list[Any]
    cells: list[Any]
    #: One of KEYS, or None. A column of values has a quantity, and any labels of its header.
    key: str | None = None
    quantity: str | None = None
    across: dict[str, Any] = field(default_factory=dict)
    #: Whether the caller named it.
    chosen: bool = False

    @property
    def name(self) -> Any:
        """The lowest cell of its header that is filled."""
        return self.own[0] if self.own else ""

    def share(self, test: Callable[[Any], Any]) -> float:
        """Return the share of its labels that pass a test, totals apart."""
        cells = [cell for cell in self.cells if not (is_total(cell) or is_unknown(cell))]
        return sum(bool(test(cell)) for cell in cells) / len(cells) if cells else 0.0

    @cached_property
    def is_numeric(self) -> bool:
        """Whether any of it is numbers, or all of it marks of missing values."""
        return any(map(is_number, self.cells)) or all(clean(c) in MISSING for c in self.cells)


def read_columns(shape: Shape, options: Options) -> list[Column]:
    """Return the columns. In an upper row of the header, a label spans the blanks after it."""
    rows = [[*shape.grid.rows[row], *[""] * shape.width][: shape.width] for row in shape.header]
    columns, spanning = [], [""] * len(rows)
    for position in range(shape.width):
        own = [row[position] if clean(row[position]) else None for row in rows]
        # In a frame's header a blank is a blank, and a corner cell names its row.
        spanning = [
            cell if cell is not None else held for cell, held in zip(own, spanning, strict=True)
        ]
        labels = [*spanning[:-1], own[-1]] if any(c is not None for c in own) else []
        spanning = (
            [""] * len(rows)
            if position == 0 and not sex_in(" ".join(map(clean, own)))
            else spanning
        )
        cells = [
            row[position] for row in shape.sample if position < len(row) and clean(row[position])
        ]
        own, labels = ([c for c in part[::-1] if clean(c)] for part in (own, labels))
        columns.append(Column(position, own, labels, cells))
    for name, role in options.columns.items():
        for column in _named(columns, name, shape):
            column.chosen = True
            column.key, column.quantity = (role, None) if role in KEYS else (None, role)
    for column in columns:
        column.labels = [options.relabel(cell) for cell in column.labels]
    return columns


def _named(columns: list[Column], name: Any, shape: Shape) -> list[Column]:
    """Return the columns of this name: exactly, or else in any letter case, or as "#3"."""
    for same in (
        lambda cell: str(cell).strip() == str(name),
        lambda cell: clean(cell) == clean(name),
    ):
        if found := [column for column in columns if any(map(same, column.labels))]:
            return found
    if found := [column for column in columns if name == f"#{column.position + 1}"]:
        return found
    names = listing((repr(column.name) for column in columns if column.own), 12)
    raise NoTable(
        f"{shape.grid.place(shape.header[-1])}: there is no column {name!r} among {names}."
    )


def _labels_across(columns: list[Column], test: Callable[[Any], Any]) -> list[Column]:
    return [c for c in columns if not c.key and c.is_numeric and any(map(test, c.labels))]


def _holds(column: Column, key: str, options: Options) -> bool:
    """Say whether a column's cells are labels of this key."""
    tests: dict[str, Callable[[Any], Any]] = {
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
    free = [c for c in free if not _COHORT.search(fold(c.name)) and not _is_value_header(c)]
    return named or [c for c in free if mentions(key, c.name) and _holds(c, key, options)][:1]


def _by_content(columns: list[Column], key: str, options: Options) -> list[Column]:
    """Return the column whose cells show that it holds a key, where no name says so."""
    free = [c for c in columns if not (c.key or c.quantity) and _holds(c, key, options)]
    # Plain numbers could be counts, unless their header is blank or they come before all values.
    worded = [c for c in free if c.share(is_number) < 1 and not _COHORT.search(fold(c.name))]
    if worded or key == "sex":
        # Of a code and its label, the label says more.
        return sorted(worded, key=lambda c: -sum(len(clean(cell)) for cell in c.cells))[:1]
    values = [c.position for c in columns if not c.key and c.is_numeric and _is_value_header(c)]
    plain = [c for c in free if not _is_value_header(c) and not _COHORT.search(fold(c.name))]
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


def _is_value_header(column: Column) -> bool:
    tests = (quantity_of, time_in, age_of, is_total, lambda cell: sex_of(cell) in SEXES)
    return bool(column.own) and any(test(column.name) for test in tests)


def find_keys(columns: list[Column], shape: Shape, options: Options) -> None:
    """Mark the columns of years, ages, sexes and populations."""
    place = shape.grid.place(shape.header[-1])
    for column in columns:
        part = _PART_OF_YEAR.fullmatch(fold(column.name))
        asked = column.chosen or clean(column.name) in map(clean, options.where)
        if part and not asked and not all(map(is_total, column.cells)):
            raise ValueError(f"{place}: {not_yearly(part[2] or str(column.name))}")
    across = {
        "year": len(_labels_across(columns, calendar_time)) > 1,
        "age": len(_labels_across(columns, age_of)) > 1,
        "sex": len(_labels_across(columns, sex_in)) > 1,
    }
    for finder in ("name", "content"):
        for key in KEYS:
            if any(column.key == key for column in columns):
                continue
            if finder == "name":
                found = _by_name(columns, key, options, across.get(key, False))
            else:
                found = (
                    [] if across.get(key) and key != "sex" else _by_content(columns, key, options)
                )
            for column in found:
                column.key = key
    cohort = [c for c in columns if _COHORT.search(fold(c.name)) and _holds(c, "year", options)]
    if cohort and not (across["year"] or any(c.key == "year" for c in columns)):
        raise ValueError(
            f"{place}: {cohort[0].name!r} holds years of birth, so this is cohort data; expected "
            "calendar years."
        )


def not_yearly(part: str) -> str:
    """Say that data comes in parts of years."""
    how = f"{part}ly" if part in ("week", "month", "quarter") else f"by {part!r}"
    return f"the data is {how}, and only whole years can be read. Sum it to years first."


def _life_table_columns(columns: list[Column]) -> list[Column]:
    """Return the columns of a life table that look like counts or rates and are not."""
    symbols = {re.sub(r"[\W_]", "", str(column.name)): column for column in columns}
    marked = [c for c in columns if is_life_table_column(c.name) or role_of(c.name) == "survivors"]
    if not any(
        fold(c.name).replace("(", "")[:2] not in ("dx", "ex") or c.name == "ex" for c in marked
    ):
        return []
    # Beside the commutation columns D and N, M is one too.
    capitals = [symbols["Mx"]] if {"Mx", "Nx"} <= set(symbols) else []
    lower = symbols.get("lx")
    return capitals + [
        c for c in marked if role_of(c.name) != "survivors" or (lower and c.name != lower.name)
    ]


def find_values(columns: list[Column], options: Options) -> list[Column]:
    """Return the columns of values, each with its quantity if it says one, and its labels."""
    keys = {column.key for column in columns}
    free = [column for column in columns if not column.key]
    for column in free:
        if "sex" not in keys:
            column.across = _sex_among(column.labels)
    spread = None if "year" in keys and "age" in keys else "age" if "year" in keys else "year"
    if spread is not None:
        tests = (age_of,) if spread == "age" else (calendar_time, time_in)
        for column in free:
            found = [cell for test in tests for cell in column.labels if test(cell)]
            if found and column.is_numeric:
                column.across[spread] = found[0]
        if any(spread in column.across for column in free):
            return _wide_values(free, spread)
    return _long_values(free, options, "sex" in keys)


def _wide_values(free: list[Column], spread: str) -> list[Column]:
    first = min(column.position for column in free if spread in column.across)
    left_out, values = _life_table_columns(free), []
    for column in free:
        if spread not in column.across:
            # A mangled label is kept, so that it is refused later and not passed over.
            mangled = column.position > first or re.search(r"\d", clean(column.name))
            if not (mangled and any(map(is_number, column.cells))) or any(
                map(is_total, column.labels)
            ):
                continue
            column.across[spread] = column.labels[0] if column.labels else ""
        if column not in left_out:
            named = [quantity for cell in column.labels if (quantity := quantity_of(cell))]
            column.quantity = column.quantity or next(iter(named), "value")
            values.append(column)
    # A quantity that is named once holds for the columns after it, and the first for any before.
    current = next((column.quantity for column in values if column.quantity != "value"), "value")
    for column in values:
        column.quantity = current = current if column.quantity == "value" else column.quantity
    return values


def _long_values(free: list[Column], options: Options, has_sex: bool) -> list[Column]:
    named = {column: role_of(column.labels[0]) for column in free if column.labels}
    # M and Total are sexes only among other sexes; else they are a rate and a plain value.
    by_sex = [] if has_sex else [column for column in named if sex_of(column.labels[0]) in SEXES]
    if len(by_sex) < 2 or {"deaths", "exposure"} & set(named.values()):
        by_sex = [c for c in by_sex if named[c] is None and not is_total(c.labels[0])]
    left_out, exact = _life_table_columns(free), {named[c] for c in named if c not in by_sex}
    for column, role in named.items():
        if not has_sex:
            column.across = _sex_among(column.labels[column not in by_sex :])
        if column.chosen or column in left_out:
            continue
        if column in by_sex or role not in (*QUANTITIES, "value"):
            role = _longer_name(column, column in by_sex, exact) if column.is_numeric else None
        if role not in options.columns.values():
            column.quantity = role
    values = _without_workings([column for column in free if column.quantity], free)
    # A label column beside a column of values, as in Eurostat's files, is empty.
    filled = {column.quantity for column in values if column.cells}
    values = [column for column in values if column.cells or column.quantity not in filled]
    return values or _only_numbers([column for column in named if column not in left_out])


def _without_workings(values: list[Column], free: list[Column]) -> list[Column]:
    """Leave out what someone worked out beside the table: a repeat, beyond a nameless column."""
    kept: list[Column] = []
    for column in values:
        twins = [
            c for c in kept if (c.quantity, c.labels[1:]) == (column.quantity, column.labels[1:])
        ]
        between = range(twins[-1].position + 1 if twins else column.position, column.position)
        # Ages of its own make it a table beside the first.
        beside = [c for c in free if c.position in between]
        if len(beside) < len(between) or all(c.own for c in beside):
            kept.append(column)
    return kept


def _sex_among(labels: Sequence[Any]) -> dict[str, Any]:
    sexes = [sex for sex in map(sex_of, labels) if sex in SEXES]
    return {"sex": sexes[0]} if sexes else {}


def _longer_name(column: Column, is_sex: bool, exact: set[str | None]) -> str | None:
    """Return the quantity of a column such as "Male deaths", unless another has the bare name."""
    own = None if len(clean(column.labels[0])) == 1 else quantity_of(column.labels[0])
    if own is not None:
        return None if own in exact else own
    above = [quantity for cell in column.labels[1:] if (quantity := quantity_of(cell))]
    return next(iter(above), "value") if is_sex else None


def _only_numbers(columns: list[Column]) -> list[Column]:
    """Return the one column of numbers, where no name is that of a quantity."""
    numeric = [column for column in columns if column.share(is_number) > 0.5]
    likely = [c for c in numeric if is_total(c.name) or quantity_in(str(c.name))] or numeric
    if len(likely) != 1:
        return []
    likely[0].quantity, likely[0].across = "value", {}
    return likely
