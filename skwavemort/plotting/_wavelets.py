"""Figures of wavelet coefficients and their selection."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._utils import check_choice, import_extra, listing
from ..wavelets._internal import Coefficients, read_coefficients
from ._axes import AGE, COLOURS, YEAR, axes, fitted_step, line_style


def _coefficients(table: Any) -> Coefficients:
    found = read_coefficients(table)
    if found is None:
        raise ValueError("Expected a DataFrame of coefficients from a transformer or a selector.")
    return found


def plot_coefficient_surface(coefficients: Any, *, ax: Any = None) -> Any:
    """The size of every coefficient in every year, largest first (the paper's Figure 6).

    ``coefficients`` is the output of a ``WaveletTransformer`` or a selector.
    """
    found = _coefficients(coefficients)
    sizes = np.abs(found.values[np.argsort(found.years)])
    sizes = np.maximum(sizes[:, np.argsort(-np.nanmean(sizes, axis=0))], 1e-3)
    ax = axes(ax, "Coefficient (rank by mean size)", YEAR)
    scale = import_extra("matplotlib.colors", "Plotting").LogNorm()
    ranks = np.arange(1, sizes.shape[1] + 1)
    mesh = ax.pcolormesh(
        ranks, np.sort(found.years), sizes, cmap="viridis", norm=scale, shading="nearest"
    )
    ax.figure.colorbar(mesh, ax=ax, label="Absolute coefficient (log rate)", extend="min")
    return ax


def plot_basis_functions(coefficients: Any, *, ax: Any = None) -> Any:
    """The basis function of each selected coefficient, stacked (the paper's Figure 3).

    ``coefficients`` is the output of a selector.
    """
    found = _coefficients(coefficients)
    ax = axes(ax, AGE, "Basis function (each scaled to the same height)")
    for row, function in enumerate(found.synthesis):
        ax.plot(
            found.basis.ages,
            0.6 * function / (np.abs(function).max() or 1) - row,
            color=COLOURS[row % 2],
            lw=1,
        )
    every = max(1, len(found.names) // 24)
    ax.set_yticks(-np.arange(len(found.names))[::every], found.names[::every], fontsize=7)
    return ax


def plot_threshold_path(selector: Any, criterion: str = "bic", *, ax: Any = None) -> Any:
    """A criterion against the number of coefficients kept, with the choice marked.

    Parameters
    ----------
    selector : fitted selector or pipeline
    criterion : {"bic", "aic", "deviance"}
    ax : Axes, optional
    """
    check_choice("criterion", criterion, ("bic", "aic", "deviance"))
    step = fitted_step(selector, "path_", "selector")
    path, name = step.path_, criterion.upper() if criterion != "deviance" else "Deviance"
    ax = axes(ax, "Coefficients kept (number)", f"{name} above its lowest (log scale)")
    ax.plot(
        path["n_coefficients"],
        path[criterion] - path[criterion].min(),
        ".-",
        color=COLOURS[0],
        ms=4,
    )
    chosen = f"Chosen: {step.n_coefficients_}, at threshold {step.threshold_:.3g}"
    ax.axvline(step.n_coefficients_, color=COLOURS[1], linestyle="--", label=chosen)
    ax.set_yscale("symlog", linthresh=10)
    ax.set_ylim(bottom=-1)
    ax.legend(frameon=False)
    return ax


def plot_coefficient_trends(
    model: Any, names: Sequence[str] | None = None, *, ax: Any = None
) -> Any:
    """Coefficients over the years, with their fitted trends (the paper's Figures 8 to 11).

    Parameters
    ----------
    model : fitted WaveletTrendForecaster or pipeline
    names : list of str, optional
        The five that change most if None.
    ax : Axes, optional
    """
    step = fitted_step(model, "fitted_coefficients_", "WaveletTrendForecaster")
    observed, fitted = step.coefficients_, step.fitted_coefficients_
    chosen = observed.std().nlargest(5).index if names is None else names
    if unknown := [name for name in chosen if name not in observed]:
        raise ValueError(f"The model has no coefficient {listing(unknown)}.")
    ax = axes(ax, YEAR, "Coefficient less its mean (log rate)")
    for number, name in enumerate(chosen):
        style, mean = line_style(number), observed[name].mean()
        ax.plot(
            observed.index,
            observed[name] - mean,
            "os^Dv"[number % 5],
            color=style["color"],
            ms=3,
            label=name,
        )
        ax.plot(fitted.index, fitted[name] - mean, lw=1.2, **style)
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
