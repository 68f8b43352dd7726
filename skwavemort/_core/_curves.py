"""Reading ``X``: curves of log death rates."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._utils import Array, span
from ._labels import OPEN_AGE, label, locate, read_ages, read_years

OBSERVED = "observed"
SCALE = "scale"
# Marks curves that a forecaster has accepted and hands to an inner one.
CHECKED = "checked"

# A bare array narrower than this says too little about itself to be refused on its values.
_FEWEST_TELLING_COLUMNS = 6


@dataclass(frozen=True, eq=False)
class Curves:
    """Values of years by ages with their labels. Ages ascend; years keep the caller's order."""

    values: Array
    years: Array
    ages: Array
    is_open: bool = False
    labelled: bool = True

    def frame(self, values: Array) -> pd.DataFrame:
        """Label other values of the same years and ages."""
        return label(values, self.years, self.ages, self.is_open)

    def rows(self, which: Array) -> "Curves":
        """Keep some years."""
        return replace(self, values=self.values[which], years=self.years[which])

    def at(self, years: Array, ages: Array, name: str) -> Array:
        """Return the values at other labels, all of which must be present."""
        rows = locate(years, self.years, "years", name)
        return self.values[rows][:, locate(ages, self.ages, "ages", name)]


class Observed(str):
    """The curves that entered a pipeline, carried in ``attrs`` for ``score`` alone.

    Without them, a search that has no counts would score each candidate against its own
    smoothed test years, and so prefer the heaviest smoothing. It is a constant string with the
    curves attached, because pandas drops attrs that differ when it joins frames, and writes attrs
    to Parquet as JSON.
    """

    curves: Curves

    def __new__(cls, curves: Curves) -> "Observed":
        carried = super().__new__(cls, "curves before smoothing")
        carried.curves = replace(curves, values=curves.values.copy())
        return carried

    def __deepcopy__(self, memo: dict[int, Any]) -> "Observed":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Observed, (self.curves,)


def observed_in(X: Any) -> Observed | None:
    """Return the curves that a frame carries from before any step changed it."""
    carried = X.attrs.get(OBSERVED) if isinstance(X, pd.DataFrame) else None
    return carried if isinstance(carried, Observed) else None


def to_floats(frame: pd.DataFrame, name: str) -> Array:
    """Return a frame's values as floats, or name the first cell that is no number."""
    try:
        return np.asarray(frame.to_numpy(), dtype=float)
    except (TypeError, ValueError):
        numbers = frame.apply(pd.to_numeric, errors="coerce")
    bad = np.argwhere((numbers.isna() & frame.notna()).to_numpy())
    if len(bad):
        row, column = bad[0]
        raise ValueError(
            f"{name} holds {frame.iat[row, column]!r}, which is no number, "
            f"at row {frame.index[row]}, column {frame.columns[column]}."
        )
    return numbers.to_numpy(dtype=float, na_value=np.nan)


def first_cell(mask: Array, years: Array, ages: Array) -> str:
    """Name the first cell where ``mask`` holds."""
    row, column = np.argwhere(mask)[0]
    return f"year {years[row]}, age {ages[column]}"


def read_frame(X: Any, name: str = "X") -> Curves:
    """Read any table of years by ages, whatever its values mean."""
    if not isinstance(X, pd.DataFrame):
        values = check_array(X, dtype=np.float64, ensure_all_finite="allow-nan", input_name=name)
        return Curves(values, np.arange(len(values)), np.arange(values.shape[1]), labelled=False)
    if 0 in X.shape:
        raise ValueError(f"{name} has no values: it is {X.shape[0]} years by {X.shape[1]} ages.")
    ages, open_age = read_ages(X.columns, name)
    years = read_years(X.index, name)
    values = to_floats(X, name)
    if (ages[1:] < ages[:-1]).any():
        order = np.argsort(ages)
        ages, values = ages[order], values[:, order]
    if np.isinf(values).any():
        raise ValueError(
            f"{name} is infinite at {first_cell(np.isinf(values), years, ages)}. A cell with no "
            "deaths holds the rate of half a death, and a cell with no data holds NaN."
        )
    return Curves(values, years, ages, bool(ages[-1] in (open_age, X.attrs.get(OPEN_AGE))))


def read_curves(X: Any, name: str = "X") -> Curves:
    """Read curves, and refuse rates that were not logged."""
    if isinstance(X, pd.DataFrame) and SCALE in X.attrs:
        raise ValueError(
            f"{name} holds {X.attrs[SCALE]} where log rates belong; use inverse_transform first."
        )
    curves = read_frame(X, name)
    values = curves.values
    if not (values < 0).any() and (values > 0).any():
        middle = np.nanmedian(values)
        # A bare array may be any signal, so it is refused only if it is as small as rates are.
        telling = middle < 0.25 and values.shape[1] >= _FEWEST_TELLING_COLUMNS
        if middle > 0 and (curves.labelled or telling):
            raise ValueError(
                f"{name} has no negative value, so it holds rates or counts where log rates "
                "belong. Pass np.log(rates), or use MortalityData.to_X_y()."
            )
    return curves


def _why_not_mortality(curves: Curves, named_ages: bool) -> str | None:
    values = curves.values
    seen = ~np.isnan(values)
    if not seen.any():
        return None
    outside = (values < -25) | (values > 10)
    if outside.any():
        place = first_cell(outside, curves.years, curves.ages)
        return f"it holds {values[outside][0]:.4g} at {place}"
    if curves.ages[0] < 80 and (values > -0.05).sum() > 0.3 * seen.sum():
        return "many of its values are near or above zero"
    if named_ages:
        return None
    by_age = np.nanmean(values[:, seen.any(axis=0)], axis=0)
    by_year = np.nanmean(values[seen.any(axis=1)], axis=1)
    if by_year[-1] - by_year.min() > max(1.5, 2 * np.ptp(by_age)):
        return "it rises down its rows as mortality does with age, so it looks like ages by years"
    if (np.abs(np.diff(by_age[2:100])) > 2.5).any() or (by_age[:80] > -0.05).any():
        return "it leaps from one column to the next"
    adult = by_age[by_age[:30].argmin() :]
    if (np.maximum.accumulate(adult) - adult > 2.5).any():
        return "it falls steeply where mortality rises with age"
    return None


def read_log_rates(X: Any, name: str = "X") -> Curves:
    """Read curves that must be human mortality, and not merely a signal."""
    if isinstance(X, pd.DataFrame) and X.attrs.get(CHECKED):
        return read_frame(X, name)
    curves = read_curves(X, name)
    # Columns that merely count from 0 say no more than an array's do.
    named_ages = curves.labelled and not (
        isinstance(X.columns, pd.RangeIndex) and X.columns.start == 0
    )
    reason = _why_not_mortality(curves, named_ages)
    if reason is None:
        return curves
    message = (
        f"{name} does not look like log death rates of years by ages: {reason}. If these are "
        "wavelet coefficients, they have lost their basis: give the transformer a DataFrame."
    )
    if curves.labelled or len(curves.ages) >= _FEWEST_TELLING_COLUMNS:
        raise ValueError(message)
    warnings.warn(message, UserWarning, stacklevel=3)
    return curves


def check_same_ages(ages: Array, fitted: Array, owner: object) -> None:
    """Refuse ages other than those seen in ``fit``."""
    if not np.array_equal(ages, fitted):
        raise ValueError(
            f"X has {len(ages)} ages ({span(ages)}), but {type(owner).__name__} was fitted on "
            f"other ages: {len(fitted)} ages ({span(fitted)})."
        )
