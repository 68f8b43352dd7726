"""From records to tables of years by ages: which are data, which are wanted, where each goes."""

import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._core import Meaning, age_widths
from ..._utils import Array, listing, warn
from ._layout import Records
from ._numbers import is_number
from ._words import age_of, clean, is_total, is_unknown, period_length, sex_of, year_of


def each(function: Callable[[Any], Any], cells: Array, dtype: Any = bool) -> Array:
    """Apply ``function`` once to each distinct cell."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.fromiter(map(function, distinct), dtype, len(distinct))[codes]


def _is_note(records: Records, record: int, last_data_row: int) -> bool:
    """Say whether a row that holds a number is still only a footnote."""
    filled = [text for text in map(clean, records.grid.rows[records.rows[record]]) if text]
    marked = re.match(r"[#*†(\[]|(source|note)s?\b", filled[0])
    prose = records.rows[record] > last_data_row and len(filled) < records.width
    return bool(marked or (prose and re.match(r"[^\W\d]+[ :]", filled[0])))


def data_records(records: Records) -> Records:
    """Leave out blank rows, notes and totals. Refuse any other row that cannot be placed."""
    year, age = records.cells["year"], records.cells["age"]
    has_year = each(lambda cell: year_of(cell) is not None, year)
    placed = has_year & each(lambda cell: age_of(cell) is not None or is_unknown(cell), age)
    odd = np.flatnonzero(~placed & ~each(is_total, year) & ~each(is_total, age))
    numbers = [each(is_number, records.cells[role][odd]) for role in records.quantities]
    last_data_row = records.rows[placed].max(initial=0)
    for record in odd[np.any(numbers, axis=0)]:
        key = "age" if has_year[record] else "year"
        label, row = records.cells[key][record], records.grid.rows[records.rows[record]]
        if (not clean(label) and is_total(row[0])) or _is_note(records, record, last_data_row):
            continue
        hint = (
            " Did a spreadsheet turn a range into a date?" if re.search(r"[-/]", str(label)) else ""
        )
        raise ValueError(f"{records.place(record)}: cannot read the {key} {label!r}.{hint}")
    if not placed.any():
        raise ValueError(f"{records.grid.name} has no row with a year and an age.")
    records = records.keep(placed)
    if records.grid.separator:
        _check_widths(records)
    return records


def _check_widths(records: Records) -> None:
    grid, rows = records.grid, records.rows
    lengths = np.fromiter(map(len, grid.rows), int, len(grid.rows))[rows]
    for row in rows[lengths != records.width]:
        cells = grid.rows[row]
        if len(cells) < records.needed or any(cell.strip() for cell in cells[records.width :]):
            raise ValueError(
                f"{grid.place(row)}: {len(cells)} fields, where the header has {records.width}. Is "
                "the line cut, or a number with a separator in it not quoted?"
            )


def _choose(records: Records, cells: Array | None, wanted: Any, what: str) -> Records:
    name, read = records.grid.name, sex_of if what == "sex" else clean
    if cells is None:
        if wanted is not None:
            raise ValueError(f"{name} has no {what} column, so {wanted!r} cannot be chosen.")
        return records
    labels = each(read, cells, object)
    present = listing((str(cell).strip() for cell in pd.unique(cells)), 12)
    if wanted is None:
        different = labels != labels[0]
        if different.any():
            place = records.place(int(different.argmax()))
            raise ValueError(f"{place}: {what} has several values ({present}); choose one.")
        return records
    if read(wanted) not in labels:
        raise ValueError(f"{name} has no {what} {wanted!r}; it has {present}.")
    return records.keep(labels == read(wanted))


def chosen_records(
    records: Records, sex: Any, population: Any, where: Mapping[str, Any]
) -> Records:
    """Keep one sex and one population. Nothing is ever summed over them."""
    for column, value in where.items():
        records = _choose(records, records.others.get(clean(column)), value, column)
    records = _choose(records, records.cells.get("country"), population, "population")
    records = _choose(records, records.cells.get("sex"), sex, "sex")
    unknown = each(is_unknown, records.cells["age"])
    values = records.cells[records.quantities[0]]
    lost = [
        r for r in np.flatnonzero(unknown) if is_number(values[r]) and clean(values[r]).strip("0.,")
    ]
    if lost:
        message = f"{records.place(int(lost[0]))}: {len(lost)} rows of unknown age are left out."
        warn(message)
    if unknown.all():
        raise ValueError(f"{records.grid.name} has no row with a known age.")
    return records.keep(~unknown)


def _age_labels(records: Records) -> tuple[Array, bool]:
    """Return each record's first age, and whether the last is open, if the groups fit together."""
    codes, labels = pd.factorize(records.cells["age"])
    groups = [group for group in map(age_of, labels) if group]
    closed = [group.last or group.first or 0 for group in groups if not group.is_open]
    firsts = np.array([max(closed, default=-1) + 1 if g.first is None else g.first for g in groups])
    first_seen = np.flatnonzero(~pd.Index(codes).duplicated())
    steps = np.diff(np.unique(firsts))
    # Plain labels such as 0, 1, 5, 10 start groups, which never get narrower with age.
    lone_leap = len(steps) > 2 and steps[-1] > 1 and steps[-2] == 1
    grouped = all(g.last is None for g in groups) and (np.diff(steps) >= 0).all() and not lone_leap
    for low, high in pairwise(np.argsort(firsts, kind="stable")):
        if groups[low] == groups[high]:
            continue
        end = np.inf if groups[low].is_open else groups[low].last or firsts[low]
        pair = f"{labels[low]!r} and {labels[high]!r}"
        place = records.place(first_seen[high])
        if firsts[high] <= end:
            same = (groups[high].last or firsts[high]) == end and not groups[high].is_open
            if not (same and firsts[high] == firsts[low]):
                raise ValueError(f"{place}: the ages {pair} overlap; keep one kind of age group.")
        elif firsts[high] > end + 1 and not grouped:
            raise ValueError(
                f"{place}: no row covers the ages between {pair}. Add them, with missing values "
                "if need be, or label the groups as ranges."
            )
    last, assumed = groups[firsts.argmax()], int(age_widths(np.unique(firsts))[-1])
    if last.last is not None and last.last - firsts.max() + 1 != assumed:
        warn(
            f"{records.grid.name}: the last age group, {labels[firsts.argmax()]!r}, is taken to be "
            f"{assumed} years wide, like the one before it. Set open_ended if it is open.",
        )
    return firsts[codes], any(group.is_open for group in groups)


def pivot(records: Records, numbers: dict[str, Array]) -> tuple[dict[str, pd.DataFrame], bool]:
    """Return a table of years by ages for each quantity, and whether the last age is open."""
    firsts, is_open = _age_labels(records)
    years, rows = np.unique(each(year_of, records.cells["year"], int), return_inverse=True)
    ages, columns = np.unique(firsts, return_inverse=True)
    cell = rows * len(ages) + columns
    repeated = pd.Index(cell).duplicated()
    if repeated.any():
        second = int(repeated.argmax())
        first = records.grid.lines[records.rows[(cell == cell[second]).argmax()]]
        raise ValueError(
            f"{records.place(second)}: duplicate of year {years[rows[second]]}, "
            f"age {firsts[second]}, first given at {records.grid.unit} {first}. Nothing is "
            "summed; if another column tells them apart, choose with where."
        )
    absent = np.flatnonzero(np.bincount(cell, minlength=len(years) * len(ages)) == 0)
    if len(absent):
        warn(
            f"{records.grid.name} has no row for {len(absent)} cells, the first at year "
            f"{years[absent[0] // len(ages)]}, age {ages[absent[0] % len(ages)]}; "
            "they count as missing.",
        )
    tables, lengths = {}, np.ones(len(years), dtype=int)
    lengths[rows] = each(period_length, records.cells["year"], int)
    for role, values in numbers.items():
        table = np.full((len(years), len(ages)), np.nan)
        table[rows, columns] = values
        tables[role] = pd.DataFrame(table, years, ages)
        tables[role].attrs = Meaning().with_lengths(years, lengths).marks()
    return tables, is_open
