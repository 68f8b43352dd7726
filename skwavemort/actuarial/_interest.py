"""Interest: a flat rate or a yield curve."""

import os
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._io import term_of
from .._utils import Array, FilePath, check_number, listing, warn
from ..exceptions import AssumptionWarning, InputError, Remedy
from ._curve_files import LONGEST_TERM, look_like_discount_factors, read_yield_curve

#: One rate; spot rates for the terms 1, 2, ...; spot rates by term; or a table or a file of those.
Interest: TypeAlias = (
    float | ArrayLike | pd.Series | Mapping[float, float] | pd.DataFrame | FilePath
)

# A single number above this is likelier a year's discount factor than a rate.
_LEAST_FACTOR = 0.8


def _terms_of(curve: pd.Series) -> Array:
    """Return the years of a curve's labels, which may be text such as "10" or "10Y"."""
    terms = [term_of(label) for label in curve.index]
    unread = [
        label
        for label, term in zip(curve.index, terms, strict=True)
        if term is None or term > LONGEST_TERM
    ]
    if unread:
        raise InputError(f"rate must be indexed by term in years; got {listing(unread)}.")
    if len(set(terms)) < len(terms):
        raise InputError("rate has a term twice.")
    return np.array(terms, float)


def _refuse_discount_factors(values: Array, terms: Array) -> None:
    if look_like_discount_factors(values, terms):
        remedy = Remedy("The rate for the term t is factor ** (-1 / t) - 1.")
        raise InputError("rate holds discount factors, and no rates of interest.", None, remedy)


def _at_whole_terms(curve: pd.Series) -> Array:
    """Return a curve's rates at the terms 1, 2, ..., on straight lines between its own."""
    is_unlabelled = curve.index.name is None and curve.index.equals(pd.RangeIndex(len(curve)))
    terms = _terms_of(curve)
    values = curve.to_numpy(dtype=float)
    _refuse_discount_factors(values, terms + 1 if is_unlabelled else terms)
    if is_unlabelled and curve.iloc[0] != 0 and curve.nunique() > 1:
        warn(
            "rate is a Series indexed from 0, so its first value is for the term 0 and is not "
            "used. If it is for one year, pass rate.to_list(); if not, name the index 'term'.",
            AssumptionWarning,
        )
    order = np.argsort(terms)
    return np.interp(np.arange(1, max(terms.max(), 1) + 1), terms[order], values[order])


def spot_rates(rate: Interest) -> Array:
    """Return the spot rates for terms 1, 2, ...; the last holds for all longer terms."""
    is_file = isinstance(rate, os.PathLike) or (isinstance(rate, str) and os.path.isfile(rate))
    if is_file or (isinstance(rate, pd.DataFrame) and not rate.empty):
        rate = read_yield_curve(rate)
    if isinstance(rate, pd.Series | Mapping) and len(rate):
        rate = _at_whole_terms(pd.Series(rate))
    values: Array = np.atleast_1d(np.asarray(rate))
    if values.ndim > 1 or not values.size:
        raise ValueError("rate must be a number, or a sequence of spot rates by term.")
    if values.dtype.kind == "f":
        _refuse_discount_factors(values, np.arange(1.0, len(values) + 1))
    name = "rate (0.03 for 3%)"
    spot = np.array([check_number(name, each, -0.5, 1, strict=True) for each in values])
    if spot.min() > _LEAST_FACTOR:
        problem = (
            f"rate is taken as interest of {spot[0]:.0%}, though it looks like a discount factor."
        )
        warn(AssumptionWarning(problem))
    return spot


def discount(spot: Array, times: Array) -> Array:
    """Return the value today of 1 at these times. Between whole terms, spot rates lie on lines."""
    return (1 + np.interp(times, np.arange(1, len(spot) + 1), spot)) ** -times.astype(float)


def geometric_tail(last: Array, ratio: Array, spot: Array) -> Array:
    """Return the sum of all later years' values, each ``ratio`` times the one before."""
    if (ratio >= 1).any():
        raise ValueError(f"At a rate of {spot[-1]:g} this annuity has no finite value.")
    return last * ratio / (1 - ratio)
