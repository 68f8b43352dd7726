"""Forecasters, all under the contract of BaseForecaster."""

from ._base import BaseForecaster
from ._trend import WaveletTrendForecaster

__all__ = ["BaseForecaster", "WaveletTrendForecaster"]
