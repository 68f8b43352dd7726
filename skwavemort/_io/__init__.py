"""The one way in for users' files and frames: tables, scales, members, records and yield curves.

``_cells`` turns a source into grids of cells, and ``_words`` is the vocabulary. ``_table`` finds a
table by age in a grid, and ``_plain`` a table with a row for each member or term. Each writes in an
Account what it used, set aside and assumed, and that becomes the result's Reading.
"""

from ._account import Account, counted, named, quoted
from ._cells import (
    HEAD,
    MISSING,
    NEVER,
    UNKNOWN,
    Distinct,
    Grid,
    is_number,
    is_unreadable,
    read_date,
    read_grids,
)
from ._files import Source, open_archive
from ._kinds import is_summed, kind_of
from ._options import Options, as_list, positions_in, read_options
from ._plain import ALL_OTHERS, IfPresent, Others, PlainTable, Schema, is_blank, read_plain
from ._reading import READING, Reading
from ._society import Document, read_document
from ._spelling import clean, each, fold, objects
from ._table import (
    NO_YEAR,
    Found,
    Records,
    Sources,
    header_names,
    scale_table,
    table_grids,
    too_high,
    within,
)
from ._types import Cell, Moment, Selection, TableSource
from ._words import (
    DIED,
    IN_FORCE,
    LEFT,
    NO,
    SEXES,
    YES,
    age_basis_in,
    is_identifier,
    is_sex_label,
    is_total,
    mentions,
    read_sexes,
    sex_in,
    sex_of,
    status_word,
    term_of,
    time_in,
)
from ._writing import age_labels, as_text, exact_text

__all__ = [
    "ALL_OTHERS",
    "DIED",
    "HEAD",
    "IN_FORCE",
    "LEFT",
    "MISSING",
    "NEVER",
    "NO",
    "NO_YEAR",
    "READING",
    "SEXES",
    "UNKNOWN",
    "YES",
    "Account",
    "Cell",
    "Distinct",
    "Document",
    "Found",
    "Grid",
    "IfPresent",
    "Moment",
    "Options",
    "Others",
    "PlainTable",
    "Reading",
    "Records",
    "Schema",
    "Selection",
    "Source",
    "Sources",
    "TableSource",
    "age_basis_in",
    "age_labels",
    "as_list",
    "as_text",
    "clean",
    "counted",
    "each",
    "exact_text",
    "fold",
    "header_names",
    "is_blank",
    "is_identifier",
    "is_number",
    "is_sex_label",
    "is_summed",
    "is_total",
    "is_unreadable",
    "kind_of",
    "mentions",
    "named",
    "objects",
    "open_archive",
    "positions_in",
    "quoted",
    "read_date",
    "read_document",
    "read_grids",
    "read_options",
    "read_plain",
    "read_sexes",
    "scale_table",
    "sex_in",
    "sex_of",
    "status_word",
    "table_grids",
    "term_of",
    "time_in",
    "too_high",
    "within",
]
