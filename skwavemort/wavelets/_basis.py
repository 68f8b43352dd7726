"""The discrete wavelet transform of a curve, as a pair of matrices built once."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pywt

from .._utils import Array, check_choice, check_integer, interpolation_matrix

_LONGEST_GRID = 4096


def discrete_wavelet(name: Any) -> Any:
    """Return PyWavelets' wavelet of this name."""
    if not isinstance(name, str) or name not in _discrete_names():
        raise ValueError(
            "wavelet must name a discrete wavelet of pywt.wavelist(kind='discrete'), such as "
            f"'db4', 'sym4' or 'haar'; got {name!r}."
        )
    return pywt.Wavelet(name)


def check_wavelet(name: str, value: Any) -> None:
    """The rule for a parameter that names any discrete wavelet."""
    discrete_wavelet(value)


@lru_cache(maxsize=1)
def _discrete_names() -> frozenset[str]:
    return frozenset(pywt.wavelist(kind="discrete"))


def _decimating_matrix(taps: Array, positions: Array, size: int) -> Array:
    """Return the periodic filter whose row k holds tap n at column 2k + n."""
    matrix = np.zeros((size // 2, size))
    rows = np.arange(size // 2)[:, None]
    np.add.at(matrix, (rows, (2 * rows + positions) % size), taps)
    return matrix


def periodic_transform(wavelet: str, size: int, level: int) -> Array:
    """Return the matrix of Hainaut and Denuit's equations 26 and 27, coarse to fine.

    The wavelet filter is g[k] = (-1)**k h[1 - k], with the dual h for a biorthogonal family.
    PyWavelets' own periodic transform has another phase at each level, so it is not used.
    """
    filters = discrete_wavelet(wavelet)
    low, dual = np.array(filters.dec_lo[::-1]), np.array(filters.rec_lo)
    taps = np.arange(len(low))
    smooth = np.eye(size)
    details: list[Array] = []
    for _ in range(level):
        high = _decimating_matrix((-1.0) ** (1 - taps) * dual, 1 - taps, len(smooth))
        details.insert(0, high @ smooth)
        smooth = _decimating_matrix(low, taps, len(smooth)) @ smooth
    return np.vstack([smooth, *details])


def _grid_size(ages: tuple[int, ...]) -> int:
    """Return the least power of two that puts a point in every gap between ages."""
    points = 1 if len(ages) == 1 else int(np.ceil((ages[-1] - ages[0]) / np.diff(ages).min())) + 1
    return 1 << (points - 1).bit_length()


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
        if self.level is not None:
            check_integer("level", self.level)
        level = self.level and int(self.level)
        ages, is_open = [int(age) for age in self.ages], bool(self.is_open)
        self.update(vars(self), ages=ages, level=level, is_open=is_open)

    def __hash__(self) -> int:  # type: ignore[override]
        return hash((self.wavelet, self.ages, self.level, self.boundary))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(vars(self).values())

    def __deepcopy__(self, memo: dict[int, Any]) -> "WaveletBasis":
        return self

    @property
    def _built(self) -> "_Matrices":
        return _build(self.wavelet, self.ages, self.level, self.boundary)

    @property
    def analysis(self) -> Array:
        """Ages by coefficients: ``curves @ analysis`` are the coefficients."""
        return self._built.analysis

    @property
    def synthesis(self) -> Array:
        """Coefficients by ages: each row is one basis function."""
        return self._built.exact if self.reconstruction == "exact" else self._built.linear

    @property
    def exact_synthesis(self) -> Array:
        """The synthesis that undoes ``analysis``, whatever ``reconstruction`` is."""
        return self._built.exact

    @property
    def names(self) -> pd.Index:
        """``c{j}_{k}`` for scaling and ``d{j}_{k}`` for wavelet coefficients, coarse to fine."""
        return self._built.names.copy()

    @property
    def n_scaling(self) -> int:
        """The number of scaling coefficients, which come first."""
        return self._built.n_scaling


@dataclass(frozen=True)
class _Matrices:
    analysis: Array
    exact: Array
    linear: Array
    names: pd.Index
    n_scaling: int


@lru_cache(maxsize=64)
def _build(wavelet: str, ages: tuple[int, ...], level: int | None, boundary: str) -> _Matrices:
    points = _grid_size(ages)
    if points > _LONGEST_GRID:
        raise ValueError(f"These curves need {points} grid points; the limit is {_LONGEST_GRID}.")
    grid, labels = np.linspace(ages[0], ages[-1], points), np.array(ages, dtype=float)
    size = points * (2 if boundary == "symmetric" else 1)
    depth = size.bit_length() - 1
    if level is not None and level > depth:
        raise ValueError(f"level must be at most {depth} for {len(ages)} ages; got {level}.")
    level = depth if level is None else level
    forward = periodic_transform(wavelet, size, level)
    # The inverse and not the transpose: biorthogonal families and dmey are not orthogonal.
    backward = np.linalg.inv(forward)
    if boundary == "symmetric":
        forward = forward[:, :points] + forward[:, points:][:, ::-1]
        backward = (backward[:points] + backward[points:][::-1]) / 2
    onto_grid = interpolation_matrix(labels, grid)
    matrices = [
        np.ascontiguousarray(matrix.T)
        for matrix in (
            forward @ onto_grid,
            np.linalg.pinv(onto_grid) @ backward,
            interpolation_matrix(grid, labels) @ backward,
        )
    ]
    for matrix in matrices:
        matrix.flags.writeable = False
    coarsest = depth - level
    names = [f"c{coarsest}_{k}" for k in range(2**coarsest)]
    names += [f"d{j}_{k}" for j in range(coarsest, depth) for k in range(2**j)]
    index = pd.Index(names, name="coefficient", dtype=object)
    return _Matrices(matrices[0], matrices[1], matrices[2], index, 2**coarsest)
