"""The two ways in which records tell time: by dates, and by decimal years.

A clock's times are floats, with NaN for a blank. Within a calendar year it counts whole ticks,
which are days or billionths of a year, so that no birthday is lost to rounding.
"""

import calendar
from numbers import Real
from typing import NamedTuple

import numpy as np

from ..._core import Birthdays, is_leap, year_and_day
from ..._io import Moment, read_date
from ..._utils import Array

#: Decimal years are rounded to this many places, so that a birth plus an age is that birthday.
PLACES = 9
_TICKS = 10**PLACES


class Anniversaries(NamedTuple):
    """Some times, such as births, and the tick at which each comes round in later years."""

    year: Array
    in_common_year: Array
    in_leap_year: Array

    def in_year(self, year: int) -> Array:
        """Return the ticks of one calendar year."""
        return self.in_leap_year if calendar.isleap(year) else self.in_common_year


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
    #: A stretch of no more ticks than this is only rounding.
    rounding = 0
    year_and_tick = staticmethod(year_and_day)

    @staticmethod
    def ticks_in(year: int) -> int:
        """Return the length of a calendar year."""
        return 366 if calendar.isleap(year) else 365

    @staticmethod
    def anniversaries(times: Array) -> Anniversaries:
        """Return when some times come round."""
        days = Birthdays(times)
        return Anniversaries(days.cohort, days.common, days.leap)


class YearClock:
    """Times are decimal years: 2020.5 is the middle of 2020."""

    # A little more than a day, as decimal years are often printed to four places.
    one_day = 1 / 365 + 10.0**-4
    rounding = 10

    @staticmethod
    def limit(name: str, value: Moment, day_first: bool | None) -> float:
        """Return the first moment of a study's ``start``, or the first after its ``end``."""
        if isinstance(value, Real) and not isinstance(value, int | np.integer):
            return float(value)
        return float(as_years(np.array([_limit_in_days(name, value, day_first)]))[0])

    @staticmethod
    def year_and_tick(times: Array) -> tuple[Array, Array]:
        """Return the calendar year of each time, and the ticks of that year before it."""
        return np.divmod(np.round(times * _TICKS).astype(np.int64), _TICKS)

    @staticmethod
    def ticks_in(year: int) -> int:
        """Return the length of a calendar year."""
        return _TICKS

    @classmethod
    def anniversaries(cls, times: Array) -> Anniversaries:
        """Return when some times come round."""
        years, ticks = cls.year_and_tick(times)
        return Anniversaries(years, ticks, ticks)
