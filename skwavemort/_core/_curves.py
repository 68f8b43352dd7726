"""Reading ``X``: curves of log death rates."""

from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._utils import Array, span
from ._frames import as_frame, is_panel
from ._labels import label, locate, read_ages, read_meaning, read_years
from ._meaning import Meaning
from ._paths import Paths
from ._types import TableLike

#: The mark that names what a frame holds in place of log rates.
SCALE = "scale"

# A bare array narrower than this says too little about itself to be refused on its values.
FEWEST_TELLING_COLUMNS = 6
# The median of a table of death rates is below this.
_HIGHEST_MEDIAN_RATE = 0.25


@dataclass(frozen=True, eq=False)
class Curves:
    """Values of years by ages, with their labels. Ages ascend; years keep the caller's order.

    Attributes
    ----------
    values : ndarray
        Years by ages.
    years, ages : ndarray of int
    meaning : Meaning
        The marks that the table carried.
    labelled : bool
        False for a bare array, whose years and ages count from 0.
    """

    values: Array
    years: Array
    ages: Array
    meaning: Meaning = field(default_factory=Meaning)
    labelled: bool = True

    @property
    def is_open(self) -> bool:
        """Whether the last age is said to be an open group."""
        return bool(self.meaning.last_is_open(self.ages))

    @property
    def lengths(self) -> Array:
        """The number of years that each row spans."""
        return self.meaning.lengths(self.years)

    def frame(self, values: Array) -> pd.DataFrame:
        """Label other values of the same years and ages."""
        return label(values, self.years, self.ages, self.meaning)

    def rows(self, which: Array) -> "Curves":
        """Keep some years."""
        return replace(self, values=self.values[which], years=self.years[which])

    def at(self, years: Array, ages: Array, name: str) -> Array:
        """Return the values at other labels, all of which must be present."""
        rows = locate(years, self.years, "years", name)
        return self.values[rows][:, locate(ages, self.ages, "ages", name)]

    @property
    def half_deaths(self) -> Array:
        """Marks the cells that still hold the log rate of half a death in place of none."""
        return self.meaning.empty_cells(self.values, self.years, self.ages) & ~np.isnan(self.values)

    @property
    def is_tiny(self) -> bool:
        """Whether most cells do. They are then log rates, however odd their exposure makes them."""
        return bool(self.half_deaths.sum() > (~np.isnan(self.values)).sum() / 2)

    def with_true_zeros(self) -> "Curves":
        """Put the log of zero in the cells that are known to have had no deaths."""
        empty = self.meaning.empty_cells(self.values, self.years, self.ages)
        return replace(self, values=np.where(empty, -np.inf, self.values)) if empty.any() else self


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


def read_frame(X: TableLike, name: str = "X", zeros: bool = False) -> Curves:
    """Read any table of years by ages, whatever its values mean. ``zeros`` allows log(0)."""
    X = as_frame(X, name)
    if isinstance(X, Paths) and X.ndim == 2 and X.labels and len(X.labels[0]) == len(X):
        years, ages, _ = X.labels
        X = label(np.asarray(X), years, ages, X.meaning)
    if isinstance(X, pd.DataFrame):
        curves = _read_labelled(X, name)
    else:
        finite = False if zeros else "allow-nan"
        values = check_array(X, dtype=np.float64, ensure_all_finite=finite, input_name=name)
        curves = Curves(values, np.arange(len(values)), np.arange(values.shape[1]), labelled=False)
    infinite = np.isposinf(curves.values) if zeros else np.isinf(curves.values)
    if infinite.any():
        raise ValueError(
            f"{name} is infinite at {first_cell(infinite, curves.years, curves.ages)}. A cell with "
            "no deaths holds the rate of half a death, and a cell with no data holds NaN."
        )
    return curves


def _read_labelled(X: pd.DataFrame, name: str) -> Curves:
    """Read one population's frame, and put its ages in ascending order."""
    if 0 in X.shape:
        raise ValueError(f"{name} has no values: it is {X.shape[0]} years by {X.shape[1]} ages.")
    if is_panel(X):
        raise ValueError(
            f"{name} holds several populations where one belongs. Take one with {name}[key], wrap "
            "the estimator in EachPopulation, or use JointStateSpaceForecaster."
        )
    ages, open_age = read_ages(X.columns, name)
    years = read_years(X.index, name)
    values = to_floats(X, name)
    if (ages[1:] < ages[:-1]).any():
        order = np.argsort(ages)
        ages = ages[order]
        values = values[:, order]
    meaning = read_meaning(X, name, int(ages[-1]))
    if open_age is not None:
        meaning = meaning.with_last_age(ages, is_open=True)
    return Curves(values, years, ages, meaning)


def as_table(curve: TableLike, name: str = "X") -> pd.DataFrame | Array:
    """Return one curve as a table of one row, and a table as it is."""
    given = as_frame(curve, name)
    if isinstance(given, pd.Series):
        is_dated = isinstance(given.name, Integral | pd.Timestamp | pd.Period)
        year = given.name if is_dated else 0
        frame = pd.DataFrame([given.to_numpy()], [year], given.index)
        frame.attrs = given.attrs
        return frame
    if isinstance(given, Paths) and given.ndim == 1:
        return given[None]
    return given if np.ndim(given) > 1 else np.atleast_2d(given)


def read_curves(X: TableLike, name: str = "X", zeros: bool = False) -> Curves:
    """Read curves, and refuse rates that were not logged. ``zeros`` gives log(0) for no deaths."""
    curves = read_frame(X, name, zeros)
    values = curves.values
    if isinstance(X, pd.DataFrame) and SCALE in X.attrs and not (np.diff(values) > 0).any():
        raise ValueError(
            f"{name} holds {X.attrs[SCALE]} where log rates belong; use inverse_transform first."
        )
    if not (values < 0).any() and (values > 0).any():
        median = np.nanmedian(values)
        # A bare array may be any signal, so it is refused only if it is as small as rates are.
        telling = median < _HIGHEST_MEDIAN_RATE and values.shape[1] >= FEWEST_TELLING_COLUMNS
        if median > 0 and (curves.labelled or telling) and not curves.is_tiny:
            raise ValueError(
                f"{name} has no negative value, so it holds rates or counts where log rates "
                "belong. Pass np.log(rates), or use MortalityData.to_X_y()."
            )
    return curves.with_true_zeros() if zeros else curves


def check_same_ages(ages: Array, fitted: Array, owner: object) -> None:
    """Refuse ages other than those seen in ``fit``."""
    if not np.array_equal(ages, fitted):
        raise ValueError(
            f"X has {len(ages)} ages ({span(ages)}), but {type(owner).__name__} was fitted on "
            f"other ages: {len(fitted)} ages ({span(fitted)})."
        )
