"""Reading frames of wavelet coefficients, and the basis that they carry."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._core import COEFFICIENT_NAME, Curves, Meaning, read_meaning, read_years, to_floats
from .._utils import Array, fill_along, listing
from ._basis import WaveletBasis

#: The key in a frame's ``attrs`` under which coefficients carry their basis.
BASIS = "basis"


def looks_like_coefficients(X: object) -> bool:
    """Say whether ``X`` is a frame whose first column is named as a coefficient is."""
    if not isinstance(X, pd.DataFrame) or not len(X.columns):
        return False
    return COEFFICIENT_NAME.fullmatch(str(X.columns[0])) is not None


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


def analyse(
    basis: WaveletBasis, curves: Array, index: pd.Index | Array | None = None
) -> pd.DataFrame:
    """Turn years by ages, filled along age, into a frame of coefficients that carries its basis."""
    values = fill_along(curves, np.array(basis.ages)) @ basis.analysis
    frame = pd.DataFrame(values, index=index, columns=basis.names, copy=False)
    frame.attrs[BASIS] = basis
    return frame


def positions_in(basis: WaveletBasis, columns: pd.Index) -> Array:
    """Return the place of each named coefficient in the basis."""
    position_of = {name: position for position, name in enumerate(basis.names.to_numpy())}
    names = columns.tolist()
    unknown = [name for name in names if name not in position_of]
    if unknown:
        raise ValueError(f"X has columns that are not in the wavelet basis: {listing(unknown)}.")
    if len(set(names)) < len(names):
        raise ValueError(f"X has duplicate columns: {listing(columns[columns.duplicated()])}.")
    return np.array([position_of[name] for name in names], dtype=int)


def basis_of(X: pd.DataFrame) -> WaveletBasis | None:
    """Return the basis that a frame carries, which a file gives back as a plain dict."""
    carried = X.attrs.get(BASIS)
    if isinstance(carried, WaveletBasis):
        return carried
    if isinstance(carried, dict) and "wavelet" in carried and "ages" in carried:
        fields = {**carried, "ages": tuple(carried["ages"])}
        return WaveletBasis(**fields)
    return None


def read_coefficients(X: object) -> Coefficients | None:
    """Return the coefficients in ``X``, or None if it holds something else."""
    if not isinstance(X, pd.DataFrame) or not looks_like_coefficients(X):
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
