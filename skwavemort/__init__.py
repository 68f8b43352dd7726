"""scikit-learn estimators that smooth and forecast human mortality with wavelets."""

from .forecasting import (
    ANFISRegressor,
    APCForecaster,
    BootstrapForecaster,
    CBDForecaster,
    CellRegressorForecaster,
    HyndmanUllahForecaster,
    LagRegressorForecaster,
    LeeCarterANFISForecaster,
    LeeCarterForecaster,
    LeeCarterMODWTForecaster,
    M6Forecaster,
    M7Forecaster,
    M8Forecaster,
    PlatForecaster,
    RandomWalkForecaster,
    RenshawHabermanForecaster,
    WangTransformForecaster,
    WaveletStateSpaceForecaster,
    WaveletTrendForecaster,
)
from .selection import HardThresholdSelector, LassoDevianceSelector
from .smoothing import KernelSmoother, MODWTSmoother, WaveletSmoother, WhittakerSmoother
from .wavelets import WangTransformer, WaveletTransformer

__version__ = "0.1.0"

__all__ = [
    "ANFISRegressor",
    "APCForecaster",
    "BootstrapForecaster",
    "CBDForecaster",
    "CellRegressorForecaster",
    "HardThresholdSelector",
    "HyndmanUllahForecaster",
    "KernelSmoother",
    "LagRegressorForecaster",
    "LassoDevianceSelector",
    "LeeCarterANFISForecaster",
    "LeeCarterForecaster",
    "LeeCarterMODWTForecaster",
    "M6Forecaster",
    "M7Forecaster",
    "M8Forecaster",
    "MODWTSmoother",
    "PlatForecaster",
    "RandomWalkForecaster",
    "RenshawHabermanForecaster",
    "WangTransformForecaster",
    "WangTransformer",
    "WaveletSmoother",
    "WaveletStateSpaceForecaster",
    "WaveletTransformer",
    "WaveletTrendForecaster",
    "WhittakerSmoother",
]
