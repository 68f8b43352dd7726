"""Finding a table's header, and laying long and wide tables out alike: one record for each cell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from ..._utils import Array, listing
from .._hmd import SEXES
from ._grid import HEAD, Grid, Row
from ._words import QUANTITIES, ROLES, age_of, clean, is_total, role_of, sex_of, year_of

_KEYS = ("year", "age", "sex", "country")


def read_mapping(columns: Mapping[str, Any] | None) -> dict[str, str]:
    """Return the user's mapping as roles by cleaned name; it may be written either way round."""
    pairs = list((columns or {}).items())
    if all(role in ROLES for role, _ in pairs):
        return {clean(name): role for role, name in pairs}
    if all(role in ROLES for _, role in pairs):
        return {clean(name): role for name, role in pairs}
    raise ValueError(f"columns must map the roles {listing(ROLES, 20)} to names; got {columns!r}.")


@dataclass(frozen=True)
class Layout:
    """The columns of each role and, in a wide table, the key whose labels run ``across``."""

    roles: dict[str, list[int]]
    across: str | None = None
    spread: tuple[int, ...] = ()


def _calendar_year(cell: Any) -> bool:
    return (year_of(cell) or 0) >= 1000


def _layout(header: Row, below: Sequence[Row], mapping: Mapping[str, str]) -> Layout | None:
    roles: dict[str, list[int]] = {}
    for position, cell in enumerate(header):
        usual = role_of(cell)
        role = mapping.get(clean(cell)) or (None if usual in mapping.values() else usual)
        if role:
            roles.setdefault(role, []).append(position)
    keys = {key: roles[key] for key in _KEYS if key in roles}
    if "year" in roles and "age" in roles:
        by_sex = tuple(i for i, cell in enumerate(header) if sex_of(cell) in SEXES)
        if "sex" not in roles and len(by_sex) > 1 and not {"deaths", "exposure"} & set(roles):
            return Layout(keys, "sex", by_sex)
        return Layout(roles) if set(roles) - set(_KEYS) else None
    for across, down, is_label, is_other in (
        ("year", "age", _calendar_year, age_of),
        ("age", "year", age_of, _calendar_year),
    ):
        labels = [i for i, cell in enumerate(header) if is_label(cell)]
        if len(labels) < 2 or (labels[0] == 0 and down not in keys):
            continue
        column = keys.get(down, [labels[0] - 1])[0]
        # A row of data also has numbers across, but its first cell is a label and not a corner.
        if any(map(is_other, header[: labels[0]])):
            continue
        if any(len(row) > max(labels[0], column) and is_other(row[column]) for row in below):
            keys = {key: at for key, at in keys.items() if key != across and at != [column]}
            taken = {column, *(i for at in keys.values() for i in at)}
            # A mangled label is kept, so that it is refused later and not passed over.
            mangled = [i for i in range(column, labels[0]) if re.search(r"\d", clean(header[i]))]
            spread = tuple(i for i in (*mangled, *range(labels[0], len(header))) if i not in taken)
            return Layout({**keys, down: [column]}, across, spread)
    return None


def find_layout(rows: Sequence[Row], mapping: Mapping[str, str]) -> tuple[int, Layout] | None:
    """Return the first row that is a header, and what it says."""
    for position, row in enumerate(rows[:HEAD]):
        layout = _layout(row, rows[position + 1 : position + 12], mapping)
        if layout is not None:
            return position, layout
    return None


@dataclass(frozen=True, eq=False)
class Records:
    """Cells by role, the grid row of each record, and the header's other columns by name."""

    grid: Grid
    rows: Array
    cells: dict[str, Array]
    others: dict[str, Array]
    #: The header's fields, and how many of them reach to the last column that is read.
    width: int
    needed: int

    def keep(self, which: Array) -> "Records":
        """Keep some records."""
        cells, others = (
            {k: v[which] for k, v in part.items()} for part in (self.cells, self.others)
        )
        return Records(self.grid, self.rows[which], cells, others, self.width, self.needed)

    def place(self, record: int) -> str:
        """Name a record for a message."""
        return self.grid.place(self.rows[record])

    @property
    def quantities(self) -> list[str]:
        """The roles that hold numbers."""
        return [role for role in (*QUANTITIES, "value") if role in self.cells]


def _objects(cells: Sequence[Any]) -> Array:
    return np.fromiter(cells, dtype=object, count=len(cells))


def _no_header(grid: Grid, mapping: Mapping[str, str]) -> ValueError:
    filled = [[cell for cell in row if clean(cell)] for row in grid.rows[:HEAD]]
    if not any(filled):
        return ValueError(f"{grid.name} is empty.")
    widest = max(range(len(filled)), key=lambda row: len(filled[row]))
    known = {mapping.get(clean(cell)) or role_of(cell) for cell in filled[widest]}
    lacking = [key for key in ("year", "age") if key not in known] or [
        "deaths, rate or probability"
    ]
    return ValueError(
        f"{grid.place(widest)}: no column for {' or '.join(lacking)} among "
        f"{listing(map(repr, filled[widest]), 8)}, and no wide table of years and ages. "
        "Name the columns with columns, such as deaths=Tote."
    )


def read_records(grid: Grid, mapping: Mapping[str, str]) -> Records:
    """Return a record for each row of a long table, or for each cell of a wide one."""
    found = find_layout(grid.rows, mapping)
    if found is None:
        raise _no_header(grid, mapping)
    start, layout = found
    header, width = grid.rows[start], len(grid.rows[start])
    if absent := set(mapping) - set(map(clean, header)):
        raise ValueError(f"{grid.place(start)}: there is no column {listing(map(repr, absent))}.")
    for role, positions in layout.roles.items():
        if len(positions) > 1:
            names = listing(repr(header[position]) for position in positions)
            raise ValueError(
                f"{grid.place(start)}: {names} could each be {role}; choose with columns."
            )
    body = grid.rows[start + 1 :]
    if not any(body):
        raise ValueError(f"{grid.name} has a header and no data.")
    trimmed = (row[:width] if len(row) > width else row for row in body)
    columns = [_objects(column[1:]) for column in zip_longest(header, *trimmed)]
    rows = np.arange(start + 1, len(grid.rows))
    cells = {role: columns[at[0]] for role, at in layout.roles.items()}
    others = {clean(header[i]): columns[i] for i in range(width) if i not in layout.spread}
    named = max(i for i, cell in enumerate(header) if clean(cell))
    read = max([*layout.spread, *(at[0] for at in layout.roles.values())])
    records = Records(grid, rows, cells, others, width, min(named, read) + 1)
    if layout.across is None:
        return records
    spread = [i for i in layout.spread if layout.across == "sex" or not is_total(header[i])]
    records = records.keep(np.tile(np.arange(len(rows)), len(spread)))
    records.cells[layout.across] = np.repeat(_objects([header[i] for i in spread]), len(rows))
    records.cells["value"] = np.concatenate([columns[i] for i in spread])
    return records
