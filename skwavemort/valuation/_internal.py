"""What the folders after this one use of it. Some are public in ``model_selection``."""

from ._basis import File, Input, Sources, read_table_for, shown, toml_value
from ._blocks import simulate_in_blocks
from ._choosing import model_named
from ._one_year import OneYearVaR, one_year_var

__all__ = [
    "File",
    "Input",
    "OneYearVaR",
    "Sources",
    "model_named",
    "one_year_var",
    "read_table_for",
    "shown",
    "simulate_in_blocks",
    "toml_value",
]
