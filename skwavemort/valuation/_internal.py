"""What the folders after this one use of it. These names are public in ``model_selection``."""

from ._blocks import simulate_in_blocks
from ._one_year import OneYearVaR, one_year_var

__all__ = ["OneYearVaR", "one_year_var", "simulate_in_blocks"]
