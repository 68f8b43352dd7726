"""Mortality data: the container, readers, bundled data and synthetic experiences."""

from ._data import MortalityData
from ._denmark import load_denmark
from ._hmd import read_hmd
from ._experience import make_experience

__all__ = ["MortalityData", "load_denmark", "make_experience", "read_hmd"]
