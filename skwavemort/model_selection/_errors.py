"""The measures of a back-test, for each forecast year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._core import (
    Counts,
    Curves,
    TableLike,
    counts_of,
    first_cell,
    read_curves,
    read_frame,
    unit_deviance,
)
from .._utils import Array, without_warnings
from ..actuarial import life_expectancy
from ..exceptions import ExtrapolationWarning
from ..metrics._internal import interval_terms

MEASURES = ("sse", "deviance", "mape", "life_expectancy_error", "coverage", "interval_score")


def _total(values: Array, cells: Array) -> Array:
    """Sum each year's marked cells; NaN for a year that has none."""
    return np.where(cells.any(axis=1), np.where(cells, values, 0).sum(axis=1), np.nan)


def _mean(values: Array, cells: Array) -> Array:
    """Average each year's marked cells; NaN for a year that has none."""
    return _total(values, cells) / np.maximum(cells.sum(axis=1), 1)


def _life_expectancy_errors(
    curves: Curves, counts: Counts | None, predicted: Array, age: int | None
) -> Array:
    """Return each year's forecast less observed life expectancy, by default at the first age."""
    actual = curves.with_true_zeros().values
    if counts is None:
        seen = ~np.isnan(curves.values)
    else:
        observed = counts.log_rates()
        seen = ~np.isnan(observed)
        # Half a death in each empty cell would shorten a small population's observed lives.
        is_empty = seen & (counts.deaths == 0) & (actual == observed)
        actual = np.where(is_empty, -np.inf, actual)
    rows = seen.any(axis=1)
    if len(curves.ages) < 2 or not rows.any():
        return np.full(len(curves.years), np.nan)
    if age is None:
        age = int(curves.ages[0])
    # Both curves are extended alike, so a long extension is no fault of the model.
    with without_warnings(ExtrapolationWarning):
        forecast = life_expectancy(curves.frame(predicted)[rows], age, open_ended=curves.is_open)
        truth = life_expectancy(curves.frame(actual)[rows], age, open_ended=curves.is_open)
    return (forecast - truth).reindex(curves.years).to_numpy()


def errors_by_year(
    X: pd.DataFrame,
    y: pd.DataFrame | None,
    forecast: TableLike,
    bounds: Sequence[TableLike] | None,
    level: float | None,
    age: int | None,
) -> Array:
    """Return years by ``MEASURES``, as :mod:`skwavemort.metrics` defines them."""
    curves = read_curves(X)
    years = curves.years
    ages = curves.ages
    counts = counts_of(y, curves)
    predicted = read_frame(forecast, "The forecast").at(years, ages, "The forecast")
    if np.isnan(predicted).any():
        raise ValueError(f"The forecast is NaN at {first_cell(np.isnan(predicted), years, ages)}.")
    observed = curves.values if counts is None else counts.log_rates()
    seen = ~np.isnan(observed)
    died = seen if counts is None else counts.deaths > 0
    errors = observed - predicted

    result = dict.fromkeys(MEASURES, np.full(len(years), np.nan))
    result["sse"] = _total(errors**2, died)
    relative = np.abs(errors) / np.abs(np.where(observed == 0, np.nan, observed))
    result["mape"] = 100 * _mean(relative, died & (observed != 0))
    if counts is not None:
        deviances = unit_deviance(counts.deaths, counts.exposure * np.exp(predicted))
        result["deviance"] = _total(deviances, seen)
    result["life_expectancy_error"] = _life_expectancy_errors(curves, counts, predicted, age)
    if bounds is not None and level is not None:
        lower, upper = (
            read_frame(bound, "The interval").at(years, ages, "The interval") for bound in bounds
        )
        covered, scores = interval_terms(observed, lower, upper, level)
        result["coverage"] = _mean(covered, seen)
        result["interval_score"] = _mean(scores, seen)
    return np.column_stack(list(result.values()))
