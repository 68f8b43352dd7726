"""What the folders after this one use of it, beyond its public names."""

from ._data import long_table
from ._hmd_files import holds_hmd_files
from ._unreported import UNREPORTED_KINDS

__all__ = ["UNREPORTED_KINDS", "holds_hmd_files", "long_table"]
