"""Reading frames of wavelet coefficients, and the basis that they carry."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._core import COEFFICIENT_NAME, Curves, Meaning, read_meaning, read_years, to_floats
from .._utils import Array, fill_along, listing
from ._basis import WaveletBasis

BASIS = "basis"


def looks_like_coefficients(X: Any) -> bool:
    """Say whether a frame's columns are named as coefficients are."""
    return isinstance(X, pd.DataFrame) and any(
        COEFFICIENT_NAME.fullmatch(str(name)) for name in X.columns[:1]
    )


def coefficient_values(X: pd.DataFrame) -> Array:
    """Return a frame's values, refusing infinite ones."""
    values = to_floats(X, "X")
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise ValueError(f"X is infinite at row {X.index[row]}, column {X.columns[column]}.")
    return values


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Some of a basis's coefficients, by year. The others are zero.

    Attributes
    ----------
    values : ndarray
        Years by coefficients.
    years, positions : ndarray of int
        The rows' years, and the columns' places in the basis.
    basis : WaveletBasis
    """

    values: Array
    years: Array
    positions: Array
    basis: WaveletBasis
    meaning: Meaning = field(default_factory=Meaning)

    @property
    def names(self) -> pd.Index:
        """The names of the columns."""
        return self.basis.names[self.positions]

    @property
    def synthesis(self) -> Array:
        """These coefficients' basis functions, by age."""
        return self.basis.synthesis[self.positions]

    def curves(self) -> Curves:
        """Return the curves that the coefficients stand for."""
        ages = np.array(self.basis.ages)
        meaning = self.meaning.with_last_age(ages, self.basis.is_open or None)
        return Curves(self.values @ self.synthesis, self.years, ages, meaning)


def analyse(basis: WaveletBasis, curves: Array, index: Any = None) -> pd.DataFrame:
    """Return the coefficients of curves, filled along age, as a frame that carries its basis."""
    values = fill_along(curves, np.array(basis.ages)) @ basis.analysis
    frame = pd.DataFrame(values, index=index, columns=basis.names, copy=False)
    frame.attrs[BASIS] = basis
    return frame


def positions_in(basis: WaveletBasis, columns: pd.Index) -> Array:
    """Return the place of each named coefficient in the basis."""
    lookup = {name: position for position, name in enumerate(basis.names.to_numpy())}
    names = columns.tolist()
    if unknown := [name for name in names if name not in lookup]:
        raise ValueError(f"X has columns that are not in the wavelet basis: {listing(unknown)}.")
    if len(set(names)) < len(names):
        raise ValueError(f"X has duplicate columns: {listing(columns[columns.duplicated()])}.")
    return np.array([lookup[name] for name in names], dtype=int)


def basis_of(X: pd.DataFrame) -> WaveletBasis | None:
    """Return the basis that a frame carries, which a file gives back as a plain dict."""
    mark = X.attrs.get(BASIS)
    if isinstance(mark, WaveletBasis):
        return mark
    if isinstance(mark, dict) and {"wavelet", "ages"} <= set(mark):
        return WaveletBasis(**{**mark, "ages": tuple(mark["ages"])})
    return None


def read_coefficients(X: Any) -> Coefficients | None:
    """Return the coefficients in ``X``, or None if it holds something else."""
    if not looks_like_coefficients(X):
        return None
    basis = basis_of(X)
    if basis is None:
        raise ValueError(
            "X holds wavelet coefficients that have lost their basis (attrs['basis']). Give "
            "WaveletTransformer a DataFrame, and put no step after it that drops attrs."
        )
    positions = positions_in(basis, X.columns)
    return Coefficients(
        coefficient_values(X), read_years(X.index), positions, basis, read_meaning(X)
    )
