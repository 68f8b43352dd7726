"""Smoothing each population of a panel by itself."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from sklearn.base import clone

from .._core import (
    Key,
    as_frame,
    is_panel,
    join_panel,
    key_name,
    read_years,
    remember_source,
    source_of,
    split_observations,
    split_panel,
)
from .._utils import listing


def fit_each(smoother: Any, X: Any, y: Any) -> bool:
    """If ``X`` is a panel, fit a clone to each population, as ``smoothers_``, and say so."""
    vars(smoother).pop("smoothers_", None)
    if not is_panel(X):
        return False
    parts = split_panel(X)
    counts = split_observations(y, parts)
    smoother.smoothers_ = {
        key: clone(smoother).fit(part, counts[key]) for key, part in parts.items()
    }
    smoother.n_features_in_, smoother._labelled = X.shape[1], True
    return True


def transform_each(smoothers: Mapping[Key, Any], X: Any, exposure: Any = None) -> pd.DataFrame:
    """Return the smoothed panel. Years alone pass through."""
    X = as_frame(X)
    if not isinstance(X, pd.DataFrame):
        return pd.DataFrame(index=pd.Index(read_years(X), name="year"))
    if not X.shape[1]:
        return X.copy()
    parts = split_panel(X) if is_panel(X) else {}
    if not parts or set(parts) - set(smoothers):
        raise ValueError(
            f"X must hold the populations seen in fit: {listing(map(key_name, smoothers))}."
        )
    given = split_observations(exposure, parts)
    results = {
        key: smoothers[key].transform(
            part, **{} if given[key] is None else {"exposure": given[key]}
        )
        for key, part in parts.items()
    }
    source = source_of(X)
    return remember_source(join_panel(results), X.copy() if source is None else source)
