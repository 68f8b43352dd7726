"""Fan charts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._core import Paths, RatesLike, TableLike, locate, read_curves, read_frame
from .._utils import Array, check_number, percent
from ..actuarial import life_expectancy
from ._axes import (
    COLOURS,
    RATE,
    YEAR,
    axes,
    colour_of,
    life_expectancy_label,
    middles,
    visible,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D


LEVELS = (0.5, 0.8, 0.95)
_BAND_OPACITY = 0.2


def path_labels(paths: object) -> tuple[Array, Array]:
    """Return where the years of paths stand on an axis, and their ages."""
    if not isinstance(paths, Paths) or paths.labels is None or paths.ndim != 3:
        raise ValueError("paths must come from a forecaster's simulate, which labels them.")
    years, ages, _ = paths.labels
    return middles(years, paths.meaning), ages


def fan(
    ax: Axes, years: Array, values: Array, levels: Sequence[float], colour: str, named: bool = False
) -> Line2D:
    """Draw bands and the median of paths by years, and return the median's line.

    With ``named``, each band gets an entry in the legend.
    """
    order = np.argsort(years)
    years = years[order]
    values = values[:, order]
    for depth, level in enumerate(sorted(levels, reverse=True), 1):
        tail = (1 - check_number("level", level, 0, 1, strict=True)) / 2
        lower, upper = np.quantile(values, [tail, 1 - tail], axis=0)
        ax.fill_between(years, lower, upper, color=colour, alpha=_BAND_OPACITY, lw=0)
        if named:
            # Bands overlap, so the key shows the shade that results.
            shade = 1 - (1 - _BAND_OPACITY) ** depth
            ax.fill_between(
                [], [], color=colour, alpha=shade, lw=0, label=f"{percent(level)} interval"
            )
    [median] = ax.plot(years, np.median(values, axis=0), color=colour, lw=1.5)
    return median


def plot_rate_fan(
    paths: Array,
    ages: int | Sequence[int] = 65,
    observed: TableLike | None = None,
    *,
    levels: Sequence[float] = LEVELS,
    ax: Axes | None = None,
) -> Axes:
    """A fan chart of the death rate at some ages.

    Parameters
    ----------
    paths : array
        From a forecaster's ``simulate``.
    ages : int or list of int
    observed : MortalityData or DataFrame, optional
        Log rates to show as dots.
    levels : list of float
    ax : Axes, optional
    """
    years, all_ages = path_labels(paths)
    chosen = np.atleast_1d(ages)
    columns = locate(chosen, all_ages, "ages", "paths")
    ax = axes(ax, YEAR, RATE, f"Median and {', '.join(map(percent, levels))} intervals")
    for number, column in enumerate(columns):
        colour = colour_of(number)
        line = fan(ax, years, np.exp(np.asarray(paths)[:, :, column]), levels, colour)
        end_of_line = np.asarray(line.get_xydata())[-1]
        ax.annotate(f" Age {chosen[number]}", end_of_line, color=colour, va="center")
        if observed is not None:
            past = read_curves(observed, "observed", zeros=True)
            rates = visible(past.at(past.years, chosen, "observed")[:, number])
            ax.plot(middles(past.years, past.meaning), rates, ".", color=colour, ms=4)
    ax.set_yscale("log")
    return ax


def at_middles(by_year: pd.Series, observed: TableLike) -> pd.Series:
    """Index a series by where the rows of the data that it came from stand on an axis."""
    meaning = read_frame(observed, "observed", zeros=True).meaning
    return by_year.set_axis(middles(by_year.index.to_numpy(), meaning))


def plot_life_expectancy_fan(
    paths: RatesLike,
    age: int = 0,
    observed: TableLike | None = None,
    *,
    levels: Sequence[float] = LEVELS,
    ax: Axes | None = None,
) -> Axes:
    """A fan chart of period life expectancy. Arguments are as for :func:`plot_rate_fan`."""
    years, _ = path_labels(paths)
    values = np.asarray(life_expectancy(paths, age))
    ax = axes(ax, YEAR, life_expectancy_label(age))
    if observed is not None:
        past = at_middles(life_expectancy(observed, age), observed)
        ax.plot(past, ".", color="black", ms=4, label="Observed")
    median = fan(ax, years, values, levels, COLOURS[0], named=True)
    median.set_label("Median forecast")
    ax.legend(frameon=False, loc="upper left")
    return ax
