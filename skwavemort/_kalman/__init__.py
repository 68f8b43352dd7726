"""The Kalman filter and smoother of a whole curve, under the forecaster and the surface."""

from ._recursions import (
    Gaussian,
    Innovation,
    Smoothed,
    Update,
    predicted_covariance,
    smooth_backward,
    update,
)
from ._systems import CurveSystem

__all__ = [
    "CurveSystem",
    "Gaussian",
    "Innovation",
    "Smoothed",
    "Update",
    "predicted_covariance",
    "smooth_backward",
    "update",
]
