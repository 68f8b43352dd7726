"""Forecasters of several populations at once."""

from ._base import BasePanelForecaster, JointSampler, is_joint
from ._conv_lee_carter import ConvLeeCarterForecaster
from ._each import EachPopulation, rates_at
from ._li_lee import LiLeeForecaster
from ._pooled import PooledRegressorForecaster
from ._product_ratio import ProductRatioForecaster
from ._state_space import JointStateSpaceForecaster

__all__ = [
    "BasePanelForecaster",
    "ConvLeeCarterForecaster",
    "EachPopulation",
    "JointSampler",
    "JointStateSpaceForecaster",
    "LiLeeForecaster",
    "PooledRegressorForecaster",
    "ProductRatioForecaster",
    "is_joint",
    "rates_at",
]
