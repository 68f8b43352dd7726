"""Turning results into files."""

import importlib.util
import io
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from typing import Any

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


def _as_png(draw: Callable[[Axes], object], columns: int) -> bytes:
    """Return the image of a figure whose row of axes ``draw`` fills."""
    figure = import_extra("matplotlib.figure", "Plotting").Figure(**FIGURE)
    if columns > 1:
        figure.set_size_inches(WIDE)
    draw(figure.subplots(1, columns))
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DOTS_PER_INCH)
    return image.getvalue()


class Output:
    """The files of one run. Their names are checked before any work, and written after all."""

    def __init__(self, args: Namespace, tables: Sequence[str], figure: str | None) -> None:
        self._force = args.force
        self._tables = tables
        self._folder = args.out
        self._figure = figure if importlib.util.find_spec("matplotlib") else None
        if self._folder is not None:
            names = [*tables, self._figure] if self._figure else tables
            check_writable([self._folder / name for name in names], self._force, "--force")

    def write(
        self,
        tables: Sequence[pd.DataFrame],
        draw: Callable[[Axes], object] | None = None,
        columns: int = 1,
    ) -> None:
        """Write the tables as CSV, and the figure that ``draw`` puts on the axes it is given."""
        if self._folder is None:
            return
        files = {}
        for name, table in zip(self._tables, tables, strict=True):
            text = table.map(as_text).to_csv(
                index=False, float_format=exact_text, lineterminator="\n"
            )
            files[self._folder / name] = text.encode()
        if self._figure is None and draw is not None:
            print(
                "skwavemort: no figure, as the extra skwavemort[plot] is not installed.",
                file=sys.stderr,
            )
        elif self._figure is not None and draw is not None:
            files[self._folder / self._figure] = _as_png(draw, columns)
        write_files(files, self._force, "--force")
        print(f"\nWrote {', '.join(path.name for path in files)} in {self._folder}")
