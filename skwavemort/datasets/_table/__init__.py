"""Reading tables as people have them."""

from ._read import read_table
from ._words import sex_of

__all__ = ["read_table", "sex_of"]
