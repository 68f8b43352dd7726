"""Curves by age, and fitted parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core import period_labels, read_curves
from .._utils import check_choice
from ._axes import AGE, RATE, YEAR, axes, fitted_step, line_style, visible

_PARAMETERS = {
    "age_effect": (AGE, "Age effect (scale of the predictor)"),
    "age_loadings": (AGE, "Age loading (per unit of the index)"),
    "period_index": (YEAR, "Period index (no unit)"),
    "cohort_effect": ("Year of birth", "Cohort effect (scale of the predictor)"),
}


def plot_curves(
    X: Any,
    smoothed: Any = None,
    years: int | Sequence[int] | None = None,
    *,
    bands: Any = None,
    ax: Any = None,
) -> Any:
    """Observed rates by age as dots, and smoothed or fitted ones as lines.

    Parameters
    ----------
    X, smoothed : MortalityData or DataFrame
        Log rates. A cell with no deaths has no dot.
    years : int or list of int, optional
        The first and the last if None.
    bands : pair of DataFrames, optional
        Lower and upper log rates, as from a smoother's ``bands``.
    ax : Axes, optional
    """
    observed = read_curves(X, zeros=True)
    chosen = np.unique([observed.years.min(), observed.years.max()] if years is None else years)
    dots = visible(observed.at(chosen, observed.ages, "X"))
    names = period_labels(chosen, observed.meaning.lengths(chosen))
    lines = None if smoothed is None else read_curves(smoothed, "smoothed")
    ax = axes(ax, AGE, RATE)
    for number, year in enumerate(names):
        style = line_style(number)
        ax.plot(
            observed.ages,
            dots[number],
            "os^Dv"[number % 5],
            color=style["color"],
            ms=3,
            alpha=0.55,
            label=f"{year}, observed",
        )
        if lines is not None:
            curve = lines.at(chosen, lines.ages, "smoothed")[number]
            ax.plot(lines.ages, np.exp(curve), label=f"{year}, smoothed", **style)
        if bands is not None:
            limits = [read_curves(each, "bands") for each in bands]
            low, high = (
                np.exp(each.at(chosen, limits[0].ages, "bands")[number]) for each in limits
            )
            ax.fill_between(limits[0].ages, low, high, color=style["color"], alpha=0.2, lw=0)
    ax.set_yscale("log")
    ax.legend(frameon=False)
    return ax


def plot_parameters(model: Any, which: str = "period_index", *, ax: Any = None) -> Any:
    """One set of a fitted model's parameters.

    Parameters
    ----------
    model : forecaster or pipeline
    which : {"period_index", "age_effect", "age_loadings", "cohort_effect"}
    ax : Axes, optional
    """
    check_choice("which", which, _PARAMETERS)
    table = pd.DataFrame(
        getattr(fitted_step(model, f"{which}_", f"model with {which}_"), f"{which}_")
    )
    if table.empty:
        raise ValueError(f"This model has no {which.replace('_', ' ')}.")
    ax = axes(ax, *_PARAMETERS[which])
    for number, term in enumerate(table):
        ax.plot(table.index, table[term], label=f"Term {term}", **line_style(number))
    if table.shape[1] > 1:
        ax.legend(frameon=False)
    return ax
