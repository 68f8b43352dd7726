"""From records to an improvement scale."""

import re

import numpy as np
import pandas as pd

from ..._utils import warn
from ...exceptions import AssumptionWarning, FormatError, InputError, Remedy, RowError
from .._account import Account, quoted
from .._options import Options
from .._spelling import clean, each
from .._types import Cell
from .._words import age_of, time_for
from ._accounting import account_for
from ._choice import NO_YEAR, chosen_records, known_ages
from ._naming import says_nothing
from ._pivot import check_unique
from ._qualifiers import as_quantity, stated_quantity, years_of_birth_in
from ._records import Records
from ._sources import Sources
from ._units import decimal_of, quantity_numbers

# A scale's own numbers are often called rates.
_MAY_BE_IMPROVEMENTS = ("improvement", "value", "rate")


def _age(cell: Cell) -> int:
    """Return the age that a row's rate holds from. The first, as in "≤ 20", also holds below."""
    group = age_of(cell)
    assert group is not None
    if group.first is None:
        return int(re.findall(r"\d+", clean(cell))[0]) + 1
    is_up_to = group.first == 0 and group.last and not re.search(r"(?<!\d)0", clean(cell))
    return int(group.last or 0) if is_up_to else group.first


def _improvements(sources: Sources, options: Options, account: Account) -> Records:
    """Return the records of one sex, with their values named as improvements."""
    tables = [
        (rank, role, records)
        for records in sources.main
        for rank, role in enumerate(_MAY_BE_IMPROVEMENTS)
        if role in records.cells
    ]
    if not tables:
        held = sources.main[0].quantities[0]
        raise FormatError(f"it is no improvement scale: its values are {held}.", sources.place)
    _, role, records = min(tables, key=lambda table: table[0])
    for others in sources.main:
        if others is not records:
            account.set_aside(f"{others.whole}: it holds {others.quantities[0]}.")
    records = chosen_records(records, options, account)
    if years_of_birth_in(records, options):
        raise FormatError("its years are years of birth; expected calendar years.", records.whole)
    name = records.columns_of(role)[0].name
    if said := [text for text in (*records.titles, str(name)) if "cumulative" in clean(text)]:
        problem = f"it says {quoted(said[0])}, but each rate is taken as the fall in one year."
        warn(AssumptionWarning(problem, records.whole))
    is_named = role == "improvement" or clean(name) in ("rate", "rates", "scale")
    if role == "value":
        stated, _ = stated_quantity(records, options) or (None, "")
        is_named |= says_nothing(records) or stated == "improvement"
    if not is_named:
        problem = f"the column {name!r} is taken for improvements, which nothing says that it is."
        remedy = Remedy("Confirm it with", {"columns": {"improvement": str(name)}})
        warn(AssumptionWarning(problem, records.whole, remedy))
    return as_quantity(records, "improvement", role)


def _by_year(values: pd.Series, lengths: dict[int, int]) -> pd.DataFrame:
    """Return values by (year, age) as years by ages. A period gives its rate to each year."""
    table = values.unstack()
    years = [year + n for year in table.index for n in range(lengths[year])]
    rows = np.repeat(np.arange(len(table)), [lengths[year] for year in table.index])
    table = table.iloc[rows].set_axis(years)
    # Where periods meet, as 2020-2025 and 2025-2030 do, the later one has that year.
    return table[~table.index.duplicated(keep="last")]


def scale_table(sources: Sources, options: Options, account: Account) -> pd.DataFrame | pd.Series:
    """Return a scale as years by ages, or by age alone if it has no years."""
    records = _improvements(sources, options, account)
    records = records.keep(known_ages(records, np.ones(len(records.rows), bool)))
    times = each(time_for, records.cells["year"], object)
    years = each(lambda time: time.year, times, int)
    ages = each(_age, records.cells["age"], int)
    check_unique(records, pd.MultiIndex.from_arrays([years, ages]).factorize()[0], years, ages)
    decimal = decimal_of(records, ["improvement"], options)
    numbers, units = quantity_numbers(records, ["improvement"], decimal, options)
    values = pd.Series(numbers["improvement"], [years, ages])
    # An age that has no rate at all, before the first or after the last that has, is no gap.
    rated = ages[values.notna().to_numpy()]
    if not len(rated):
        raise InputError("it has no rates.", records.whole)
    inside = (ages >= rated.min()) & (ages <= rated.max())
    if not inside.all():
        problem = (
            f"it has rates only at the ages {rated.min()}-{rated.max()}; those at the ends hold "
            "for the rest."
        )
        warn(AssumptionWarning(problem, records.whole))
    gaps = inside & values.isna().to_numpy()
    if gaps.any():
        raise RowError.of([InputError("a rate is missing.", at) for at in records.places(gaps)])
    account_for([(records, units)], options, account)
    table = _by_year(values[inside], {time.year: time.length for time in times})
    if table.isna().any(axis=None):
        year, age = table.isna().stack().idxmax()
        raise InputError(f"it has no rate for year {year}, age {age}.", records.whole)
    return table.loc[NO_YEAR] if list(table.index) == [NO_YEAR] else table
