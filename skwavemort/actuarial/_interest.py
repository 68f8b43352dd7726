"""Interest: a flat rate or a yield curve."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, check_number, warn


def spot_rates(rate: Any) -> Array:
    """Return the spot rates for terms 1, 2, ...; the last holds for all longer terms."""
    if isinstance(rate, pd.Series) and len(rate):
        unlabelled = rate.index.name is None and rate.index.equals(pd.RangeIndex(len(rate)))
        if unlabelled and rate.iloc[0] != 0 and rate.nunique() > 1:
            warn(
                "rate is a Series indexed from 0, so its first value is for the term 0 and is not "
                "used. If it is for one year, pass rate.to_list(); if not, name the index 'term'."
            )
        rate = rate.sort_index()
        terms = rate.index.to_numpy(dtype=float)
        if not 0 <= terms[0] <= terms[-1] <= 200:
            raise ValueError(f"rate must be indexed by term in years; got {terms[-1]:g}.")
        rate = np.interp(np.arange(1, max(terms[-1], 1) + 1), terms, rate.to_numpy(dtype=float))
    if np.ndim(rate) > 1 or np.size(rate) == 0:
        raise ValueError("rate must be a number, or a sequence of spot rates by term.")
    name = "rate (0.03 for 3%)"
    return np.array([check_number(name, r, -0.5, 1, strict=True) for r in np.atleast_1d(rate)])


def discount(spot: Array, times: Array) -> Array:
    """Return the value today of 1 at these times. Between whole terms, spot rates lie on lines."""
    return (1 + np.interp(times, np.arange(1, len(spot) + 1), spot)) ** -times.astype(float)


def level_from_then(last: Array, ratio: Array, spot: Array) -> Array:
    """Return the sum of all later years' values, each ``ratio`` times the one before."""
    if (ratio >= 1).any():
        raise ValueError(f"At a rate of {spot[-1]:g} this annuity has no finite value.")
    return last * ratio / (1 - ratio)
