"""Forecasters, all under the contract of BaseForecaster."""

from ._anfis import ANFISRegressor
from ._apc import (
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
from ._bootstrap import BootstrapForecaster
from ._cell_regressor import CellRegressorForecaster
from ._covariates import Screening, screen_covariates
from ._hyndman_ullah import HyndmanUllahForecaster
from ._lag_regressor import LagRegressorForecaster
from ._lee_carter_hybrids import LeeCarterANFISForecaster, LeeCarterMODWTForecaster
from ._random_walk import RandomWalkForecaster
from ._state_space import WaveletStateSpaceForecaster
from ._trend import WaveletTrendForecaster
from ._wang import WangTransformForecaster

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
