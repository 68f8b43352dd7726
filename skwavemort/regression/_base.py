"""The standard rates that a regression starts from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core import ALONE
from .._utils import Array, without_warnings
from ..actuarial._internal import Hazards, Rates, keyed_populations
from ..exceptions import UnusedInputWarning


def places_in_base(X: pd.DataFrame, base: Mapping[Any, Rates] | None) -> Array:
    """Return by row the position of its rates among those of the base."""
    if base is None or ALONE in base:
        return np.zeros(len(X), int)
    if "sex" not in X:
        raise ValueError("base has rates by key, so X needs the column 'sex'.")
    with without_warnings(UnusedInputWarning):
        return keyed_populations(X["sex"].to_numpy(), list(base), "sex", "base")


def base_hazards(X: pd.DataFrame, base: Mapping[Any, Rates] | None) -> Array:
    """Return by row the hazard of the base, or 1 if there is none."""
    if base is None:
        return np.ones(len(X))

    def whole(name: str, why: str) -> Array:
        if name not in X or X[name].isna().any():
            raise ValueError(f"base {why}, so every row of X needs a {name!r}.")
        return np.floor(X[name].to_numpy(float)).astype(int)

    ages = whole("age", "is by age")
    years = np.zeros(len(X), int)
    if not all(rates.is_for_all_years for rates in base.values()):
        years = whole("year", "has several years")
    hazards = Hazards(dict(base), np.arange(years.min(), years.max() + 1), "base")
    selections = None
    if hazards.needs_durations:
        durations = whole("duration", "is a select table").clip(0, ages)
        has_entry_ages = "entry_age" in X
        entry_ages = whole("entry_age", "is select") if has_entry_ages else ages - durations
        selections = entry_ages, durations
    return hazards.at(places_in_base(X, base), years, ages, selections)
