"""The two ways in which records tell time: by dates, and by decimal years.

Either clock counts the years lived by calendar year and age last birthday. Its times are floats,
with NaN for a blank.
"""

from numbers import Real

import numpy as np

from ..._core import Birthdays, is_leap, year_and_day
from ..._io import Moment, read_date
from ..._utils import Array

#: Decimal years are rounded to this many places, so that a birth plus an age is that birthday.
PLACES = 9
# The shortest time, in years, that this rounding cannot lose.
_MOMENT = 10.0 ** (1 - PLACES)


def _days_in(years: Array) -> Array:
    """Return the number of days in each of these years."""
    return np.where(is_leap(years), 366, 365)


def as_days(dates: Array) -> Array:
    """Return dates as days from 1970."""
    return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))


def as_years(days: Array) -> Array:
    """Return days from 1970 as decimal years."""
    years, passed = year_and_day(np.nan_to_num(days))
    return np.where(np.isnan(days), np.nan, years + passed / _days_in(years))


def _limit_in_days(name: str, value: Moment, day_first: bool | None) -> float:
    """Return the first moment of a study's ``start``, or the first after its ``end``."""
    if isinstance(value, int | np.integer) and value < 10_000:
        value = f"{value}-01-01" if name == "start" else f"{value}-12-31"
    day = float(read_date(name, value, day_first).astype(np.int64))
    return day + 1 if name == "end" else day


class DayClock:
    """Times are days from 1970. A day is 1/365 of a year, or 1/366 in a leap year."""

    one_day = 1.0
    limit = staticmethod(_limit_in_days)

    def __init__(self, births: Array) -> None:
        self._births = Birthdays(births)

    def cell_of(self, times: Array) -> tuple[Array, Array]:
        """Return each life's calendar year and age at its own one of these times."""
        years, passed = year_and_day(times)
        birthday_to_come = passed < self._births.days_before(years)
        return years, years - self._births.cohort - birthday_to_come

    def just_before(self, times: Array) -> Array:
        """Return the last moments before some times."""
        return times - 1

    def _days_from(self, days: Array, years: Array, cohorts: Array) -> Array:
        """Return the days lived from these dates on if no one ever left.

        The shape is (2, years, cohorts): the days before the birthday, and those from it on.
        """
        births = self._births
        year, passed = year_and_day(days)
        cell = (year - years[0]) * len(cohorts) + births.cohort - cohorts[0]

        def total(weights: Array | None) -> Array:
            sums = np.bincount(cell, weights, len(years) * len(cohorts))
            return sums.reshape(len(years), -1).astype(float)

        # Whole years from the year of the date on, less the days of that year before the date.
        leap = is_leap(years)[:, None]
        before = np.where(leap, total(births.leap).cumsum(0), total(births.common).cumsum(0))
        after = _days_in(years)[:, None] * total(None).cumsum(0) - before
        early = np.minimum(passed, births.days_before(year))
        return np.array([before - total(early), after - total(passed - early)])

    def years_lived(self, first: Array, stop: Array, years: Array, ages: Array) -> Array:
        """Return the exposure from ``first`` to ``stop``, of shape (years, ages)."""
        cohorts = np.arange(self._births.cohort.min(), self._births.cohort.max() + 1)
        # A life may stop on the first day after the last year.
        longer = np.append(years, years[-1] + 1)
        days = self._days_from(first, longer, cohorts) - self._days_from(stop, longer, cohorts)
        table = np.zeros((len(years), len(ages)))
        for younger, part in zip((1, 0), days[:, :-1], strict=True):
            rows, columns = np.nonzero(part)
            table[rows, years[rows] - cohorts[columns] - younger - ages[0]] += part[rows, columns]
        return table / _days_in(years)[:, None]


class YearClock:
    """Times are decimal years: 2020.5 is the middle of 2020."""

    # A little more than a day, as decimal years are often printed to four places.
    one_day = 1 / 365 + 10.0**-4

    def __init__(self, births: Array) -> None:
        self._births = births

    @staticmethod
    def limit(name: str, value: Moment, day_first: bool | None) -> float:
        """Return the first moment of a study's ``start``, or the first after its ``end``."""
        if isinstance(value, Real) and not isinstance(value, int | np.integer):
            return float(value)
        return float(as_years(np.array([_limit_in_days(name, value, day_first)]))[0])

    def cell_of(self, times: Array) -> tuple[Array, Array]:
        """Return each life's calendar year and age at its own one of these times."""
        years = np.round(times, PLACES)
        ages = np.round(times - self._births, PLACES)
        return np.floor(years).astype(int), np.floor(ages).astype(int)

    def just_before(self, times: Array) -> Array:
        """Return the last moments before some times."""
        return times - _MOMENT

    def years_lived(self, first: Array, stop: Array, years: Array, ages: Array) -> Array:
        """Return the exposure from ``first`` to ``stop``, of shape (years, ages)."""
        cohort = np.floor(self._births).astype(int)
        table = np.zeros((len(years), len(ages)))
        for row, year in enumerate(years):
            here = np.flatnonzero((first < year + 1) & (stop > year))
            start = np.maximum(first[here], year)
            end = np.minimum(stop[here], year + 1)
            age = year - cohort[here]
            birthday = self._births[here] + age
            before = np.minimum(end, birthday) - start
            after = end - np.maximum(start, birthday)
            for own_age, lived in ((age - 1, before), (age, after)):
                counts = lived > _MOMENT
                table[row] += np.bincount(own_age[counts] - ages[0], lived[counts], len(ages))
        return table


Clock = DayClock | YearClock
