"""From a forecaster to what an actuary reports: a liability, its capital, and life expectancy."""

from ._base_year import base_year_rates
from ._basis import Basis, Liability
from ._expectancy import SimulatedLifeExpectancy, simulate_life_expectancy
from ._reach import select_for_members, years_to_value

__all__ = [
    "Basis",
    "Liability",
    "SimulatedLifeExpectancy",
    "base_year_rates",
    "select_for_members",
    "simulate_life_expectancy",
    "years_to_value",
]
