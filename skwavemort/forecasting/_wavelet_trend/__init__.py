"""Trends in wavelet coefficients."""

from ._forecaster import WaveletTrendForecaster

__all__ = ["WaveletTrendForecaster"]
