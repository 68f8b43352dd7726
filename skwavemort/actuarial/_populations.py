"""Letting a function of one population's rates take a panel's."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from .._core import (
    ALONE,
    Key,
    Paths,
    RatesLike,
    as_given,
    naming_population,
    read_years,
    split_populations,
)
from .._utils import Array, check_integer, listing

Function = TypeVar("Function", bound=Callable[..., Any])


def own_rates(log_rates: RatesLike) -> dict[Key, Any]:
    """Return the rates by key, each without the years that only others in a panel have."""
    parts = split_populations(log_rates)
    for key, part in parts.items():
        if key is not ALONE and isinstance(part, pd.DataFrame):
            parts[key] = part.dropna(how="all")
    return parts


def first_year(years: Iterable[Array], year: int | None) -> int | None:
    """Return ``year``, or else the one in which all these populations' ``years`` start, if any."""
    if year is not None:
        return check_integer("year", year)
    firsts = sorted({int(each.min()) for each in years if len(each)})
    if len(firsts) > 1:
        raise ValueError(f"The populations' rates start in {listing(firsts)}; pass year.")
    return firsts[0] if firsts else None


def _years_of(rates: object) -> Array:
    """Return the years of one population's rates; none for a single curve or a bare array."""
    if isinstance(rates, pd.DataFrame):
        return read_years(rates.index)
    if isinstance(rates, Paths) and rates.labels is not None:
        return rates.labels[0]
    return getattr(rates, "years", np.zeros(0, int))


def _together(results: Mapping[Key, Any]) -> object:
    """Return the populations' results as one: tables join, and paths stay a dict."""
    first = next(iter(results.values()))
    if ALONE in results or isinstance(first, np.ndarray):
        return as_given(results)
    if isinstance(first, pd.Series):
        return pd.concat(results, axis="columns")
    return pd.concat(results) if isinstance(first, pd.DataFrame) else pd.Series(results)


def for_each_population(*, every_period: bool = True) -> Callable[[Function], Function]:
    """Apply a function to each population of its first argument.

    Given no ``year``, a cohort starts in the first one, which must then be the same for all. So do
    periods, unless the function gives a result for ``every_period``.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)

        @wraps(function)
        def each(log_rates: RatesLike, *args: object, **kwargs: object) -> object:
            parts = own_rates(log_rates)
            call = signature.bind(log_rates, *args, **kwargs)
            call.apply_defaults()
            if len(parts) > 1 and (call.arguments.get("cohort") or not every_period):
                first_year(map(_years_of, parts.values()), call.arguments["year"])
            results = {}
            for key, part in parts.items():
                with naming_population(key):
                    results[key] = function(part, *args, **kwargs)
            return _together(results)

        return cast(Function, each)

    return decorate
