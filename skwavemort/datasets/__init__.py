"""Mortality data: the container, readers, bundled data and synthetic experiences."""

from ._cells import (
    PlainTable as PlainTable,
    clean as clean,
    header_cells as header_cells,
    is_number as is_number,
    plain_name as plain_name,
    read_dates as read_dates,
    read_plain as read_plain,
)
from ._data import MortalityData, long_table as long_table
from ._denmark import load_denmark
from ._experience import make_experience
from ._exposure import Lives as Lives
from ._files import Source as Source
from ._hmd import SEXES as SEXES, read_hmd
from ._hmd_files import describe as describe
from ._panel import MortalityPanel
from ._records import BIRTH as BIRTH
from ._scheme import make_scheme
from ._table import quantity_of as quantity_of, read_table, sex_of as sex_of
from ._text import age_labels as age_labels, as_text as as_text, exact_text as exact_text

__all__ = [
    "MortalityData",
    "MortalityPanel",
    "load_denmark",
    "make_experience",
    "make_scheme",
    "read_hmd",
    "read_table",
]
