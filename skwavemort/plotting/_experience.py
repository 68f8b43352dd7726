"""Actual against expected deaths."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._utils import listing, percent
from ._axes import axes, colour_of, marker_of, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = {"": "By lives", "_amount": "By amounts"}
# No more groups than this are named on the axis, and labels longer than this together are slanted.
_MOST_LABELS = 30
_MOST_LETTERS = 60
# The axis ends at this multiple of the highest ratio, though an empty group's bar may go on.
_HEADROOM = 2.0


def plot_experience(study: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each group's actual over expected deaths, with its interval, by lives and by amounts.

    Parameters
    ----------
    study : DataFrame
        From ``experience_study``.
    ax : Axes, optional
    """
    if absent := [name for name in ("ratio", "lower", "upper") if name not in study]:
        raise ValueError(f"study must come from experience_study; it lacks {listing(absent)}.")
    level = study.attrs.get("level")
    intervals = "their intervals" if level is None else f"{percent(level)} intervals"
    groups = ", ".join(map(str, study.index.names))
    ax = axes(ax, plain(groups), "Actual over expected deaths (%)", f"Ratios with {intervals}")
    endings = [ending for ending in _KINDS if f"ratio{ending}" in study]
    positions = np.arange(len(study))
    for number, ending in enumerate(endings):
        ratio, lower, upper = (100 * study[name + ending] for name in ("ratio", "lower", "upper"))
        shifted = positions + 0.2 * (number - (len(endings) - 1) / 2)
        ax.vlines(shifted, lower, upper, color=colour_of(number))
        ax.plot(shifted, ratio, marker_of(number), color=colour_of(number), label=_KINDS[ending])
    ax.axhline(100, color="0.4", lw=0.8)
    highest = max(100 * study[[f"ratio{ending}" for ending in endings]].max(axis=None), 100)
    ax.set_ylim(max(ax.get_ylim()[0], 0), min(ax.get_ylim()[1], _HEADROOM * highest))
    ax.set_xlim(-0.5, len(study) - 0.5)

    named = positions[:: int(np.ceil(len(study) / _MOST_LABELS))]
    keys = study.index.to_frame().iloc[named].itertuples(index=False)
    labels = [plain(", ".join(map(str, key))) for key in keys]
    if sum(map(len, labels)) > _MOST_LETTERS:
        ax.set_xticks(named, labels, rotation=45, ha="right", rotation_mode="anchor")
    else:
        ax.set_xticks(named, labels)
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
