"""Counting the days lived, by calendar year and age last birthday, in one pass over the lives."""

from typing import Any

import numpy as np

from .._utils import Array

_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def year_of(days: Array) -> Array:
    """Return the calendar years of dates."""
    return days.astype("M8[Y]").astype(int) + 1970


def _is_leap(years: Array) -> Array:
    return (years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0))


def _day_of_year(days: Array) -> Array:
    return (days - days.astype("M8[Y]")).astype(int)


class Lives:
    """Dates of birth. Someone born on 29 February ages on 1 March in other years."""

    def __init__(self, births: Array) -> None:
        self.cohort, months = year_of(births), births.astype("M8[M]")
        month = months.astype(int) % 12
        #: The days of a common and of a leap year that come before the birthday.
        self.common = _DAYS_BEFORE_MONTH[month] + (births - months).astype(int)
        self.leap = self.common + (month > 1)

    def birthday(self, years: Array) -> Array:
        """Return each life's days before its birthday in its own one of these years."""
        return np.where(_is_leap(years), self.leap, self.common)

    def age_on(self, days: Array) -> Array:
        """Return the ages last birthday."""
        years = year_of(days)
        return years - self.cohort - (_day_of_year(days) < self.birthday(years))

    def _days_from(self, days: Array, years: Array, cohorts: Array) -> Array:
        """Return the days before and after the birthday, by year and cohort, if none ever left."""
        year, passed = year_of(days), _day_of_year(days)
        cell = (year - years[0]) * len(cohorts) + self.cohort - cohorts[0]

        def total(weights: Any) -> Array:
            return (
                np.bincount(cell, weights, len(years) * len(cohorts))
                .reshape(len(years), -1)
                .astype(float)
            )

        # Whole years from the year of the date on, less the days of that year before the date.
        leap = _is_leap(years)[:, None]
        before = np.where(leap, total(self.leap).cumsum(axis=0), total(self.common).cumsum(axis=0))
        after = (365 + leap) * total(None).cumsum(axis=0) - before
        early = np.minimum(passed, self.birthday(year))
        return np.array([before - total(early), after - total(passed - early)])

    def years_lived(self, first: Array, stop: Array, years: Array, ages: Array) -> Array:
        """Return exposure by year and age, from the days ``first`` to those before ``stop``."""
        cohorts, longer = (
            np.arange(self.cohort.min(), self.cohort.max() + 1),
            np.append(years, years[-1] + 1),
        )
        days = (self._days_from(first, longer, cohorts) - self._days_from(stop, longer, cohorts))[
            :, :-1
        ]
        table = np.zeros((len(years), len(ages)))
        for younger, part in zip((1, 0), days, strict=True):
            rows, columns = np.nonzero(part)
            table[rows, years[rows] - cohorts[columns] - younger - ages[0]] += part[rows, columns]
        return table / (365 + _is_leap(years)[:, None])
