"""Smoothing series over time with the MODWT."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core import (
    CountsLike,
    Meaning,
    TableLike,
    read_frame,
    read_meaning,
    read_years,
    remember_source,
    source_of,
)
from .._utils import Array, Choice, Flag, Integer, Rule
from ..wavelets import modwt_mra
from ..wavelets._internal import check_orthogonal, coefficient_values, smooth_series
from ._populations import PopulationSmoother


class MODWTSmoother(PopulationSmoother):
    """Replace each column, a series over the years, by the smooth of its MODWT analysis.

    Columns may be anything: a period index, log rates by age, or wavelet coefficients. Unlike the
    smoothers of curves, it mixes rows: a year's result depends on the later years in the same
    call. In a pipeline that is no leak, since it sees training and test years separately.

    Parameters
    ----------
    wavelet : str, default="la8"
        "haar", "d4", "la8", "bl14", "c6", or an orthogonal wavelet of PyWavelets.
    level : int, default=2
        Changes with a period under ``2**(level + 1)`` years are removed.
    boundary : {"reflection", "periodic"}, default="reflection"
        How each series goes on beyond its ends.
    detrend : bool, default=False
        Take out a straight line first and put it back after. Without this, reflection flattens a
        trend at both ends, just where a forecast starts.

    Attributes
    ----------
    n_features_in_ : int
        The number of series.

    See Also
    --------
    skwavemort.wavelets.modwt_mra : The whole analysis of one series.

    References
    ----------
    Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis. Cambridge
    University Press.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark().to_X_y()
    >>> MODWTSmoother(detrend=True).fit_transform(X).shape
    (39, 100)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "wavelet": check_orthogonal,
        "level": Integer(),
        "boundary": Choice("reflection", "periodic"),
        "detrend": Flag(),
    }

    def __init__(
        self,
        wavelet: str = "la8",
        level: int = 2,
        boundary: str = "reflection",
        detrend: bool = False,
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.boundary = boundary
        self.detrend = detrend

    def _fit_population(self, X: TableLike, y: CountsLike) -> None:
        X = self._check_array(X, reset=True)
        # This refuses a level or a wavelet that cannot be used.
        modwt_mra([0.0], self.wavelet, self.level, self.boundary)
        if isinstance(X, pd.DataFrame):
            self._columns = X.columns
            self._meaning = read_meaning(X)
            self._marks = dict(X.attrs)
        else:
            self._columns = None
            self._meaning = Meaning()
            self._marks = {}

    def transform(self, X: TableLike) -> TableLike:
        """Return the smoothed series. Missing values are filled, except in a year with none."""
        return self._transform_each(X, None)

    def _transform_population(self, X: TableLike, exposure: TableLike | None) -> TableLike:
        alone = self._years_alone(X, getattr(self, "_meaning", Meaning()))
        if alone is not None:
            index, meaning = alone
            empty = pd.DataFrame(np.nan, index, range(self.n_features_in_))
            empty = empty if self._columns is None else empty.set_axis(self._columns, axis=1)
            others = {k: v for k, v in self._marks.items() if k not in vars(meaning)}
            empty.attrs = {**others, **meaning.marks()}
            return empty
        X = self._check_array(X, reset=False)
        framed = isinstance(X, pd.DataFrame)
        if framed and self._columns is not None and not X.columns.equals(self._columns):
            raise ValueError("X has other columns than MODWTSmoother was fitted on.")
        values = coefficient_values(X) if framed else X
        years = read_years(X.index) if framed else np.arange(len(X))
        smooth = smooth_series(values, years, self.wavelet, self.level, self.boundary, self.detrend)
        if not framed:
            return smooth
        frame = pd.DataFrame(smooth, X.index, X.columns)
        frame.attrs = dict(X.attrs)
        source = source_of(X)
        if source is None and X.columns.name == "age":
            source = read_frame(X.copy())
        return remember_source(frame, source)

    def get_feature_names_out(self, input_features: Iterable[str] | None = None) -> Array:
        """Return the names of the columns."""
        check_is_fitted(self)
        names = self._columns if input_features is None else input_features
        names = [f"x{i}" for i in range(self.n_features_in_)] if names is None else names
        return np.array([str(name) for name in names], dtype=object)
