"""What the folders after this one use of it, beyond its public names."""

from ._compare import compared_candidates

__all__ = ["compared_candidates"]
