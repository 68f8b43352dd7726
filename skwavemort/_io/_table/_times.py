"""The time of each record: its year or period, and for a population the moment of the count."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ..._utils import Array, warn
from ...exceptions import AssumptionWarning, MissingOptionError, Remedy
from .._account import Account
from .._options import Options
from .._spelling import clean, each, objects
from .._words import Time, time_for
from ._keys import not_yearly
from ._qualifiers import counted_on
from ._records import Records

_ENDS = {(1, 1): "start", (12, 31): "end"}


def _shortened_periods(records: Records, periods: list[Time], account: Account) -> bool:
    """Say whether periods such as 1990-1995 and 1995-2000 stop short of their second year.

    They do if each starts where the last one ends, and they are then five or ten years long. Other
    periods that meet may overlap by a year, as rolling three-year tables do.
    """
    meet = all(early.year + early.length - 1 == late.year for early, late in pairwise(periods))
    are_round = all((time.length - 1) % 5 == 0 for time in periods)
    if len(periods) > 1 and meet and are_round:
        account.assume("Each period ends where the next starts, so 1990-1995 has five years.")
        return True
    first = periods[0]
    if meet and (len(periods) > 1 or (are_round and first.year % 5 == 0)):
        label = f"{first.year}-{first.year + first.length - 1}"
        remedy = Remedy(
            "Say how long it is, with",
            {"period_length": first.length - 1},
            {"period_length": first.length},
        )
        problem = f"the period {label} is taken to include both of those years."
        warn(AssumptionWarning(problem, records.whole, remedy))
    return False


def read_times(records: Records, options: Options, account: Account) -> Array:
    """Return each record's Time."""
    codes, labels = pd.factorize(records.cells["year"])
    times = [time for time in map(time_for, labels.tolist()) if time]
    periods = sorted({time for time in times if time.length > 1}, key=lambda time: time.year)
    if options.period_length is not None:
        times = [replace(time, length=options.period_length) for time in times]
    elif periods and options.kind == "data" and _shortened_periods(records, periods, account):
        times = [replace(time, length=max(time.length - 1, 1)) for time in times]
    return objects(times)[codes]


def _part_of_year(times_a_year: int) -> str:
    """Name the part of a year that data is for, from how many dates a year has."""
    if times_a_year > 12:
        return "week"
    return "month" if times_a_year > 4 else "quarter"


def whole_years(records: Records, times: Array, is_count: bool) -> Array:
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
    first = each(lambda time: time.date == (1, 1), times)
    if is_count and first.any() and "week" not in parts:
        return first
    part = str(parts.pop()) if parts else _part_of_year(by_year.value_counts().max())
    raise not_yearly(part, records.place(0))


def population_moments(
    records: Records, times: Array, alone: bool, options: Options, account: Account
) -> dict[str, tuple[Array, Array]]:
    """Return, by the moment of the count, the records of a population and their years."""
    dates = {time.date for time in set(times)}
    said = counted_on(records, options) if options.population_at is None else None
    # Beside deaths, a date only names the year.
    dated = alone and None not in dates and options.population_at != "mid-year"
    moment = options.population_at or _ENDS.get(said or (0, 0), "mid-year")
    moments = np.array([_ENDS.get(t.date, "mid-year") if dated else moment for t in times])
    if options.population_at is None:
        if not (dated or said):
            account.assume("The population is that of the middle of each year.")
        for month, day in {date for date in (dates if dated else [said]) if date} - set(_ENDS):
            if month not in (6, 7):
                problem = (
                    f"a count on day {day} of month {month} is taken as the year's mean population."
                )
                remedy = Remedy("Confirm it with", {"population_at": "mid-year"})
                warn(AssumptionWarning(problem, records.whole, remedy))
    before = each(lambda time: time.side == "-", times)
    if moment != "mid-year":
        moments = np.where(each(lambda time: bool(time.side), times), "start", moments)
    elif before.any():
        raise MissingOptionError(
            "it has counts before and after a change of territory, which are for 1 January.",
            records.whole,
            Remedy("Pass", {"population_at": "start"}),
            option="population_at",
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
    if set(found) != {"population"}:
        account.assume("Exposure is the mean of the counts at the start and at the end of a year.")
    return found
