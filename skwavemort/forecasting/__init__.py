"""Forecasters, all under the contract of BaseForecaster."""

from ._base import BaseForecaster
from ._trend import WaveletTrendForecaster
from ._apc import (
    FamilyForecaster,
    Terms,
    LeeCarterForecaster,
    RenshawHabermanForecaster,
    APCForecaster,
    CBDForecaster,
    M6Forecaster,
    M7Forecaster,
    PlatForecaster,
)
from ._random_walk import RandomWalkForecaster
from ._hyndman_ullah import HyndmanUllahForecaster
from ._cell_regressor import CellRegressorForecaster
from ._lag_regressor import LagRegressorForecaster
from ._bootstrap import BootstrapForecaster
from ._wang import WangTransformForecaster
from ._anfis import ANFISRegressor
from ._covariates import Screening, screen_covariates
from ._lee_carter_hybrids import LeeCarterANFISForecaster, LeeCarterMODWTForecaster
from ._state_space import WaveletStateSpaceForecaster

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
