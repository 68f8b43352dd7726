"""The wavelet state-space model."""

from ._forecaster import WaveletStateSpaceForecaster

__all__ = ["WaveletStateSpaceForecaster"]
