"""Turning results into files."""

import importlib.util
import itertools
import os
import re
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .._core import age_widths, period_labels, read_meaning
from .._io import age_labels, as_text, exact_text
from .._utils import check_writable, write_files
from ._drawing import Drawing
from ._page import page
from ._report import Report, files_of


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


def as_csv(table: pd.DataFrame) -> bytes:
    """Return a table with its numbers in full, and its text kept from running as a formula."""
    safe = table.rename(columns=as_text)
    for place, (_, column) in enumerate(table.items()):
        if not pd.api.types.is_numeric_dtype(column):
            safe.isetitem(place, column.map(as_text))
    return safe.to_csv(index=False, float_format=exact_text, lineterminator="\n").encode()


def _is_installed(module: str, extra: str, what: str) -> bool:
    """Say whether a module is there, and if it is not, what is therefore left out."""
    if importlib.util.find_spec(module):
        return True
    print(
        f"skwavemort: no {what}, as the extra skwavemort[{extra}] is not installed.",
        file=sys.stderr,
    )
    return False


class Output:
    """The files of one run. Their names are checked before any work, and written after all."""

    def __init__(
        self, args: Namespace, tables: Sequence[str], *figures: str, report: Report | None = None
    ) -> None:
        self._force = args.force
        self._tables = tables
        self._folder = args.out
        self._figures = figures
        self._report = report
        self._added: dict[Path, bytes] = {}
        if self._folder is not None:
            drawn = figures if importlib.util.find_spec("matplotlib") else ()
            paths = [self._folder / name for name in (*tables, *drawn)]
            check_writable(paths, self._force, "--force")

    def free_path(self, name: str, first_line: str = ".*") -> Path:
        """Return where a further file goes. It takes a number if its own name is not free.

        Released commands did not write these files, so a folder that has one is not refused.
        --force frees the name, unless its file is an input, or is shown to be the user's own by
        not having the pattern ``first_line``.
        """
        entries = self._report.inputs if self._report else []
        inputs = [file for entry in entries for file in files_of(entry)]
        first = self._folder / name
        numbered = (first.with_stem(f"{first.stem}-{number}") for number in itertools.count(2))

        def is_free(path: Path) -> bool:
            if not os.path.lexists(path):
                return True
            if not self._force or not path.is_file() or any(map(path.samefile, inputs)):
                return False
            with path.open(encoding="utf-8", errors="replace") as file:
                return bool(re.fullmatch(first_line, file.readline().strip()))

        path = next(filter(is_free, itertools.chain([first], numbered)))
        if path != first:
            print(f"skwavemort: {first} is kept, and the new one is {path.name}.", file=sys.stderr)
        return path

    def add(self, files: Mapping[Path, bytes]) -> None:
        """Take further files, to be written with the rest."""
        self._added.update(files)

    def write(self, tables: Sequence[pd.DataFrame], *drawings: Drawing) -> None:
        """Write the tables as CSV and the drawings as PNG, in the order of their names."""
        if self._folder is None:
            return
        files = {
            self._folder / name: as_csv(table)
            for name, table in zip(self._tables, tables, strict=True)
        }
        images = {}
        if drawings and _is_installed("matplotlib", "plot", "figure"):
            results = self._report.results if self._report else []
            in_report = [result for result in results if isinstance(result, Drawing)]
            images = {drawing: drawing.as_png() for drawing in {*drawings, *in_report}}
            for name, drawing in zip(self._figures, drawings, strict=True):
                files[self._folder / name] = images[drawing]
        files |= self._added
        if self._report and _is_installed("jinja2", "report", "report"):
            files[self.free_path("report.html")] = page(self._report, images, list(files))
        write_files(files, self._force, "--force")
        print(f"\nWrote {', '.join(path.name for path in files)} in {self._folder}")
