"""What the two selectors share."""

from abc import ABCMeta, abstractmethod
from collections.abc import Collection, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from .._core import (
    COEFFICIENT_NAME,
    Counts,
    CountsLike,
    Meaning,
    NaNTransformer,
    TableLike,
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


def _mark_scaling(columns: pd.Index | None, n_columns: int) -> Array:
    """Mark the scaling coefficients by their names, or else take the first column for the one."""
    if columns is not None:
        names = [str(name) for name in columns.tolist()]
        if names and COEFFICIENT_NAME.fullmatch(names[0]):
            return np.array([name[0] == "c" for name in names])
        if columns.name == "age":
            raise ValueError("X holds curves by age; put a WaveletTransformer before the selector.")
    return np.arange(n_columns) == 0


class BaseSelector(NaNTransformer, metaclass=ABCMeta):
    """Keeps the coefficients whose mean over the years is largest, and the scaling ones."""

    support_: Array
    threshold_: float
    n_coefficients_: int

    @abstractmethod
    def _select(self, ranking: Ranking) -> tuple[int, float | None]:
        """Return how many coefficients to keep, and the threshold if the user gave one."""

    def fit(self: Self, X: TableLike, y: CountsLike = None) -> Self:
        """Choose the coefficients to keep.

        Parameters
        ----------
        X : DataFrame or array
            Coefficients of one year or many. In a bare array, the first column is taken for the
            scaling coefficient.
        y : DataFrame, optional
            Counts.
        """
        table = self._check_array(X, reset=True)
        if isinstance(table, pd.DataFrame):
            values = coefficient_values(table)
            self._columns = table.columns
            self._basis = basis_of(table)
            self._meaning = read_meaning(table)
        else:
            values = table
            self._columns = None
            self._basis = None
            self._meaning = Meaning()
        is_scaling = _mark_scaling(self._columns, values.shape[1])
        complete_years = np.isnan(values).sum(axis=1) == 0
        if not complete_years.any() or not values.size:
            raise ValueError("X has no year whose coefficients are all present.")
        usable_years = self._keep_counts(table, y, complete_years)

        self._ranking = Ranking.of(values[usable_years], is_scaling)
        self._path: pd.DataFrame | None = None
        self.n_coefficients_, threshold = self._select(self._ranking)
        if threshold is None:
            threshold = float(self._ranking.threshold(np.array(self.n_coefficients_)))
        self.threshold_ = threshold
        self.support_ = np.zeros(values.shape[1], dtype=bool)
        self.support_[self._ranking.order[: self.n_coefficients_]] = True
        return self

    def _keep_counts(self, X: pd.DataFrame | Array, y: CountsLike, complete_years: Array) -> Array:
        """Keep any counts, with the synthesis that leads to their ages, and mark the years to use.

        Those are the ``complete_years``, less any that have no exposure.
        """
        self._counts: Counts | None = None
        self._synthesis: Array | None = None
        coefficients = None if self._basis is None or y is None else read_coefficients(X)
        self._counts_unusable = coefficients is None and is_counts(y)
        if coefficients is None:
            return complete_years
        basis = coefficients.basis
        counts = read_counts(y, coefficients.years, np.array(basis.ages))
        assert counts is not None
        usable_years = complete_years & counts.exposure.any(axis=1)
        if not usable_years.any():
            raise ValueError("y has no cell with exposure in the years of X.")
        exact_synthesis = basis.exact_synthesis[coefficients.positions]
        log_rates = coefficients.values[usable_years] @ exact_synthesis
        self._counts = counts.rows(usable_years).implied_by(log_rates)
        self._synthesis = coefficients.synthesis
        return usable_years

    def _threshold_path(self) -> pd.DataFrame:
        """Return the path, which a fixed threshold never pays for unless it is asked."""
        if self._path is None:
            self._path = threshold_path(self._ranking, self._synthesis, self._counts)
        return self._path

    def _check_counts_usable(self) -> None:
        """Raise if counts were given, but no basis leads from the coefficients to their ages."""
        if self._counts_unusable:
            raise ValueError(
                "The counts in y cannot be used, because the coefficients in X have lost their "
                "basis. Give WaveletTransformer a DataFrame."
            )

    def get_support(self, indices: bool = False) -> Array:
        """Return a mask of the kept coefficients, or their positions."""
        check_is_fitted(self)
        return np.flatnonzero(self.support_) if indices else self.support_.copy()

    def _in_fitted_order(self, X: pd.DataFrame, expected: pd.Index) -> Array:
        """Return years by the ``expected`` columns, if ``X`` has just those, of the same basis."""
        basis = basis_of(X)
        if basis is not None and self._basis is not None and basis != self._basis:
            raise ValueError("X holds coefficients of another basis than the one seen in fit.")
        if X.columns.equals(expected):
            return coefficient_values(X)
        unmatched = sorted(set(X.columns) ^ set(expected), key=str)
        if unmatched:
            raise ValueError(f"X differs from fit in the columns {listing(unmatched)}.")
        return coefficient_values(X[expected])

    def _frame(
        self, values: Array, index: pd.Index, columns: pd.Index, attrs: Mapping[str, object]
    ) -> pd.DataFrame:
        """Label years by coefficients, with a copy of ``attrs`` and any basis seen in ``fit``."""
        frame = pd.DataFrame(values, index=index, columns=columns, copy=False)
        frame.attrs = dict(attrs)
        if self._basis is not None:
            frame.attrs[BASIS] = self._basis
        return frame

    def _all_columns(self) -> pd.Index:
        """Return the columns seen in ``fit``, which for a bare array are their positions."""
        return pd.RangeIndex(self.n_features_in_) if self._columns is None else self._columns

    def transform(self, X: TableLike) -> pd.DataFrame | Array:
        """Return the kept coefficients. A frame keeps its basis."""
        only_years = self._years_alone(X, getattr(self, "_meaning", Meaning()))
        kept = self._all_columns()[self.support_]
        if only_years is not None:
            index, meaning = only_years
            unknown = np.full((len(index), len(kept)), np.nan)
            return self._frame(unknown, index, kept, meaning.marks())
        table = as_frame(X)
        if not isinstance(table, pd.DataFrame):
            return self._check_array(table, reset=False)[:, self.support_]
        if self._columns is None:
            values = self._check_array(table.to_numpy(), reset=False)
            kept = table.columns[self.support_]
        else:
            values = self._in_fitted_order(table, self._columns)
        frame = self._frame(values[:, self.support_], table.index, kept, table.attrs)
        return remember_source(frame, source_of(table))

    def inverse_transform(self, X: TableLike) -> pd.DataFrame | Array:
        """Put zeros in place of the dropped coefficients."""
        check_is_fitted(self)
        if isinstance(X, pd.DataFrame) and self._columns is not None:
            values = self._in_fitted_order(X, self._columns[self.support_])
        else:
            values = check_array(X, dtype=np.float64, ensure_all_finite="allow-nan")
        if values.shape[1] != self.n_coefficients_:
            raise ValueError(
                f"Expected {self.n_coefficients_} coefficients; got {values.shape[1]}."
            )
        with_zeros = np.zeros((len(values), self.n_features_in_))
        with_zeros[:, self.support_] = values
        if isinstance(X, pd.DataFrame):
            return self._frame(with_zeros, X.index, self._all_columns(), X.attrs)
        return with_zeros

    def get_feature_names_out(self, input_features: Collection[str] | None = None) -> Array:
        """Return the names of the kept coefficients."""
        check_is_fitted(self)
        names = self._columns if input_features is None else input_features
        if names is None:
            names = [f"x{position}" for position in range(self.n_features_in_)]
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(names)}."
            )
        return np.array([str(name) for name in names], dtype=object)[self.support_]
