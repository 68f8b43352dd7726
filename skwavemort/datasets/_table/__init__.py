"""Reading tables as people have them."""

from ._read import read_table

__all__ = ["read_table"]
