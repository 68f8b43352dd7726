"""Life tables, life expectancy and annuities, from curves, forecasts or simulated paths."""

from ._annuity import annuity_value, survival
from ._life_table import life_expectancy, life_table

__all__ = ["annuity_value", "life_expectancy", "life_table", "survival"]
