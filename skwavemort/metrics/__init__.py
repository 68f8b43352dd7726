"""Errors, tests and scorers. Each takes the observations first and log rates second."""

from ._forecast import (
    chi_square_test,
    crps,
    deviance_residuals,
    interval_coverage,
    interval_score,
    mean_absolute_error,
    mean_absolute_percentage_error,
    mean_error,
    poisson_deviance,
    sse,
)
from ._graduation import graduation_indicators, smoothness
from ._scorers import crps_scorer, deviance_scorer, interval_scorer, sse_scorer
from ._signing import graduation_tests

__all__ = [
    "chi_square_test",
    "crps",
    "crps_scorer",
    "deviance_residuals",
    "deviance_scorer",
    "graduation_indicators",
    "graduation_tests",
    "interval_coverage",
    "interval_score",
    "interval_scorer",
    "mean_absolute_error",
    "mean_absolute_percentage_error",
    "mean_error",
    "poisson_deviance",
    "smoothness",
    "sse",
    "sse_scorer",
]
