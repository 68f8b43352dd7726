"""What every transformer of curves has in common."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils import Array, check_parameters
from ._curves import Curves, check_same_ages, read_curves, read_frame
from ._frames import Container, as_frame, is_checked, is_foreign_table, remember_source, source_of
from ._labels import label, read_meaning, read_years
from ._meaning import Meaning
from ._paths import Paths
from ._plausible import check_ages, with_marks_of
from ._tags import mortality_tags
from ._types import CountsLike, TableLike, YearsLike


def _keeping_labels(method: Callable[..., object]) -> Callable[..., object]:
    """Keep ``set_output`` away from a result that has labels of its own.

    It would turn the ages into text, or drop the years for polars. It still applies to arrays.
    """
    plain = getattr(method, "__wrapped__", method)

    @wraps(plain)
    def choose(self: "NaNTransformer", X: YearsLike, *args: object, **kwargs: object) -> object:
        labelled = isinstance(X, pd.DataFrame | Container) or is_foreign_table(X)
        if labelled or self._is_years(X):
            return plain(self, X, *args, **kwargs)
        return method(self, X, *args, **kwargs)

    return choose


class NaNTransformer(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer whose rows are years, and that lets missing values and bare years pass."""

    n_features_in_: int
    _labelled: bool

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "transform" in vars(cls):
            cls.transform = _keeping_labels(vars(cls)["transform"])

    def __sklearn_tags__(self) -> Tags:
        return mortality_tags(super().__sklearn_tags__(), one_population=True, panel=False)

    def fit_transform(
        self, X: TableLike, y: CountsLike = None, **params: Any
    ) -> pd.DataFrame | Array:
        """Fit to the rates ``X`` and any counts ``y``, and return ``transform(X)``."""
        return self.fit(X, y, **params).transform(X)

    def _check_array(self, X: TableLike, reset: bool) -> Any:
        """Check a bare array as scikit-learn does. Frames are checked by their labels."""
        X = as_frame(X)
        if isinstance(X, Paths) and X.ndim == 2 and X.labels is not None:
            curves = read_frame(X)
            X = curves.frame(curves.values)
        if reset:
            check_parameters(self)
            self._labelled = isinstance(X, pd.DataFrame)
        else:
            check_is_fitted(self)
        if isinstance(X, pd.DataFrame):
            if reset:
                self.n_features_in_ = X.shape[1]
            return X
        return validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite="allow-nan")

    def _is_years(self, X: YearsLike) -> bool:
        """Say whether ``X`` is a list of years, as it can be only after a fit on a frame."""
        if not getattr(self, "_labelled", False):
            return False
        if is_foreign_table(X) or isinstance(X, Container):
            return False
        return np.asarray(X).ndim == 1

    def _years_alone(self, X: YearsLike, fitted: Meaning) -> tuple[pd.Index, Meaning] | None:
        """Return the index and the meaning for an ``X`` that is only years; None for any other."""
        check_is_fitted(self)
        if isinstance(X, pd.DataFrame):
            if X.shape[1]:
                return None
            return X.index, fitted.with_periods_of(read_meaning(X))
        if self._is_years(X):
            return pd.Index(read_years(X), name="year"), fitted.with_periods_of(Meaning())
        return None


@dataclass(frozen=True, eq=False)
class Incoming:
    """The curves given to ``transform``, and what it takes to label the result."""

    curves: Curves
    #: None for a bare array.
    index: pd.Index | None
    #: The curves that entered the pipeline.
    source: Curves | None = None

    def result(self, values: Array, ages: Array) -> pd.DataFrame | Array:
        """Return transformed values in the form in which the curves came."""
        if self.index is None:
            return values
        return remember_source(label(values, self.index, ages, self.curves.meaning), self.source)


class CurveTransformer(NaNTransformer):
    """A transformer that takes curves of the ages it was fitted on."""

    ages_: Array
    _meaning: Meaning

    @property
    def _is_open(self) -> bool:
        """Whether the last age of the fitted curves is an open group."""
        return bool(self._meaning.last_is_open(self.ages_))

    def _fit_curves(self, X: TableLike, y: CountsLike = None) -> Curves:
        """Read the curves given to ``fit``, and remember their ages and their meaning."""
        curves = with_marks_of(read_curves(self._check_array(X, reset=True)), y)
        if not is_checked(X):
            check_ages(curves, "X")
        self.ages_ = curves.ages
        self._meaning = curves.meaning
        return curves

    def _meaning_of(self, X: pd.DataFrame) -> Meaning:
        """Return what a frame says, and from the curves of ``fit`` what it does not."""
        said = read_meaning(X)
        meaning = said if said.marks() else self._meaning
        return meaning.with_last_age(self.ages_, self._meaning.last_is_open(self.ages_))

    def _read_curves(self, X: TableLike) -> Incoming:
        """Read the curves given to ``transform``. Years alone give curves that are all missing."""
        alone = self._years_alone(X, getattr(self, "_meaning", Meaning()))
        if alone is not None:
            index, meaning = alone
            empty = np.full((len(index), len(self.ages_)), np.nan)
            return Incoming(Curves(empty, read_years(index), self.ages_, meaning), index)
        table = self._check_array(X, reset=False)
        curves = read_curves(table)
        if not isinstance(table, pd.DataFrame):
            return Incoming(curves, None)
        check_same_ages(curves.ages, self.ages_, self)
        said = curves.meaning.last_is_open(self.ages_)
        fitted = self._meaning.last_is_open(self.ages_)
        if None not in (said, fitted) and said != fitted:
            raise ValueError(
                f"The last age of X is {'open' if said else 'closed'}, but "
                f"{type(self).__name__} was fitted on one that is not."
            )
        curves = replace(curves, meaning=self._meaning_of(table).with_last_age(self.ages_, said))
        source = source_of(table) or replace(curves, values=curves.values.copy())
        return Incoming(curves, table.index, source)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the output columns: the ages, as text."""
        check_is_fitted(self)
        return self.ages_.astype(str).astype(object)
