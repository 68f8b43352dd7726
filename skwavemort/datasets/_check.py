"""Finding what looks wrong in one population's data."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Counts, Curves, age_midpoints
from .._utils import Array, span

COLUMNS = ["kind", "year", "age", "observed", "expected", "severity", "message"]

# A finding is both large and beyond chance. On national data from 1950 these limits leave little
# but wars, epidemics, disasters and changes of territory.
_CELL_RATIO, _DEATHS_RATIO, _EXPOSURE_RATIO, _DEVIATIONS = 2.0, 1.15, 1.05, 6.0
_GROSS_RATIO = 8.0
# The deviation of a true log rate from what its neighbours suggest.
_ROUGHNESS = 0.08

Finding = tuple[str, Any, Any, float, float, float, str]


def _neighbours_median(values: Array, axis: int, reach: int) -> Array:
    """Return the median of each cell's neighbours along an axis, without the cell itself."""
    padding = [(reach, reach) if each == axis else (0, 0) for each in range(2)]
    windows = sliding_window_view(
        np.pad(values, padding, constant_values=np.nan), 2 * reach + 1, axis
    )
    return _median(np.delete(windows, reach, axis=-1))


def _median(values: Array) -> Array:
    """Return the median along the last axis of what is not NaN; NaN where all is."""
    ordered, count = np.sort(values, axis=-1), (~np.isnan(values)).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)


def _expected_log_rates(curves: Curves) -> Array:
    """Return what each cell's neighbours suggest: nearby years, moved as nearby ages moved."""
    values, ages = curves.values, curves.ages
    if len(values) >= 3:
        usual = _neighbours_median(values, 0, 3)
        moved = np.nan_to_num(_neighbours_median(values - usual, 1, 3))
        # The move of nearby ages may excuse a cell, but is too noisy to accuse one.
        return np.clip(values, usual + np.minimum(moved, 0), usual + np.maximum(moved, 0))
    # With no other years, only a curve's steady slope can vouch for a cell.
    slope = 0.08 * np.maximum(age_midpoints(ages) - 30, 0)
    steady = (ages > 1) & (np.arange(len(ages)) < len(ages) - curves.is_open)
    return np.where(
        steady, _neighbours_median(np.where(steady, values - slope, np.nan), 1, 2) + slope, np.nan
    )


def _odd_cells(curves: Curves, counts: Counts | None) -> Iterator[Finding]:
    expected = _expected_log_rates(curves)
    departure = curves.values - expected
    if counts is None:
        spread = _median(np.abs(departure).T)[None] * 2
        spread = np.fmax(spread, _neighbours_median(spread, 1, 3))
        if len(departure) <= 8:
            spread = np.full(1, max(0.25, 3 * _median(np.abs(departure).ravel())))
        scores = np.abs(departure) / np.hypot(spread, _ROUGHNESS * 1.5)
        observed, usual, what = np.exp(curves.values), np.exp(expected), "The rate is {:.3g}"
    else:
        observed, usual, what = (
            counts.deaths,
            counts.exposure * np.exp(expected),
            "There are {:.6g} deaths",
        )
        large = np.abs(departure[(observed >= 20) & (usual >= 20)])
        roughness = max(_ROUGHNESS, 2 * np.median(large) if len(large) > 20 else 0)
        # Roots of counts have a deviation of a half, and the neighbours add their own noise.
        scores = np.abs(np.sqrt(observed) - np.sqrt(usual)) / np.sqrt(
            0.4 + roughness**2 * np.minimum(observed, usual) / 4
        )
    for row, column in np.argwhere(
        (np.abs(departure) > np.log(_CELL_RATIO)) & (scores > _DEVIATIONS)
    ):
        at, year, age = (row, column), curves.years[row], curves.ages[column]
        text = (
            f"{what.format(observed[at])} at year {year}, age {age}, where nearby cells "
            f"suggest {usual[at]:.3g}."
        )
        yield "cell", year, age, observed[at], usual[at], abs(departure[at]), text


def _odd_years(curves: Curves, counts: Counts | None) -> Iterator[Finding]:
    """Compare each year with the one before, in the cells that both have."""
    rates = np.exp(curves.with_true_zeros().values)
    weights = np.ones(rates.shape) * (curves.ages < 90) if counts is None else counts.exposure
    for row in range(1, len(rates)):
        both = ~np.isnan(rates[row] + rates[row - 1]) & (weights[row] > 0) & (weights[row - 1] > 0)
        if not both.any():
            continue
        year, apart = curves.years[row], curves.years[row] - curves.years[row - 1]
        now, before = (rates[r, both] @ weights[row, both] for r in (row, row - 1))
        change = abs(np.log((now + 1e-9) / (before + 1e-9)))
        chance = counts is not None and abs(np.sqrt(now) - np.sqrt(before)) < 0.7 * _DEVIATIONS
        if change > np.log(_DEATHS_RATIO) + 0.03 * (apart - 1) and not chance:
            text = (
                f"Mortality in {year} is {now / max(before, 1e-9):.2f} times that of "
                f"{curves.years[row - 1]}."
            )
            yield "deaths", year, None, now, before, 4 * change, text
    if counts is None:
        return
    totals = counts.exposure.sum(axis=1) / curves.lengths
    rows = np.flatnonzero(totals > 0)
    growth = np.diff(np.log(totals[rows])) / np.diff(curves.years[rows])
    usual = (
        np.nan_to_num(_neighbours_median(growth[None], 1, 2)[0]) if len(growth) > 2 else 0 * growth
    )
    for n in np.flatnonzero(np.abs(growth - usual) > np.log(_EXPOSURE_RATIO)):
        (before, now), year = totals[rows[n : n + 2]], curves.years[rows[n + 1]]
        text = f"Exposure in {year} is {now / before:.2f} times that of {curves.years[rows[n]]}."
        yield "exposure", year, None, now, before, 4 * abs(np.log(now / before)), text


def _gaps(curves: Curves, deaths: Array | None, exposure: Array | None) -> Iterator[Finding]:
    years, steps = curves.years, np.diff(curves.years)
    for row in np.flatnonzero(steps > np.maximum(curves.lengths[:-1], steps.min(initial=10**6))):
        yield (
            "gap",
            years[row] + 1,
            None,
            np.nan,
            np.nan,
            0.3,
            f"No row lies between {years[row]} and {years[row + 1]}.",
        )
    missing = np.isnan(curves.values)
    if deaths is not None and exposure is not None:
        # An age that nobody has reached is no gap.
        missing &= ~((exposure == 0) & ((deaths == 0) | (curves.ages >= 100)))
    for row in np.flatnonzero(missing.any(axis=1)):
        ages = curves.ages[missing[row]]
        lost = 0.0 if deaths is None else np.nansum(deaths[row, missing[row]])
        text = f"{years[row]} has no rate at the ages {span(ages)}" + (
            f", where {lost:g} deaths have no exposure." if lost else "."
        )
        yield "gap", years[row], ages[0], np.nan, np.nan, 0.1 + 0.3 * missing[row].mean(), text


def findings(
    curves: Curves, deaths: Array | None, exposure: Array | None, notes: Sequence[str]
) -> pd.DataFrame:
    """Return all findings, the worst first."""
    counts = None if deaths is None or exposure is None else Counts.observed(deaths, exposure)
    rows = [
        *_odd_cells(curves, counts),
        *_odd_years(curves, counts),
        *_gaps(curves, deaths, exposure),
    ]
    rows += [("note", None, None, np.nan, np.nan, 0.2, note) for note in notes]
    kinds = {"year": "Int64", "age": "Int64", **dict.fromkeys(COLUMNS[3:6], float)}
    table = pd.DataFrame(rows, columns=COLUMNS).astype(kinds)
    return table.sort_values("severity", ascending=False, kind="stable", ignore_index=True)


def gross_errors(data: Any) -> list[str]:
    """Describe the first few cells that are so far off that they must be slips."""
    if not data.has_counts and len(data.years) * len(data.ages) < 60:
        return []
    table = data.check()
    return list(
        table["message"][(table["kind"] == "cell") & (table["severity"] > np.log(_GROSS_RATIO))][:3]
    )
