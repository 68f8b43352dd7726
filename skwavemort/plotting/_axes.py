"""The look that all figures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from sklearn.base import BaseEstimator

from .._core import Meaning
from .._utils import Array, import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# Okabe and Ito's palette, which the common forms of colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
FIGURE = {"figsize": (7.5, 4.6), "layout": "constrained"}
WIDE = (11.0, 4.6)
DASHES = ("-", "--", "-.", ":")
MARKERS = "os^Dv"
AGE = "Age (years)"
YEAR = "Calendar year"
RATE = "Death rate (per person-year, log scale)"


def axes(ax: Axes | None, xlabel: str, ylabel: str, title: str | None = None) -> Axes:
    """Return ``ax``, or new axes, labelled."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "Plotting")
        _, ax = pyplot.subplots(**FIGURE)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if title is not None:
        ax.set_title(plain(title))
    ax.spines[["top", "right"]].set_visible(False)
    if xlabel == YEAR:
        ax.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    return ax


def side_by_side(ax: Sequence[Axes] | None) -> Sequence[Axes]:
    """Return the pair of axes ``ax``, or a new pair in a wide figure."""
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "Plotting")
    _, pair = pyplot.subplots(1, 2, **FIGURE | {"figsize": WIDE})
    return pair


def colour_of(number: int) -> str:
    """Return the colour of a series."""
    return COLOURS[number % len(COLOURS)]


def dashes_of(number: int) -> str:
    """Return the dashes of a series, which change each time that the colours run out."""
    return DASHES[number // len(COLOURS) % len(DASHES)]


def marker_of(number: int) -> str:
    """Return the marker of a series."""
    return MARKERS[number % len(MARKERS)]


def life_expectancy_label(age: int) -> str:
    """Return the label of an axis of life expectancy."""
    when = f"age {age}" if age else "birth"
    return f"Period life expectancy at {when} (years)"


def plain(text: object) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def fitted_step(estimator: BaseEstimator, attribute: str, what: str) -> BaseEstimator:
    """Return the estimator, or the last step of a pipeline or search, that has ``attribute``."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    for _, step in reversed(getattr(estimator, "steps", [(None, estimator)])):
        if hasattr(step, attribute):
            return step
    raise ValueError(f"This figure needs a fitted {what}; got {type(estimator).__name__}.")


def visible(log_rates: Array) -> Array:
    """Return rates for a log scale, which has no place for zero."""
    return np.exp(np.where(np.isinf(log_rates), np.nan, log_rates))


def middles(years: Array, meaning: Meaning) -> Array:
    """Return where rows belong on an axis of years: a period stands at its middle."""
    return years + (meaning.lengths(years) - 1) / 2
