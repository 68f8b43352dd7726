"""The age-period-cohort family: one engine, and the models declared over it."""

from ._engine import FamilyForecaster
from ._terms import Terms
from ._models import (
    LeeCarterForecaster,
    RenshawHabermanForecaster,
    APCForecaster,
    CBDForecaster,
    M6Forecaster,
    M7Forecaster,
    PlatForecaster,
)

__all__ = [
    "APCForecaster",
    "CBDForecaster",
    "FamilyForecaster",
    "LeeCarterForecaster",
    "M6Forecaster",
    "M7Forecaster",
    "PlatForecaster",
    "RenshawHabermanForecaster",
    "Terms",
]
