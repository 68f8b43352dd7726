"""Populations by key, and the frame that holds many: the key stands above the age in its columns.

Inside the package, one population is a panel of one, under the key ``ALONE``. ``split_populations``
is the one place that tells the two apart. Code then works by key, and ``join_panel`` or
``as_given`` hands the result back in the form in which the data came.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from enum import Enum
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from .._utils import Array, listing, naming_errors
from ._counts import Counts
from ._curves import to_floats
from ._frames import Container, as_observations, is_panel, is_panel_counts
from ._meaning import POPULATIONS
from ._types import CountsLike, Key, RatesLike

Value = TypeVar("Value")


class _Unnamed(Enum):
    """A key that no user's label can equal, and that survives a journey to a worker."""

    ALONE = "population"

    def __str__(self) -> str:
        return self.value


#: The key of a population that was given by itself.
ALONE: Key = _Unnamed.ALONE


def key_parts(key: Key) -> tuple[Key, ...]:
    """Return a key as a tuple of labels."""
    return key if isinstance(key, tuple) else (key,)


def key_name(key: Key) -> str:
    """Write a key for a message or a figure."""
    return " ".join(map(str, key_parts(key)))


def naming_population(key: Key) -> AbstractContextManager[None]:
    """Make a population the subject of errors and warnings, unless it was given by itself."""
    return nullcontext() if key is ALONE else naming_errors(key_name(key))


def split_populations(log_rates: RatesLike) -> dict[Key, Any]:
    """Return rates or paths by key, from a panel's frame, a mapping, or one population's own.

    The values are of whatever type the caller gave.
    """
    # One kind of sparse matrix is a mapping too.
    if isinstance(log_rates, Mapping) and not issparse(log_rates):
        return dict(log_rates)
    if is_panel(log_rates):
        return _split_frame(log_rates)
    return {ALONE: log_rates}


def as_given(results: Mapping[Key, Value]) -> Any:
    """Return the one result of a population that was given by itself, or else all by key."""
    return results[ALONE] if ALONE in results else dict(results)


def by_key(given: Any, keys: Iterable[Key]) -> dict[Key, Any]:
    """Undo :func:`as_given` for a value that belongs to populations with these keys."""
    return {ALONE: given} if ALONE in keys else dict(given)


def _mark_name(key: Key) -> str:
    """Return the name under which a panel's ``attrs`` hold a population's own marks."""
    return json.dumps([str(part) for part in key_parts(key)])


def _columns_by_key(columns: pd.MultiIndex, first_level: int) -> dict[Key, list[int]]:
    """Return the positions of each key's columns. A key runs from ``first_level`` to the age."""
    positions: dict[Key, list[int]] = {}
    for position, labels in enumerate(columns):
        parts = labels[first_level:-1]
        key = parts if len(parts) > 1 else parts[0]
        positions.setdefault(key, []).append(position)
    return positions


def _own_frame(panel: pd.DataFrame, values: Array, key: Key, columns: pd.Index) -> pd.DataFrame:
    """Label one population's values with the panel's years, and with its own marks."""
    frame = pd.DataFrame(values, panel.index, columns)
    own = panel.attrs.get(POPULATIONS, {}).get(_mark_name(key))
    if own is None:
        frame.attrs = {name: mark for name, mark in panel.attrs.items() if name != POPULATIONS}
    else:
        frame.attrs = own["marks"]
    return frame


def _split_frame(X: pd.DataFrame) -> dict[Key, pd.DataFrame]:
    """Return each population's frame of years by ages."""
    values = X.to_numpy()
    ages = X.columns.get_level_values(-1)
    return {
        key: _own_frame(X, values[:, columns], key, ages[columns])
        for key, columns in _columns_by_key(X.columns, 0).items()
    }


def _split_counts(y: pd.DataFrame) -> dict[Key, pd.DataFrame | None]:
    """Return each population's deaths and exposure; None for one that has only rates."""
    values = to_floats(y, "y")
    block_and_age = y.columns.droplevel(list(range(1, y.columns.nlevels - 1)))
    counts: dict[Key, pd.DataFrame | None] = {}
    for key, columns in _columns_by_key(y.columns, 1).items():
        own = values[:, columns]
        if np.isnan(own).all():
            counts[key] = None
        else:
            counts[key] = _own_frame(y, own, key, block_and_age[columns])
    return counts


def split_observations(y: CountsLike, keys: Iterable[Key]) -> dict[Key, pd.DataFrame | None]:
    """Return for each key its counts or its observed log rates; None if there are none."""
    if y is None or ALONE in keys:
        return dict.fromkeys(keys, y)
    if isinstance(y, Container):
        y = as_observations(y)
    if is_panel(y):
        parts = _split_frame(y)
    elif is_panel_counts(y):
        parts = _split_counts(y)
    else:
        raise ValueError("Beside many populations, y must be as MortalityPanel.to_X_y() gives it.")
    if absent := [key for key in keys if key not in parts]:
        raise ValueError(f"y lacks the populations {listing(map(key_name, absent))}.")
    return parts


def _panel_marks(parts: Mapping[Key, pd.DataFrame]) -> dict[str, object]:
    """Return each population's marks, and beside them those that all share."""
    first, *others = (part.attrs for part in parts.values())
    shared = {
        name: mark
        for name, mark in first.items()
        if all(other.get(name) == mark for other in others)
    }
    own = {}
    for key, part in parts.items():
        last_age = int(part.columns.get_level_values(-1)[-1])
        own[_mark_name(key)] = {"last_age": last_age, "marks": part.attrs}
    return {**shared, POPULATIONS: own}


def _sorted_columns(labels: Sequence[tuple[Key, ...]]) -> tuple[pd.MultiIndex, Array]:
    """Return columns that pandas can look up quickly, and the order in which they hold the labels.

    Keys keep the order in which they first appear, and ages ascend.
    """
    *key_levels, ages = (
        pd.Index(list(level), tupleize_cols=False) for level in zip(*labels, strict=True)
    )
    factorized = [*map(pd.factorize, key_levels), pd.factorize(ages, sort=True)]
    codes, levels = zip(*factorized, strict=True)
    order = np.lexsort(codes[::-1])
    names = [None] * len(key_levels) + ["age"]
    return pd.MultiIndex(levels, [each[order] for each in codes], names=names), order


def _all_years(parts: Iterable[pd.DataFrame]) -> pd.Index:
    """Return the index that all frames share, or else the years that any of them has."""
    first, *others = (part.index for part in parts)
    if all(first.equals(other) for other in others):
        return first
    return pd.Index(np.unique(np.concatenate([first, *others])), name="year")


def join_panel(parts: Mapping[Key, pd.DataFrame], index: pd.Index | None = None) -> pd.DataFrame:
    """Put populations' rates, or their counts, side by side. A year that one lacks is NaN.

    The frame of a population that was given by itself comes back as it is.
    """
    if ALONE in parts:
        return parts[ALONE]
    if index is None:
        index = _all_years(parts.values())
    labels = []
    for key, part in parts.items():
        for column in part.columns:
            *block, age = key_parts(column)
            labels.append((*block, *key_parts(key), age))
    columns, order = _sorted_columns(labels)
    values = np.hstack([part.reindex(index).to_numpy() for part in parts.values()])
    frame = pd.DataFrame(values[:, order], index, columns)
    frame.attrs = _panel_marks(parts)
    return frame


def join_X_y(
    rates: Mapping[Key, pd.DataFrame], counts: Mapping[Key, pd.DataFrame | None]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the ``X`` and ``y`` of some populations. One that has only rates has NaN counts."""
    X = join_panel(rates)
    if all(each is None for each in counts.values()):
        return X, None
    complete = {}
    for key, own in rates.items():
        unknown = np.full(own.shape, np.nan)
        given = counts[key]
        complete[key] = (
            Counts(unknown, unknown).frame(own.index, own.columns) if given is None else given
        )
    return X, join_panel(complete, X.index)
