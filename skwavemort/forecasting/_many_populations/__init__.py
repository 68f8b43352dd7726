"""Forecasters of several populations at once."""

from ._base import BasePanelForecaster, JointSampler
from ._conv_lee_carter import ConvLeeCarterForecaster
from ._each import EachPopulation, rates_at
from ._li_lee import LiLeeForecaster, common_after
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
    "common_after",
    "rates_at",
]
