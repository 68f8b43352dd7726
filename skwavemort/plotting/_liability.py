"""A liability's cash flows and its spread."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils import import_extra
from ._axes import COLOURS, YEAR, axes, side_by_side


def plot_liability(
    cash_flows: pd.Series, run_off: Any = None, one_year: Any = None, *, ax: Any = None
) -> Any:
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
    shown = cash_flows.loc[: cash_flows.index[cash_flows >= 1e-3 * cash_flows.max()].max()]
    left.bar(shown.index, shown, color=COLOURS[0])
    right = axes(ax[1], "Present value", "Density", "The liability")
    right.set_yticks([])
    for name, values, colour in (
        ("Over the run-off", run_off, COLOURS[0]),
        ("After one year", one_year and one_year.values, COLOURS[1]),
    ):
        if values is not None:
            right.hist(
                values[~np.isnan(values)], 40, density=True, color=colour, alpha=0.5, label=name
            )
    if one_year is not None:
        right.axvline(one_year.best_estimate, color="black", label="Best estimate")
        right.axvline(
            one_year.quantile,
            color=COLOURS[1],
            ls="--",
            label=f"One-year {100 * one_year.level:g}%",
        )
    right.set_visible(run_off is not None or one_year is not None)
    if right.get_visible():
        right.legend(frameon=False, loc="upper left")
    for axis in (left.yaxis, right.xaxis):
        axis.set_major_formatter(import_extra("matplotlib.ticker", "Plotting").EngFormatter(sep=""))
    return left, right
