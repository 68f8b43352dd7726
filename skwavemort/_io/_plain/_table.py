"""A plain table's columns by role, and the faults that are found in its rows."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..._utils import Array, listing, warn
from ...exceptions import AssumptionWarning, DataWarning, InputError, Place, Remedy, RowError
from .._cells import (
    HEAD,
    MISSING,
    UNKNOWN,
    Grid,
    NumberFormat,
    is_number,
    is_unreadable,
    proved_decimal,
    read_dates,
    read_numbers,
    split_currency,
)
from .._options import Options
from .._spelling import clean, each, fold
from .._types import Cell
from .._words import fit_of, is_identifier, sex_of
from ._header import Roles

_THREE_DECIMALS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
# Among labels, a word such as "unknown" is a label like any other.
_BLANKS = MISSING - UNKNOWN
# Among more than this many times as many numbers, a text is taken for a slip.
_NUMBERS_PER_SLIP = 2
# A float holds every whole number below this.
_EXACT_UP_TO = 2**53


def is_blank(cells: Array) -> Array:
    """Mark the cells that are empty or hold a mark of a missing value."""
    if cells.dtype != object:
        return pd.isna(cells)
    # Most cells of most columns start with a digit, which is quick to see.
    return each(
        lambda cell: not (type(cell) is str and cell[:1].isdigit()) and clean(cell) in MISSING,
        cells,
    )


def _plain_label(cell: Cell) -> str:
    """Return a label with no case, no accents and no full stop at its end."""
    return fold(unicodedata.normalize("NFKC", str(cell))).rstrip(".")


def _is_quantity(cell: Cell) -> bool:
    """Say whether a cell is a number or a mark of a missing one, and is no flag and no code."""
    if isinstance(cell, bool | np.bool_) or re.match(r"0\d", clean(cell)):
        return False
    return is_number(cell) or clean(cell) in MISSING


def _without_currency(cell: Cell) -> Cell:
    """Return a sum of money without its currency, and any other cell as it is."""
    return split_currency(cell)[0]


@dataclass(eq=False)
class PlainTable:
    """Columns of cells. Faults are gathered as its columns are read, and ``check`` raises them."""

    grid: Grid
    header: list[str]
    columns: list[Array]
    #: The position in the grid of each row.
    rows: Array
    roles: Roles
    options: Options
    #: The name of the sheet, the lines above the header, and the notes below the rows.
    texts: list[str] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)
    #: By the caller's name for it, the position of each column that is used without a role.
    others: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._has_bad_cell = np.zeros(len(self.rows), bool)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def _position(self, role: str) -> int:
        """Return the place of a role's column, or of one of the others."""
        return self.roles[role][0] if role in self.roles else self.others[role]

    def cells(self, role: str) -> Array:
        """Return the column of a role."""
        return self.columns[self._position(role)]

    def name(self, role: str) -> str:
        """Return the name of a role's column."""
        return self.header[self._position(role)]

    def place(self, marked: Array, column: str | None = None) -> Place:
        """Return the place of some rows."""
        return self.grid.place(self.rows[marked], column)

    def keep(self, marked: Array) -> "PlainTable":
        """Keep some rows, and the faults that have been found."""
        if marked.all():
            return self
        columns = [cells[marked] for cells in self.columns]
        return replace(self, columns=columns, rows=self.rows[marked])

    def refuse(self, bad: Array, problem: str, *remedies: Remedy) -> None:
        """Note a fault in some rows, unless a cell of theirs could not be read at all."""
        bad = bad & ~self._has_bad_cell
        if bad.any():
            self.faults.append(InputError(problem, self.place(bad), *remedies))

    def check(self) -> None:
        """Raise all the faults that have been noted."""
        if self.faults:
            raise RowError.of(self.faults)

    def _locate(self, role: str, is_fault: bool, marked: Array) -> list[Place]:
        """Return the place of some cells, and for a fault remember their rows as bad."""
        self._has_bad_cell |= marked & is_fault
        return [self.place(marked, self.name(role))]

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, if the caller states it or a cell proves it."""
        stated = self.options.decimal or self.grid.rows.decimal
        with_roles = [self.columns[n] for positions in self.roles.values() for n in positions]
        # Nearly always, one of the first rows proves it.
        samples = [cells[:HEAD] for cells in (*with_roles, *self.columns)]
        texts = (cells for cells in (*samples, *with_roles, *self.columns) if cells.dtype == object)
        return stated or proved_decimal(
            each(_without_currency, pd.unique(cells), object) for cells in texts
        )

    def _number_format(self, role: str, signed: bool, percent: bool) -> NumberFormat:
        """Return how a column's numbers are written. The decimal mark is sought only if needed."""
        cells = self.cells(role)
        distinct = pd.unique(cells).tolist() if cells.dtype == object else []
        has_marks = any(type(cell) is str and re.search("[.,]", cell) for cell in distinct)
        decimal = self.decimal if has_marks else None
        return NumberFormat(decimal, self.grid.separator, signed=signed, percent=percent)

    def numbers(self, role: str, signed: bool = False, percent: bool = False) -> Array:
        """Return a column as floats, with NaN where it is blank or at fault."""
        form = self._number_format(role, signed, percent)
        values, faults = read_numbers(self.cells(role), form, partial(self._locate, role, True))
        self.faults += faults
        return values

    def other(self, name: str) -> Array:
        """Return one of the other columns: as numbers if it holds only those, and else as text.

        A blank is NaN. A cell such as #N/A is refused, and codes such as 007 stay text.
        """
        cells = self.columns[self.others[name]]
        if cells.dtype != object:
            return cells
        codes, distinct = pd.factorize(cells)
        is_filled = np.array([clean(cell) not in _BLANKS for cell in distinct], bool)
        filled = distinct[is_filled]
        has_errors = np.append(each(is_unreadable, distinct), False)[codes]
        self.refuse(has_errors, f"{self.header[self.others[name]]!r} holds an error.")
        self.check()
        if len(filled) and not is_identifier(name) and all(map(_is_quantity, filled)):
            column = replace(self, roles={name: [self.others[name]]}, faults=[])
            values = column.numbers(name, signed=True)
            column.check()
            are_whole = (values % 1 == 0).all() and (np.abs(values) < _EXACT_UP_TO).all()
            return values.astype(np.int64) if are_whole else values
        labels = np.full(len(distinct) + 1, np.nan, object)
        labels[:-1][is_filled] = [cell.strip() if type(cell) is str else cell for cell in filled]
        self._warn_of_labels(self.header[self.others[name]], pd.unique(labels[:-1][is_filled]))
        return labels[codes]

    def _warn_of_labels(self, name: str, labels: Array) -> None:
        """Warn of labels that look like numbers with a slip, or like one label spelled two ways."""
        if is_identifier(name):
            return
        texts = [label for label in labels if not is_number(label)]
        if 0 < len(texts) < len(labels) / _NUMBERS_PER_SLIP:
            problem = f"{name!r} is kept as text, since beside its numbers it has {listing(texts)}."
            warn(DataWarning(problem, self.grid.origin))
        meaning = sex_of if fit_of("sex", name) else _plain_label
        is_twin = pd.Series(list(map(meaning, texts))).duplicated(keep=False).to_numpy()
        if is_twin.any():
            twins = listing(np.array(texts, object)[is_twin])
            problem = f"{name!r} has labels that look alike, and stay apart: {twins}."
            warn(DataWarning(problem, self.grid.origin))

    def _warn_of_three_decimals(self, role: str) -> None:
        """Warn of a sum such as 1.200, whose point nothing proves to be decimal."""
        cells = self.cells(role)
        is_doubtful = each(lambda cell: bool(_THREE_DECIMALS.fullmatch(str(cell))), cells[:HEAD])
        if self.grid.separator == "," and is_doubtful.any() and self.decimal is None:
            problem = f"the point in {cells[is_doubtful.argmax()]!r} is taken as the decimal mark."
            remedy = Remedy("Say which that is, with", {"decimal": "."}, {"decimal": ","})
            warn(AssumptionWarning(problem, self.grid.origin, remedy))

    def money(self, role: str) -> tuple[Array, str]:
        """Return sums of money as floats, and their currency if they are typed with one."""
        cells = self.cells(role)
        if cells.dtype != object:
            return self.numbers(role), ""
        currencies = each(lambda cell: split_currency(cell)[1], cells, object)
        counts = pd.Series(currencies[currencies != ""]).value_counts()
        if not len(counts):
            self._warn_of_three_decimals(role)
            return self.numbers(role), ""
        usual = str(counts.index[0])
        self.refuse(
            (currencies != usual) & (currencies != ""),
            f"the amounts are in several currencies, {listing(counts.index)}; this one is not in "
            f"{usual}.",
        )
        # Money has no three decimals, so in any file 1.200 may be over a thousand.
        form = replace(self._number_format(role, False, False), separator=";")
        amounts = each(_without_currency, cells, object)
        values, faults = read_numbers(amounts, form, partial(self._locate, role, True))
        self.faults += faults
        return values, usual

    def dates(self, roles: Sequence[str], lenient: bool = False) -> list[Array]:
        """Return some columns as days, with NaT where they are blank or at fault.

        A fault in a column that is read ``lenient`` is not kept.
        """
        columns = [(self.cells(role), partial(self._locate, role, not lenient)) for role in roles]
        days, faults = read_dates(columns, self.options.day_first)
        if not lenient:
            self.faults += faults
        return days
