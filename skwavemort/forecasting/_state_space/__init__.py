"""The wavelet state-space model."""

from ._forecaster import WaveletStateSpaceForecaster
from ._inputs import implied_counts

__all__ = ["WaveletStateSpaceForecaster", "implied_counts"]
