"""Checking the rows that the regressor is given."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._io import is_identifier
from .._utils import Array, listing, warn
from ..datasets._internal import OLDEST, uncut_clocks
from ..exceptions import AssumptionWarning

# These columns of ``split_exposure`` give away the death, or only say whose the row is.
_NO_FACTORS = ("deaths", "exposure", "life")
# Where most rows have no deaths, some row has no more than this many.
_MOST_RARE_DEATHS = 1.5


def read_factors(X: object) -> pd.DataFrame:
    """Return X as a frame with sound ages, and with no column that cannot be a factor."""
    if not isinstance(X, pd.DataFrame):
        if not hasattr(X, "to_pandas"):
            raise ValueError(f"X must be a frame with a column 'age'; got {type(X).__name__}.")
        return read_factors(X.to_pandas())
    if "age" not in X.columns:
        raise ValueError(f"X has no column 'age'; it has {listing(X.columns)}.")
    if X.columns.has_duplicates:
        raise ValueError(f"X has {listing(X.columns[X.columns.duplicated()])} twice.")
    if not pd.api.types.is_numeric_dtype(X["age"]):
        raise ValueError(f"'age' must hold numbers; got {X['age'].dtype}.")
    is_bad = ~X["age"].between(0, OLDEST + 1).fillna(False).to_numpy(bool)
    if is_bad.any():
        row = is_bad.argmax()
        raise ValueError(f"X has the age {X['age'].iloc[row]} in the row {X.index[row]!r}.")
    return X


def check_columns(X: pd.DataFrame) -> None:
    """Refuse the columns that cannot be rating factors."""
    if leaks := [name for name in X if name in _NO_FACTORS or is_identifier(name)]:
        raise ValueError(
            f"X has {listing(map(repr, leaks))}, which would give away the deaths or tell the "
            "lives apart. Leave that out, or rename it if it is a rating factor."
        )
    for name, dtype in X.dtypes.items():
        if dtype.kind in "mMc":
            raise ValueError(f"{name!r} holds {dtype}. Turn it into a number, such as a year.")


def holds_numbers(values: pd.Series) -> bool:
    """Say whether a column is of numbers, and not of labels or flags. Infinity is refused."""
    if isinstance(values.dtype, pd.CategoricalDtype) or pd.api.types.is_bool_dtype(values):
        return False
    kinds = ("integer", "floating", "mixed-integer-float", "decimal")
    if pd.api.types.infer_dtype(values) not in kinds:
        return False
    is_infinite = np.isinf(values.to_numpy(float, na_value=np.nan))
    if is_infinite.any():
        raise ValueError(
            f"{values.name!r} is infinite in the row {values.index[is_infinite.argmax()]!r}."
        )
    return True


def _by_row(name: str, values: ArrayLike, X: pd.DataFrame) -> Array:
    """Return a number for each row."""
    numbers = np.asarray(values, dtype=float)
    if numbers.shape != (len(X),):
        raise ValueError(f"{name} must have one number for each of {len(X)} rows.")
    if isinstance(values, pd.Series) and not values.index.equals(X.index):
        same_labels = X.index.is_unique and values.index.isin(X.index).all()
        if same_labels:
            raise ValueError(f"{name} has the rows of X in another order.")
    return numbers


def read_counts(X: pd.DataFrame, y: ArrayLike, weights: ArrayLike | None) -> tuple[Array, Array]:
    """Return the deaths and the exposure of each row. One with no exposure may have any ``y``."""
    hazards = _by_row("y", y, X)
    exposure = np.ones(len(X)) if weights is None else _by_row("sample_weight", weights, X)
    hazards = np.where((exposure == 0) & np.isnan(hazards), 0, hazards)
    for name, values in {"sample_weight": exposure, "y": hazards}.items():
        is_bad = ~((values >= 0) & (values < np.inf))
        if is_bad.any():
            row = is_bad.argmax()
            raise ValueError(
                f"{name} is {values[row]} in the row {X.index[row]!r}. Pass deaths over exposure "
                "as y, and the exposure as sample_weight."
            )
    return hazards * exposure, exposure


def _doubt_of_counts(deaths: Array, exposure: Array, has_dispersion: bool) -> str | None:
    """Say why the deaths of some rows do not look like counts, if they do not."""
    died = deaths[deaths > 0]
    are_whole = np.isclose(died, died.round()).all()
    if not are_whole and (exposure == 1).all():
        return "With no sample_weight, each row counts as one year of life."
    if not are_whole and np.allclose(died, exposure[deaths > 0]):
        return "y is 0 or 1, so it looks like the deaths. Pass deaths over exposure."
    is_rare = 0 < len(died) < len(deaths) / 2
    if is_rare and not has_dispersion and died.min() > _MOST_RARE_DEATHS:
        return "The deaths look like amounts, and not like counts. Set dispersion."
    return None


def warn_of_doubtful_rows(
    X: pd.DataFrame, deaths: Array, exposure: Array, has_dispersion: bool
) -> None:
    """Warn of the usual mistakes in making the rows."""
    if doubt := _doubt_of_counts(deaths, exposure, has_dispersion):
        warn(doubt, AssumptionWarning)
    if "age" in uncut_clocks(X):
        warn("These rows were not cut at birthdays, so their ages are too low.", AssumptionWarning)
