"""A liability's cash flows and its spread."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._utils import Array, import_extra, percent
from ..valuation._internal import OneYearVaR
from ._axes import COLOURS, YEAR, axes, plain, side_by_side

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis


# The bars end where the payments have fallen to this share of their highest.
_SMALLEST_SHOWN = 1e-3
_N_BINS = 40
_MOST_TICKS = 7
_UNITS = {10**6: "millions", 10**9: "billions", 10**12: "trillions"}


def _histogram(ax: Axes, values: Array, colour: str, label: str) -> None:
    """Draw the density of those simulated values that were found."""
    ax.hist(values[~np.isnan(values)], _N_BINS, density=True, color=colour, alpha=0.5, label=label)


def _in_money(axis: Axis) -> None:
    """Label an axis of amounts as people write them: 250,000, or 1.35 with billions in its name."""
    ticker = import_extra("matplotlib.ticker", "Plotting")
    largest = np.abs(axis.get_data_interval()).max()
    unit = max((unit for unit in _UNITS if unit <= largest < np.inf), default=1)
    if unit in _UNITS:
        axis.set_label_text(f"{axis.get_label_text()} ({_UNITS[unit]})")
    axis.set_major_locator(ticker.MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(lambda amount, _: f"{amount / unit:,.10g}"))


def plot_liability(
    cash_flows: pd.Series,
    run_off: Array | None = None,
    one_year: OneYearVaR | None = None,
    *,
    ax: Sequence[Axes] | None = None,
) -> tuple[Axes, Axes]:
    """Expected cash flows by year, and beside them how far the liability's value may stray.

    Parameters
    ----------
    cash_flows : Series
        From :func:`~skwavemort.actuarial.portfolio_cash_flows`.
    run_off : array, optional
        The values on simulated paths.
    one_year : OneYearVaR, optional
    ax : pair of Axes, optional

    Returns
    -------
    pair of Axes
    """
    ax = side_by_side(ax)
    left = axes(ax[0], YEAR, "Expected payments", "Cash flows")
    last_year = cash_flows.index[cash_flows >= _SMALLEST_SHOWN * cash_flows.max()].max()
    shown = cash_flows.loc[:last_year]
    left.bar(shown.index, shown, color=COLOURS[0])

    right = axes(ax[1], "Present value", "Density", "The liability")
    right.set_yticks([])
    if run_off is not None:
        _histogram(right, run_off, COLOURS[0], "Over the run-off")
    if one_year is not None:
        _histogram(right, one_year.values, COLOURS[1], "After one year")
        right.axvline(one_year.best_estimate, color="black", label="Best estimate")
        label = f"One-year {percent(one_year.level)}"
        right.axvline(one_year.quantile, color=COLOURS[1], ls="--", label=label)
    right.set_visible(run_off is not None or one_year is not None)
    if right.get_visible():
        right.legend(frameon=False, loc="upper left")

    _in_money(left.yaxis)
    _in_money(right.xaxis)
    return left, right


def plot_sensitivities(sensitivities: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The change in a best estimate under each other assumption, as bars.

    Parameters
    ----------
    sensitivities : DataFrame
        Those of a :class:`~skwavemort.valuation.Liability`.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    ax = axes(ax, "Change in the best estimate", "", "Sensitivities")
    changes = sensitivities["change"]
    colours = [COLOURS[1] if change > 0 else COLOURS[0] for change in changes]
    bars = ax.barh([plain(name) for name in changes.index], changes, color=colours)
    labels = sensitivities["percent"].map("{:+.1f}%".format, na_action="ignore").fillna("")
    ax.bar_label(bars, labels, padding=3, fontsize="small")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.invert_yaxis()
    ax.margins(x=0.15)
    _in_money(ax.xaxis)
    return ax
