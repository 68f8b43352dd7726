"""Parsing one text file of the Human Mortality Database."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core import MAX_AGE
from .._utils import listing
from ._hmd_files import HMDFile, check_title

_YEAR = re.compile(r"\d{4}(-\d{4})?")
_AGE = re.compile(r"(\d{1,3})(-\d{1,3}|\+)?")
# The database's last age is open, even in a copy that has lost its plus sign.
_OPEN_AGE = 110


@dataclass(frozen=True)
class HMDTable:
    """One column of a file, as periods (text, like "1965-1969") by ages."""

    frame: pd.DataFrame
    is_open: bool
    population: str
    column: str
    header_line: int


def _header_position(file: HMDFile, lines: Sequence[str]) -> int:
    """Return the position of the line that names the columns."""
    for position, line in enumerate(lines):
        if line.lower().split()[:2] == ["year", "age"]:
            return position
    raise ValueError(f"{file.source} has no header line that starts with Year and Age.")


def _read_line(fields: Sequence[str], n_columns: int, position: int) -> tuple[int, float]:
    """Return a line's first age, and its value in one column. A full stop is a missing value."""
    if len(fields) != n_columns:
        raise ValueError(f"expected {n_columns} fields, got {len(fields)}")
    age = _AGE.fullmatch(fields[1])
    if not age or int(age[1]) > MAX_AGE or not _YEAR.fullmatch(fields[0]):
        raise ValueError(f"expected a year and an age, got {' '.join(fields[:2])!r}")
    value = np.nan if fields[position] == "." else float(fields[position])
    if value < 0 or value == np.inf:
        raise ValueError(f"{value:g} is negative or infinite")
    return int(age[1]), value


def _as_frame(file: HMDFile, periods: dict[str, dict[int, float]]) -> pd.DataFrame:
    """Return values by period and age as a frame, if every period has every age."""
    if not periods:
        raise ValueError(f"{file.source} has a header and no data.")
    ages = sorted(set().union(*periods.values()))
    for period, cells in periods.items():
        if len(cells) < len(ages):
            lacking = listing(age for age in ages if age not in cells)
            raise ValueError(f"{file.source}: year {period} lacks the ages {lacking}; is it cut?")
    rows = [[cells[age] for age in ages] for cells in periods.values()]
    return pd.DataFrame(rows, index=list(periods), columns=ages)


def read_column(file: HMDFile, column: str, country: str | None) -> HMDTable:
    """Read one column of a file, whose title must not contradict ``country``."""
    lines = file.source.content().text().split("\n")
    header = _header_position(file, lines)
    header_line = header + 1
    title = " ".join(lines[:header]).strip()
    check_title(file, title, country)
    names = lines[header].lower().split()
    if column not in names:
        raise ValueError(f"{file.source}, line {header_line}: there is no column {column!r}.")
    position = names.index(column)

    has_plus = False
    periods: dict[str, dict[int, float]] = {}
    for number, line in enumerate(lines[header_line:], header_line + 1):
        fields = line.split()
        if not fields or fields[0].startswith("#"):
            continue
        try:
            age, value = _read_line(fields, len(names), position)
            cells = periods.setdefault(fields[0], {})
            if age in cells:
                raise ValueError(f"duplicate of year {fields[0]}, age {fields[1]}")
        except ValueError as error:
            raise ValueError(f"{file.source}, line {number}: {error}.") from None
        cells[age] = value
        has_plus = has_plus or fields[1].endswith("+")

    frame = _as_frame(file, periods)
    is_open = has_plus or bool(frame.columns[-1] == _OPEN_AGE)
    population = title.split(",")[0] if "last modified" in title.lower() else ""
    return HMDTable(frame, is_open, population, column, header_line)
