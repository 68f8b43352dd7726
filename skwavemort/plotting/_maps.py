"""Heat maps over years and ages."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._core import (
    TableLike,
    age_widths,
    as_observations,
    is_counts,
    label,
    read_curves,
    read_frame,
)
from .._utils import Array
from ..metrics import deviance_residuals
from ._axes import AGE, YEAR, axes, middles, visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# The colours span this share of the cells, so that a few wild ones do not wash out the rest.
_SHARE_IN_RANGE = 0.98


def _heat_map(table: pd.DataFrame, unit: str, colours: str, ax: Axes | None) -> Axes:
    """Draw a table of years by ages in colours that diverge from zero. A period fills its years."""
    curves = read_frame(table)
    years = np.arange(curves.years.min(), (curves.years + curves.lengths).max())
    values: Array = np.full((len(years), len(curves.ages)), np.nan)
    for row in np.argsort(curves.years):
        start = curves.years[row] - years[0]
        values[start : start + curves.lengths[row]] = curves.values[row]
    reach = float(np.nanquantile(np.abs(values), _SHARE_IN_RANGE)) or 1.0
    ax = axes(ax, YEAR, AGE)
    year_edges = np.append(years, years[-1] + 1) - 0.5
    age_edges = np.append(curves.ages, curves.ages[-1] + age_widths(curves.ages)[-1])
    mesh = ax.pcolormesh(year_edges, age_edges, values.T, cmap=colours, vmin=-reach, vmax=reach)
    ax.set_facecolor("0.6")
    ax.figure.colorbar(mesh, ax=ax, label=unit, extend="both")
    return ax


def plot_residuals(y: TableLike, log_rates: TableLike, *, ax: Axes | None = None) -> Axes:
    """A heat map of residuals; diagonal streaks are cohort effects. Grey cells have no data.

    Parameters
    ----------
    y : MortalityData or DataFrame
        Counts, for deviance residuals, or observed log rates, for plain differences.
    log_rates : DataFrame
        Fitted or forecast log rates.
    ax : Axes, optional
    """
    y = as_observations(y)
    if is_counts(y):
        residuals = deviance_residuals(y, log_rates)
        return _heat_map(residuals, "Deviance residual (standard deviations)", "RdBu_r", ax)
    fitted = read_curves(log_rates, "log_rates")
    errors = read_curves(y, "y").at(fitted.years, fitted.ages, "y") - fitted.values
    return _heat_map(fitted.frame(errors), "Observed less fitted (log rate)", "RdBu_r", ax)


def plot_improvement(log_rates: TableLike, *, ax: Axes | None = None) -> Axes:
    """A heat map of the yearly fall in death rates.

    Parameters
    ----------
    log_rates : MortalityData or DataFrame
        Smoothed or forecast log rates; observed ones show mostly noise.
    ax : Axes, optional
    """
    curves = read_curves(log_rates, "log_rates", zeros=True)
    if len(curves.years) < 2:
        raise ValueError("Improvement needs at least two years.")
    curves = curves.rows(np.argsort(curves.years))
    changes = np.diff(np.log(visible(curves.values)), axis=0)
    years_apart = np.diff(middles(curves.years, curves.meaning))
    falls = -100 * np.expm1(changes / years_apart[:, None])
    table = label(falls, curves.years[1:], curves.ages, curves.meaning)
    return _heat_map(table, "Fall in the death rate (% a year)", "RdBu", ax)
