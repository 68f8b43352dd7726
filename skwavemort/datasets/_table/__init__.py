"""Reading deaths, exposure and rates from tables as people have them."""

from ._many import read_populations
from ._read import read_table

__all__ = ["read_populations", "read_table"]
