"""From a forecaster to what an actuary reports: a liability, its capital, and life expectancy."""

from ._base_year import base_year_rates
from ._expectancy import SimulatedLifeExpectancy, simulate_life_expectancy
from ._liability import Liability, value_on_forecast, value_on_scale
from ._reach import select_for_members, years_to_value

__all__ = [
    "Liability",
    "SimulatedLifeExpectancy",
    "base_year_rates",
    "select_for_members",
    "simulate_life_expectancy",
    "value_on_forecast",
    "value_on_scale",
    "years_to_value",
]
