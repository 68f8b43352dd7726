"""From records to tables of years by ages."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core import first_cell
from ..._utils import Array, listing, warn
from .._cells import clean, each, fold, is_number, objects, read_numbers
from .._grouping import Quantity
from ._age_groups import Ages, read_age_groups
from ._assemble import too_high
from ._choice import known_ages, within
from ._columns import not_yearly
from ._options import Options
from ._qualifiers import counted_on, scale_of, standing
from ._records import Records
from ._year_labels import time_in, time_of

_ENDS = {(1, 1): "start", (12, 31): "end"}


def _numbers(records: Records, role: str, decimal: str | None, options: Options) -> Array:
    grid = records.grids[0]
    # Destatis defines its dash as exactly zero.
    destatis = any(
        re.search(r"destatis|genesis-", fold(text)) for text in records.titles + records.notes
    )
    zero = {*options.zero, *["-"] * destatis}
    return read_numbers(
        records.cells[role], decimal, grid.separator, options.missing, zero, records.place
    )


def _check_unique(records: Records, cell: Array, years: Array, ages: Array) -> None:
    repeated = pd.Index(cell).duplicated()
    if not repeated.any():
        return
    second = int(repeated.argmax())
    first = int((cell == cell[second]).argmax())
    one, other = (records.grids[records.sheets[n]] for n in (first, second))
    if one is not other:
        sheets = listing((grid.label for grid in records.grids), 20)
        raise ValueError(
            f"{records.name} has the same cells on several sheets ({sheets}); choose one, as in "
            f"sheet={one.label!r}."
        )
    apart = {n: c for n, c in records.others.items() if clean(c[first]) != clean(c[second])}
    # The fewer values a column has, the likelier it is a category and no measurement.
    names = sorted(
        apart, key=lambda name: (len(pd.unique(apart[name])), is_number(apart[name][first]))
    )
    advice = "No other column tells them apart."
    if names:
        choice = {names[0]: str(apart[names[0]][first]).strip()}
        advice = (
            f"They differ in {names[0]} ({listing(pd.unique(apart[names[0]]))}); choose as "
            f"in where={choice}."
        )
    raise ValueError(
        f"{records.place(second)}: duplicate of year {years[second]}, age {ages[second]}, first "
        f"given at {one.unit} {one.lines[records.rows[first]]}. Nothing is summed. {advice}"
    )


def _own_open_groups(
    values: Array, is_floating: bool, starts: Array, offered: dict[int, Array]
) -> Array:
    """Put each year's own open group in its table, with zeros above it, and return their ages.

    ``offered`` holds by first age the values of each open label. A year takes the highest that it
    has. One that does not say where it starts follows the year's last closed age that has a value.
    """
    own = np.full(len(values), starts[-1])
    for row in range(len(values)):
        have = [age for age, column in offered.items() if not np.isnan(column[row])]
        seen = np.flatnonzero(~np.isnan(values[row, :-1]))
        if not have or not len(seen):
            continue
        age = max(have)
        value = offered[age][row]
        if is_floating and age == starts[-1]:
            age = starts[seen[-1] + 1]
        if age < starts[-1]:
            own[row], values[row, starts >= age] = age, 0.0
            values[row, starts == age] = value
    return own


def _lay_out(
    records: Records, times: Array, ages: Ages, numbers: dict[str, Array], wanted: Array
) -> dict[str, Quantity]:
    record_years = np.array([time.year for time in times])
    years, rows = np.unique(record_years, return_inverse=True)
    lengths = np.ones(len(years), dtype=int)
    lengths[rows] = [time.length for time in times]
    for record in np.flatnonzero(lengths[rows] != [time.length for time in times])[:1]:
        label = str(records.cells["year"][record])
        raise ValueError(
            f"{records.place(record)}: periods of different lengths start in "
            f"{record_years[record]}. "
            f"Leave one out, as in labels={ {label: None} }."
        )
    inner = ages.is_open & (ages.firsts < ages.firsts.max())
    starts = np.unique(ages.firsts[~inner])
    at = rows[~inner], np.searchsorted(starts, ages.firsts[~inner])
    given = np.zeros((len(years), len(starts)), dtype=bool)
    given[at] = True
    tables = {}
    for role, values in numbers.items():
        table, offered = np.full(given.shape, np.nan), {}
        table[at] = values[~inner]
        for age in np.unique(ages.firsts[ages.is_open]):
            which = ages.is_open & (ages.firsts == age)
            offered[age] = np.full(len(years), np.nan)
            offered[age][rows[which]] = values[which]
        own = _own_open_groups(table, bool(ages.is_floating.any()), starts, offered)
        given |= starts >= own[:, None] + (own == starts[-1])[:, None]
        tables[role] = Quantity(
            table, years, lengths, starts, ages.end, bool(ages.is_open.any()), own
        )
    absent = (
        ~given
        & np.isin(starts, ages.firsts[wanted])
        & np.isin(years, record_years[wanted])[:, None]
    )
    if absent.any():
        warn(
            f"{records.name} has no row for {absent.sum()} cells, the first at "
            f"{first_cell(absent, years, starts)}; they count as missing."
        )
    return tables


def _whole_years(records: Records, times: Array, is_count: bool) -> Array:
    """Mark the records to keep, and refuse weeks, months and quarters.

    Of a population that is counted several times a year, the count on 1 January is kept.
    """
    distinct = set(times)
    by_year = pd.Series([time.year for time in distinct if not time.side])
    parts = {time.part for time in distinct} - {None}
    # Alone, 2000-02 is a period. Beside 2000-01 it is a month.
    if by_year.duplicated().any() and all(
        re.fullmatch(r"\d{4}-\d\d", clean(c)) for c in pd.unique(records.cells["year"])
    ):
        parts.add("month")
    dated = all(time.date or time.part for time in distinct)
    if not parts and not (dated and by_year.duplicated().any()):
        return np.ones(len(times), dtype=bool)
    first = np.array([time.date == (1, 1) for time in times])
    if is_count and first.any() and "week" not in parts:
        return first
    most = by_year.value_counts().max()
    part = (
        str(parts.pop()) if parts else "week" if most > 12 else "month" if most > 4 else "quarter"
    )
    raise ValueError(f"{records.place(0)}: {not_yearly(part)}")


def _population_tables(
    records: Records, times: Array, alone: bool, options: Options
) -> dict[str, tuple[Array, Array]]:
    """Return, by the moment of the count, the records of a population and their years."""
    dates = {time.date for time in set(times)}
    said = counted_on(records, options) if options.population_at is None else None
    # Beside deaths, a date only names the year.
    dated = alone and None not in dates and options.population_at != "mid-year"
    moment = options.population_at or _ENDS.get(said or (0, 0), "mid-year")
    moments = np.array([_ENDS.get(t.date, "mid-year") if dated else moment for t in times])
    if options.population_at is None:
        for month, day in {date for date in (dates if dated else [said]) if date} - set(_ENDS):
            if month not in (6, 7):
                warn(
                    f"{records.name}: a count on day {day} of month {month} is taken as the "
                    "year's mean population. Confirm it with population_at='mid-year'."
                )
    before = np.array([time.side == "-" for time in times])
    moments = np.where(
        [bool(time.side) for time in times] if moment != "mid-year" else False, "start", moments
    )
    if before.any() and moment == "mid-year":
        raise ValueError(
            f"{records.name} has counts before and after a change of territory, which are for 1 "
            "January. Pass population_at='start'."
        )
    found = {}
    for name, which in (
        ("population", moments == "mid-year"),
        ("start", (moments == "start") & ~before),
        ("end", (moments == "end") | before),
    ):
        if which.any():
            moved = [replace(t, year=t.year - 1) if t.side == "-" else t for t in times[which]]
            found[name] = which, objects(moved)
    return found


def pivot(
    records: Records, roles: Sequence[str], decimal: str | None, options: Options
) -> tuple[dict[str, Quantity], list[str]]:
    """Return a table for each quantity, and notes on their standing.

    A population counted at the start or at the end of the year is named "start" or "end".
    """
    times = each(lambda cell: time_of(cell) or time_in(cell), records.cells["year"], object)
    alone = list(roles) == ["population"]
    whole = _whole_years(records, times, alone)
    records, times = records.keep(whole), times[whole]
    years = np.array([time.year for time in times])
    wanted = within(
        years, options.years, int(max(t.length for t in set(times))) if "population" in roles else 0
    )
    partial_years, provisional = standing(records, years, roles[0])
    notes = _report_standing(
        records, years, partial_years & wanted, provisional & wanted & ~partial_years
    )
    if partial_years.all():
        raise ValueError(notes[0])
    records, times, wanted = (
        records.keep(~partial_years),
        times[~partial_years],
        wanted[~partial_years],
    )
    known = known_ages(records, wanted)
    records, times, wanted = records.keep(known), times[known], wanted[known]
    ages = read_age_groups(records)
    wanted &= within(ages.firsts, options.ages) & ~ages.is_subtotal
    when = pd.factorize(each(lambda t: (t.year, t.side), times, object))[0]
    cell = ((when * 1000 + ages.firsts) * 2 + ages.is_open)[~ages.is_subtotal]
    years = each(lambda time: time.year, times, int)[~ages.is_subtotal]
    _check_unique(records.keep(~ages.is_subtotal), cell, years, ages.firsts[~ages.is_subtotal])
    numbers = {}
    for role in roles:
        numbers[role] = np.full(len(times), np.nan)
        factor = scale_of(
            records,
            role,
            options,
            [r for r in roles if r != role and r not in ("rate", "probability")],
        )
        values = _numbers(records.keep(wanted), role, decimal, options)
        numbers[role][wanted] = values * factor if factor >= 1 else values / round(1 / factor, 9)

    def lay_out(which: Array, when: Array, chosen: dict[str, Array]) -> dict[str, Quantity]:
        kept = ~ages.is_subtotal[which]
        rows = np.flatnonzero(which)[kept]
        part = Ages(
            ages.firsts[rows],
            ages.is_open[rows],
            ages.is_subtotal[rows],
            ages.is_floating[rows],
            ages.end,
        )
        return _lay_out(
            records.keep(rows),
            when[kept],
            part,
            {k: v[rows] for k, v in chosen.items()},
            wanted[rows],
        )

    counts = _population_tables(records, times, alone, options) if "population" in numbers else {}
    if not alone:
        renamed = {
            next(iter(counts), role) if role == "population" else role: v
            for role, v in numbers.items()
        }
        tables = lay_out(np.ones(len(times), dtype=bool), times, renamed)
    else:
        tables = {
            name: lay_out(*found, {name: numbers["population"]})[name]
            for name, found in counts.items()
        }
    _check_scale(records, numbers, tables, options)
    return tables, notes


def _report_standing(
    records: Records, years: Array, partial: Array, provisional: Array
) -> list[str]:
    notes = []
    for label in pd.unique(records.cells["year"][partial]):
        year = int(years[records.cells["year"] == label][0])
        notes.append(
            f"{records.name}: {label!r} is a partial year, and is left out. To read it as a whole "
            f"year, pass labels={ {str(label): year} }."
        )
        warn(notes[-1])
    if provisional.any():
        shares = pd.Series(provisional).groupby(years).mean()
        notes.append(
            f"{records.name}: the figures for {listing(shares.index[shares > 0])} are "
            "provisional, wholly or in part."
        )
        if (shares > 0.5).any():
            warn(notes[-1])
    return notes


def _check_scale(
    records: Records, numbers: dict[str, Array], tables: dict[str, Quantity], options: Options
) -> None:
    for role in set() if "deaths" in numbers else {"rate", "probability"} & set(numbers):
        impossible = role == "probability" and (numbers[role] > 1).any()
        # per=1 is the user's word that the rates really are so high.
        if impossible or (options.per != 1 and too_high(tables[role].values, tables[role].ages)):
            worst = int(np.nanargmax(numbers[role]))
            raise ValueError(
                f"{records.place(worst)}: a {role} of {numbers[role][worst]:g} is too high; the "
                "values look per thousand, or per some other number. Say which, as in per=1000."
            )
