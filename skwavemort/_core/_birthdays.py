"""Dates as calendar years and ages. Someone born on 29 February ages on 1 March in other years."""

import numpy as np

from .._utils import Array

# The days of a year that come before 1 March, if it is no leap year.
_BEFORE_MARCH = 59
# numpy counts dates from the start of this year.
_EPOCH = 1970


def is_leap(years: Array) -> Array:
    """Mark the leap years."""
    return (years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0))


def year_and_day(days: Array) -> tuple[Array, Array]:
    """Return the calendar year of each date, and the days of that year before it.

    A date is a count of days from 1970. Looking them up is far quicker than converting each.
    """
    days = days.astype(np.int64)
    first = days.min()
    dates = np.arange(first, days.max() + 1).astype("M8[D]")
    years = dates.astype("M8[Y]")
    calendar_years = years.astype(int) + _EPOCH
    days_before = (dates - years).astype(int)
    return calendar_years[days - first], days_before[days - first]


class Birthdays:
    """The dates of birth of some lives."""

    def __init__(self, births: Array) -> None:
        self.cohort, day = year_and_day(births)
        born_in_leap_year = is_leap(self.cohort)
        loses_leap_day = born_in_leap_year & (day > _BEFORE_MARCH)
        gains_leap_day = ~born_in_leap_year & (day >= _BEFORE_MARCH)
        #: The days of a common and of a leap year that come before the birthday.
        self.common = day - loses_leap_day
        self.leap = day + gains_leap_day

    def days_before(self, years: Array) -> Array:
        """Return each life's days before its birthday in its own one of these years."""
        first = years.min()
        leap = is_leap(np.arange(first, years.max() + 1))[years - first]
        return np.where(leap, self.leap, self.common)

    def age_on(self, days: Array) -> Array:
        """Return the ages last birthday."""
        years, passed = year_and_day(days)
        birthday_to_come = passed < self.days_before(years)
        return years - self.cohort - birthday_to_come

    def exact_age_on(self, day: np.datetime64) -> Array:
        """Return the ages on one day. A year of age passes evenly over its 365 or 366 days."""
        ages = self.age_on(np.full(len(self.cohort), day))
        last = self._birthday_in(self.cohort + ages)
        following = self._birthday_in(self.cohort + ages + 1)
        return ages + (day - last) / (following - last)

    def _birthday_in(self, years: Array) -> Array:
        """Return the date of each life's birthday in its own one of these years."""
        return (years - _EPOCH).astype("M8[Y]").astype("M8[D]") + self.days_before(years)
