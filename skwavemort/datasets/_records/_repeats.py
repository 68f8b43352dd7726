"""Finding the records of one life, and merging those that count it twice."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._io import Account, PlainTable, counted, is_blank, is_identifier
from ..._utils import Array, warn
from ...exceptions import DataWarning, Remedy
from ._histories import Histories


def _groups(columns: list[Array]) -> tuple[Array, Array]:
    """Return the rows that equal another in all these columns, and a number for each such group."""
    rows = np.arange(len(columns[0]))
    codes = np.zeros(len(rows), int)
    for column in columns:
        own, distinct = pd.factorize(column[rows], use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0] if codes.any() else own
        is_shared = np.bincount(codes)[codes] > 1
        rows = rows[is_shared]
        codes = codes[is_shared]
    return rows, codes


def _merged(histories: Histories, rows: Array, lives: Array) -> tuple[Histories, Array, Array]:
    """Cut from each of these rows what an earlier one of the same life already covers.

    Returns the new histories, and marks of the rows that were cut and of those that are left
    with nothing. A life ends at its first death.
    """
    order = np.lexsort((histories.entry[rows], lives))
    rows = rows[order]
    lives = lives[order]
    entry = histories.entry[rows]
    is_dead = histories.is_dead[rows]
    given_stop = np.nan_to_num(histories.stop[rows], nan=np.inf)
    death = (
        pd.Series(np.where(is_dead, given_stop, np.inf)).groupby(lives).transform("min").to_numpy()
    )
    stop = np.minimum(given_stop, death)
    covered = pd.Series(stop).groupby(lives).cummax().groupby(lives).shift(fill_value=-np.inf)
    first = np.maximum(entry, covered.to_numpy())
    dies_here = is_dead & (given_stop == death)
    dies_here &= pd.Series(dies_here).groupby(lives).cumsum().to_numpy() == 1
    is_cut, is_empty = np.zeros((2, len(histories.entry)), bool)
    is_cut[rows] = (first > entry) | (stop < given_stop) | (dies_here != is_dead)
    is_empty[rows] = (first >= stop) & ~dies_here
    entries = histories.entry.copy()
    stops = histories.stop.copy()
    deaths = histories.is_dead.copy()
    entries[rows] = np.where(np.isinf(first), entry, np.minimum(first, stop))
    stops[rows] = np.where(np.isinf(stop), np.nan, stop)
    deaths[rows] = dies_here
    return replace(histories, entry=entries, stop=stops, is_dead=deaths), is_cut, is_empty


def _of_shared_lives(table: PlainTable, histories: Histories) -> tuple[Array, Array]:
    """Return the rows that share a life with another, and a number for each such life.

    They share an id and a birth; or, where there are no ids, they agree in every column that is no
    identifier.
    """
    if "id" in table:
        ids = table.cells("id")
        rows, lives = _groups([ids, histories.birth] if histories.has_births else [ids])
        is_known = ~is_blank(ids[rows])
        return rows[is_known], lives[is_known]
    with_roles = {n for positions in table.roles.values() for n in positions}
    others = [
        cells
        for n, (name, cells) in enumerate(zip(table.header, table.columns, strict=True))
        if n not in with_roles and name and not is_identifier(name)
    ]
    return _groups([histories.birth, histories.entry, histories.stop, histories.is_dead, *others])


def _joined(histories: Histories, rows: Array, lives: Array) -> Array:
    """Return when each record joined. A spell that starts as another stops goes on from that."""
    spells = pd.DataFrame({"life": lives, "row": rows})
    starts = spells.assign(time=histories.entry[rows]).dropna().sort_values("time")
    stops = spells.assign(time=histories.stop[rows]).dropna().sort_values("time")
    one_day = histories.clock.one_day
    pairs = pd.merge_asof(starts, stops, "time", by="life", tolerance=one_day, direction="nearest")
    later, earlier = pairs.dropna()[["row_x", "row_y"]].to_numpy(int).T
    is_earlier = histories.entry[earlier] < histories.entry[later]
    first_spells = np.arange(len(histories.entry))
    first_spells[later[is_earlier]] = earlier[is_earlier]
    # Each round doubles the length of the chains that have been followed back.
    while (first_spells[first_spells] != first_spells).any():
        first_spells = first_spells[first_spells]
    return histories.entry[first_spells]


def with_lives(table: PlainTable, histories: Histories, repeats: str | None) -> Histories:
    """Return the histories with the records of each life linked."""
    if repeats == "keep" and "id" not in table:
        return histories
    rows, lives = _of_shared_lives(table, histories)
    if not len(rows):
        return histories
    linked = histories.lives.copy()
    linked[rows] = pd.Series(rows).groupby(lives).transform("min")
    return replace(histories, joined=_joined(histories, rows, lives), lives=linked)


def shared_rows(histories: Histories) -> Array:
    """Return the positions of the records whose life has another."""
    return np.flatnonzero(np.bincount(histories.lives)[histories.lives] > 1)


def _warn_of_life_after_death(table: PlainTable, histories: Histories, rows: Array) -> None:
    """Warn of the records among these ``rows`` that stay in force once their life has died."""
    stop = np.nan_to_num(histories.stop[rows], nan=np.inf)
    deaths = pd.Series(np.where(histories.is_dead[rows], stop, np.inf))
    death = deaths.groupby(histories.lives[rows]).transform("min").to_numpy()
    outlives = np.zeros(len(table), bool)
    is_unmarked = np.isfinite(death) & (stop >= death) & ~histories.is_dead[rows]
    outlives[rows] = is_unmarked | (stop > death + histories.clock.one_day)
    if outlives.any():
        problem = "this record has no death where another of its id has one, so deaths are too few."
        remedy = Remedy("Mark the death on each, or count lives with", {"repeats": "merge"})
        warn(DataWarning(problem, table.place(outlives), remedy))


def settle_repeats(
    table: PlainTable, histories: Histories, repeats: str | None, account: Account
) -> tuple[PlainTable, Histories]:
    """Merge the repeated records if asked, and otherwise warn of them unless they are to be kept.

    Records repeat if they are of one life and overlap in time.
    """
    rows = shared_rows(histories)
    if not len(rows):
        return table, histories
    if repeats == "keep":
        _warn_of_life_after_death(table, histories, rows)
        return table, histories
    has_ids = "id" in table
    lives = histories.lives[rows]
    merged, is_repeat, is_empty = _merged(histories, rows, lives)
    if not is_repeat.any():
        return table, histories
    n_deaths = histories.is_dead.sum() - merged.is_dead.sum()
    found = f"{counted(is_repeat.sum(), 'record')} with {counted(n_deaths, 'death')}"
    if repeats == "merge":
        account.set_aside(f"What repeats another record: {found}.")
        merged = replace(merged, n_merged=int(is_repeat.sum()))
        return table.keep(~is_empty), merged.keep(~is_empty)
    if has_ids or n_deaths:
        how = "overlaps another with its id" if has_ids else "repeats another"
        warn(
            DataWarning(
                f"there are repeats, {found}, which are counted too. This record {how}.",
                table.place(is_repeat),
                Remedy("To count each life once, pass", {"repeats": "merge"}),
                Remedy("If they are different lives, pass", {"repeats": "keep"}),
            )
        )
    else:
        # Those who stay throughout share their entry and exit, and may share a birthday by chance.
        account.assume(f"Equal records are of different lives; there are {is_repeat.sum():,} such.")
        histories = replace(histories, lives=np.arange(len(table)))
    return table, histories
