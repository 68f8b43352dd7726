"""From records to tables of years by ages."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._core import Quantity, first_cell
from ..._utils import Array, listing, warn
from ...exceptions import (
    ChoiceError,
    DataWarning,
    InputError,
    MissingDataWarning,
    Remedy,
    RowError,
    UnusedInputWarning,
)
from .._account import Account
from .._cells import is_number
from .._choosing import labels_in
from .._options import Options
from .._spelling import clean, each
from ._age_groups import Ages, read_age_groups
from ._choice import known_ages, within
from ._qualifiers import standing, years_of_birth_in
from ._records import Records
from ._times import population_moments, read_times, whole_years
from ._units import on_a_wrong_scale, quantity_numbers, too_high


def check_unique(records: Records, cell: Array, years: Array, ages: Array) -> None:
    """Refuse records that share a ``cell``, and say what would choose between them."""
    repeated = pd.Index(cell).duplicated()
    if not repeated.any():
        return
    second = int(repeated.argmax())
    first = int((cell == cell[second]).argmax())
    if records.grid_of(first) is not records.grid_of(second):
        sheets = [grid.origin.sheet for grid in records.grids]
        raise ChoiceError(
            f"it has the same cells on several sheets ({listing(sheets, 20)}).",
            records.whole,
            Remedy("Choose one, as in", {"sheet": records.grid_of(first).origin.sheet}),
            option="sheet",
            found=sheets,
        )
    earlier = records.place(first)
    year = f"year {years[second]}, " if years[second] else ""
    problem = f"duplicate of {year}age {ages[second]}"
    if earlier.rows:
        problem += f", first given at {earlier.unit} {earlier.rows[0]}"
    problem += ". Nothing is summed."
    apart = {n: c for n, c in records.others.items() if clean(c[first]) != clean(c[second])}
    if not apart:
        place = records.places(repeated)[0]
        raise RowError(f"{problem} No other column tells them apart.", place)
    # The fewer values a column has, the likelier it is a category and no measurement.
    name = min(apart, key=lambda name: (len(pd.unique(apart[name])), is_number(apart[name][first])))
    labels = labels_in(apart[name])
    raise ChoiceError(
        f"{problem} They differ in {name} ({listing(labels)}).",
        records.place(second),
        Remedy("Choose as in", {"where": {name: labels_in(apart[name][[first]])[0]}}),
        option="where",
        found=labels,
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
            own[row] = age
            values[row, starts >= age] = 0.0
            values[row, starts == age] = value
    return own


def _lay_out(
    records: Records,
    times: Array,
    ages: Ages,
    numbers: dict[str, Array],
    wanted: Array,
    may_have_gaps: bool,
) -> dict[str, Quantity]:
    """Return each role's numbers, one for each record, as a table of years by ages."""
    record_years = np.array([time.year for time in times])
    years, rows = np.unique(record_years, return_inverse=True)
    lengths = np.ones(len(years), dtype=int)
    lengths[rows] = [time.length for time in times]
    clashes = lengths[rows] != [time.length for time in times]
    if clashes.any():
        record = int(clashes.argmax())
        label = str(records.cells["year"][record])
        raise InputError(
            f"periods of different lengths start in {record_years[record]}.",
            records.place(record),
            Remedy("Leave one out, as in", {"labels": {label: None}}),
        )
    inner = ages.is_open & (ages.firsts < ages.firsts.max())
    starts = np.unique(ages.firsts[~inner])
    at = rows[~inner], np.searchsorted(starts, ages.firsts[~inner])
    given = np.zeros((len(years), len(starts)), dtype=bool)
    given[at] = True
    tables = {}
    for role, values in numbers.items():
        table = np.full(given.shape, np.nan)
        offered = {}
        table[at] = values[~inner]
        for age in np.unique(ages.firsts[ages.is_open]):
            which = ages.is_open & (ages.firsts == age)
            offered[age] = np.full(len(years), np.nan)
            offered[age][rows[which]] = values[which]
        own = _own_open_groups(table, bool(ages.is_floating.any()), starts, offered)
        # A year that opens early needs no rows from its own open age on.
        opens_early = own < starts[-1]
        given |= opens_early[:, None] & (starts >= own[:, None])
        tables[role] = Quantity(
            table, years, lengths, starts, ages.end, bool(ages.is_open.any()), own
        )
    absent = (
        ~given
        & np.isin(starts, ages.firsts[wanted])
        & np.isin(years, record_years[wanted])[:, None]
    )
    if absent.any() and not may_have_gaps:
        problem = (
            f"it has no row for {absent.sum()} cells, the first at "
            f"{first_cell(absent, years, starts)}; they count as missing."
        )
        warn(MissingDataWarning(problem, records.whole))
    return tables


def _report_standing(
    records: Records, years: Array, partial: Array, provisional: Array
) -> list[str]:
    """Warn of partial and provisional years, and return those warnings as notes."""
    notes = []
    for label in pd.unique(records.cells["year"][partial]):
        year = int(years[records.cells["year"] == label][0])
        remedy = Remedy("To read it as a whole year, pass", {"labels": {str(label): year}})
        left_out = UnusedInputWarning(
            f"{label!r} is a partial year, and is left out.", records.whole, remedy
        )
        if partial.all():
            raise InputError(left_out.problem, records.whole, remedy)
        notes.append(left_out.statement())
        warn(left_out)
    if provisional.any():
        shares = pd.Series(provisional).groupby(years).mean()
        problem = (
            f"the figures for {listing(shares.index[shares > 0])} are provisional, wholly or in "
            "part."
        )
        doubt = DataWarning(problem, records.whole)
        notes.append(doubt.statement())
        if (shares > 0.5).any():
            warn(doubt)
    return notes


def _usable(
    records: Records, roles: Sequence[str], options: Options, account: Account
) -> tuple[Records, Array, Array, list[str]]:
    """Leave out partial years and unknown ages.

    Returns the other records, their times, which are in the wanted years, and notes.
    """
    times = read_times(records, options, account)
    whole = whole_years(records, times, list(roles) == ["population"])
    if not whole.all():
        account.set_aside("Of several counts in a year, all but that of 1 January.")
    records = records.keep(whole)
    times = times[whole]
    years = np.array([time.year for time in times])
    margin = max(time.length for time in set(times)) if "population" in roles else 0
    # A year of birth is not yet the calendar year that the caller may mean.
    by_birth = options.kind == "data" and years_of_birth_in(records, options)
    wanted = within(years, None if by_birth else options.years, margin)
    partial, provisional = standing(records, years, roles[0])
    notes = _report_standing(records, years, partial & wanted, provisional & wanted & ~partial)
    records = records.keep(~partial)
    times = times[~partial]
    wanted = wanted[~partial]
    known = known_ages(records, wanted)
    return records.keep(known), times[known], wanted[known], notes


def _check_scale(
    records: Records, numbers: dict[str, Array], tables: dict[str, Quantity], options: Options
) -> None:
    """Refuse rates and probabilities that are too high to be per life."""
    if "deaths" in numbers:
        return
    for role in {"rate", "probability", "survival"} & set(numbers):
        is_impossible = role != "rate" and (numbers[role] > 1).any()
        # per=1 is the user's word that the rates really are so high.
        is_doubted = options.per != 1 and role != "survival"
        if is_impossible or (is_doubted and too_high(tables[role].values, tables[role].ages)):
            raise on_a_wrong_scale(records, role, numbers[role])


def pivot(
    records: Records, roles: Sequence[str], decimal: str | None, options: Options, account: Account
) -> tuple[dict[str, Quantity], dict[str, str], list[str]]:
    """Return a table for each quantity, the unit that each had, and notes on their standing.

    A population counted at the start or at the end of the year is named "start" or "end".
    """
    records, times, wanted, notes = _usable(records, roles, options, account)
    ages = read_age_groups(records)
    if ages.is_subtotal.any():
        account.set_aside("The age groups that are sums of others.")
    finest = ~ages.is_subtotal
    records = records.keep(finest)
    times = times[finest]
    wanted = wanted[finest]
    ages = ages.keep(finest)
    # Survivors and converted ages need the next age too.
    if "survivors" not in roles and options.age_basis in (None, "last"):
        wanted &= within(ages.firsts, options.ages)
    when = pd.factorize(each(lambda time: (time.year, time.side), times, object))[0]
    # One number for each time, first age and openness, since numbers are the quickest to compare.
    n_ages = ages.firsts.max() + 1
    cell = np.ravel_multi_index((when, ages.firsts, ages.is_open), (len(times), n_ages, 2))
    check_unique(records, cell, each(lambda time: time.year, times, int), ages.firsts)
    read, units = quantity_numbers(records.keep(wanted), roles, decimal, options)
    numbers = {role: np.full(len(times), np.nan) for role in roles}
    for role in roles:
        numbers[role][wanted] = read[role]

    def lay_out(which: Array, when: Array, chosen: dict[str, Array]) -> dict[str, Quantity]:
        values = {role: column[which] for role, column in chosen.items()}
        is_published = options.kind == "table"
        return _lay_out(
            records.keep(which), when, ages.keep(which), values, wanted[which], is_published
        )

    alone = list(roles) == ["population"]
    moments = (
        population_moments(records, times, alone, options, account) if "population" in roles else {}
    )
    if alone:
        tables = {
            name: lay_out(*found, {name: numbers["population"]})[name]
            for name, found in moments.items()
        }
    else:
        moment = next(iter(moments), "population")
        renamed = {moment if role == "population" else role: v for role, v in numbers.items()}
        tables = lay_out(np.ones(len(times), dtype=bool), times, renamed)
    _check_scale(records, numbers, tables, options)
    return tables, units, notes
