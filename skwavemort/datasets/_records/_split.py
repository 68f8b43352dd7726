"""Records as rows of exposure."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ..._io import ALL_OTHERS, READING, Account, TableSource, as_list
from ..._utils import check_choice
from ._histories import Histories
from ._pieces import pieces_of
from ._read import Records, read_records

_CLOCKS = ("age", "year", "duration")
_UNCUT = "not_cut_at"
# A death at the first moment of a row gets this exposure, so that deaths over exposure is finite.
_LEAST_EXPOSURE = 1e-12


def _all_pieces(histories: Histories) -> pd.DataFrame:
    """Return every piece, by record and then in the order of time."""
    batches = list(pieces_of(histories, with_durations=True))
    records = np.concatenate([each.records for each in batches])
    order = np.argsort(records, kind="stable")
    parts: dict[str, list] = {
        "age": [each.ages for each in batches],
        "year": [np.full(len(each.ages), each.year) for each in batches],
        "duration": [each.durations for each in batches],
        "exposure": [each.exposure for each in batches],
        "deaths": [each.dies.astype(int) for each in batches],
    }
    columns = {name: np.concatenate(arrays)[order] for name, arrays in parts.items()}
    return pd.DataFrame({"record": records[order], **columns})


def _cut_only_at(pieces: pd.DataFrame, clocks: list[str]) -> pd.DataFrame:
    """Join the pieces of a record that agree in these clocks. A row keeps its first one's times."""
    is_first = (np.diff(pieces[["record", *clocks]], axis=0, prepend=-1) != 0).any(axis=1)
    firsts = np.flatnonzero(is_first)
    rows = pieces[is_first].reset_index(drop=True)
    for name in ("exposure", "deaths"):
        rows[name] = np.add.reduceat(pieces[name].to_numpy(), firsts)
    return rows


def _with_other_columns(rows: pd.DataFrame, records: Records, account: Account) -> pd.DataFrame:
    """Give each row its life, and the other columns of its record."""
    positions = rows.pop("record").to_numpy()
    rows.insert(0, "life", records.histories.lives[positions])
    rows["entry_age"] = records.histories.entry_ages()[positions]
    for name in records.table.others:
        new_name = name
        while new_name in rows or (new_name != name and new_name in records.table.others):
            new_name += "_given"
        if new_name != name:
            account.assume(f"The column {name!r} is kept as {new_name!r}.")
        rows[new_name] = records.table.other(name)[positions]
    return rows


def uncut_clocks(rows: object) -> list[str]:
    """Return the clocks that may move on within a row, if the rows come from ``split_exposure``."""
    return list(getattr(rows, "attrs", {}).get(_UNCUT, []))


def split_exposure(
    records: TableSource, *, at: str | Collection[str] = _CLOCKS, **options: Any
) -> pd.DataFrame:
    """Cut members' records into rows of exposure, and keep their other columns.

    Parameters
    ----------
    records : DataFrame or path
        As for :meth:`MortalityData.from_records`, whose deaths and exposure are these rows' sums.
    at : list of {"age", "year", "duration"}
        Cut at each birthday, each 1 January, and each anniversary of entry.
    **options
        Those of :meth:`MortalityData.from_records`, such as ``end``, ``columns`` and ``repeats``.

    Returns
    -------
    DataFrame
        ``life`` is a number that the rows of one person share. ``age``, ``year`` and ``duration``
        are in whole years at the start of the row; records with no dates have no ``year``. A spell
        that starts as another of the same id stops goes on with its duration. ``exposure`` is in
        years, and ``deaths`` is 0 or 1. ``entry_age`` is the age last birthday from which the
        duration counts. The records' other columns follow, without their times, which would give
        away the death.

    Notes
    -----
    One who dies on a birthday has lived no time at the new age. That row gets an exposure of 1e-12,
    so that deaths over exposure is finite.

    See Also
    --------
    skwavemort.RiskFactorRegressor : Fits a hazard to these rows.
    skwavemort.actuarial.experience_study : Compares the deaths with a table.

    Examples
    --------
    >>> one = {"birth": [1950.5], "entry": [2020.25], "exit": [2021.1], "died": [1], "sex": ["F"]}
    >>> split_exposure(one)
       life  age  year  duration  exposure  deaths  entry_age sex
    0     0   69  2020         0      0.25       0         69   F
    1     0   70  2020         0      0.50       0         69   F
    2     0   70  2021         0      0.10       1         69   F
    """
    clocks = list(map(str, as_list(at)))
    for clock in clocks:
        check_choice("at", clock, _CLOCKS)
    account = Account("records")
    with account.listening():
        read = read_records(records, options, account, ALL_OTHERS, with_durations=True)
        rows = _all_pieces(read.histories)
        if set(clocks) != set(_CLOCKS):
            rows = _cut_only_at(rows, clocks)
        rows["exposure"] = rows["exposure"].clip(lower=_LEAST_EXPOSURE)
        if not read.histories.has_calendar:
            del rows["year"]
        rows = _with_other_columns(rows, read, account)
    rows.attrs[_UNCUT] = [clock for clock in _CLOCKS if clock not in clocks]
    rows.attrs[READING] = account.reading().to_dict()
    return rows
