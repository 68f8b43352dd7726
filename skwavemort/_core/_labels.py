"""Years and ages, as the labels of a frame."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._utils import Array, listing, span, warn
from ._limits import MAX_AGE
from ._meaning import POPULATIONS, Meaning, marks_within_panel

#: The name of a column of wavelet coefficients, such as d2_7.
COEFFICIENT_NAME = re.compile(r"[cd]\d+_\d+")
# A year or a period, such as 2010-2014.
_PERIOD = re.compile(r"(\d{4})(?:-(\d{4}))?")
# An open age group, such as 85+.
_OPEN_GROUP = re.compile(r"\d+\+")


def _whole_numbers(labels: pd.Index | Array, problem: str) -> Array:
    """Return labels as integers, or state the ``problem`` with the first that is not one."""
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
    """Refuse years or ages that occur twice. Ascending labels are passed without a sort."""
    if (labels[1:] > labels[:-1]).all():
        return
    unique, counts = np.unique(labels, return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"{name} has duplicate {what}: {listing(unique[counts > 1])}.")


def read_years(index: pd.Index | ArrayLike, name: str = "X") -> Array:
    """Return calendar years as distinct integers, in the order given. A period gives its first."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        index = index.year
    else:
        periods = _written_periods(index)
        if periods is not None:
            index = periods[:, 0]
    years = _whole_numbers(index, f"The rows of {name} must be labelled by calendar year")
    _refuse_duplicates(years, "years", name)
    return years


def _written_periods(index: pd.Index) -> Array | None:
    """Return the first and last years of labels like ``2010-2014``, if there are any."""
    if np.asarray(index).dtype.kind not in "OUT":
        return None
    matches = [_PERIOD.fullmatch(str(each)) for each in index]
    ends = np.array([[int(each[1]), int(each[2] or each[1])] for each in matches if each])
    if not matches or len(ends) < len(matches):
        return None
    extra_years = np.diff(ends)
    if extra_years.min() < 0 or not extra_years.any():
        return None
    return ends


def read_meaning(frame: pd.DataFrame, name: str = "X", last_age: int | None = None) -> Meaning:
    """Return what a frame's marks say, with the periods that its index spells out."""
    marks: Mapping[str, object] = frame.attrs
    if last_age is not None and POPULATIONS in marks:
        marks = marks_within_panel(marks, last_age)
    meaning = Meaning.read(marks, name)
    periods = _written_periods(frame.index)
    if periods is None:
        return meaning
    first_years, last_years = periods.T
    return meaning.with_lengths(first_years, last_years - first_years + 1)


def _without_plus(columns: pd.Index, name: str) -> tuple[list[object], int | None]:
    """Return labels with the first like ``85+`` as a number, and that age if there is one."""
    labels = list(columns)
    if any(isinstance(label, tuple) for label in labels):
        raise ValueError(
            f"{name} has two levels of columns, as the counts y do; expected one column "
            "per age. Were X and y swapped?"
        )
    if labels and COEFFICIENT_NAME.fullmatch(str(labels[0])):
        raise ValueError(f"{name} holds wavelet coefficients where curves by age belong.")
    for place, text in enumerate(map(str, labels)):
        if _OPEN_GROUP.fullmatch(text):
            open_age = int(text[:-1])
            labels[place] = open_age
            return labels, open_age
    return labels, None


def read_ages(columns: pd.Index | ArrayLike, name: str = "X") -> tuple[Array, int | None]:
    """Return ages as distinct integers, and the age that is written like ``85+``, if any."""
    open_age = None
    if np.asarray(columns).dtype.kind not in "iu":
        columns, open_age = _without_plus(columns, name)
    ages = _whole_numbers(columns, f"The columns of {name} must be integer ages")
    if len(ages) and ages.min() > MAX_AGE:
        raise ValueError(
            f"The columns of {name} ({span(ages)}) look like years: the table is ages by years. "
            "Transpose it, so that a row is a year and a column an age."
        )
    if len(ages) and ages.min() < 0:
        raise ValueError(f"{name} has a negative age: {ages.min()}.")
    _refuse_duplicates(ages, "ages", name)
    if open_age is not None and open_age != ages.max():
        raise ValueError(f"{name} has the open group {open_age}+ and also the age {ages.max()}.")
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


def label(values: Array, years: pd.Index | Array, ages: Array, meaning: Meaning) -> pd.DataFrame:
    """Build a frame of years by ages in the package's convention."""
    index = years if isinstance(years, pd.Index) else pd.Index(years, name="year")
    frame = pd.DataFrame(values, index=index, columns=pd.Index(ages, name="age"), copy=False)
    frame.attrs = meaning.marks()
    return frame


def age_widths(ages: Array) -> Array:
    """Return the width of each age group. A closed last group is as wide as the one before."""
    steps = np.diff(ages)
    return np.append(steps, steps[-1] if len(steps) else 1)


def age_midpoints(ages: Array) -> Array:
    """Return the middle of each age group, on the scale where a single age is its label."""
    return ages + (age_widths(ages) - 1) / 2


def period_labels(years: Array, lengths: Array) -> list[str]:
    """Write rows as a file should have them: 2009, or 2010-2014."""
    return [
        f"{year}-{year + length - 1}" if length > 1 else str(year)
        for year, length in zip(years, lengths, strict=True)
    ]


def check_tested_after(tested: Array, trained: Array) -> None:
    """Warn if a model is scored on years that were held out from amid its training years."""
    amid = np.setdiff1d(tested[tested < trained.max()], trained)
    if len(amid):
        warn(
            f"The years {listing(amid)} are scored by a model that was fitted up to "
            f"{trained.max()}, so later years leak into the score. In a search, pass "
            "cv=BacktestSplit()."
        )
