"""Mortality data: the container, readers, bundled data and synthetic experiences."""

from ._data import MortalityData
from ._denmark import load_denmark
from ._experience import make_experience
from ._hmd import read_hmd
from ._table import read_table

__all__ = ["MortalityData", "load_denmark", "make_experience", "read_hmd", "read_table"]
