"""Choosing the records that are wanted. Nothing is ever summed over sexes or populations."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import Array, check_integer, listing, warn
from .._cells import bare, clean, each, fold, is_number
from .._hmd import SEXES
from ._age_labels import age_of
from ._options import Options
from ._records import Records
from ._words import is_total, is_unknown, sex_in, sex_of
from ._year_labels import time_in, time_of


def _context(records: Records, options: Options) -> list[str]:
    """Return the name of the sheet and the titles, the most telling first."""
    grid = records.grids[0]
    sheet = [grid.label] if grid.separator is None and not grid.header_rows else []
    return [*sheet, *records.titles[::-1], *records.headers.values()] if options.use_titles else []


def with_context(records: Records, options: Options) -> Records:
    """Give one table the year and the sex that only its sheet's name or its title says."""
    cells, texts = dict(records.cells), _context(records, options)
    for text in texts[: len(texts) - len(records.headers)]:
        if re.search(r"\b(cohort|kohorten?|generationen)", fold(text)) and "period" not in fold(
            text
        ):
            raise ValueError(
                f"{records.name} holds cohort data, as {text[:80]!r} says; expected period data. "
                "If its years are calendar years, pass use_titles=False."
            )
    sexes = [sex for text in texts if (sex := sex_in(text))]
    if "sex" not in cells and sexes:
        cells["sex"] = np.full(len(records.rows), sexes[0], dtype=object)
    if "year" not in cells:
        dated = (
            [text for text in texts if time_in(text)] if options.year is None else [options.year]
        )
        if not dated:
            raise ValueError(
                f"{records.name} has no column for year, and no years across or in its title. Say "
                "which year it is for, as in year=2020, or name the column with columns."
            )
        time = time_of(dated[0]) or time_in(dated[0])
        assert time is not None
        if options.year is None and dated[0] in records.titles and time.length == 1:
            warn(
                f"{records.name}: the year {time.year} is taken from the title {dated[0][:80]!r}. "
                "If it is another, pass it as year."
            )
        cells["year"] = np.full(len(records.rows), dated[0], dtype=object)
    elif options.year is not None:
        raise ValueError(
            f"{records.name} has its own years, so year does not apply; choose with years."
        )
    return replace(records, cells=cells)


def _names(cell: Any) -> set[str]:
    """Return the ways to ask for a label: whole, or by the code or the name in "BE:Belgium"."""
    text = bare(cell)
    found = re.fullmatch(r"(\w+): ?(.+)|(\d+) (.+)|(.+?) ?[(\[](.+)[)\]]|(.+?), (.+)", text)
    return {text, *(part for part in (found.groups() if found else ()) if part)}


def _matching(cells: Array, wanted: Any) -> Array:
    exact = each(lambda cell: clean(cell) == clean(wanted), cells)
    return exact if exact.any() else each(lambda cell: bare(wanted) in _names(cell), cells)


def read_sexes(cells: Array) -> Array:
    """Return the sex of each cell."""
    # Beside H for hombres, M is mujeres.
    spanish = {"h", "m"} <= set(map(clean, pd.unique(cells)))
    return each(
        lambda cell: "female" if spanish and clean(cell) == "m" else sex_of(cell), cells, object
    )


def _present(cells: Array) -> str:
    return listing((str(cell).strip() for cell in pd.unique(cells)), 12)


def _only_one(records: Records, cells: Array, labels: Array, what: str) -> None:
    different = labels != labels[0]
    if different.any():
        raise ValueError(
            f"{records.place(different.argmax())}: {what} has several values ({_present(cells)}); "
            f"choose one, as in {what}={str(cells[0]).strip()!r}."
        )


def _choose_population(records: Records, wanted: Any) -> Records:
    cells = records.cells.get("country")
    if wanted is None:
        if cells is not None:
            _only_one(records, cells, each(clean, cells, object), "population")
        return records
    # Its name may stand beside its code, under any header.
    for column in [] if cells is None else [cells]:
        if (found := _matching(column, wanted)).any():
            return records.keep(found)
    for column in records.others.values():
        if not is_number(wanted) and (found := _matching(column, wanted)).any():
            return records.keep(found)
    if cells is None:
        raise ValueError(
            f"{records.name} has no population column, so {wanted!r} cannot be chosen."
        )
    raise ValueError(f"{records.name} has no population {wanted!r}; it has {_present(cells)}.")


def _choose_sex(records: Records, options: Options) -> Records:
    cells, wanted = records.cells.get("sex"), options.sex
    if cells is None:
        if wanted is not None and sex_of(wanted) != "total":
            raise ValueError(f"{records.name} has no sex column, so {wanted!r} cannot be chosen.")
        return records
    labels = read_sexes(cells)
    if wanted is None:
        _only_one(records, cells, labels, "sex")
        return records
    found = labels == sex_of(options.relabel(wanted))
    if not found.any():
        unread = next(
            (str(c).strip() for c, s in zip(cells, labels, strict=True) if s not in SEXES), None
        )
        advice = f" Map a code as in labels={ {unread: wanted} }." if unread else ""
        raise ValueError(f"{records.name} has no sex {wanted!r}; it has {_present(cells)}.{advice}")
    return records.keep(found)


def chosen_records(records: Records, options: Options) -> Records:
    """Keep one sex and one population, and the rows that ``where`` names."""
    for column, value in options.where.items():
        cells = records.others.get(clean(column))
        if cells is not None:
            if not (found := _matching(cells, value)).any():
                raise ValueError(
                    f"{records.name} has no {column} {value!r}; it has {_present(cells)}."
                )
            records = records.keep(found)
    return _choose_sex(_choose_population(records, options.population), options)


def placed_records(records: Records) -> Records:
    """Leave out totals and unknown ages. Refuse any other record that cannot be placed."""
    year, age = records.cells["year"], records.cells["age"]
    has_year = each(lambda cell: bool(time_of(cell) or time_in(cell)), year)
    placed = has_year & each(lambda cell: bool(age_of(cell) or is_unknown(cell)), age)
    odd = np.flatnonzero(~placed & ~each(is_total, year) & ~each(is_total, age))
    numbers = [each(is_number, records.cells[role][odd]) for role in records.quantities]
    for record in odd[np.any(numbers, axis=0)]:
        key = "age" if has_year[record] else "year"
        label = records.cells[key][record]
        if not clean(label) and is_total(
            records.grids[records.sheets[record]].rows[records.rows[record]][0]
        ):
            continue
        hint = (
            " Did a spreadsheet turn a range into a date?" if re.search(r"[-/]", str(label)) else ""
        )
        advice = (
            f" Map it with labels, or leave it out with labels={ {str(label): None} }."
            if clean(label)
            else ""
        )
        raise ValueError(f"{records.place(record)}: cannot read the {key} {label!r}.{hint}{advice}")
    if not placed.any():
        raise ValueError(f"{records.name} has no row with a year and an age.")
    return records.keep(placed)


def known_ages(records: Records, wanted: Array) -> Array:
    """Mark the records of known age, and warn if the others among those ``wanted`` hold anyone."""
    unknown, values = each(is_unknown, records.cells["age"]), records.cells[records.quantities[0]]
    rows = np.flatnonzero(unknown & wanted)
    lost = [row for row in rows if is_number(values[row]) and clean(values[row]).strip("0.,")]
    if lost:
        warn(f"{records.place(lost[0])}: {len(lost)} rows of unknown age are left out.")
    if unknown.all():
        raise ValueError(f"{records.name} has no row with a known age.")
    return ~unknown


def within(labels: Array, wanted: Any, margin: int = 0) -> Array:
    """Mark the labels in a range or a list, as ``select`` takes them, or near them."""
    if wanted is None:
        return np.ones(len(labels), dtype=bool)
    ranged = isinstance(wanted, tuple) and len(wanted) == 2
    first, last = (
        wanted
        if ranged
        else (min(np.atleast_1d(wanted), default=None), max(np.atleast_1d(wanted), default=None))
    )
    low, high = (
        bound if end is None else check_integer("A range's end", end, 0)
        for end, bound in ((first, 0), (last, 10**6))
    )
    inside = (labels >= low - margin) & (labels <= high + margin)
    # An empty choice is for select to refuse, which can say what there is.
    return inside if inside.any() else ~inside
