"""What the two selectors share."""

from abc import ABCMeta, abstractmethod
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from .._core import (
    COEFFICIENT_NAME,
    Counts,
    Meaning,
    NaNTransformer,
    as_frame,
    is_counts,
    read_counts,
    read_meaning,
    remember_source,
    source_of,
)
from .._utils import Array, listing
from ..wavelets._internal import BASIS, basis_of, coefficient_values, read_coefficients
from ._path import Ranking, threshold_path

Self = TypeVar("Self", bound="BaseSelector")


class BaseSelector(NaNTransformer, metaclass=ABCMeta):
    """Keeps the coefficients whose mean over the years is largest, and the scaling ones."""

    support_: Array
    threshold_: float
    n_coefficients_: int

    @abstractmethod
    def _select(self, ranking: Ranking) -> tuple[int, float | None]:
        """Return how many coefficients to keep, and the threshold if the user gave one."""

    def fit(self: Self, X: Any, y: Any = None) -> Self:
        """Choose the coefficients to keep.

        Parameters
        ----------
        X : DataFrame or array
            Coefficients of one year or many. In a bare array, the first column is taken for the
            scaling coefficient.
        y : DataFrame, optional
            Counts.
        """
        X = self._check_array(X, reset=True)
        framed = isinstance(X, pd.DataFrame)
        values = coefficient_values(X) if framed else X
        self._columns = X.columns if framed else None
        self._basis = basis_of(X) if framed else None
        self._meaning = read_meaning(X) if framed else Meaning()
        names = [str(name) for name in X.columns.tolist()] if framed else []
        if names and COEFFICIENT_NAME.fullmatch(names[0]):
            scaling = np.array([name[0] == "c" for name in names])
        elif framed and X.columns.name == "age":
            raise ValueError("X holds curves by age; put a WaveletTransformer before the selector.")
        else:
            scaling = np.arange(values.shape[1]) == 0
        complete = np.isnan(values).sum(axis=1) == 0
        if not complete.any() or not values.size:
            raise ValueError("X has no year whose coefficients are all present.")
        self._counts, self._synthesis = self._read_counts(X, y, complete)
        self._counts_unusable = self._counts is None and is_counts(y)
        self._ranking = Ranking.of(values[complete], scaling)
        self._path: pd.DataFrame | None = None
        self.n_coefficients_, given = self._select(self._ranking)
        found = float(self._ranking.threshold(np.array(self.n_coefficients_)))
        self.threshold_ = found if given is None else given
        self.support_ = np.zeros(values.shape[1], dtype=bool)
        self.support_[self._ranking.order[: self.n_coefficients_]] = True
        return self

    def _read_counts(self, X: Any, y: Any, rows: Array) -> tuple[Counts | None, Array | None]:
        """Return the counts and the synthesis, and unmark the ``rows`` that have no exposure."""
        found = None if self._basis is None or y is None else read_coefficients(X)
        if found is None:
            return None, None
        counts = read_counts(y, found.years, np.array(found.basis.ages))
        assert counts is not None
        # A year with no exposure is as if it had been dropped.
        rows &= counts.exposure.any(axis=1)
        if not rows.any():
            raise ValueError("y has no cell with exposure in the years of X.")
        curves = found.values[rows] @ found.basis.exact_synthesis[found.positions]
        return counts.rows(rows).implied_by(curves), found.synthesis

    def _threshold_path(self) -> pd.DataFrame:
        """Return the path, which a fixed threshold never pays for unless it is asked."""
        if self._path is None:
            self._path = threshold_path(self._ranking, self._synthesis, self._counts)
        return self._path

    def _check_counts_usable(self) -> None:
        if self._counts_unusable:
            raise ValueError(
                "The counts in y cannot be used, because the coefficients in X have lost their "
                "basis. Give WaveletTransformer a DataFrame."
            )

    def get_support(self, indices: bool = False) -> Array:
        """Return a mask of the kept coefficients, or their positions."""
        check_is_fitted(self)
        return np.flatnonzero(self.support_) if indices else self.support_.copy()

    def _in_fitted_order(self, X: pd.DataFrame, expected: Any) -> Array:
        own = basis_of(X)
        if own is not None and self._basis is not None and own != self._basis:
            raise ValueError("X holds coefficients of another basis than the one seen in fit.")
        if not X.columns.equals(expected):
            odd = set(X.columns) ^ set(expected)
            if odd:
                raise ValueError(
                    f"X differs from fit in the columns {listing(sorted(odd, key=str))}."
                )
            X = X[expected]
        return coefficient_values(X)

    def _frame(self, values: Array, index: pd.Index, columns: Any, attrs: Any) -> pd.DataFrame:
        frame = pd.DataFrame(values, index=index, columns=columns, copy=False)
        frame.attrs = attrs if self._basis is None else {**attrs, BASIS: self._basis}
        return frame

    def _all_columns(self) -> pd.Index:
        return pd.RangeIndex(self.n_features_in_) if self._columns is None else self._columns

    def transform(self, X: Any) -> Any:
        """Return the kept coefficients. A frame keeps its basis."""
        alone = self._years_alone(X, getattr(self, "_meaning", Meaning()))
        kept = self._all_columns()[self.support_]
        if alone is not None:
            index, meaning = alone
            return self._frame(
                np.full((len(index), len(kept)), np.nan), index, kept, meaning.marks()
            )
        X = as_frame(X)
        if not isinstance(X, pd.DataFrame):
            return self._check_array(X, reset=False)[:, self.support_]
        if self._columns is None:
            values = self._check_array(X.to_numpy(), reset=False)
            kept = X.columns[self.support_]
        else:
            values = self._in_fitted_order(X, self._columns)
        frame = self._frame(values[:, self.support_], X.index, kept, dict(X.attrs))
        return remember_source(frame, source_of(X))

    def inverse_transform(self, X: Any) -> Any:
        """Put zeros in place of the dropped coefficients."""
        check_is_fitted(self)
        named = isinstance(X, pd.DataFrame) and self._columns is not None
        if named:
            values = self._in_fitted_order(X, self._all_columns()[self.support_])
        else:
            values = check_array(X, dtype=np.float64, ensure_all_finite="allow-nan")
        if values.shape[1] != self.n_coefficients_:
            raise ValueError(
                f"Expected {self.n_coefficients_} coefficients; got {values.shape[1]}."
            )
        full = np.zeros((len(values), self.n_features_in_))
        full[:, self.support_] = values
        if isinstance(X, pd.DataFrame):
            return self._frame(full, X.index, self._all_columns(), dict(X.attrs))
        return full

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the kept coefficients."""
        check_is_fitted(self)
        names = self._columns if input_features is None else input_features
        if names is None:
            names = [f"x{i}" for i in range(self.n_features_in_)]
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(names)}."
            )
        return np.array([str(name) for name in names], dtype=object)[self.support_]
