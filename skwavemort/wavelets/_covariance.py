"""Covariances across ages, from variances that are pooled by wavelet level."""

from functools import lru_cache

import numpy as np
from scipy.linalg import toeplitz

from .._utils import Array, interpolation_matrix
from ._modwt import transfer_functions

#: The default number of levels. Its coarsest scale, 2**7 years, spans a human life.
DEPTH = 7
# The length of the circle on which wavelets are built. It is long enough that the coarsest does
# not wrap around onto the ages.
_PERIOD = 4096


@lru_cache(maxsize=16)
def _autocorrelations(wavelet: str, depth: int) -> Array:
    """Return the autocorrelation of each level's wavelet, finest first, then the scaling one's.

    The result is ``depth + 1`` by lags. Each row is the inverse transform of a squared gain.
    """
    squared_gains = np.abs(transfer_functions(wavelet, _PERIOD, depth)) ** 2
    autocovariances = np.fft.irfft(squared_gains)
    return autocovariances / autocovariances[:, :1]


def wavelet_covariance(
    wavelet: str, positions: Array, growth: float, finest: int = 0, depth: int = DEPTH
) -> Array:
    """Return the correlations of a curve whose wavelet coefficients are independent.

    Each level holds ``2**growth`` times the variance of the next finer one, and levels below
    ``finest`` hold none. The grid is averaged over all its shifts (cycle spinning), which leaves
    a sum of the wavelets' autocorrelations and no preferred age or boundary. The result is
    positions by positions, which must ascend and need not be whole numbers.
    """
    level_variances = 2.0 ** (growth * np.arange(depth + 1))
    level_variances[:finest] = 0
    grid = np.arange(int(positions[-1] - positions[0]) + 2)
    by_level = _autocorrelations(wavelet, depth)[:, : len(grid)]
    by_lag = level_variances @ by_level / level_variances.sum()
    onto_positions = interpolation_matrix(grid, positions - positions[0])
    return onto_positions @ toeplitz(by_lag) @ onto_positions.T
