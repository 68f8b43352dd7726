"""Models side by side: a back-test, a comparison, coverage, and a search's grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._utils import check_choice, check_number, import_extra, listing, percent
from ..model_selection import compare_models, summarize_backtest
from ..model_selection._internal import compared_candidates
from ._axes import COLOURS, axes, colour_of, dashes_of, marker_of, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# An axis of ratios that spans fewer doublings than this has too few powers of two to be read by,
_FEW_DOUBLINGS = 3
# and gets these ticks.
_RATIO_TICKS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 3, 4, 6)
# With fewer of those in view than this, the ticks are evenly spaced.
_FEWEST_TICKS = 3
# Labels of columns that are longer than this together are slanted.
_MOST_LETTERS = 60
_MEASURES = {"sse": "Squared error", "deviance": "Deviance", "interval_score": "Interval score"}
_NO_EVIDENCE = "Too little evidence to tell the models apart"
_BEST_SET = "Cannot be told from the best"
# The colours of a grid span at least this ratio, so that tiny gaps do not look large.
_LEAST_SPAN = 1.2


def _scale_for_ratios(ax: Axes) -> None:
    """Give the horizontal axis a log scale whose ticks are plain numbers."""
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    low, high = ax.get_xlim()
    if np.ptp(np.log2([low, high])) < _FEW_DOUBLINGS:
        ticks = [tick for tick in _RATIO_TICKS if low < tick < high]
        if len(ticks) < _FEWEST_TICKS:
            ticker = import_extra("matplotlib.ticker", "Plotting")
            even = ticker.MaxNLocator(5).tick_values(low, high)
            ticks = [tick for tick in even if low < tick < high]
        ax.set_xticks(ticks)


def plot_backtest(
    results: pd.DataFrame,
    measure: str = "sse",
    baseline: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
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
    check_choice("measure", measure, _MEASURES)
    if baseline is None:
        baseline = results["model"].iloc[0]
    column = f"{measure}_ratio"
    overall = summarize_backtest(results, baseline)[column].dropna().sort_values(ascending=False)
    if overall.empty:
        raise ValueError(f"These results have no {measure} to compare.")
    xlabel = f"{_MEASURES[measure]} (ratio to {baseline}, log scale; lower is better)"
    ax = axes(ax, plain(xlabel), "Model")
    rows = np.arange(len(overall))
    for number, (_, part) in enumerate(results.groupby("population")):
        ratios = summarize_backtest(part, baseline)[column].reindex(overall.index)
        label = "One population" if number == 0 else None
        ax.plot(ratios, rows, "o", color=COLOURS[5], ms=4, alpha=0.6, label=label)
    ax.plot(overall, rows, "D", color=COLOURS[1], label="Geometric mean")
    ax.axvline(1, color="0.4", lw=0.8)
    _scale_for_ratios(ax)
    ax.set_yticks(rows, [plain(name) for name in overall.index])
    ax.legend(frameon=False)
    return ax


def plot_comparison(comparison: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each model's error ratio with its interval, and the models that may be the best.

    Parameters
    ----------
    comparison : DataFrame
        From ``compare_models``.
    ax : Axes, optional
    """
    wanted = ("ratio", "lower", "upper", "in_best_set")
    if absent := [name for name in wanted if name not in getattr(comparison, "columns", ())]:
        raise ValueError(f"comparison must come from compare_models; it lacks {listing(absent)}.")
    measure = _MEASURES.get(comparison.attrs.get("measure"), "Error")
    baseline = comparison.attrs.get("baseline", "the baseline")
    if comparison["lower"].isna().all():
        title = _NO_EVIDENCE
    elif "level" in comparison.attrs:
        title = f"Error ratios with {percent(comparison.attrs['level'])} intervals"
    else:
        title = "Error ratios with their intervals"
    ax = axes(ax, plain(f"{measure} (ratio to {baseline}, log scale)"), "Model", title)

    worst_first = comparison.iloc[::-1]
    rows = np.arange(len(worst_first))
    in_best_set = worst_first["in_best_set"].to_numpy()
    for chosen, label, colour, marker in (
        (in_best_set, _BEST_SET, COLOURS[1], "D"),
        (~in_best_set, "Worse than the best", COLOURS[0], "o"),
    ):
        if chosen.any():
            part = worst_first[chosen]
            ax.hlines(rows[chosen], part["lower"], part["upper"], color=colour)
            ax.plot(part["ratio"], rows[chosen], marker, color=colour, label=label)
    ax.axvline(1, color="0.4", lw=0.8)
    _scale_for_ratios(ax)
    ax.set_yticks(rows, [plain(name) for name in worst_first.index])
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2)
    return ax


def plot_coverage(
    results: pd.DataFrame, level: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """The share of observed rates inside each model's intervals, by years ahead.

    Parameters
    ----------
    results : DataFrame
        From ``backtest``.
    level : float, optional
        The level that ``backtest`` was given, for results that no longer say, as from a file. It is
        drawn as the target.
    ax : Axes, optional
    """
    by_model = results.dropna(subset="coverage").groupby("model", sort=False)
    if not len(by_model):
        raise ValueError("These results have no intervals.")
    said = results.attrs.get("level")
    if said is None and level is None:
        raise ValueError("These results do not say the level of their intervals; pass level.")
    if None not in (said, level) and said != level:
        raise ValueError(f"level is {level}, but the back-test's intervals are at {said}.")
    level = check_number("level", said or level, 0, 1, strict=True)
    ax = axes(ax, "Years ahead", f"Rates inside {percent(level)} intervals (%)")
    ax.axhline(100 * level, color="0.4", lw=0.8, ls="--")
    lines = []
    for number, (_, rows) in enumerate(by_model):
        coverage = 100 * rows.groupby("horizon")["coverage"].mean()
        style = marker_of(number) + dashes_of(number)
        lines += ax.plot(coverage, style, color=colour_of(number), ms=4)
    ax.locator_params("x", integer=True)
    names = [plain(name) for name, _ in by_model]
    ax.legend(lines, names, frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3)
    return ax


def draw_grid(ax: Axes | None, cells: pd.DataFrame, xlabel: str, ylabel: str, title: str) -> Axes:
    """Draw a heat map of ``cells``, which is a comparison with a ``row`` and a ``column``.

    Those are text, and keep the order in which they first appear.
    """
    row_of, rows = pd.factorize(cells["row"])
    column_of, columns = pd.factorize(cells["column"])
    ratios = np.full((len(rows), len(columns)), np.nan)
    ratios[row_of, column_of] = cells["ratio"]
    has_evidence = cells["p_value"].notna().any()
    key = f"Bold with a star: {_BEST_SET.lower()}" if has_evidence else _NO_EVIDENCE
    ax = axes(ax, plain(xlabel), plain(ylabel), f"{title}\n{key}")
    # The darkest colours are left unused, so that black text can be read on every cell.
    darkest = 1.6 * np.log(max(cells["ratio"].max(), _LEAST_SPAN))
    ax.imshow(np.log(ratios), cmap="Blues", vmin=0, vmax=darkest, aspect="auto")
    for row, column, cell in zip(row_of, column_of, cells.itertuples(), strict=True):
        if np.isnan(cell.ratio):
            text, weight = "failed", "normal"
        elif cell.in_best_set and has_evidence:
            text, weight = f"{cell.ratio:.2f}*", "bold"
        else:
            text, weight = f"{cell.ratio:.2f}", "normal"
        ax.text(column, row, text, ha="center", va="center", size=8, weight=weight)
    ax.set_xticks(range(len(columns)), map(plain, columns))
    longest = max(len(line) for label in columns for line in label.split("\n"))
    if longest * len(columns) > _MOST_LETTERS:
        ax.set_xticklabels(map(plain, columns), rotation=25, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(rows)), map(plain, rows))
    return ax


def _settings(candidate: dict[str, object], names: Sequence[str]) -> str:
    """Write a candidate's values of some parameters, with a dash for one that it does not set."""
    return ", ".join(" ".join(str(candidate.get(name, "-")).split()) for name in names)


def plot_search(
    search: BaseEstimator,
    columns: str | None = None,
    *,
    measure: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A search's grid: each candidate's error over the best one's, and which may be as good.

    Parameters
    ----------
    search : fitted search
    columns : str, optional
        The parameter along the bottom; by default the one with most values. The others make the
        rows.
    measure, level
        As for ``compare_models``.
    ax : Axes, optional
    """
    compared = compared_candidates(search, compare_models(search, measure=measure, level=level))
    candidates = list(compared["params"])
    names = list(dict.fromkeys(name for candidate in candidates for name in candidate))
    if not names:
        raise ValueError("The search sets no parameter.")
    if columns is None:
        columns = max(names, key=lambda name: len({_settings(c, [name]) for c in candidates}))
    check_choice("columns", columns, names)
    others = [name for name in names if name != columns]
    cells = compared.assign(
        row=[_settings(candidate, others) for candidate in candidates],
        column=[_settings(candidate, [columns]) for candidate in candidates],
    )
    # Two estimators may print alike, and neither may hide the other.
    repeat = cells.groupby(["row", "column"]).cumcount()
    cells["row"] = cells["row"].where(repeat == 0, cells["row"] + " (" + repeat.astype(str) + ")")
    return draw_grid(ax, cells, columns, ", ".join(others), "Error over the best candidate's")
