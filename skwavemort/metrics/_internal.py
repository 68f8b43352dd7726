"""What the folders after this one use of it, beyond its public names."""

from ._forecast import interval_terms

__all__ = ["interval_terms"]
