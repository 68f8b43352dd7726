"""Checks of single arguments."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise unless ``value`` is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_integer(name: str, value: object, minimum: int = 1) -> int:
    """Return ``value`` as an int, if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def check_number(
    name: str, value: object, low: float = 0.0, high: float = np.inf, *, strict: bool = False
) -> float:
    """Return ``value`` as a float, if it is finite and between ``low`` and ``high``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        in_range = low < number < high if strict else low <= number <= high
        if np.isfinite(number) and in_range:
            return number
    if np.isfinite(high):
        relation = "strictly between" if strict else "between"
        expected = f"{relation} {low:g} and {high:g}"
    else:
        relation = "above" if strict else "of at least"
        expected = f"{relation} {low:g}"
    raise ValueError(f"{name} must be a number {expected}; got {value!r}.")


def check_flag(name: str, value: object) -> bool:
    """Return ``value`` as a bool, if it is one, or 0 or 1. object text would count as true."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)
