"""Fan charts, and the comparison of a back-test."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core import Paths, locate, read_curves, read_frame
from .._utils import Array, check_choice, check_number
from ..actuarial import life_expectancy
from ..model_selection import summarize_backtest
from ._axes import COLOURS, RATE, YEAR, axes, line_style, middles, plain, visible

LEVELS = (0.5, 0.8, 0.95)


def path_labels(paths: Any) -> tuple[Array, Array]:
    """Return where the years of paths stand on an axis, and their ages."""
    if not isinstance(paths, Paths) or paths.labels is None or paths.ndim != 3:
        raise ValueError("paths must come from a forecaster's simulate, which labels them.")
    return middles(paths.labels[0], paths.meaning), paths.labels[1]


def fan(
    ax: Any, years: Array, values: Array, levels: Sequence[float], colour: str, named: bool
) -> Any:
    """Draw bands and the median of paths by years, and return the median's line."""
    order = np.argsort(years)
    years, values = years[order], values[:, order]
    for depth, level in enumerate(sorted(levels, reverse=True), 1):
        tail = (1 - check_number("level", level, 0, 1, strict=True)) / 2
        ax.fill_between(
            years, *np.quantile(values, [tail, 1 - tail], axis=0), color=colour, alpha=0.2, lw=0
        )
        if named:
            # Bands overlap, so the key shows the shade that results.
            ax.fill_between(
                [], [], color=colour, alpha=1 - 0.8**depth, lw=0, label=f"{100 * level:g}% interval"
            )
    return ax.plot(years, np.median(values, axis=0), color=colour, lw=1.5)[0]


def plot_rate_fan(
    paths: Any,
    ages: int | Sequence[int] = 65,
    observed: Any = None,
    *,
    levels: Sequence[float] = LEVELS,
    ax: Any = None,
) -> Any:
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
    ax = axes(
        ax, YEAR, RATE, f"Median and {', '.join(f'{100 * level:g}%' for level in levels)} intervals"
    )
    for number, column in enumerate(columns):
        colour = line_style(number)["color"]
        line = fan(ax, years, np.exp(np.asarray(paths)[:, :, column]), levels, colour, False)
        ax.annotate(f" Age {chosen[number]}", line.get_xydata()[-1], color=colour, va="center")
        if observed is not None:
            past = read_curves(observed, "observed", zeros=True)
            ax.plot(
                middles(past.years, past.meaning),
                visible(past.at(past.years, chosen, "observed")[:, number]),
                ".",
                color=colour,
                ms=4,
            )
    ax.set_yscale("log")
    return ax


def plot_life_expectancy_fan(
    paths: Any,
    age: int = 0,
    observed: Any = None,
    *,
    levels: Sequence[float] = LEVELS,
    ax: Any = None,
) -> Any:
    """A fan chart of period life expectancy. Arguments are as for :func:`plot_rate_fan`."""
    years, values = path_labels(paths)[0], life_expectancy(paths, age)
    ax = axes(ax, YEAR, f"Period life expectancy at {f'age {age}' if age else 'birth'} (years)")
    if observed is not None:
        past = life_expectancy(observed, age)
        when = middles(past.index.to_numpy(), read_frame(observed, "observed", True).meaning)
        ax.plot(when, past, ".", color="black", ms=4, label="Observed")
    fan(ax, years, values, levels, COLOURS[0], True).set_label("Median forecast")
    ax.legend(frameon=False, loc="upper left")
    return ax


def plot_backtest(
    results: pd.DataFrame, measure: str = "sse", baseline: str | None = None, *, ax: Any = None
) -> Any:
    """Each model's error as a ratio to a baseline's: by population, and the geometric mean.

    Parameters
    ----------
    results : DataFrame
        From ``backtest``.
    measure : {"sse", "deviance", "interval_score"}
    baseline : str, optional
        The first model if None.
    ax : Axes, optional
    """
    names = {"sse": "Squared error", "deviance": "Deviance", "interval_score": "Interval score"}
    check_choice("measure", measure, names)
    baseline, column = (
        results["model"].iloc[0] if baseline is None else baseline,
        f"{measure}_ratio",
    )
    overall = summarize_backtest(results, baseline)[column].dropna().sort_values(ascending=False)
    if overall.empty:
        raise ValueError(f"These results have no {measure} to compare.")
    ax = axes(
        ax, plain(f"{names[measure]} (ratio to {baseline}, log scale; lower is better)"), "Model"
    )
    rows = np.arange(len(overall))
    for number, (_, part) in enumerate(results.groupby("population")):
        ratios = summarize_backtest(part, baseline)[column].reindex(overall.index)
        ax.plot(
            ratios,
            rows,
            "o",
            color=COLOURS[5],
            ms=4,
            alpha=0.6,
            label=None if number else "One population",
        )
    ax.plot(overall, rows, "D", color=COLOURS[1], label="Geometric mean")
    ax.axvline(1, color="0.4", lw=0.8)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    if np.ptp(np.log2(ax.get_xlim())) < 3:
        ax.set_xticks(
            [
                x
                for x in (0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 3, 4, 6)
                if ax.get_xlim()[0] < x < ax.get_xlim()[1]
            ]
        )
    ax.set_yticks(rows, [plain(name) for name in overall.index])
    ax.legend(frameon=False)
    return ax
