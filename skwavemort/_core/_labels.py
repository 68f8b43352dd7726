"""Years and ages, as the labels of a frame."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, listing, span
from ._limits import MAX_AGE

# ``attrs[OPEN_AGE]`` holds the label of the open group rather than a flag, so that a frame
# whose last columns were cut off is closed again without anyone having to say so.
OPEN_AGE = "open_age"
COEFFICIENT_NAME = re.compile(r"[cd]\d+_\d+")


def _whole_numbers(labels: Any, problem: str) -> Array:
    values = np.asarray(labels)
    if values.dtype.kind in "iu" and values.ndim == 1:
        return values.astype(np.int64)
    numbers = []
    for label in labels:
        try:
            number = float(label)
        except (TypeError, ValueError):
            number = np.nan
        if not number.is_integer():
            raise ValueError(f"{problem}; got {label!r}.")
        numbers.append(int(number))
    return np.array(numbers, dtype=np.int64)


def _refuse_duplicates(labels: Array, what: str, name: str) -> None:
    if (labels[1:] > labels[:-1]).all():
        return
    unique, counts = np.unique(labels, return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"{name} has duplicate {what}: {listing(unique[counts > 1])}.")


def read_years(index: Any, name: str = "X") -> Array:
    """Return calendar years as distinct integers, in the order given."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        index = index.year
    years = _whole_numbers(index, f"The rows of {name} must be labelled by calendar year")
    _refuse_duplicates(years, "years", name)
    return years


def read_ages(columns: Any, name: str = "X") -> tuple[Array, int | None]:
    """Return ages as distinct integers, and the age that is written like ``85+``, if any."""
    open_age = None
    if np.asarray(columns).dtype.kind not in "iu":
        labels = list(columns)
        if any(isinstance(label, tuple) for label in labels):
            raise ValueError(
                f"{name} has two levels of columns, as the counts y do; expected one column "
                "per age. Were X and y swapped?"
            )
        if labels and COEFFICIENT_NAME.fullmatch(str(labels[0])):
            raise ValueError(f"{name} holds wavelet coefficients where curves by age belong.")
        if labels and re.fullmatch(r"\d+\+", str(labels[-1])):
            open_age = labels[-1] = int(labels[-1][:-1])
        columns = labels
    ages = _whole_numbers(columns, f"The columns of {name} must be integer ages")
    if len(ages) and ages.min() > MAX_AGE:
        raise ValueError(
            f"The columns of {name} ({span(ages)}) look like years: the table is ages by years. "
            "Transpose it, so that a row is a year and a column an age."
        )
    if len(ages) and ages.min() < 0:
        raise ValueError(f"{name} has a negative age: {ages.min()}.")
    _refuse_duplicates(ages, "ages", name)
    return ages, open_age


def locate(wanted: Array, available: Array, what: str, name: str) -> Array:
    """Return the position of each ``wanted`` label among those ``available`` in ``name``."""
    if np.array_equal(wanted, available):
        return np.arange(len(wanted))
    positions = pd.Index(available).get_indexer(wanted)
    if (positions < 0).any():
        raise ValueError(
            f"{name} lacks the {what} {listing(wanted[positions < 0])}; "
            f"it has {what} {span(available)}."
        )
    return positions


def label(values: Array, years: Any, ages: Array, is_open: bool = False) -> pd.DataFrame:
    """Build a frame of years by ages in the package's convention."""
    index = years if isinstance(years, pd.Index) else pd.Index(years, name="year")
    frame = pd.DataFrame(values, index=index, columns=pd.Index(ages, name="age"), copy=False)
    if is_open:
        frame.attrs[OPEN_AGE] = int(ages[-1])
    return frame


def age_widths(ages: Array) -> Array:
    """Return the width of each age group. A closed last group is as wide as the one before."""
    steps = np.diff(ages)
    return np.append(steps, steps[-1] if len(steps) else 1)


def age_midpoints(ages: Array) -> Array:
    """Return the middle of each age group, on the scale where a single age is its label."""
    return ages + (age_widths(ages) - 1) / 2
