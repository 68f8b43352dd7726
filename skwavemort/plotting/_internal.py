"""What the folders after this one use of it, beyond its public names."""

from ._axes import FIGURE, WIDE, plain
from ._comparison import draw_grid

__all__ = ["FIGURE", "WIDE", "draw_grid", "plain"]
