"""Filling in what a table lacks: missing cells, and the age of its open group."""

import numpy as np

from .._utils import Array, fill_along, fill_by_trend
from ._curves import Curves
from ._labels import age_midpoints

# An open group is placed on the line through the closed ages within this many years of it,
_YEARS_IN_LINE = 10
# which is taken to rise by at least this much a year,
_LEAST_SLOPE = 0.01
# and at most this many years above the group's first age.
_MOST_YEARS_ABOVE = 25


def fill_table(values: Array, years: Array, ages: Array) -> Array:
    """Fill missing cells along time, each age on its trend, or else along age."""
    return fill_along(fill_by_trend(values, years), ages)


def typical_curve(values: Array, years: Array, ages: Array) -> Array:
    """Return the mean of the years that have data, with missing cells filled first."""
    rows = np.argsort(years)
    rows = rows[~np.isnan(values[rows]).all(axis=1)]
    if not len(rows):
        return np.zeros(len(ages))
    return fill_table(values[rows], years[rows], ages).mean(axis=0)


def outside_data(missing: Array) -> Array:
    """Mark the missing cells that come before a row's first value or after its last."""
    before = np.minimum.accumulate(missing, axis=1)
    after = np.minimum.accumulate(missing[:, ::-1], axis=1)[:, ::-1]
    return before | after


def fill_ends(values: Array, ages: Array, shape: Array) -> Array:
    """Fill each curve along age: straight between its values, and along ``shape`` beyond them."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    beyond = shape + fill_along(values - shape, ages)
    return np.where(outside_data(missing), beyond, fill_along(values, ages))


def effective_ages(curves: Curves) -> Array:
    """Return the middle of each age group, and for an open group the age that has its rate."""
    middle = age_midpoints(curves.ages).astype(float)
    if curves.is_open and len(middle) > 3:
        mean = typical_curve(curves.values, curves.years, curves.ages)
        # The line has at least two closed ages, however wide they are.
        youngest = min(middle[-1] - _YEARS_IN_LINE, middle[-3])
        near = np.flatnonzero(middle[:-1] >= youngest)
        slope, level = np.polyfit(middle[near], mean[near], 1)
        reached = (mean[-1] - level) / max(slope, _LEAST_SLOPE)
        open_age = curves.ages[-1]
        middle[-1] = np.clip(reached, open_age, open_age + _MOST_YEARS_ABOVE)
    return middle
