"""Small linear algebra and interpolation."""

import numpy as np

from ._types import Array


def difference_matrix(positions: Array, order: int) -> Array:
    """Return the matrix of differences of the given order, at unevenly spaced positions."""
    matrix = np.eye(len(positions))
    for step in range(1, order + 1):
        distances = positions[step:] - positions[:-step]
        matrix = np.diff(matrix, axis=0) * (step / distances)[:, None]
    return matrix


def interpolation_matrix(source: Array, target: Array) -> Array:
    """Return the matrix that interpolates linearly from ``source`` to ``target`` points."""
    place = np.interp(target, source, np.arange(len(source)))
    return np.maximum(1 - np.abs(place[:, None] - np.arange(len(source))), 0)


def matrix_root(covariance: Array) -> Array:
    """Return R with R'R equal to a covariance matrix, which may be singular; smallest first."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))).T


def times(draws: Array, matrix: Array, out: Array | None = None) -> Array:
    """Multiply along the last axis in one BLAS call, which a stack of small ones is not."""
    out = np.empty((*draws.shape[:-1], matrix.shape[1])) if out is None else out
    np.matmul(draws.reshape(-1, len(matrix)), matrix, out=out.reshape(-1, matrix.shape[1]))
    return out


def leading_root(covariance: Array, rank: int) -> Array:
    """Return ages by at most ``rank`` columns B, such that BB' is nearest to the covariance."""
    return matrix_root(covariance).T[:, ::-1][:, :rank]


def fill_along(values: Array, positions: Array) -> Array:
    """Fill each row's NaN by linear interpolation, level at the ends. Empty rows stay NaN."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    filled = values.copy()
    for row in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)):
        gaps = missing[row]
        filled[row, gaps] = np.interp(positions[gaps], positions[~gaps], values[row, ~gaps])
    return filled


def fill_by_trend(values: Array, times: Array) -> Array:
    """Fill the NaN in series that run down the rows: straight between values, on trend beyond.

    A column seen in under half of the rows has no sound trend of its own, and takes that of its
    neighbours. Empty columns stay NaN.
    """
    seen = ~np.isnan(values)
    if seen.all():
        return values
    filled = fill_along(values.T, times).T
    first = times[seen.argmax(axis=0)]
    last = times[::-1][seen[::-1].argmax(axis=0)]
    sound = seen.sum(axis=0) >= max(len(times) / 2, 2)
    own_slopes = (filled[-1] - filled[0]) / np.maximum(last - first, 1)
    slopes = np.where(sound, own_slopes, np.nan)
    slopes = np.nan_to_num(fill_along(slopes[None], np.arange(len(slopes))))
    time_beyond = times[:, None] - times[:, None].clip(first, last)
    return filled + slopes * time_beyond
