"""Covariances across ages, from variances that are pooled by wavelet level."""

from functools import lru_cache

import numpy as np
from scipy.linalg import toeplitz

from .._utils import Array, interpolation_matrix
from ._modwt import transfer_functions

DEPTH = 7
# Long enough that the coarsest wavelet does not wrap around onto the ages.
_PERIOD = 4096


@lru_cache(maxsize=16)
def _autocorrelations(wavelet: str, depth: int) -> Array:
    """Return the autocorrelation of each level's wavelet, finest first, then the scaling one's."""
    by_lag = np.fft.irfft(np.abs(transfer_functions(wavelet, _PERIOD, depth)) ** 2)
    return by_lag / by_lag[:, :1]


def wavelet_covariance(
    wavelet: str, positions: Array, growth: float, finest: int = 0, depth: int = DEPTH
) -> Array:
    """Return the correlations of a curve whose wavelet coefficients are independent.

    Each level holds ``2**growth`` times the variance of the next finer one, and levels below
    ``finest`` hold none. The grid is averaged over all its shifts (cycle spinning), which leaves
    a sum of the wavelets' autocorrelations and no preferred age or boundary.
    """
    shares = 2.0 ** (growth * np.arange(depth + 1))
    shares[:finest] = 0
    grid = np.arange(int(positions[-1] - positions[0]) + 2)
    by_lag = shares @ _autocorrelations(wavelet, depth)[:, : len(grid)] / shares.sum()
    onto = interpolation_matrix(grid, positions - positions[0])
    return onto @ toeplitz(by_lag) @ onto.T
