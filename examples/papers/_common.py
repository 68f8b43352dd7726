"""What the examples share: the choice of data, and printing."""

import argparse
from pathlib import Path

import pandas as pd

from skwavemort.datasets import load_denmark, read_hmd


def parser(description):
    """Return a parser that takes an optional folder of HMD files."""
    found = argparse.ArgumentParser(description=description)
    found.add_argument("folder", nargs="?", type=Path, help="HMD files; Denmark if left out")
    return found


def load(folder, country, sex="total", years=(1965, 2015), ages=(0, 90)):
    """Return a population of the HMD, or the bundled Danish data if there is no folder."""
    if folder is None:
        return load_denmark(sex, ages=(ages[0], min(ages[1], 99)))
    return read_hmd(folder, country, sex, years, ages)


def show(title, table, digits=2, index=True):
    """Print a table as Markdown, the form in which the docs hold it."""
    table = pd.DataFrame(table)
    table = table.reset_index() if index else table

    def text(cell):
        if isinstance(cell, float):
            return "" if cell != cell else f"{cell:.{digits}f}"
        return str(cell)

    print(f"\n{title}\n\n| {' | '.join(map(str, table.columns))} |\n|{'---|' * table.shape[1]}")
    for row in table.itertuples(index=False):
        print(f"| {' | '.join(map(text, row))} |", flush=True)
