"""Turning results into files."""

import importlib.util
import io
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core import age_widths, period_labels, read_meaning
from .._io import age_labels, as_text, exact_text
from .._utils import check_writable, import_extra, write_files
from ..plotting._internal import FIGURE, WIDE

#: One of matplotlib's axes, or a row of them. That library is optional, so it is not imported.
Axes = Any

_DOTS_PER_INCH = 150


def long_rates(log_rates: Mapping[str, pd.DataFrame], is_open: bool) -> pd.DataFrame:
    """Return tables of log rates as columns of rates by year and age, which read_table reads."""
    first = next(iter(log_rates.values()))
    meaning = read_meaning(first)
    ages = age_labels(first.columns.to_numpy(), is_open)
    years = first.index.to_numpy()
    index = pd.MultiIndex.from_product(
        [period_labels(years, meaning.lengths(years)), ages], names=["year", "age"]
    )
    columns = {name: np.exp(table.to_numpy()).ravel() for name, table in log_rates.items()}
    if meaning.from_probabilities:
        hazards = np.exp(first) * age_widths(first.columns)
        columns["probability"] = -np.expm1(-hazards).to_numpy().ravel()
    return pd.DataFrame(columns, index).reset_index()


class Drawing(NamedTuple):
    """A figure that is yet to be drawn."""

    #: Fills the axes that it is given.
    draw: Callable[[Axes], object]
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


class Output:
    """The files of one run. Their names are checked before any work, and written after all."""

    def __init__(self, args: Namespace, tables: Sequence[str], *figures: str) -> None:
        self._force = args.force
        self._tables = tables
        self._folder = args.out
        self._figures = figures if importlib.util.find_spec("matplotlib") else ()
        if self._folder is not None:
            paths = [self._folder / name for name in (*tables, *self._figures)]
            check_writable(paths, self._force, "--force")

    def write(self, tables: Sequence[pd.DataFrame], *drawings: Drawing) -> None:
        """Write the tables as CSV and the drawings as PNG, in the order of their names."""
        if self._folder is None:
            return
        files = {}
        for name, table in zip(self._tables, tables, strict=True):
            text = table.map(as_text).to_csv(
                index=False, float_format=exact_text, lineterminator="\n"
            )
            files[self._folder / name] = text.encode()
        if self._figures:
            for name, drawing in zip(self._figures, drawings, strict=True):
                files[self._folder / name] = drawing.as_png()
        elif drawings:
            print(
                "skwavemort: no figure, as the extra skwavemort[plot] is not installed.",
                file=sys.stderr,
            )
        write_files(files, self._force, "--force")
        print(f"\nWrote {', '.join(path.name for path in files)} in {self._folder}")
