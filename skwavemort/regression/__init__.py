"""Mortality by rating factor, from rows of exposure."""

from ._regressor import RiskFactorRegressor

__all__ = ["RiskFactorRegressor"]
