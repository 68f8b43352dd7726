"""Errors, tests and scorers. Each takes the observations first and log rates second."""

from ._forecast import (
    sse,
    poisson_deviance,
    deviance_residuals,
    mean_error,
    mean_absolute_error,
    mean_absolute_percentage_error,
    chi_square_test,
    interval_coverage,
    interval_score,
    sse_scorer,
    deviance_scorer,
)
from ._graduation import graduation_indicators, smoothness

__all__ = [
    "chi_square_test",
    "deviance_residuals",
    "deviance_scorer",
    "graduation_indicators",
    "interval_coverage",
    "interval_score",
    "mean_absolute_error",
    "mean_absolute_percentage_error",
    "mean_error",
    "poisson_deviance",
    "smoothness",
    "sse",
    "sse_scorer",
]
