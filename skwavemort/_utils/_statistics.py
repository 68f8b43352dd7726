"""Robust statistics."""

import numpy as np

from ._types import Array

# The median size of a standard normal variable.
_NORMAL_MAD = 0.6745


def robust_variance(noise: Array) -> float:
    """Estimate the variance of normal noise around zero from its median size."""
    return float(np.median(np.abs(noise)) / _NORMAL_MAD) ** 2
