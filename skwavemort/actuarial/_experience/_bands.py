"""The groups of a study: labels, and bands of numbers."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._utils import Array, check_number, listing

#: For each column that is banded, the bands' width or their lower edges.
Bands = Mapping[str, float | Sequence[float]]
#: The label of the lives that have none.
BLANK = "(blank)"


class Grouping(NamedTuple):
    """Some values, sorted into groups."""

    #: The group of each value.
    codes: Array
    #: The label of each group, in order.
    labels: pd.Index


def _number(value: float) -> str:
    return f"{value:.12g}"


def _band_label(low: float, high: float, is_whole: bool) -> str:
    """Name the values from ``low`` up to, but without, ``high``."""
    if np.isneginf(low):
        return f"under {_number(high)}"
    if np.isposinf(high):
        return f"{_number(low)}+"
    if not is_whole:
        return f"{_number(low)} to under {_number(high)}"
    return _number(low) if high - low == 1 else f"{_number(low)}-{_number(high - 1)}"


def _limits(name: str, values: Array, band: float | Sequence[float]) -> tuple[Array, Array]:
    """Return the lower and the upper limit of each value's band."""
    if isinstance(band, Real):
        width = check_number(f"bands[{name!r}]", band, strict=True)
        # Without the rounding, 0.3 would fall below the band that starts at three times 0.1.
        steps = np.floor(np.round(values / width, 9))
        return steps * width, (steps + 1) * width
    edges = pd.to_numeric(pd.Series(band), errors="coerce").to_numpy(float)
    if not len(edges) or np.isnan(edges).any() or (np.diff(edges) <= 0).any():
        raise ValueError(f"bands[{name!r}] must be a width, or edges that rise; got {band!r}.")
    limits = np.unique([-np.inf, *edges, np.inf])
    position = np.searchsorted(limits, np.nan_to_num(values), side="right")
    return limits[position - 1], limits[position]


def in_bands(name: str, values: Array, band: float | Sequence[float], is_clock: bool) -> Grouping:
    """Sort numbers into bands. Those of a clock, such as age, are named as 60-64."""
    if values.dtype.kind not in "iuf":
        examples = listing(map(repr, pd.unique(values)[:3]))
        raise ValueError(f"{name!r} cannot be put in bands, as it holds such values as {examples}.")
    lows, highs = _limits(name, values, band)
    is_blank = np.isnan(values)
    codes, distinct = pd.factorize(np.where(is_blank, np.inf, lows), sort=True)
    high_of_group = np.empty(len(distinct))
    high_of_group[codes] = highs
    is_whole = is_clock and all(float(edge).is_integer() for edge in np.ravel(band))
    labels = [
        BLANK if np.isposinf(low) else _band_label(low, high, is_whole)
        for low, high in zip(distinct, high_of_group, strict=True)
    ]
    return Grouping(codes, pd.CategoricalIndex(labels, labels, ordered=True, name=name))


def by_label(name: str, values: Array) -> Grouping:
    """Make a group of each distinct value, with the blanks last."""
    codes, distinct = pd.factorize(values)
    labels = pd.Index(distinct, name=name)
    # Labels of mixed types can be sorted only as text.
    order = labels.argsort() if labels.dtype != object else labels.astype(str).argsort()
    codes = np.append(np.argsort(order), len(order))[codes]
    labels = labels[order]
    if (codes == len(order)).any():
        labels = pd.Index([*labels, BLANK], name=name)
    return Grouping(codes, labels)
