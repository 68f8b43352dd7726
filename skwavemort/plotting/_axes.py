"""The look that all figures share."""

from typing import Any

import numpy as np

from .._core import Meaning
from .._utils import Array, import_extra

# Okabe and Ito's palette, which the common forms of colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
FIGURE = {"figsize": (7.5, 4.6), "layout": "constrained"}
WIDE = (11.0, 4.6)
DASHES = ("-", "--", "-.", ":")
AGE, YEAR = "Age (years)", "Calendar year"
RATE = "Death rate (per person-year, log scale)"


def axes(ax: Any, xlabel: str, ylabel: str, title: str | None = None) -> Any:
    """Return ``ax``, or new axes, labelled."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "Plotting")
        ax = pyplot.subplots(**FIGURE)[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if title is not None:
        ax.set_title(plain(title))
    ax.spines[["top", "right"]].set_visible(False)
    if xlabel == YEAR:
        ax.xaxis.get_major_locator().set_params(integer=True, steps=[1, 2, 5, 10])
    return ax


def side_by_side(ax: Any) -> Any:
    """Return the pair of axes ``ax``, or a new pair in a wide figure."""
    if ax is not None:
        return ax
    return import_extra("matplotlib.pyplot", "Plotting").subplots(
        1, 2, **FIGURE | {"figsize": WIDE}
    )[1]


def line_style(number: int) -> dict[str, str]:
    """Return a colour, and a dash once the colours run out."""
    return {"color": COLOURS[number % 7], "linestyle": DASHES[number // 7 % len(DASHES)]}


def plain(text: object) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def fitted_step(estimator: Any, attribute: str, what: str) -> Any:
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
