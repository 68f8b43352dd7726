"""Letting a function of one population's rates take a panel's."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from .._core import key_name, split_populations
from .._utils import naming_errors

Function = TypeVar("Function", bound=Callable[..., Any])


def for_each_population(function: Function) -> Function:
    """Apply a function to each population: tables join side by side, and paths give a dict."""

    @wraps(function)
    def each(log_rates: Any, *args: Any, **kwargs: Any) -> Any:
        parts = split_populations(log_rates)
        if parts is None:
            return function(log_rates, *args, **kwargs)
        results = {}
        for key, part in parts.items():
            with naming_errors(key_name(key)):
                is_frame = isinstance(part, pd.DataFrame)
                results[key] = function(
                    part.dropna(how="all") if is_frame else part, *args, **kwargs
                )
        first = next(iter(results.values()))
        if isinstance(first, pd.Series | pd.DataFrame):
            return pd.concat(results, axis=2 - first.ndim)
        return results if isinstance(first, np.ndarray) else pd.Series(results)

    return cast(Function, each)
