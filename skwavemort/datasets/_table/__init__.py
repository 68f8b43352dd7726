"""Reading tables as people have them."""

from ._many import read_populations
from ._read import read_table
from ._words import sex_of

__all__ = ["read_populations", "read_table", "sex_of"]
