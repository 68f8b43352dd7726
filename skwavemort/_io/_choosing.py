"""Choosing rows and columns as the caller asks, in the same way for every kind of source."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._utils import Array, listing, warn
from ..exceptions import ChoiceError, Place, Remedy, UnusedInputWarning
from ._account import Account, counted, named
from ._cells import MISSING, Grid
from ._options import Options, positions_named
from ._spelling import bare, clean, each, objects
from ._types import Cell
from ._words import is_sex_label, read_sexes


def _names(cell: Cell) -> set[str]:
    """Return the ways to ask for a label: whole, or by the code or the name in "BE:Belgium"."""
    text = bare(cell)
    found = re.fullmatch(r"(\w+): ?(.+)|(\d+) (.+)|(.+?) ?[(\[](.+)[)\]]|(.+?), (.+)", text)
    return {text, *(part for part in (found.groups() if found else ()) if part)}


def matching(cells: Array, wanted: Cell, by_part: bool = True) -> Array:
    """Mark the cells that have a label: exactly, or else ``by_part``. "" stands for blanks."""
    if not clean(wanted):
        return each(lambda cell: clean(cell) in MISSING, cells)
    if isinstance(wanted, bool | np.bool_):
        return matching(cells, int(wanted)) | matching(cells, str(wanted))
    exact = each(lambda cell: clean(cell) == clean(wanted), cells)
    if exact.any() or not by_part:
        return exact
    return each(lambda cell: bare(wanted) in _names(cell), cells)


def labels_in(cells: Array) -> list[str]:
    """Return the distinct labels of a column, as the user would type them."""
    labels = (cell if isinstance(cell, str) else clean(cell) for cell in pd.unique(cells).tolist())
    return list(dict.fromkeys(label.strip() for label in labels))


def rows_where(
    cells: Array,
    name: Cell,
    wanted: Sequence[Cell],
    place: Place,
    account: Account,
    is_sex: bool,
    by_part: bool = True,
) -> Array:
    """Mark the rows that have one of the wanted labels, each of which must be there."""
    kept = np.zeros(len(cells), bool)
    for label in wanted:
        found = matching(cells, label, by_part)
        if is_sex and is_sex_label(label):
            # The label is read beside the column's own, which may make "M" stand for women.
            sexes = read_sexes(np.append(cells.astype(object), objects([label])))
            found |= sexes[:-1] == sexes[-1]
        if not found.any():
            present = labels_in(cells)
            problem = f"it has no {name} {label!r}; it has {listing(present, 12)}."
            if len(wanted) == 1:
                remedy = Remedy("Choose as in", {"where": {name: present[0]}})
                raise ChoiceError(problem, place, remedy, option="where", found=present)
            warn(UnusedInputWarning(problem, place))
        kept |= found
    if not kept.any():
        raise ChoiceError(f"no row has one of those values of {name}.", place, option="where")
    if not kept.all():
        account.set_aside(f"Not chosen: {counted((~kept).sum(), 'row')} with another {name}.")
    return kept


def skipped_rows(grid: Grid, options: Options, account: Account) -> Array:
    """Return the positions of the rows that the caller said to skip."""
    rows = grid.rows_labelled(options.skip) if options.skip else np.zeros(0, int)
    place = grid.place(rows)
    if len(rows):
        account.set_aside(f"Skipped as asked: {place.unit} {listing(place.rows, 20)}.")
    if absent := [label for label in options.skip if label not in place.rows]:
        warn(UnusedInputWarning(f"it has no {place.unit} {listing(absent)} to skip.", grid.origin))
    return rows


def name_absent_ignored(
    options: Options, tables: Sequence[Sequence[Sequence[Cell]]], place: Place
) -> None:
    """Warn of the names in ``ignore`` that no table has. Each is given as its columns' headers."""
    absent = [
        name for name in options.ignore if not any(positions_named(name, table) for table in tables)
    ]
    if absent:
        warn(UnusedInputWarning(f"it has no {named('column', absent)} to ignore.", place))
