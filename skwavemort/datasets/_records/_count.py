"""Summing the pieces of lives by calendar year and age."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core import Key, first_cell
from ..._io import Account
from ..._utils import Array, warn
from ...exceptions import AssumptionWarning
from ._histories import Histories
from ._pieces import pieces_of
from ._read import OLDEST, Records

#: Deaths and exposure, each of years by ages.
Tables = tuple[pd.DataFrame, pd.DataFrame]


def _sums(histories: Histories) -> tuple[Array, Array, Array]:
    """Return deaths and exposure of years by all ages from 0, and those years."""
    ends = np.array([histories.entry.min(), histories.stop.max()])
    first_year, last_year = histories.clock.year_and_tick(ends)[0]
    years = np.arange(first_year, last_year + 1)
    n_ages = OLDEST + 2
    deaths = np.zeros((len(years), n_ages))
    exposure = np.zeros_like(deaths)
    for pieces in pieces_of(histories, with_durations=False):
        row = pieces.year - first_year
        deaths[row] += np.bincount(pieces.ages[pieces.dies], minlength=n_ages)
        exposure[row] += np.bincount(pieces.ages, pieces.exposure, n_ages)
    return deaths, exposure, years


def _from_first_to_last(marks: ArrayLike) -> slice:
    """Return the range that holds all the marks."""
    positions = np.flatnonzero(marks)
    return slice(positions[0], positions[-1] + 1)


def count(histories: Histories, account: Account) -> Tables:
    """Return the deaths and the exposure of some histories."""
    deaths, exposure, years = _sums(histories)
    if not histories.has_calendar:
        account.assume("It has ages and no dates, so all is counted in one row, the year 0.")
        deaths = deaths.sum(axis=0)[None]
        exposure = exposure.sum(axis=0)[None]
        years = np.zeros(1, int)
    is_used = deaths + exposure > 0
    rows = _from_first_to_last(is_used.any(axis=1))
    columns = _from_first_to_last(is_used.any(axis=0))
    deaths = deaths[rows, columns]
    exposure = exposure[rows, columns]
    years = years[rows]
    ages = np.arange(columns.start, columns.stop)
    bare = (deaths > 0) & (exposure == 0)
    if bare.any():
        problem = (
            f"{deaths[bare].sum():g} deaths fell on the first day of a cell that no one else lived "
            f"in, the first at {first_cell(bare, years, ages)}. Each is given that day as exposure."
        )
        warn(AssumptionWarning(problem))
        exposure[bare] = deaths[bare] / 365
    return pd.DataFrame(deaths, years, ages), pd.DataFrame(exposure, years, ages)


def histories_by(records: Records, names: list[str]) -> dict[Key, Histories]:
    """Return the histories of each group of records that agree in some of the other columns."""
    table = records.table
    labels = pd.DataFrame({name: table.other(name) for name in names})
    for name in names:
        table.refuse(labels[name].isna().to_numpy(), f"{name!r} is blank, so it has no population.")
    table.check()
    groups = labels.groupby(names[0] if len(names) == 1 else names).indices
    return {key: records.histories.keep(rows) for key, rows in groups.items()}
