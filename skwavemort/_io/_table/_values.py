"""Finding the columns of values, each with its quantity and the labels of its header."""

import re
from collections.abc import Sequence

from .._cells import (
    is_number,
)
from .._options import Options
from .._spelling import clean
from .._types import Cell
from .._words import (
    KEYS,
    QUANTITIES,
    SEXES,
    age_of,
    calendar_time,
    is_expectancy,
    is_life_table_column,
    is_total,
    quantity_in,
    quantity_of,
    role_of,
    sex_of,
    symbol_of,
    time_in,
)
from ._columns import Column

# No life expectancy is larger, and nearly every exposure is.
_LONGEST_LIFE = 125


def _is_life_table(columns: list[Column]) -> bool:
    """Say whether columns are a life table's. Dx and Ex alone are real deaths and exposure."""
    letters = {(symbol_of(column.name) or "").lower() for column in columns}
    for column in columns:
        symbol = symbol_of(column.name)
        if symbol in ("e", "E"):
            beside_rates = bool(letters & {"q", "m", "p"}) and _could_be_years(column)
            if column.name == "ex" or beside_rates or _spells_out_expectancy(column):
                return True
        elif symbol not in ("d", "D") and _is_of_a_life_table(column):
            return True
    return False


def _spells_out_expectancy(column: Column) -> bool:
    """Say whether a column is named as life expectancy in words, and not only by its symbol."""
    return is_expectancy(re.sub(r"\b[eE] ?_?\(?x\)?", "", str(column.name)))


def _is_of_a_life_table(column: Column) -> bool:
    """Say whether a column is named as one that only a life table has."""
    return is_life_table_column(column.name) or role_of(column.name) == "survivors"


def _could_be_years(column: Column) -> bool:
    """Say whether a column's numbers are all small enough to be life expectancies."""
    wholes = (re.match(r"\d+", clean(cell)) for cell in column.cells)
    return all(int(whole[0]) <= _LONGEST_LIFE for whole in wholes if whole)


def _mark_life_table(columns: list[Column]) -> None:
    """Mark the columns of a life table that look like counts or rates and are not."""
    if not _is_life_table(columns):
        return
    symbols = {symbol_of(column.name) for column in columns}
    for column in columns:
        symbol = symbol_of(column.name)
        if column.chosen or quantity_of(column.name) in ("probability", "survival"):
            continue
        if symbol == "M" and "N" in symbols:
            # Beside the commutation columns D and N, M is one too.
            column.printed = "derived"
        elif symbol in ("l", "L", "S") or role_of(column.name) == "survivors":
            if symbol in ("L", "S") and "l" in symbols:
                column.printed = "derived"
        elif is_expectancy(column.name):
            column.printed = "expectancy"
        elif is_life_table_column(column.name):
            column.printed = "derived"


def find_values(columns: list[Column], options: Options) -> list[Column]:
    """Return the columns of values, each with its quantity if it says one, and its labels."""
    keys = {column.key for column in columns}
    free = [column for column in columns if not column.key]
    _mark_life_table(free)
    for column in free:
        if "sex" not in keys:
            column.across = _sex_among(column.labels)
    if not {"year", "age"} <= keys:
        # The key that has no column may run across.
        spread = "age" if "year" in keys else "year"
        tests = (age_of,) if spread == "age" else (calendar_time, time_in)
        for column in free:
            found = [cell for test in tests for cell in column.labels if test(cell)]
            if found and column.is_numeric:
                column.across[spread] = found[0]
        if any(spread in column.across for column in free):
            return _wide_values(free, spread)
    return _long_values(free, options, "sex" in keys)


def _first_quantity(labels: Sequence[Cell]) -> str:
    """Return the first quantity that some labels name, or else "value"."""
    return next(filter(None, map(quantity_of, labels)), "value")


def _wide_values(free: list[Column], spread: str) -> list[Column]:
    """Return the columns of values of a table whose years or ages, ``spread``, run across."""
    first = min(column.position for column in free if spread in column.across)
    values = []
    for column in free:
        if spread not in column.across:
            # A mangled label is kept, so that it is refused later and not passed over.
            mangled = column.position > first or re.search(r"\d", clean(column.name))
            is_sum = any(map(is_total, column.labels))
            if is_sum or not (mangled and any(map(is_number, column.cells))):
                continue
            column.across[spread] = column.labels[0] if column.labels else ""
        if not column.printed:
            column.quantity = column.quantity or _first_quantity(column.labels)
            values.append(column)
    # A quantity that is named once holds for the columns after it, and the first for any before.
    current = next((column.quantity for column in values if column.quantity != "value"), "value")
    for column in values:
        if column.quantity == "value":
            column.quantity = current
        current = column.quantity
    return values


def _long_values(free: list[Column], options: Options, has_sex: bool) -> list[Column]:
    """Return the columns of values of a table in which no years or ages run across."""
    roles = {column: role_of(column.labels[0]) for column in free if column.labels}
    # M and Total are sexes only among other sexes; else they are a rate and a plain value.
    by_sex = [] if has_sex else [column for column in roles if sex_of(column.labels[0]) in SEXES]
    if len(by_sex) < 2 or {"deaths", "exposure"} & set(roles.values()):
        by_sex = [c for c in by_sex if roles[c] is None and not is_total(c.labels[0])]
    exact = {roles[c] for c in roles if c not in by_sex and not c.printed}
    for column, role in roles.items():
        if not has_sex:
            labels = column.labels if column in by_sex else column.labels[1:]
            column.across = _sex_among(labels)
        if column.chosen or column.printed:
            continue
        if column in by_sex or role not in (*QUANTITIES, "value"):
            role = _longer_name(column, column in by_sex, exact) if column.is_numeric else None
        # A column that the caller named takes the place of others of its kind, and of unnamed ones.
        is_displaced = role == "value" and not set(options.chosen_roles) <= set(KEYS)
        if role not in options.chosen_roles and not is_displaced:
            column.quantity = role
    values = _without_workings([column for column in free if column.quantity], free)
    # A label column beside a column of values, as in Eurostat's files, is empty.
    filled = {column.quantity for column in values if column.cells}
    values = [column for column in values if column.cells or column.quantity not in filled]
    return values or _only_numbers([column for column in roles if not column.printed])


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


def _sex_among(labels: Sequence[Cell]) -> dict[str, Cell]:
    """Return the first sex among some labels, as a column's ``across`` holds it."""
    sexes = [sex for sex in map(sex_of, labels) if sex in SEXES]
    return {"sex": sexes[0]} if sexes else {}


def _longer_name(column: Column, is_sex: bool, exact: set[str | None]) -> str | None:
    """Return the quantity of a column such as "Male deaths", unless another has the bare name."""
    own = None if len(clean(column.labels[0])) == 1 else quantity_of(column.labels[0])
    if symbol_of(column.labels[0]) == "S":
        own = "survivors"
    if own is not None:
        return None if own in exact else own
    return _first_quantity(column.labels[1:]) if is_sex else None


def _only_numbers(columns: list[Column]) -> list[Column]:
    """Return the one column of numbers, where no name is that of a quantity."""
    numeric = [column for column in columns if column.share(is_number) > 0.5]
    likely = [c for c in numeric if is_total(c.name) or quantity_in(str(c.name))] or numeric
    if len(likely) != 1:
        return []
    likely[0].quantity = "value"
    likely[0].across = {}
    return likely
