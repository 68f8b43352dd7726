"""The measures of a back-test, for each forecast year."""

from typing import Any

import numpy as np
import pandas as pd

from .._core import counts_of, first_cell, read_curves, read_frame, unit_deviance
from .._utils import Array, without_warnings
from ..actuarial import life_expectancy
from ..exceptions import ExtrapolationWarning
from ..metrics._internal import interval_terms

MEASURES = ("sse", "deviance", "mape", "life_expectancy_error", "coverage", "interval_score")


def _total(values: Array, cells: Array) -> Array:
    """Sum each year's marked cells; NaN for a year that has none."""
    return np.where(cells.any(axis=1), np.where(cells, values, 0).sum(axis=1), np.nan)


def _mean(values: Array, cells: Array) -> Array:
    return _total(values, cells) / np.maximum(cells.sum(axis=1), 1)


def errors_by_year(
    X: pd.DataFrame, y: Any, forecast: Any, bounds: Any, level: float | None, age: int | None
) -> Array:
    """Return years by ``MEASURES``, as :mod:`skwavemort.metrics` defines them."""
    curves = read_curves(X)
    years, ages = curves.years, curves.ages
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
    actual = curves.with_true_zeros().values
    if counts is not None:
        each = unit_deviance(counts.deaths, counts.exposure * np.exp(predicted))
        result["deviance"] = _total(each, seen)
        # Half a death in each empty cell would shorten a small population's observed lives.
        actual = np.where(seen & ~died & (actual == observed), -np.inf, actual)
    if len(ages) > 1 and seen.any():
        # Both curves are extended alike, so a long extension is no fault of the model.
        with without_warnings(ExtrapolationWarning):
            at = int(ages[0]) if age is None else age
            rows = seen.any(axis=1)
            ours, theirs = (
                life_expectancy(curves.frame(v)[rows], at, open_ended=curves.is_open)
                for v in (predicted, actual)
            )
        result["life_expectancy_error"] = (ours - theirs).reindex(years).to_numpy()
    if bounds is not None and level is not None:
        lower, upper = (
            read_frame(b, "The interval").at(years, ages, "The interval") for b in bounds
        )
        covered, score = interval_terms(observed, lower, upper, level)
        result["coverage"], result["interval_score"] = _mean(covered, seen), _mean(score, seen)
    return np.column_stack(list(result.values()))
