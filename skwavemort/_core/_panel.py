"""Many populations in one frame: the population's key stands above the age in the columns."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, listing
from ._curves import to_floats
from ._frames import Container, as_observations, is_panel, is_panel_counts
from ._meaning import POPULATIONS
from ._types import Key


def key_parts(key: Key) -> tuple[Any, ...]:
    """Return a key as a tuple of labels."""
    return key if isinstance(key, tuple) else (key,)


def key_name(key: Key) -> str:
    """Write a key for a message or a figure."""
    return " ".join(map(str, key_parts(key)))


def _mark_name(key: Key) -> str:
    return json.dumps([str(part) for part in key_parts(key)])


def _places(columns: pd.MultiIndex, first: int) -> dict[Key, list[int]]:
    """Return the columns of each key, which starts at the level ``first``."""
    places: dict[Key, list[int]] = {}
    for place, labels in enumerate(columns):
        key = labels[first:-1]
        places.setdefault(key if len(key) > 1 else key[0], []).append(place)
    return places


def _part(frame: pd.DataFrame, values: Array, key: Key, columns: pd.Index) -> pd.DataFrame:
    part = pd.DataFrame(values, frame.index, columns)
    shared = {name: mark for name, mark in frame.attrs.items() if name != POPULATIONS}
    own = frame.attrs.get(POPULATIONS, {}).get(_mark_name(key))
    part.attrs = shared if own is None else own["marks"]
    return part


def split_panel(X: pd.DataFrame) -> dict[Key, pd.DataFrame]:
    """Return each population's frame, with its own marks."""
    values, ages = X.to_numpy(), X.columns.get_level_values(-1)
    return {
        key: _part(X, values[:, at], key, ages[at]) for key, at in _places(X.columns, 0).items()
    }


def split_observations(y: Any, keys: Iterable[Key]) -> dict[Key, Any]:
    """Return for each key its counts or its observed log rates; None if there are none."""
    y = as_observations(y) if isinstance(y, Container) else y
    if y is None:
        return dict.fromkeys(keys)
    if is_panel(y):
        parts: dict[Key, Any] = split_panel(y)
    elif is_panel_counts(y):
        values, labels = (
            to_floats(y, "y"),
            y.columns.droplevel(list(range(1, y.columns.nlevels - 1))),
        )
        parts = {
            key: None if np.isnan(values[:, at]).all() else _part(y, values[:, at], key, labels[at])
            for key, at in _places(y.columns, 1).items()
        }
    else:
        raise ValueError("Beside many populations, y must be as MortalityPanel.to_X_y() gives it.")
    if absent := [key for key in keys if key not in parts]:
        raise ValueError(f"y lacks the populations {listing(map(key_name, absent))}.")
    return parts


def _panel_marks(parts: Mapping[Key, pd.DataFrame]) -> dict[str, Any]:
    """Return each population's marks, and beside them those that all share."""
    first, *others = (part.attrs for part in parts.values())
    shared = {
        name: mark for name, mark in first.items() if all(o.get(name) == mark for o in others)
    }
    own = {
        _mark_name(key): {
            "last_age": int(part.columns.get_level_values(-1)[-1]),
            "marks": part.attrs,
        }
        for key, part in parts.items()
    }
    return {**shared, POPULATIONS: own}


def _columns(labels: list[tuple[Any, ...]], names: list[Any]) -> tuple[pd.MultiIndex, Array]:
    """Return columns whose keys keep their order but can be looked up quickly, and that order."""
    levels = [
        pd.factorize(pd.Index(list(level), tupleize_cols=False), sort=n == len(names) - 1)
        for n, level in enumerate(zip(*labels, strict=True))
    ]
    order = np.lexsort([codes for codes, _ in levels][::-1])
    return pd.MultiIndex(
        [values for _, values in levels], [codes[order] for codes, _ in levels], names=names
    ), order


def join_panel(parts: Mapping[Key, pd.DataFrame], index: pd.Index | None = None) -> pd.DataFrame:
    """Put populations' rates, or their counts, side by side. A year that one lacks is NaN."""
    first = next(iter(parts.values()))
    if index is None:
        same = all(part.index.equals(first.index) for part in parts.values())
        index = (
            first.index
            if same
            else pd.Index(np.unique(np.concatenate([p.index for p in parts.values()])), name="year")
        )
    labels = [
        (*key_parts(column)[:-1], *key_parts(key), key_parts(column)[-1])
        for key, part in parts.items()
        for column in part.columns
    ]
    columns, order = _columns(labels, [*[None] * (len(labels[0]) - 1), "age"])
    values = np.hstack([part.reindex(index).to_numpy() for part in parts.values()])
    frame = pd.DataFrame(values[:, order], index, columns)
    frame.attrs = _panel_marks(parts)
    return frame


def split_populations(log_rates: Any) -> dict[Key, Any] | None:
    """Return by key the rates or paths of a panel in any form; None for one population."""
    if isinstance(log_rates, Mapping):
        return dict(log_rates)
    return split_panel(log_rates) if is_panel(log_rates) else None
