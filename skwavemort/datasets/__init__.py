"""Mortality data: the container, readers, bundled data and synthetic experiences."""

from .._io import Reading
from ._data import MortalityData
from ._denmark import load_denmark
from ._experience import make_experience
from ._hmd import read_hmd
from ._panel import MortalityPanel
from ._records import split_exposure
from ._scheme import make_scheme
from ._table import read_table

__all__ = [
    "MortalityData",
    "MortalityPanel",
    "Reading",
    "load_denmark",
    "make_experience",
    "make_scheme",
    "read_hmd",
    "read_table",
    "split_exposure",
]
