"""Choosing the wavelet coefficients to keep."""

from ._base import BaseSelector
from ._hard import HardThresholdSelector
from ._lasso import LassoDevianceSelector

__all__ = ["BaseSelector", "HardThresholdSelector", "LassoDevianceSelector"]
