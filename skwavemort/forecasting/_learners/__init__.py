"""Forecasters built on machine learning."""

from ._anfis import ANFISRegressor
from ._cell_regressor import CellRegressorForecaster, weight_keyword
from ._covariates import Screening, screen_covariates
from ._lag_regressor import LagRegressorForecaster
from ._lee_carter_hybrids import LeeCarterANFISForecaster, LeeCarterMODWTForecaster

__all__ = [
    "ANFISRegressor",
    "CellRegressorForecaster",
    "LagRegressorForecaster",
    "LeeCarterANFISForecaster",
    "LeeCarterMODWTForecaster",
    "Screening",
    "screen_covariates",
    "weight_keyword",
]
