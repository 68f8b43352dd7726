"""What the folders after this one use of it, beyond its public names."""

from ._study_table import table_from_study

__all__ = ["table_from_study"]
