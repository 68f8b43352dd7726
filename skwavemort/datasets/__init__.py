"""Mortality data: the container, readers, bundled data and synthetic experiences."""

from ._data import MortalityData, long_table as long_table
from ._denmark import load_denmark
from ._experience import make_experience
from ._files import Source as Source
from ._hmd import SEXES as SEXES, read_hmd
from ._hmd_files import describe as describe
from ._panel import MortalityPanel
from ._table import read_table, sex_of as sex_of
from ._text import age_labels as age_labels, as_text as as_text, exact_text as exact_text

__all__ = [
    "MortalityData",
    "MortalityPanel",
    "load_denmark",
    "make_experience",
    "read_hmd",
    "read_table",
]
