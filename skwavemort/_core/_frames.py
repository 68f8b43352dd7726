"""Making a pandas frame of any labelled table, and what one frame alone remembers."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils import Array, without_warnings

if TYPE_CHECKING:
    from ._curves import Curves

# The top level of the columns of counts.
_BLOCKS = {"deaths", "exposure"}
# These attributes are set on a frame itself, since pandas would hand its attrs on to others.
_SOURCE = "_skwavemort_source"
_CHECKED = "_skwavemort_checked"


class Container(ABC):
    """An object that holds rates with all their meaning, and any counts."""

    @abstractmethod
    def to_X_y(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Return the log rates, and the counts or None."""


def is_foreign_table(X: object) -> bool:
    """Say whether ``X`` is the frame of another library, such as polars or Arrow."""
    named = hasattr(X, "column_names") or hasattr(X, "columns")
    return named and not isinstance(X, pd.DataFrame | pd.Series)


def _foreign_column(column: object) -> Array | pd.DatetimeIndex:
    """Copy one column. numpy gives times in UTC, so those with a zone are put back in it."""
    arrow_zone = getattr(getattr(column, "type", None), "tz", None)
    polars_zone = getattr(getattr(column, "dtype", None), "time_zone", None)
    zone = arrow_zone or polars_zone
    values = np.asarray(column)
    if zone:
        return pd.DatetimeIndex(values, tz="UTC").tz_convert(zone)
    return values


def foreign_columns(X: Any) -> pd.DataFrame:
    """Copy another library's frame, column by column."""
    names = X.column_names if hasattr(X, "column_names") else X.columns
    return pd.DataFrame({name: _foreign_column(X[name]) for name in names})


def as_frame(X: object, name: str = "X") -> Any:
    """Return a labelled table of any kind as a pandas frame, and anything else as it is."""
    if isinstance(X, pd.DataFrame | pd.Series | np.ndarray):
        return X
    if isinstance(X, Container):
        with without_warnings():
            return X.to_X_y()[0]
    if hasattr(X, "dims") and hasattr(X, "to_pandas"):
        if len(X.dims) > 2:
            raise ValueError(
                f"{name} has the labelled dimensions {X.dims}, which cannot be read. Pass its "
                "values as paths by years by ages, with years= and ages=."
            )
        return X.to_pandas()
    if not is_foreign_table(X):
        return X
    frame = foreign_columns(X)
    year_columns = [column for column in frame.columns if str(column).lower() == "year"]
    if not year_columns:
        library = type(X).__module__.partition(".")[0]
        raise ValueError(
            f"{name} is a {library} table with no column 'year', so "
            "its rows have no years. Add one, or pass a pandas DataFrame indexed by year."
        )
    return frame.set_index(year_columns[0])


def as_X_y(X: object, y: object) -> tuple[Any, Any]:
    """Return the arguments of ``fit`` as frames. A container brings its own counts."""
    if isinstance(y, Container):
        y = as_observations(y)
    if isinstance(X, Container):
        X, own = X.to_X_y()
        y = own if y is None else y
    return as_frame(X), y


def as_observations(y: object) -> Any:
    """Return a container's counts or else its log rates, and any other table as a frame."""
    if not isinstance(y, Container):
        return as_frame(y, "y")
    with without_warnings():
        X, counts = y.to_X_y()
    return X if counts is None else counts


def remember_source(frame: pd.DataFrame, source: "Curves | None") -> pd.DataFrame:
    """Note on this very frame the curves that entered the pipeline, for ``score`` alone.

    Without them, a search that has no counts would score each candidate against its own smoothed
    test years, and so prefer the heaviest smoothing. They are no mark: pandas hands them to no
    other frame, and they lapse when this one is changed.
    """
    if source is not None:
        object.__setattr__(frame, _SOURCE, (source, frame.index, frame.to_numpy(copy=True)))
    return frame


def source_of(X: object) -> "Curves | None":
    """Return the curves from which a step made this frame, or None."""
    if not isinstance(X, pd.DataFrame) or _SOURCE not in vars(X):
        return None
    source, index, values = vars(X)[_SOURCE]
    if X.index.equals(index) and np.array_equal(X.to_numpy(float), values, equal_nan=True):
        return source
    return None


def mark_checked(frame: pd.DataFrame) -> pd.DataFrame:
    """Note that a forecaster has accepted this very frame, and hands it to an inner one."""
    object.__setattr__(frame, _CHECKED, True)
    return frame


def is_checked(X: object) -> bool:
    """Say whether a forecaster has accepted this very frame."""
    return isinstance(X, pd.DataFrame) and _CHECKED in vars(X)


def is_panel(X: object) -> bool:
    """Say whether a frame holds the rates of several populations."""
    return (
        isinstance(X, pd.DataFrame)
        and X.columns.nlevels > 1
        and not set(X.columns.levels[0]) & _BLOCKS
    )


def is_panel_counts(y: object) -> bool:
    """Say whether a frame holds the counts of several populations."""
    return (
        isinstance(y, pd.DataFrame)
        and y.columns.nlevels > 2
        and set(y.columns.levels[0]) <= _BLOCKS
    )
