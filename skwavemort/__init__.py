"""scikit-learn estimators that smooth and forecast human mortality with wavelets."""

from .forecasting import (
    WaveletTrendForecaster,
    LeeCarterForecaster,
    RenshawHabermanForecaster,
    APCForecaster,
    CBDForecaster,
    M6Forecaster,
    M7Forecaster,
    PlatForecaster,
    RandomWalkForecaster,
    HyndmanUllahForecaster,
    CellRegressorForecaster,
    LagRegressorForecaster,
    BootstrapForecaster,
    WangTransformForecaster,
    ANFISRegressor,
    LeeCarterANFISForecaster,
    LeeCarterMODWTForecaster,
    WaveletStateSpaceForecaster,
)
from .selection import HardThresholdSelector, LassoDevianceSelector
from .wavelets import WaveletTransformer, WangTransformer
from .smoothing import KernelSmoother, WhittakerSmoother, WaveletSmoother, MODWTSmoother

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
