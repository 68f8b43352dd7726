"""Curves by age, and fitted parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import gammaincinv
from sklearn.base import BaseEstimator

from .._core import (
    Counts,
    TableLike,
    as_observations,
    counts_of,
    locate,
    need_counts,
    period_labels,
    read_curves,
)
from .._utils import Array, check_choice, check_number, percent
from ..datasets import MortalityData
from ._axes import (
    AGE,
    RATE,
    YEAR,
    axes,
    colour_of,
    dashes_of,
    fitted_step,
    marker_of,
    visible,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_PARAMETERS = {
    "age_effect": (AGE, "Age effect (scale of the predictor)"),
    "age_loadings": (AGE, "Age loading (per unit of the index)"),
    "period_index": (YEAR, "Period index (no unit)"),
    "cohort_effect": ("Year of birth", "Cohort effect (scale of the predictor)"),
}


def _draw_errors(ax: Axes, ages: Array, counts: Counts, level: float, dispersion: float) -> None:
    """Draw each cell's interval, for counts of years by ages. The bars do not move the axis."""
    deaths = counts.deaths / dispersion
    exposure = np.where(counts.exposure > 0, counts.exposure / dispersion, np.nan)
    bottom, top = ax.get_ylim()
    lower = np.where(deaths > 0, gammaincinv(deaths, (1 - level) / 2) / exposure, bottom)
    upper = gammaincinv(deaths + 1, (1 + level) / 2) / exposure
    for number, bounds in enumerate(zip(lower, upper, strict=True)):
        label = "" if number else f"{percent(level)} interval of each cell"
        ax.vlines(ages, *bounds, color=colour_of(number), lw=0.7, alpha=0.35, label=label)
    ax.set_ylim(bottom, top)


def plot_curves(
    X: TableLike,
    smoothed: TableLike | None = None,
    years: int | Sequence[int] | None = None,
    *,
    bands: Sequence[TableLike] | None = None,
    counts: TableLike | None = None,
    level: float | None = 0.95,
    dispersion: float = 1.0,
    ax: Axes | None = None,
) -> Axes:
    """Observed rates by age as dots, and smoothed or fitted ones as lines.

    Parameters
    ----------
    X, smoothed : MortalityData or DataFrame
        Log rates. A cell with no deaths has no dot.
    years : int or list of int, optional
        The first and the last if None.
    bands : pair of DataFrames, optional
        Lower and upper log rates, as from a smoother's ``bands``.
    counts : DataFrame, optional
        The ``y`` that goes with ``X``; a MortalityData has its own. Each cell's rate then gets a
        bar for its exact Poisson interval, which for no deaths runs down from its upper bound.
    level : float or None, default=0.95
        Of those bars. None leaves them out.
    dispersion : float, default=1.0
        The variance of the deaths over their mean, as in a smoother's ``dispersion_``.
    ax : Axes, optional
    """
    observed = read_curves(X, zeros=True)
    chosen = np.unique([observed.years.min(), observed.years.max()] if years is None else years)
    dots = visible(observed.at(chosen, observed.ages, "X"))
    names = period_labels(chosen, observed.meaning.lengths(chosen))
    lines = None if smoothed is None else read_curves(smoothed, "smoothed")
    ax = axes(ax, AGE, RATE)
    for number, year in enumerate(names):
        colour = colour_of(number)
        label = f"{year}, observed"
        ax.plot(
            observed.ages,
            dots[number],
            marker_of(number),
            color=colour,
            ms=3,
            alpha=0.55,
            label=label,
        )
        if lines is not None:
            curve = np.exp(lines.at(chosen, lines.ages, "smoothed")[number])
            ax.plot(
                lines.ages, curve, color=colour, ls=dashes_of(number), label=f"{year}, smoothed"
            )
        if bands is not None:
            lower, upper = (read_curves(each, "bands") for each in bands)
            low = np.exp(lower.at(chosen, lower.ages, "bands")[number])
            high = np.exp(upper.at(chosen, lower.ages, "bands")[number])
            ax.fill_between(lower.ages, low, high, color=colour, alpha=0.2, lw=0)
    ax.set_yscale("log")
    if counts is None and isinstance(X, MortalityData) and X.has_counts:
        counts = X
    if counts is not None and level is not None:
        check_number("level", level, 0, 1, strict=True)
        check_number("dispersion", dispersion, strict=True)
        shown = observed.rows(locate(chosen, observed.years, "years", "X"))
        cells = need_counts(counts_of(as_observations(counts), shown), "The bars")
        _draw_errors(ax, shown.ages, cells, level, dispersion)
    ax.legend(frameon=False)
    return ax


def plot_parameters(
    model: BaseEstimator, which: str = "period_index", *, ax: Axes | None = None
) -> Axes:
    """One set of a fitted model's parameters.

    Parameters
    ----------
    model : forecaster or pipeline
    which : {"period_index", "age_effect", "age_loadings", "cohort_effect"}
    ax : Axes, optional
    """
    check_choice("which", which, _PARAMETERS)
    attribute = f"{which}_"
    step = fitted_step(model, attribute, f"model with {attribute}")
    table = pd.DataFrame(getattr(step, attribute))
    if table.empty:
        raise ValueError(f"This model has no {which.replace('_', ' ')}.")
    ax = axes(ax, *_PARAMETERS[which])
    for number, term in enumerate(table):
        ax.plot(
            table.index,
            table[term],
            color=colour_of(number),
            ls=dashes_of(number),
            label=f"Term {term}",
        )
    if table.shape[1] > 1:
        ax.legend(frameon=False)
    return ax
