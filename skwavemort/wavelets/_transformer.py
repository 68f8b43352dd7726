"""Curves to wavelet coefficients and back."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from .._core import (
    CountsLike,
    CurveTransformer,
    TableLike,
    as_frame,
    fill_ends,
    label,
    remember_source,
    typical_curve,
)
from .._utils import Array, Choice, Integer, Rule
from ._basis import WaveletBasis, check_wavelet
from ._coefficients import (
    analyse,
    basis_of,
    coefficient_values,
    looks_like_coefficients,
    positions_in,
)


class WaveletTransformer(CurveTransformer):
    """Turn each year's curve of log rates into wavelet coefficients.

    This is equation 2 of Hainaut and Denuit (2020). The curve is interpolated linearly, by its
    age labels, onto a grid whose size is a power of two. Missing cells are filled along age, at its
    ends by the shape of the curves seen in ``fit``. A curve with none observed gives NaN.

    A DataFrame comes out as a DataFrame that carries its basis, so that later steps can turn
    coefficients back into curves. An array comes out as an array.

    Parameters
    ----------
    wavelet : str, default="db4"
        Any discrete wavelet of PyWavelets.
    level : int, default=None
        The depth of the transform; the full depth if None.
    boundary : {"periodic", "symmetric"}, default="periodic"
        "symmetric" joins the curve to its mirror image, which avoids a jump from the last age to
        the first and doubles the coefficients.
    reconstruction : {"exact", "linear"}, default="exact"
        How to get from the grid back to ages. "linear" interpolates, as the paper does, and blurs
        the drop after age 0.

    Attributes
    ----------
    basis_ : WaveletBasis
        The basis, which each frame of coefficients carries too.
    n_coefficients_ : int
        The number of columns of the output.
    ages_ : ndarray of int
        The ages seen in ``fit``.

    See Also
    --------
    HardThresholdSelector, LassoDevianceSelector : Keep the coefficients that matter.

    References
    ----------
    Hainaut, D. and Denuit, M. (2020). Wavelet-based feature extraction for mortality projection.
    ASTIN Bulletin 50(3).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark().to_X_y()
    >>> coefficients = WaveletTransformer().fit_transform(X)
    >>> coefficients.shape, list(coefficients.columns[:4])
    ((39, 128), ['c0_0', 'd0_0', 'd1_0', 'd1_1'])
    """

    basis_: WaveletBasis
    parameter_rules: ClassVar[dict[str, Rule]] = {
        "wavelet": check_wavelet,
        "level": Choice(None, otherwise=Integer()),
        "boundary": Choice("periodic", "symmetric"),
        "reconstruction": Choice("exact", "linear"),
    }

    def __init__(
        self,
        wavelet: str = "db4",
        level: int | None = None,
        boundary: str = "periodic",
        reconstruction: str = "exact",
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.boundary = boundary
        self.reconstruction = reconstruction

    def fit(self, X: TableLike, y: CountsLike = None) -> "WaveletTransformer":
        """Build the basis for the ages of ``X``. The counts in ``y`` are not used."""
        curves = self._fit_curves(X, y)
        self._typical_curve = typical_curve(curves.values, curves.years, curves.ages)
        ages = tuple(curves.ages.tolist())
        self.basis_ = WaveletBasis(
            self.wavelet, ages, self.level, self.boundary, self.reconstruction, curves.is_open
        )
        self.n_coefficients_ = len(self.basis_.names)
        return self

    def transform(self, X: TableLike) -> pd.DataFrame | Array:
        """Return the coefficients of each curve, coarse to fine."""
        given = self._read_curves(X)
        log_rates = fill_ends(given.curves.values, self.ages_, self._typical_curve)
        frame = analyse(self.basis_, log_rates, given.index)
        if given.index is None:
            return frame.to_numpy(copy=True)
        frame.attrs.update(given.curves.meaning.marks())
        return remember_source(frame, given.source)

    def inverse_transform(self, X: TableLike) -> pd.DataFrame | Array:
        """Return the curves of these coefficients. In a frame, absent coefficients are zero."""
        check_is_fitted(self)
        table = as_frame(X)
        if looks_like_coefficients(table):
            log_rates = self._synthesise_by_name(table)
        else:
            log_rates = self._synthesise_by_position(table)
        if isinstance(table, pd.DataFrame):
            return label(log_rates, table.index, self.ages_, self._meaning_of(table))
        return log_rates

    def _synthesise_by_name(self, X: pd.DataFrame) -> Array:
        """Return years by ages from a frame of any of this basis's coefficients."""
        carried = basis_of(X) or self.basis_
        # The way back to ages has no bearing on what the coefficients are.
        if replace(carried, reconstruction=self.reconstruction) != self.basis_:
            raise ValueError("X holds coefficients of another basis than this transformer's.")
        return coefficient_values(X) @ self.basis_.synthesis[positions_in(self.basis_, X.columns)]

    def _synthesise_by_position(self, X: ArrayLike) -> Array:
        """Return years by ages from a table of all the coefficients, in their order."""
        synthesis = self.basis_.synthesis
        values = check_array(X, dtype=np.float64, ensure_all_finite="allow-nan")
        if values.shape[1] != len(synthesis):
            raise ValueError(f"Expected {len(synthesis)} coefficients; got {values.shape[1]}.")
        return values @ synthesis

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return ``c{j}_{k}`` for scaling and ``d{j}_{k}`` for wavelet coefficients."""
        check_is_fitted(self)
        return np.array(self.basis_.names, dtype=object)
