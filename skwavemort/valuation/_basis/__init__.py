"""A basis: its keys, its file, the files that it names, and the mortality that it states."""

from ._basis import Basis
from ._keys import File
from ._liability import Liability
from ._sources import Input, Sources, read_table_for, shown
from ._toml import toml_value

__all__ = [
    "Basis",
    "File",
    "Input",
    "Liability",
    "Sources",
    "read_table_for",
    "shown",
    "toml_value",
]
