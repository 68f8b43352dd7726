"""The age-period-cohort family: one engine, and the models declared over it."""

from ._engine import FamilyForecaster
from ._models import (
    APCForecaster,
    CBDForecaster,
    LeeCarterForecaster,
    M6Forecaster,
    M7Forecaster,
    M8Forecaster,
    PlatForecaster,
    RenshawHabermanForecaster,
)
from ._terms import Terms

__all__ = [
    "APCForecaster",
    "CBDForecaster",
    "FamilyForecaster",
    "LeeCarterForecaster",
    "M6Forecaster",
    "M7Forecaster",
    "M8Forecaster",
    "PlatForecaster",
    "RenshawHabermanForecaster",
    "Terms",
]
