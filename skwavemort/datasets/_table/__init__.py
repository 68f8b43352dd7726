"""Reading tables as people have them."""

from ._many import read_populations
from ._read import read_table
from ._words import quantity_of, sex_of

__all__ = ["quantity_of", "read_populations", "read_table", "sex_of"]
