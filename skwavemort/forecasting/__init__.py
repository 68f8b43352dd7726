"""Forecasters, all under the contract of BaseForecaster."""

from ._age_period_cohort import (
    APCForecaster,
    CBDForecaster,
    FamilyForecaster,
    LeeCarterForecaster,
    M6Forecaster,
    M7Forecaster,
    PlatForecaster,
    RenshawHabermanForecaster,
    Terms,
)
from ._base import BaseForecaster
from ._functional import HyndmanUllahForecaster, WangTransformForecaster
from ._learners import (
    ANFISRegressor,
    CellRegressorForecaster,
    LagRegressorForecaster,
    LeeCarterANFISForecaster,
    LeeCarterMODWTForecaster,
    Screening,
    screen_covariates,
)
from ._state_space import WaveletStateSpaceForecaster
from ._time_series import RandomWalkForecaster
from ._wavelet_trend import WaveletTrendForecaster
from ._wrappers import BootstrapForecaster

__all__ = [
    "ANFISRegressor",
    "APCForecaster",
    "BaseForecaster",
    "BootstrapForecaster",
    "CBDForecaster",
    "CellRegressorForecaster",
    "FamilyForecaster",
    "HyndmanUllahForecaster",
    "LagRegressorForecaster",
    "LeeCarterANFISForecaster",
    "LeeCarterForecaster",
    "LeeCarterMODWTForecaster",
    "M6Forecaster",
    "M7Forecaster",
    "PlatForecaster",
    "RandomWalkForecaster",
    "RenshawHabermanForecaster",
    "Screening",
    "Terms",
    "WangTransformForecaster",
    "WaveletStateSpaceForecaster",
    "WaveletTrendForecaster",
    "screen_covariates",
]
