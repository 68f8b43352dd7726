"""Transforms of mortality curves and series."""

from ._basis import WaveletBasis, discrete_wavelet as discrete_wavelet
from ._coefficients import (
    BASIS as BASIS,
    Coefficients as Coefficients,
    analyse as analyse,
    basis_of as basis_of,
    coefficient_values as coefficient_values,
    read_coefficients as read_coefficients,
)
from ._covariance import DEPTH as DEPTH, wavelet_covariance as wavelet_covariance
from ._modwt import (
    check_orthogonal as check_orthogonal,
    imodwt,
    modwt,
    modwt_mra,
    scaling_filter as scaling_filter,
    smooth_series as smooth_series,
)
from ._transformer import WaveletTransformer
from ._wang import (
    Z_SCORES as Z_SCORES,
    WangTransformer,
    to_rates as to_rates,
    to_z_scores as to_z_scores,
)

__all__ = ["WangTransformer", "WaveletBasis", "WaveletTransformer", "imodwt", "modwt", "modwt_mra"]
