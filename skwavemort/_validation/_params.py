"""Checks of single arguments, and the package's stated limits."""

import importlib
from collections.abc import Collection
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Seed = int | np.random.Generator | np.random.RandomState | None

MAX_FILE_BYTES = 500_000_000
MAX_TABLE_ROWS = 10_000_000
MAX_TABLE_CELLS = 100_000_000
MAX_SIMULATED_CELLS = 1_000_000_000
MAX_HORIZON = 1000
MAX_AGE = 150

_EXTRAS = {"matplotlib": "plot", "openpyxl": "excel", "statsmodels": "arima"}


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise unless ``value`` is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_integer(name: str, value: Any, minimum: int = 1) -> int:
    """Return ``value`` as an int, if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def check_number(
    name: str, value: Any, low: float = 0.0, high: float = np.inf, *, strict: bool = False
) -> float:
    """Return ``value`` as a float, if it is finite and between ``low`` and ``high``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if np.isfinite(number) and (low < number < high if strict else low <= number <= high):
            return number
    if np.isfinite(high):
        expected = f"{'strictly ' if strict else ''}between {low:g} and {high:g}"
    else:
        expected = f"{'above' if strict else 'of at least'} {low:g}"
    raise ValueError(f"{name} must be a number {expected}; got {value!r}.")


def check_simulation_size(*shape: int) -> None:
    """Refuse a simulation that would not fit in memory, before any of it is drawn."""
    cells = int(np.prod(shape, dtype=object))
    if cells > MAX_SIMULATED_CELLS:
        raise ValueError(
            f"A simulation of {' by '.join(f'{n:,}' for n in shape)} holds {cells:,} values; "
            f"the limit is {MAX_SIMULATED_CELLS:,}. Draw it in batches with different seeds."
        )


def as_generator(random_state: Seed) -> np.random.Generator:
    """Turn any of scikit-learn's or numpy's seeds into a generator."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    return np.random.default_rng(random_state)


def import_extra(module: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        extra = _EXTRAS[package]
        raise ImportError(
            f"{purpose} needs {package}. Install the extra skwavemort[{extra}]: "
            f'in a clone, run pip install ".[{extra}]".'
        ) from error
