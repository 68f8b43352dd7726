"""What the commands print."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils import span
from ..datasets import MortalityData
from ._remedies import in_options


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


def show_worst_findings(data: MortalityData, count: int = 3, name: str | None = None) -> None:
    """Print what looks most wrong in the data, if anything does."""
    findings = data.check()
    if len(findings):
        print(
            f"{name or 'The data'} has {len(findings)} findings; skwavemort check lists them all. "
            "The worst:"
        )
        print(*(f"  {in_options(text)}" for text in findings["message"][:count]), "", sep="\n")
