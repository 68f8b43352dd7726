"""Several populations, and the gaps between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from .._core import Key, TableLike, key_name
from .._utils import Array, naming_errors, percent
from ..actuarial import life_expectancy
from ._axes import (
    COLOURS,
    YEAR,
    axes,
    colour_of,
    dashes_of,
    life_expectancy_label,
    plain,
    side_by_side,
)
from ._forecasts import at_middles, fan, path_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Label = TypeVar("Label", bound=Key)

# The legend gets another column for every so many populations.
_NAMES_IN_COLUMN = 9


def _life_expectancies(curves: Mapping[Label, TableLike], age: int) -> dict[Key, pd.Series | Array]:
    """Return each population's life expectancy, with its name in any error."""
    found: dict[Key, pd.Series | Array] = {}
    for key, each in curves.items():
        with naming_errors(key_name(key)):
            found[key] = life_expectancy(each, age)
    return found


def plot_populations(
    paths: Mapping[Label, Array],
    age: int = 0,
    observed: Mapping[Label, TableLike] | None = None,
    *,
    level: float = 0.95,
    ax: Sequence[Axes] | None = None,
) -> tuple[Axes, Axes]:
    """Life expectancy of several populations, and beside it each one's gap to the first.

    Parameters
    ----------
    paths : dict
        From a joint forecaster's ``simulate``.
    age : int, default=0
    observed : MortalityPanel, optional
    level : float, default=0.95
    ax : pair of Axes, optional

    Returns
    -------
    pair of Axes
    """
    if not isinstance(paths, Mapping) or len(paths) < 2:
        raise ValueError("paths must come from a joint forecaster's simulate, with several keys.")
    ax = side_by_side(ax)
    first = next(iter(paths))
    simulated = _life_expectancies(paths, age)
    left = axes(ax[0], YEAR, life_expectancy_label(age), f"Medians and {percent(level)} intervals")
    right = axes(ax[1], YEAR, "Years", f"Gap to {key_name(first)}")
    right.axhline(0, color=COLOURS[0], lw=0.8)
    observed = observed or {}
    by_year = _life_expectancies(observed, age)
    past = {key: at_middles(by_year[key], data) for key, data in observed.items()}
    for number, key in enumerate(paths):
        colour = colour_of(number)
        years, _ = path_labels(paths[key])
        median = fan(left, years, simulated[key], [level], colour)
        median.set(label=plain(key_name(key)), linestyle=dashes_of(number))
        if key in past:
            left.plot(past[key], ".", color=colour, ms=4)
        if key != first:
            fan(right, years, simulated[key] - simulated[first], [level], colour)
            if key in past and first in past:
                right.plot(past[key] - past[first], ".", color=colour, ms=4)
    left.legend(frameon=False, loc="upper left", ncols=1 + len(paths) // _NAMES_IN_COLUMN)
    return left, right
