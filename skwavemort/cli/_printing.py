"""What the commands print."""

from typing import Any

import numpy as np
import pandas as pd

from .._io import Reading
from .._utils import span
from ..datasets import MortalityData


def heading(data: MortalityData) -> str:
    """Name a population, its years and its ages."""
    years = span(np.unique([data.years[0], data.years[-1] + data.periods[-1] - 1]))
    return f"{data.name}, {years}, ages {span(data.ages)}{'+' * data.open_ended}"


def show(table: pd.DataFrame, digits: int = 2) -> None:
    """Print a table."""
    print(table.to_string(index=False, float_format=f"{{:.{digits}f}}".format, na_rep="-"))


def some(labels: Any, count: int = 7) -> Any:
    """Return a few evenly spaced labels."""
    return labels[np.unique(np.linspace(0, len(labels) - 1, count).round().astype(int))]


def show_remarks(*results: Any) -> None:
    """Print what the readers of some results left out or assumed, each thing once."""
    by_source: dict[str, dict[str, None]] = {}
    for reading in filter(None, map(Reading.of, results)):
        by_source.setdefault(" and ".join(reading.sources), {}).update(
            dict.fromkeys(reading.remarks())
        )
    for source, remarks in by_source.items():
        if remarks:
            print(f"In reading {source}:", *(f"  {remark}" for remark in remarks), sep="\n")


def show_worst_findings(data: MortalityData, count: int = 3, name: str | None = None) -> None:
    """Print what looks most wrong in the data, if anything does."""
    findings = data.check()
    if len(findings):
        print(
            f"{name or 'The data'} has {len(findings)} findings; skwavemort check lists them all. "
            "The worst:"
        )
        print(*(f"  {text}" for text in findings["message"][:count]), "", sep="\n")
