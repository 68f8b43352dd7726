"""What the folders after this one use of it, beyond its public names."""

from ._basis import discrete_wavelet
from ._coefficients import (
    BASIS,
    Coefficients,
    analyse,
    basis_of,
    coefficient_values,
    read_coefficients,
)
from ._covariance import DEPTH, wavelet_covariance
from ._modwt import check_orthogonal, scaling_filter, smooth_series
from ._wang import Z_SCORES, to_rates, to_z_scores

__all__ = [
    "BASIS",
    "DEPTH",
    "Z_SCORES",
    "Coefficients",
    "analyse",
    "basis_of",
    "check_orthogonal",
    "coefficient_values",
    "discrete_wavelet",
    "read_coefficients",
    "scaling_filter",
    "smooth_series",
    "to_rates",
    "to_z_scores",
    "wavelet_covariance",
]
