"""What every transformer of curves has in common."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils import Array
from ._curves import OBSERVED, Curves, Observed, check_same_ages, observed_in, read_curves
from ._labels import read_years


class NaNTransformer(TransformerMixin, BaseEstimator):
    """A transformer whose rows are years, and that lets missing values and bare years pass."""

    n_features_in_: int
    _labelled: bool

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _check_array(self, X: Any, reset: bool) -> Any:
        """Check a bare array as scikit-learn does. Frames are checked by their labels."""
        if reset:
            self._labelled = isinstance(X, pd.DataFrame)
        else:
            check_is_fitted(self)
        if isinstance(X, pd.DataFrame):
            if reset:
                self.n_features_in_ = X.shape[1]
            return X
        return validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite="allow-nan")

    def _years_alone(self, X: Any) -> pd.Index | None:
        """Return the index of an ``X`` that is only years, and None for any other."""
        check_is_fitted(self)
        if isinstance(X, pd.DataFrame):
            return X.index if X.shape[1] == 0 else None
        if self._labelled and np.ndim(X) == 1:
            return pd.Index(read_years(X), name="year")
        return None


class CurveTransformer(NaNTransformer):
    """A transformer that takes curves of the ages it was fitted on."""

    ages_: Array
    _is_open: bool

    def _fit_curves(self, X: Any) -> Curves:
        curves = read_curves(self._check_array(X, reset=True))
        self.ages_, self._is_open = curves.ages, curves.is_open
        return curves

    def _read_curves(self, X: Any) -> tuple[Curves, pd.Index | None, dict[str, Any]]:
        """Return the curves in ``X``, its index if it has one, and the attrs to pass on."""
        index = self._years_alone(X)
        if index is not None:
            empty = np.full((len(index), len(self.ages_)), np.nan)
            return Curves(empty, read_years(index), self.ages_, self._is_open), index, {}
        curves = read_curves(self._check_array(X, reset=False))
        if not curves.labelled:
            return curves, None, {}
        check_same_ages(curves.ages, self.ages_, self)
        return curves, X.index, {OBSERVED: observed_in(X) or Observed(curves)}

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output columns: the ages, as text."""
        check_is_fitted(self)
        return self.ages_.astype(str).astype(object)
