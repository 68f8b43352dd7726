"""Sorting the rows below a plain header into data, blank rows, notes and a total."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._utils import Array, warn, without_warnings
from ...exceptions import AssumptionWarning, DataWarning, InputError, Remedy
from .._account import Account, quoted
from .._cells import Row, is_number, is_unreadable
from .._spelling import clean, each
from .._words import is_identifier, is_note, is_total
from ._table import PlainTable, is_blank

# Rounding to whole units moves each amount by up to this much.
_ROUNDING = 0.5
# The last of fewer round amounts may well be the sum of the others.
_FEWEST_TO_SUM_BY_CHANCE = 4
_SUMMARY = re.compile(r"(grand |sub-? ?)?totals?\b|averages?\b")
_SUMMARY_STARTS = [
    case(start)
    for start in ("gra", "sub", "tot", "ave")
    for case in (str.lower, str.title, str.upper)
]
_SKIP = "If those rows are no data, pass"


def _filled(row: Row) -> list[str]:
    """Return the clean text of a row's cells that are not blank."""
    return [text for text in map(clean, row) if text]


def without_blank_rows(table: PlainTable) -> PlainTable:
    """Leave out the rows in which every cell is empty."""
    blank = np.arange(len(table))
    # Columns of numbers come first, as they rule out the most rows at the least cost.
    for cells in sorted(table.columns, key=lambda cells: cells.dtype == object):
        blank = blank[is_blank(cells[blank])]
    is_empty = np.zeros(len(table), bool)
    # A mark such as NA is blank, but shows that a row was meant. A frame's index shows nothing.
    first = len(table.grid.rows[0]) - len(table.columns) if table.grid.header_rows else 0
    is_empty[[n for n in blank if not _filled(table.grid.rows[table.rows[n]][first:])]] = True
    return table.keep(~is_empty)


def _identifiers(table: PlainTable) -> list[Array]:
    """Return the columns of names and ids."""
    return [
        cells
        for name, cells in zip(table.header, table.columns, strict=True)
        if is_identifier(name)
    ]


def _summaries(table: PlainTable) -> Array:
    """Mark the rows that have a word such as "Subtotal" in place of a name or an id."""
    marked = np.zeros(len(table), bool)
    for cells in _identifiers(table):
        if cells.dtype == object:
            # Only the few cells that start as such a word does are read in full.
            maybe = np.flatnonzero(np.isin(cells.astype("U3"), _SUMMARY_STARTS))
            marked[maybe] |= each(lambda cell: bool(_SUMMARY.match(clean(cell))), cells[maybe])
    return marked


def _footer(table: PlainTable, needed: Sequence[int], is_summary: Array) -> int:
    """Return how many last rows are lone cells of text or totals."""
    for count, position in enumerate(table.rows[::-1]):
        row = table.grid.rows[position]
        filled = _filled(row)
        is_lone_text = len(filled) == 1 and not is_number(filled[0])
        labels = [table.columns[n][-1 - count] for n in needed]
        lacks_a_label = any(is_total(label) or not clean(label) for label in labels)
        is_sum = is_summary[-1 - count] or (lacks_a_label and any(map(is_total, filled)))
        if not (is_lone_text or is_sum):
            return count
    return len(table)


def _is_their_sum(table: PlainTable, total: int, role: str, n_members: int) -> bool:
    """Say whether the amount in the row ``total`` is the sum of those of the members."""
    with without_warnings():
        amounts = replace(table, faults=[]).money(role)[0]
    gap = abs(np.nansum(amounts[:n_members]) - amounts[total])
    # Rounding must be small beside the amounts, or any few small ones would seem to add up.
    rounding = min(_ROUNDING * np.sqrt(n_members), 1e-3 * amounts[total])
    return bool(amounts[total] > 0 and gap <= rounding + 1e-9 * amounts[total])


def _ends_in_unnamed_total(table: PlainTable, role: str) -> bool:
    """Say whether the last row is the sum of the others, and lacks the name that they have.

    With no names to tell by, such a row among many is kept, with a warning.
    """
    last = len(table) - 1
    if last < 2 or not _is_their_sum(table, last, role, last):
        return False
    names = [is_blank(cells[[0, last]]) for cells in _identifiers(table)]
    if any(not first for first, _ in names):
        return all(own for _, own in names)
    if last >= _FEWEST_TO_SUM_BY_CHANCE:
        place = table.grid.place(table.rows[last:])
        problem = "its amount is the sum of all above it, and it is valued as a member."
        warn(DataWarning(problem, place, Remedy(_SKIP, {"skip": list(place.rows)})))
    return False


def without_footer(
    table: PlainTable, needed: Sequence[int], summed: Sequence[str], account: Account
) -> PlainTable:
    """Set aside the notes and a total that agrees. Any other row of a footer is a fault."""
    is_summary = _summaries(table)
    n_members = len(table) - _footer(table, needed, is_summary)
    role = next((role for role in summed if role in table), None)
    if role is not None and n_members == len(table) and _ends_in_unnamed_total(table, role):
        n_members -= 1
    inside = is_summary & (np.arange(len(table)) < n_members)
    if inside.any():
        remedy = Remedy(_SKIP, {"skip": list(table.place(inside).rows)})
        table.refuse(inside, "this row is named as a total or an average is.", remedy)
    unexplained = np.zeros(len(table), bool)
    for n in range(n_members, len(table)):
        filled = _filled(table.grid.rows[table.rows[n]])
        place = table.grid.place(table.rows[n : n + 1])
        where = f"{place.unit} {place.rows[0]}"
        if len(filled) == 1 and is_note(filled[0]) and not is_unreadable(filled[0]):
            table.texts.append(filled[0])
            account.set_aside(f"The note in {where}, {quoted(filled[0])}.")
        elif len(filled) == 1 or role is None:
            unexplained[n] = True
        elif _is_their_sum(table, n, role, n_members):
            account.set_aside(f"The total in {where}.")
            account.confirm(f"The total in {where} is the sum of the amounts.")
        else:
            problem = "this total is not the sum of the amounts above it."
            table.faults.append(
                InputError(problem, place, Remedy(_SKIP, {"skip": list(place.rows)}))
            )
    if unexplained.any():
        remedy = Remedy(_SKIP, {"skip": list(table.place(unexplained).rows)})
        table.refuse(
            unexplained, "this row below the table holds no data that can be read.", remedy
        )
    return table.keep(np.arange(len(table)) < n_members)


def with_whole_rows(table: PlainTable) -> PlainTable:
    """Keep the rows that fit the header. Each other row is a fault."""
    grid = table.grid
    width = len(table.header)
    named = max(n for n, name in enumerate(table.header) if name) + 1
    more, fewer = np.zeros((2, len(table)), bool)
    for n in np.flatnonzero(grid.rows.widths()[table.rows] != width):
        row = grid.rows[table.rows[n]]
        more[n] = bool(_filled(row[width:]))
        fewer[n] = grid.separator is not None and len(row) < named
    table.refuse(more, "it has more cells than the header.")
    table.refuse(fewer, "it has fewer cells than the header.")
    return table.keep(~(more | fewer))


def fill_merged(table: PlainTable, summed: Sequence[str]) -> None:
    """Give the value of cells that are merged down a column to each row. Refuse other merges."""
    used = {n: role for role, positions in table.roles.items() for n in positions}
    filled: dict[int, Array] = {}
    for merge in table.grid.merged:
        inside = (table.rows >= merge.rows.start) & (table.rows < merge.rows.stop)
        columns = [n for n in merge.columns if n in used]
        if not (inside.any() and columns):
            continue
        first = columns[0]
        top = table.grid.rows[merge.rows.start]
        value = top[merge.columns.start] if merge.columns.start < len(top) else ""
        if not clean(value):
            continue
        if len(merge.columns) > 1 or used[first] in summed or merge.rows.start < table.rows[0]:
            problem = (
                f"cells of {table.header[first]!r} are merged, so their value has no one place."
            )
            table.refuse(inside, problem, Remedy("Unmerge them, and fill in each."))
            continue
        table.columns[first] = np.where(inside, value, table.columns[first])
        filled[first] = filled.get(first, False) | inside
    for column, marked in filled.items():
        problem = "cells are merged, and their value is taken for each of their rows."
        warn(AssumptionWarning(problem, table.place(marked, table.header[column])))
