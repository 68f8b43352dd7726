"""A population's level in the year that a published table is for."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._core import (
    ALONE,
    Curves,
    Key,
    join_panel,
    naming_population,
    read_curves,
    split_populations,
)
from .._utils import Array, check_integer, final_step, warn
from ..exceptions import AssumptionWarning
from ._reach import future

# The base year is compared with this many years on each side, enough to see past a pandemic.
_YEARS_AROUND = 3
# The trend is that of this many years after those.
_YEARS_FOR_TREND = 10
# A year is a shock if its log rates lie this far above its neighbours', on average over the ages.
# A bad winter adds less, and the pandemic added two or three times as much in most countries.
_SHOCK = 0.05
# That average is of the ages from this one on, if there are any: they are the ones that pensions
# depend on, and the least noisy.
_FROM_AGE = 60


def _between(values: Array, before: int, row: int, after: int) -> Array:
    """Return the value at ``row`` on the line between two other rows."""
    share = (row - before) / (after - before)
    return (1 - share) * values[before] + share * values[after]


def _are_shocks(levels: Array) -> Array:
    """Mark the years whose level lies far above both some earlier year's and some later year's.

    ``levels`` is the mean log rate of consecutive years, less its trend. A step up that lasts is
    no shock, and neither is the first year or the last.
    """
    is_shock = np.zeros(len(levels), bool)
    for row in range(1, len(levels) - 1):
        calm = max(levels[:row].min(), levels[row + 1 :].min())
        is_shock[row] = levels[row] - calm > _SHOCK
    return is_shock


def _without_shock(curves: Curves, base_year: int) -> Array:
    """Return by age the log rates of ``base_year``, or those on the line between calm years.

    ``curves`` has consecutive years: those around ``base_year``, and then ``_YEARS_FOR_TREND``.
    """
    around = curves.values[:-_YEARS_FOR_TREND]
    row = base_year - curves.years[0]
    # The median is unmoved by a shock in those later years.
    yearly_change = np.median(np.diff(curves.values[-_YEARS_FOR_TREND - 1 :], axis=0), axis=0)
    if row < _YEARS_AROUND:
        # The data may start amid a shock, so the later trend stands in for the year before it.
        around = np.vstack([around[-1] - len(around) * yearly_change, around])
        row += 1
    judged = curves.ages >= min(_FROM_AGE, curves.ages[-1])
    without_trend = around - np.arange(len(around))[:, None] * yearly_change
    is_shock = _are_shocks(without_trend[:, judged].mean(axis=1))
    if not is_shock[row]:
        return around[row]
    calm = np.flatnonzero(~is_shock)
    line = _between(around, calm[calm < row][-1], row, calm[calm > row][0])
    excess = np.expm1((around[row] - line)[judged].mean())
    warn(
        f"Mortality in {base_year} was {excess:.0%} above that of the years around it. The table "
        "is taken to leave that out, so improvements count from a line between those years.",
        AssumptionWarning,
    )
    return line


def base_year_rates(estimator: BaseEstimator, base_year: int) -> pd.DataFrame:
    """A fitted forecaster's log rates in the year that a table is for, without a passing shock.

    A published table leaves out a pandemic. If improvements were measured from such a year's own
    rates, its end would count as progress for ever. So where the rates from age 60 lie over 5%
    above the trend both before and after it, the line between the nearest calm years is returned,
    with a warning.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
        Fitted, single or joint.
    base_year : int
        A training year of every population, or a later one. A follower has its parent's years.

    Returns
    -------
    DataFrame
        One row, labelled as a forecast is.

    See Also
    --------
    skwavemort.actuarial.MortalityTable.improve : Applies a forecast to a table, from this level.

    Examples
    --------
    >>> from skwavemort import WaveletStateSpaceForecaster
    >>> from skwavemort.datasets import load_denmark
    >>> model = WaveletStateSpaceForecaster().fit(load_denmark(ages=(60, 99)))
    >>> base_year_rates(model, 2010).shape
    (1, 40)
    """
    return join_panel(base_of_populations(estimator, check_integer("base_year", base_year)))


def base_of_populations(
    estimator: BaseEstimator, base_year: int, keys: Collection[Key] | None = None
) -> dict[Key, pd.DataFrame]:
    """Do the work of :func:`base_year_rates` for some of the populations, or else for all."""
    model = final_step(estimator)
    check_is_fitted(model)
    # A single forecaster refuses the years before its first. A joint one has rows for them.
    first_years = getattr(model, "first_years_", None) or {ALONE: int(model.years_[0])}
    first_years = {key: first_years[key] for key in keys or first_years}
    for key, first_year in first_years.items():
        if base_year < first_year:
            with naming_population(key):
                raise ValueError(
                    f"The data starts in {first_year}, so it shows no improvement since "
                    f"base_year={base_year}."
                )
    start = max(base_year - _YEARS_AROUND, min(first_years.values()))
    end = base_year + _YEARS_AROUND + _YEARS_FOR_TREND
    base = {}
    predicted = split_populations(model.predict(future(range(start, end + 1))))
    for key, first_year in first_years.items():
        curves = read_curves(predicted[key].loc[first_year:])
        with naming_population(key):
            log_rates = _without_shock(curves, base_year)
        base[key] = curves.rows(curves.years == base_year).frame(log_rates[None])
    return base
