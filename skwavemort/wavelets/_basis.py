"""The discrete wavelet transform of a curve, as a pair of matrices built once."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pywt

from .._utils import Array, check_choice, check_integer, interpolation_matrix

# The most grid points. The transform is a dense matrix of this size, which must be inverted.
_LONGEST_GRID = 4096


def discrete_wavelet(name: object) -> pywt.Wavelet:
    """Return PyWavelets' wavelet of this name."""
    if not isinstance(name, str) or name not in _discrete_names():
        raise ValueError(
            "wavelet must name a discrete wavelet of pywt.wavelist(kind='discrete'), such as "
            f"'db4', 'sym4' or 'haar'; got {name!r}."
        )
    return pywt.Wavelet(name)


def check_wavelet(name: str, value: object) -> None:
    """Raise unless the parameter's ``value`` names a discrete wavelet."""
    discrete_wavelet(value)


@lru_cache(maxsize=1)
def _discrete_names() -> frozenset[str]:
    """Return the names of PyWavelets' discrete wavelets."""
    return frozenset(pywt.wavelist(kind="discrete"))


def _decimating_matrix(taps: Array, offsets: Array, size: int) -> Array:
    """Return the periodic filter that halves a series, ``size / 2`` by ``size``.

    Row k holds each tap at column 2k + its offset. Taps that wrap onto one column are added.
    """
    matrix = np.zeros((size // 2, size))
    rows = np.arange(size // 2)[:, None]
    np.add.at(matrix, (rows, (2 * rows + offsets) % size), taps)
    return matrix


def periodic_transform(wavelet: str, size: int, level: int) -> Array:
    """Return the matrix of Hainaut and Denuit's equations 26 and 27, coefficients by grid points.

    The coefficients run from coarse to fine. The wavelet filter is g[k] = (-1)**k h[1 - k], with
    the dual h for a biorthogonal family. PyWavelets' own periodic transform has another phase at
    each level, so it is not used.
    """
    filters = discrete_wavelet(wavelet)
    low_pass = np.array(filters.dec_lo[::-1])
    low_offsets = np.arange(len(low_pass))
    high_offsets = 1 - low_offsets
    high_pass = (-1.0) ** high_offsets * np.array(filters.rec_lo)
    smooth = np.eye(size)
    details: list[Array] = []
    for _ in range(level):
        details.insert(0, _decimating_matrix(high_pass, high_offsets, len(smooth)) @ smooth)
        smooth = _decimating_matrix(low_pass, low_offsets, len(smooth)) @ smooth
    return np.vstack([smooth, *details])


def _grid_size(ages: tuple[int, ...]) -> int:
    """Return the least power of two that puts a point in every gap between ages."""
    if len(ages) == 1:
        return 1
    n_intervals = int(np.ceil((ages[-1] - ages[0]) / np.diff(ages).min()))
    return 2 ** n_intervals.bit_length()


@dataclass(frozen=True, eq=False)
class WaveletBasis(dict):
    """An immutable description of a wavelet basis over a set of ages.

    Coefficient frames hold one in ``attrs["basis"]``. It is also the dict of its own fields, so
    that it is saved as JSON and equals what is read back. Its matrices are cached and read-only.

    Parameters
    ----------
    wavelet : str
    ages : tuple of int
    level, boundary, reconstruction
        As for :class:`~skwavemort.WaveletTransformer`.
    is_open : bool, default=False
        Whether the last age is an open group.
    """

    wavelet: str
    ages: tuple[int, ...]
    level: int | None = None
    boundary: str = "periodic"
    reconstruction: str = "exact"
    is_open: bool = False

    def __post_init__(self) -> None:
        discrete_wavelet(self.wavelet)
        check_choice("boundary", self.boundary, ("periodic", "symmetric"))
        check_choice("reconstruction", self.reconstruction, ("exact", "linear"))
        level = None if self.level is None else check_integer("level", self.level)
        # The dict holds Python's own types, which are what JSON writes and reads back.
        ages = [int(age) for age in self.ages]
        self.update(vars(self), ages=ages, level=level, is_open=bool(self.is_open))

    def __hash__(self) -> int:  # type: ignore[override]
        return hash((self.wavelet, self.ages, self.level, self.boundary))

    def __reduce__(self) -> tuple[type["WaveletBasis"], tuple[object, ...]]:
        return type(self), tuple(vars(self).values())

    def __deepcopy__(self, memo: dict[int, object]) -> "WaveletBasis":
        return self

    @property
    def _matrices(self) -> "_Matrices":
        """The matrices, which all equal bases share through a cache."""
        return _build_matrices(self.wavelet, self.ages, self.level, self.boundary)

    @property
    def analysis(self) -> Array:
        """Ages by coefficients: ``curves @ analysis`` are the coefficients."""
        return self._matrices.analysis

    @property
    def synthesis(self) -> Array:
        """Coefficients by ages: each row is one basis function."""
        if self.reconstruction == "exact":
            return self._matrices.exact_synthesis
        return self._matrices.linear_synthesis

    @property
    def exact_synthesis(self) -> Array:
        """The synthesis that undoes ``analysis``, whatever ``reconstruction`` is."""
        return self._matrices.exact_synthesis

    @property
    def names(self) -> pd.Index:
        """``c{j}_{k}`` for scaling and ``d{j}_{k}`` for wavelet coefficients, coarse to fine."""
        return self._matrices.names.copy()

    @property
    def n_scaling(self) -> int:
        """The number of scaling coefficients, which come first."""
        return self._matrices.n_scaling


@dataclass(frozen=True)
class _Matrices:
    """A basis in numbers. The analysis is ages by coefficients, and each synthesis the reverse."""

    analysis: Array
    exact_synthesis: Array
    linear_synthesis: Array
    names: pd.Index
    n_scaling: int


@lru_cache(maxsize=64)
def _build_matrices(
    wavelet: str, ages: tuple[int, ...], level: int | None, boundary: str
) -> _Matrices:
    """Compose the interpolation from ages onto a dyadic grid with the transform on that grid."""
    n_points = _grid_size(ages)
    if n_points > _LONGEST_GRID:
        raise ValueError(f"These curves need {n_points} grid points; the limit is {_LONGEST_GRID}.")
    size = 2 * n_points if boundary == "symmetric" else n_points
    full_depth = size.bit_length() - 1
    if level is None:
        level = full_depth
    elif level > full_depth:
        raise ValueError(f"level must be at most {full_depth} for {len(ages)} ages; got {level}.")

    forward = periodic_transform(wavelet, size, level)
    # The inverse and not the transpose: biorthogonal families and dmey are not orthogonal.
    backward = np.linalg.inv(forward)
    if boundary == "symmetric":
        # The second half of the points is the mirror image of the first, and is folded onto it.
        forward = forward[:, :n_points] + forward[:, n_points:][:, ::-1]
        backward = (backward[:n_points] + backward[n_points:][::-1]) / 2

    grid = np.linspace(ages[0], ages[-1], n_points)
    positions = np.array(ages, dtype=float)
    onto_grid = interpolation_matrix(positions, grid)
    onto_ages = interpolation_matrix(grid, positions)
    coarsest = full_depth - level
    return _Matrices(
        analysis=_read_only_transpose(forward @ onto_grid),
        exact_synthesis=_read_only_transpose(np.linalg.pinv(onto_grid) @ backward),
        linear_synthesis=_read_only_transpose(onto_ages @ backward),
        names=_coefficient_names(coarsest, full_depth),
        n_scaling=2**coarsest,
    )


def _read_only_transpose(matrix: Array) -> Array:
    """Return the transpose, which multiplies rows from the right, in a form safe to cache."""
    transpose = np.ascontiguousarray(matrix.T)
    transpose.flags.writeable = False
    return transpose


def _coefficient_names(coarsest: int, full_depth: int) -> pd.Index:
    """Name the scaling coefficients, then the wavelet ones. Resolution j has 2**j positions k."""
    scaling = [f"c{coarsest}_{k}" for k in range(2**coarsest)]
    details = [f"d{j}_{k}" for j in range(coarsest, full_depth) for k in range(2**j)]
    return pd.Index(scaling + details, name="coefficient", dtype=object)
