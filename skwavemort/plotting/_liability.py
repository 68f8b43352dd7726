"""A liability's cash flows and its spread."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._utils import Array, import_extra
from ..valuation._internal import OneYearVaR
from ._axes import COLOURS, YEAR, axes, percent, side_by_side

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# The bars end where the payments have fallen to this share of their highest.
_SMALLEST_SHOWN = 1e-3
_N_BINS = 40


def _histogram(ax: Axes, values: Array, colour: str, label: str) -> None:
    """Draw the density of those simulated values that were found."""
    ax.hist(values[~np.isnan(values)], _N_BINS, density=True, color=colour, alpha=0.5, label=label)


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

    ticker = import_extra("matplotlib.ticker", "Plotting")
    for axis in (left.yaxis, right.xaxis):
        axis.set_major_formatter(ticker.EngFormatter(sep=""))
    return left, right
