"""What the commands print."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from .._io import Reading
from .._utils import Array, span
from ..datasets import MortalityData
from ..datasets._internal import UNREPORTED_KINDS

_WORST_SHOWN = 3


def heading(data: MortalityData) -> str:
    """Name a population, its years and its ages."""
    last_year = data.years[-1] + data.periods[-1] - 1
    years = span(np.unique([data.years[0], last_year]))
    plus = "+" if data.open_ended else ""
    return f"{data.name}, {years}, ages {span(data.ages)}{plus}"


def in_digits(digits: int) -> Callable[[float], str]:
    """Return the format of a number with so many decimals."""
    return f"{{:.{digits}f}}".format


def money(amount: float) -> str:
    """Write an amount in whole units, with its thousands marked."""
    return "-" if np.isnan(amount) else f"{round(amount):,}"


def show(table: pd.DataFrame, digits: int = 2) -> None:
    """Print a table."""
    print(table.to_string(index=False, float_format=in_digits(digits), na_rep="-"))


def yes_or_no(flags: pd.Series) -> pd.Series:
    """Return flags as words."""
    return flags.map({True: "yes", False: "no"})


def some(labels: Array, count: int = 7) -> Array:
    """Return a few evenly spaced labels."""
    positions = np.linspace(0, len(labels) - 1, count).round().astype(int)
    return labels[np.unique(positions)]


def show_remarks(readings: Iterable[Reading]) -> None:
    """Print what some readers left out or assumed, each thing once."""
    by_source: dict[str, list[str]] = {}
    for reading in readings:
        by_source.setdefault(" and ".join(reading.sources), []).extend(reading.remarks())
    for source, remarks in by_source.items():
        if remarks:
            print(f"In reading {source}:")
        for remark in dict.fromkeys(remarks):
            print(f"  {remark}")


def show_worst_findings(findings: pd.DataFrame, name: str | None = None) -> None:
    """Print what looks most wrong in the data, and any sign of unreported deaths."""
    if len(findings):
        print(
            f"{name or 'The data'} has {len(findings)} findings; skwavemort check lists them all. "
            "The worst:"
        )
        is_shown = (findings.index < _WORST_SHOWN) | findings["kind"].isin(UNREPORTED_KINDS)
        for message in findings["message"][is_shown]:
            print(f"  {message}")
        print()
