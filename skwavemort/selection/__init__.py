"""Choosing the wavelet coefficients to keep."""

from ._hard import HardThresholdSelector
from ._lasso import LassoDevianceSelector

__all__ = ["HardThresholdSelector", "LassoDevianceSelector"]
