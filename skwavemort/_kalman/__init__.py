"""The one Kalman filter and smoother, under the forecaster, the follower and the surface."""

from ._recursions import (
    Gaussian,
    Innovation,
    Smoothed,
    Update,
    predicted_covariance,
    smooth_backward,
    update,
)
from ._systems import CurveSystem, RandomWalkSystem

__all__ = [
    "CurveSystem",
    "Gaussian",
    "Innovation",
    "RandomWalkSystem",
    "Smoothed",
    "Update",
    "predicted_covariance",
    "smooth_backward",
    "update",
]
