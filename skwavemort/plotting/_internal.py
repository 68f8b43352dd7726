"""What the folders after this one use of it, beyond its public names."""

from ._axes import FIGURE, WIDE, plain

__all__ = ["FIGURE", "WIDE", "plain"]
