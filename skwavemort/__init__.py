"""scikit-learn estimators that smooth and forecast human mortality with wavelets."""

from .forecasting import WaveletTrendForecaster
from .selection import HardThresholdSelector, LassoDevianceSelector
from .wavelets import WaveletTransformer

__version__ = "0.1.0"

__all__ = [
    "HardThresholdSelector",
    "LassoDevianceSelector",
    "WaveletTransformer",
    "WaveletTrendForecaster",
]
