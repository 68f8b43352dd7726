"""A table's layout: its blocks of key columns and value columns."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

from ..._utils import listing
from ...exceptions import (
    ColumnError,
    Place,
    Remedy,
)
from .._cells import (
    HEAD,
    Grid,
    is_number,
)
from .._options import Options
from .._spelling import clean
from .._types import Cell
from .._words import (
    KEYS,
    age_of,
    time_of,
)
from ._body import Shape, candidates, is_data
from ._columns import Column, NoTable, UnnamedColumns, apply_options, read_columns
from ._keys import find_keys
from ._values import find_values

#: What the values of each kind of table usually are.
USUAL_ROLE = {"data": "deaths", "table": "probability", "scale": "improvement"}


@dataclass(frozen=True, eq=False)
class Block:
    """One of the tables that stand side by side."""

    keys: dict[str, Column]
    values: list[Column]


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a table lies, and what its columns are."""

    shape: Shape
    columns: list[Column]
    blocks: list[Block]
    #: The columns that the caller said to ignore, which are not among the others.
    ignored: list[Column]

    @property
    def headers(self) -> list[list[Cell]]:
        """The labels of every column, in order."""
        columns = sorted([*self.columns, *self.ignored], key=lambda column: column.position)
        return [column.labels for column in columns]


def _one_key(found: list[Column], key: str, place: Place) -> Column:
    """Choose among columns of one key, which may be a code beside its label."""
    readers: dict[str, Callable[[Cell], Hashable]] = {"year": time_of, "age": age_of}
    read = readers.get(key)
    if read and len({tuple(map(read, column.cells)) for column in found}) > 1:
        raise could_each_be(found, key, place)
    return found[0]


def _call_it(column: Column, among: list[Column]) -> str:
    """Return a name by which the caller can choose this column, with any twin of another sex."""
    twins = [other for other in among if other.name == column.name and other is not column]
    is_unique = column.own and all(twin.across != column.across for twin in twins)
    return str(column.name) if is_unique else f"#{column.position + 1}"


def could_each_be(found: list[Column], role: str, place: Place) -> ColumnError:
    """Return the refusal of several columns that fit one role."""
    names = listing(repr(str(column.name)) for column in found)
    remedy = Remedy("Choose as in", {"columns": {role: _call_it(found[0], found)}})
    return ColumnError(f"{names} could each be {role}.", place, remedy)


def _blocks(columns: list[Column], values: list[Column], place: Place) -> list[Block]:
    """Start a new block wherever the ages come again after some values."""
    groups: list[list[Column]] = [[]]
    for column in columns:
        again = column.key and any(other.key == column.key for other in groups[-1])
        if again and any(other in values for other in groups[-1]) and column.key in ("age", "year"):
            groups.append([])
        groups[-1].append(column)
    blocks = []
    keys = {}
    for group in groups:
        for key in KEYS:
            if found := [column for column in group if column.key == key]:
                keys[key] = _one_key(found, key, place)
        blocks.append(Block(dict(keys), [column for column in group if column in values]))
    return [block for block in blocks if block.values]


def _no_values(columns: list[Column], names: str, place: Place, options: Options) -> NoTable:
    """Return the refusal of a table by age that has no column of values, naming a likely one."""
    role = USUAL_ROLE[options.kind]
    wanted = "deaths, rate or probability" if role == "deaths" else role
    problem = f"no column for {wanted} among {names}, and no years across."
    numeric = [c for c in columns if not (c.key or c.printed) and any(map(is_number, c.cells))]
    if not numeric:
        return NoTable(problem, place)
    if role == "deaths" and numeric[0].share(lambda cell: clean(cell)[:2] in ("0.", "0,")) > 0.5:
        # Fractions are no counts.
        role = "probability"
    choice = {"columns": {options.values or role: _call_it(numeric[0], numeric)}}
    return UnnamedColumns(problem, place, Remedy("Name the one to read, as in", choice))


def _layout(shape: Shape, options: Options) -> Layout:
    """Give the columns under one header their roles, or raise NoTable."""
    every_column = read_columns(shape)
    columns = apply_options(every_column, shape, options)
    find_keys(columns, shape, options)
    values = find_values(columns, options)
    keys = {column.key for column in columns} | {key for each in values for key in each.across}
    names = listing(dict.fromkeys(repr(column.name) for column in columns if column.own), 20)
    if "age" not in keys:
        free = [column for column in columns if not (column.key or column.quantity)] or columns
        first = next((column for column in free if column.own), (free or every_column)[0])
        raise NoTable(
            f"no column for age among {names}, and no ages across.",
            shape.place,
            Remedy("Name it, as in", {"columns": {"age": _call_it(first, columns)}}),
            Remedy("If that is not the header, give its line with the option header."),
        )
    if not values:
        raise _no_values(columns, names, shape.place, options)
    ignored = [column for column in every_column if column not in columns]
    return Layout(shape, columns, _blocks(columns, values, shape.place), ignored)


def find_layout(grid: Grid, options: Options) -> Layout:
    """Return the first table that can be read, or say what the largest one lacks."""
    failures = []
    for shape, length in candidates(grid, options.header):
        try:
            return _layout(shape, options)
        except NoTable as error:
            failures.append((length, error))
    if failures:
        raise max(failures, key=lambda failure: failure[0])[1]
    filled = [row for row in grid.rows[:HEAD] if any(map(clean, row))]
    if not filled:
        raise NoTable("it is empty.", grid.origin)
    if options.header is not None:
        unit = grid.place().unit
        raise NoTable(f"it has no {unit} {options.header[0]} to be its header.", grid.origin)
    if any(map(is_data, filled)):
        remedy = Remedy("Add one, or give its line with the option header.")
        raise NoTable("it has no header above its numbers.", grid.origin, remedy)
    raise NoTable(f"it has no data: no row of numbers was found in its first {HEAD}.", grid.origin)
