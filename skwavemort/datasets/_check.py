"""Finding what looks wrong in one population's data."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Counts, Curves, age_midpoints
from .._utils import Array, span
from ._finding import YEAR_WEIGHT, Finding
from ._unreported import short_last_year, stalled_old_ages

if TYPE_CHECKING:
    from ._data import MortalityData

# A finding is both large and beyond chance. On national data from 1950 the next four limits leave
# little but wars, epidemics, disasters and changes of territory.
# A cell is this many times what its neighbours suggest, or as many times less.
_CELL_RATIO = 2.0
# A year's mortality is this many times that of the year before.
_DEATHS_RATIO = 1.15
# A year's exposure is this many times its trend.
_EXPOSURE_RATIO = 1.05
# Chance explains nothing beyond this many standard deviations.
_DEVIATIONS = 6.0
# The limit on a year's log mortality widens by this much for each year with no row.
_YEARLY_DRIFT = 0.03
# With no exposure to weight them, a year's rates are compared only below this age.
_ERRATIC_FROM = 90
# From this age on, a cell with no exposure may hold deaths through rounding alone.
_ROUNDED_FROM = 100
# This keeps a ratio finite in a year with no deaths.
_TINY = 1e-9

# A cell's neighbours lie within this many years and ages,
_REACH = 3
# or within this many along a single curve or series.
_SHORT_REACH = 2
# With fewer years than this, a cell is judged by its own curve,
_FEWEST_YEARS = 3
# whose log rates are taken to rise by this much a year
_ADULT_SLOPE = 0.08
# from this age on.
_ADULT_AGE = 30

# The deviation of a true log rate from what its neighbours suggest.
_ROUGHNESS = 0.08
# The data's own roughness is measured in cells with this many deaths,
_MANY_DEATHS = 20
# if there are more than this many of them.
_ENOUGH_CELLS = 20
# The root of a count has a variance of a quarter, and the neighbours add their own noise.
_ROOT_VARIANCE = 0.4
# The difference of the roots of two counts has this standard deviation.
_ROOT_DIFFERENCE = 0.7
# Rates with no counts are allowed this roughness.
_ROUGHNESS_OF_RATES = 1.5 * _ROUGHNESS
# In a table of up to this many years their noise is measured over all ages together,
_FEW_YEARS = 8
# and is at least this much.
_LEAST_POOLED_NOISE = 0.25

# The severity of a missing row, and what missing cells add in proportion to their number.
_MISSING_ROW = 0.3
# The severity of any missing cell.
_MISSING_CELL = 0.1
# The severity of a reader's note.
_NOTE = 0.2

# A reader warns of cells that are this many times too high or too low,
_GROSS_RATIO = 8.0
# up to this many of them,
_MOST_GROSS_ERRORS = 3
# but among rates with no counts only if there are this many cells.
_FEWEST_RATES = 60


def _neighbours_median(values: Array, axis: int, reach: int) -> Array:
    """Return the median of each cell's neighbours along an axis, without the cell itself."""
    padding = [(0, 0), (0, 0)]
    padding[axis] = (reach, reach)
    padded = np.pad(values, padding, constant_values=np.nan)
    windows = sliding_window_view(padded, 2 * reach + 1, axis)
    return _median(np.delete(windows, reach, axis=-1))


def _median(values: Array) -> Array:
    """Return the median along the last axis of what is not NaN; NaN where all is."""
    ordered = np.sort(values, axis=-1)
    count = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)


def _expected_log_rates(curves: Curves) -> Array:
    """Return what each cell's neighbours suggest: nearby years, moved as nearby ages moved."""
    values = curves.values
    if len(values) >= _FEWEST_YEARS:
        usual = _neighbours_median(values, 0, _REACH)
        moved = np.nan_to_num(_neighbours_median(values - usual, 1, _REACH))
        # The move of nearby ages may excuse a cell, but is too noisy to accuse one.
        return np.clip(values, usual + np.minimum(moved, 0), usual + np.maximum(moved, 0))
    # With no other years, only a curve's steady slope can vouch for a cell.
    rise = _ADULT_SLOPE * np.maximum(age_midpoints(curves.ages) - _ADULT_AGE, 0)
    steady = curves.ages > 1
    if curves.is_open:
        steady[-1] = False
    levelled = np.where(steady, values - rise, np.nan)
    return np.where(steady, _neighbours_median(levelled, 1, _SHORT_REACH) + rise, np.nan)


def _deviations_of_rates(departures: Array) -> Array:
    """Return absolute departures, years by ages, in units of their own noise."""
    # A standard deviation is 1.5 times the median size. The factors allow for that median's error.
    if len(departures) <= _FEW_YEARS:
        noise = np.full(1, max(_LEAST_POOLED_NOISE, 3 * _median(departures.ravel())))
    else:
        by_age = 2 * _median(departures.T)[None]
        noise = np.fmax(by_age, _neighbours_median(by_age, 1, _REACH))
    return departures / np.hypot(noise, _ROUGHNESS_OF_RATES)


def _deviations_of_counts(deaths: Array, expected: Array, departures: Array) -> Array:
    """Return |sqrt(deaths) - sqrt(expected)| over its standard deviation, years by ages.

    A roughness r of the log rates adds r^2 * deaths / 4 to the variance of that difference.
    """
    well_measured = departures[(deaths >= _MANY_DEATHS) & (expected >= _MANY_DEATHS)]
    roughness = _ROUGHNESS
    if len(well_measured) > _ENOUGH_CELLS:
        roughness = max(roughness, 2 * np.median(well_measured))
    variance = _ROOT_VARIANCE + roughness**2 * np.minimum(deaths, expected) / 4
    return np.abs(np.sqrt(deaths) - np.sqrt(expected)) / np.sqrt(variance)


def _odd_cells(curves: Curves, counts: Counts | None) -> Iterator[Finding]:
    """Find the cells that are far from what their neighbours suggest."""
    expected_log_rates = _expected_log_rates(curves)
    departures = np.abs(curves.values - expected_log_rates)
    if counts is None:
        observed = np.exp(curves.values)
        expected = np.exp(expected_log_rates)
        deviations = _deviations_of_rates(departures)
        wording = "The rate is {:.3g}"
    else:
        observed = counts.deaths
        expected = counts.exposure * np.exp(expected_log_rates)
        deviations = _deviations_of_counts(observed, expected, departures)
        wording = "There are {:.6g} deaths"
    odd = (departures > np.log(_CELL_RATIO)) & (deviations > _DEVIATIONS)
    for row, column in np.argwhere(odd):
        cell = row, column
        year = curves.years[row]
        age = curves.ages[column]
        text = (
            f"{wording.format(observed[cell])} at year {year}, age {age}, where nearby cells "
            f"suggest {expected[cell]:.3g}."
        )
        yield Finding("cell", year, age, observed[cell], expected[cell], departures[cell], text)


def _odd_mortality(curves: Curves, counts: Counts | None) -> Iterator[Finding]:
    """Compare each year with the one before, in the cells that both have, at its own exposure."""
    rates = np.exp(curves.with_true_zeros().values)
    if counts is None:
        weights = np.where(curves.ages < _ERRATIC_FROM, np.ones(rates.shape), 0.0)
    else:
        weights = counts.exposure
    usable = ~np.isnan(rates) & (weights > 0)
    for row, (previous, year) in enumerate(pairwise(curves.years), 1):
        both = usable[row] & usable[row - 1]
        if not both.any():
            continue
        now = rates[row, both] @ weights[row, both]
        before = rates[row - 1, both] @ weights[row, both]
        change = abs(np.log((now + _TINY) / (before + _TINY)))
        limit = np.log(_DEATHS_RATIO) + _YEARLY_DRIFT * (year - previous - 1)
        root_change = abs(np.sqrt(now) - np.sqrt(before))
        by_chance = counts is not None and root_change < _ROOT_DIFFERENCE * _DEVIATIONS
        if change > limit and not by_chance:
            text = (
                f"Mortality in {year} is {now / max(before, _TINY):.2f} times that of {previous}."
            )
            yield Finding("deaths", year, None, now, before, YEAR_WEIGHT * change, text)


def _odd_exposure(curves: Curves, counts: Counts) -> Iterator[Finding]:
    """Find the years in which the total exposure grows unlike that of the years around them."""
    totals = counts.exposure.sum(axis=1) / curves.lengths
    years = curves.years[totals > 0]
    totals = totals[totals > 0]
    growth = np.diff(np.log(totals)) / np.diff(years)
    usual = np.zeros(len(growth))
    if len(growth) > 2:
        usual = np.nan_to_num(_neighbours_median(growth[None], 1, _SHORT_REACH)[0])
    for row in np.flatnonzero(np.abs(growth - usual) > np.log(_EXPOSURE_RATIO)):
        previous, year = years[row : row + 2]
        before, now = totals[row : row + 2]
        severity = YEAR_WEIGHT * abs(np.log(now / before))
        text = f"Exposure in {year} is {now / before:.2f} times that of {previous}."
        yield Finding("exposure", year, None, now, before, severity, text)


def _missing_rows(curves: Curves) -> Iterator[Finding]:
    """Find the steps between rows that are longer than both the row and the shortest step."""
    years = curves.years
    steps = np.diff(years)
    if not len(steps):
        return
    for row in np.flatnonzero(steps > np.maximum(curves.lengths[:-1], steps.min())):
        text = f"No row lies between {years[row]} and {years[row + 1]}."
        yield Finding("gap", years[row] + 1, None, np.nan, np.nan, _MISSING_ROW, text)


def _missing_cells(
    curves: Curves, deaths: Array | None, exposure: Array | None
) -> Iterator[Finding]:
    """Find the years that have no rate at some ages."""
    missing = np.isnan(curves.values)
    if deaths is not None and exposure is not None:
        # An age that nobody has reached is no gap.
        unreached = (exposure == 0) & ((deaths == 0) | (curves.ages >= _ROUNDED_FROM))
        missing &= ~unreached
    for row in np.flatnonzero(missing.any(axis=1)):
        year = curves.years[row]
        ages = curves.ages[missing[row]]
        lost = 0.0 if deaths is None else np.nansum(deaths[row, missing[row]])
        where = f", where {lost:g} deaths have no exposure" if lost else ""
        text = f"{year} has no rate at the ages {span(ages)}{where}."
        severity = _MISSING_CELL + _MISSING_ROW * missing[row].mean()
        yield Finding("gap", year, ages[0], np.nan, np.nan, severity, text)


def findings(
    curves: Curves, deaths: Array | None, exposure: Array | None, notes: Sequence[str]
) -> pd.DataFrame:
    """Return all findings, the worst first."""
    counts = None if deaths is None or exposure is None else Counts.observed(deaths, exposure)
    rows = [*_odd_cells(curves, counts), *_odd_mortality(curves, counts)]
    if counts is not None:
        rows += _odd_exposure(curves, counts)
        rows += short_last_year(curves, counts)
        rows += stalled_old_ages(curves, counts)
    rows += _missing_rows(curves)
    rows += _missing_cells(curves, deaths, exposure)
    rows += [Finding("note", None, None, np.nan, np.nan, _NOTE, note) for note in notes]
    dtypes = {
        "year": "Int64",
        "age": "Int64",
        "observed": float,
        "expected": float,
        "severity": float,
    }
    table = pd.DataFrame(rows, columns=list(Finding._fields)).astype(dtypes)
    return table.sort_values("severity", ascending=False, kind="stable", ignore_index=True)


def gross_errors(data: "MortalityData") -> list[str]:
    """Describe the first few cells that are so far off that they must be slips."""
    if not data.has_counts and len(data.years) * len(data.ages) < _FEWEST_RATES:
        return []
    table = data.check()
    is_gross = (table["kind"] == "cell") & (table["severity"] > np.log(_GROSS_RATIO))
    return list(table["message"][is_gross][:_MOST_GROSS_ERRORS])
