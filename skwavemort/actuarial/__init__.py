"""Life tables, life expectancy and annuities, from curves, forecasts or simulated paths."""

from ._life_table import life_table, life_expectancy
from ._annuity import survival, annuity_value

__all__ = ["annuity_value", "life_expectancy", "life_table", "survival"]
