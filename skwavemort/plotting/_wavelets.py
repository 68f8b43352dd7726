"""Figures of wavelet coefficients and their selection."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._utils import check_choice, import_extra, listing
from ..wavelets._internal import Coefficients, read_coefficients
from ._axes import AGE, COLOURS, YEAR, axes, colour_of, dashes_of, fitted_step, marker_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# Smaller coefficients share one colour, so that the log scale has an end.
_SMALLEST_SHOWN = 1e-3
# The height of a basis function, where its neighbours in the stack are 1 apart.
_HEIGHT = 0.6
# The stack has room for about this many names.
_MOST_NAMES = 24
# A criterion this close to its lowest is drawn on a linear scale.
_LINEAR_RANGE = 10
_N_TRENDS = 5
_CRITERIA = {"bic": "BIC", "aic": "AIC", "deviance": "Deviance"}


def _coefficients(table: pd.DataFrame) -> Coefficients:
    """Read a frame of coefficients with their basis, and refuse anything else."""
    found = read_coefficients(table)
    if found is None:
        raise ValueError("Expected a DataFrame of coefficients from a transformer or a selector.")
    return found


def plot_coefficient_surface(coefficients: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The size of every coefficient in every year, largest first (the paper's Figure 6).

    ``coefficients`` is the output of a ``WaveletTransformer`` or a selector.
    """
    found = _coefficients(coefficients)
    sizes = np.abs(found.values[np.argsort(found.years)])
    largest_first = np.argsort(-np.nanmean(sizes, axis=0))
    sizes = np.maximum(sizes[:, largest_first], _SMALLEST_SHOWN)
    ax = axes(ax, "Coefficient (rank by mean size)", YEAR)
    scale = import_extra("matplotlib.colors", "Plotting").LogNorm()
    ranks = np.arange(1, sizes.shape[1] + 1)
    mesh = ax.pcolormesh(
        ranks, np.sort(found.years), sizes, cmap="viridis", norm=scale, shading="nearest"
    )
    ax.figure.colorbar(mesh, ax=ax, label="Absolute coefficient (log rate)", extend="min")
    return ax


def plot_basis_functions(coefficients: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The basis function of each selected coefficient, stacked (the paper's Figure 3).

    ``coefficients`` is the output of a selector.
    """
    found = _coefficients(coefficients)
    ax = axes(ax, AGE, "Basis function (each scaled to the same height)")
    for row, function in enumerate(found.synthesis):
        scaled = _HEIGHT * function / (np.abs(function).max() or 1)
        ax.plot(found.basis.ages, scaled - row, color=COLOURS[row % 2], lw=1)
    every = max(1, len(found.names) // _MOST_NAMES)
    ax.set_yticks(-np.arange(len(found.names))[::every], found.names[::every], fontsize=7)
    return ax


def plot_threshold_path(
    selector: BaseEstimator, criterion: str = "bic", *, ax: Axes | None = None
) -> Axes:
    """A criterion against the number of coefficients kept, with the choice marked.

    Parameters
    ----------
    selector : fitted selector or pipeline
    criterion : {"bic", "aic", "deviance"}
    ax : Axes, optional
    """
    check_choice("criterion", criterion, _CRITERIA)
    step = fitted_step(selector, "path_", "selector")
    path = step.path_
    ylabel = f"{_CRITERIA[criterion]} above its lowest (log scale)"
    ax = axes(ax, "Coefficients kept (number)", ylabel)
    excess = path[criterion] - path[criterion].min()
    ax.plot(path["n_coefficients"], excess, ".-", color=COLOURS[0], ms=4)
    chosen = f"Chosen: {step.n_coefficients_}, at threshold {step.threshold_:.3g}"
    ax.axvline(step.n_coefficients_, color=COLOURS[1], linestyle="--", label=chosen)
    ax.set_yscale("symlog", linthresh=_LINEAR_RANGE)
    ax.set_ylim(bottom=-1)
    ax.legend(frameon=False)
    return ax


def plot_coefficient_trends(
    model: BaseEstimator, names: Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Coefficients over the years, with their fitted trends (the paper's Figures 8 to 11).

    Parameters
    ----------
    model : fitted WaveletTrendForecaster or pipeline
    names : list of str, optional
        The five that change most if None.
    ax : Axes, optional
    """
    step = fitted_step(model, "fitted_coefficients_", "WaveletTrendForecaster")
    observed = step.coefficients_
    fitted = step.fitted_coefficients_
    chosen = observed.std().nlargest(_N_TRENDS).index if names is None else names
    if unknown := [name for name in chosen if name not in observed]:
        raise ValueError(f"The model has no coefficient {listing(unknown)}.")
    ax = axes(ax, YEAR, "Coefficient less its mean (log rate)")
    for number, name in enumerate(chosen):
        colour = colour_of(number)
        mean = observed[name].mean()
        ax.plot(
            observed.index, observed[name] - mean, marker_of(number), color=colour, ms=3, label=name
        )
        ax.plot(fitted.index, fitted[name] - mean, color=colour, ls=dashes_of(number), lw=1.2)
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
