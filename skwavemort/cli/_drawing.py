"""A figure of a command."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

from .._utils import import_extra
from ..plotting._internal import FIGURE, WIDE

#: One of matplotlib's axes, or a row of them. That library is optional, so it is not imported.
Axes = Any

_DOTS_PER_INCH = 150


class Drawing(NamedTuple):
    """A figure that is yet to be drawn."""

    #: Fills the axes that it is given.
    draw: Callable[[Axes], object]
    #: What a report says beneath it.
    caption: str = ""
    #: With more than one, ``draw`` gets a row of axes.
    columns: int = 1

    def as_png(self) -> bytes:
        """Return the image."""
        figure = import_extra("matplotlib.figure", "Plotting").Figure(**FIGURE)
        if self.columns > 1:
            figure.set_size_inches(WIDE)
        self.draw(figure.subplots(1, self.columns))
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=_DOTS_PER_INCH)
        return image.getvalue()
