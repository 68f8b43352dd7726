"""A table's layout: its blocks of key columns and value columns."""

from dataclasses import dataclass
from typing import Any

from ..._utils import listing
from .._cells import HEAD, Grid, clean
from ._age_labels import age_of
from ._body import Shape, candidates, is_data
from ._columns import Column, NoTable, find_keys, find_values, read_columns
from ._options import Options
from ._words import KEYS
from ._year_labels import time_of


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


def _one_key(found: list[Column], key: str, place: str) -> Column:
    """Choose among columns of one key, which may be a code beside its label."""
    read: Any = {"year": time_of, "age": age_of}.get(key)
    if read and len({tuple(map(read, column.cells)) for column in found}) > 1:
        raise ValueError(f"{place}: {could_each_be(found, key)}")
    return found[0]


def could_each_be(found: list[Column], role: str) -> str:
    """Say that several columns fit a role, and how to choose."""
    names = [str(column.name) for column in found]
    first = names[0] if len(set(names)) == len(names) else f"#{found[0].position + 1}"
    return (
        f"{listing(map(repr, names))} could each be {role}; choose as in columns={ {role: first} }."
    )


def _blocks(columns: list[Column], values: list[Column], place: str) -> list[Block]:
    """Start a new block wherever the ages come again after some values."""
    groups: list[list[Column]] = [[]]
    for column in columns:
        again = column.key and any(other.key == column.key for other in groups[-1])
        if again and any(other in values for other in groups[-1]) and column.key in ("age", "year"):
            groups.append([])
        groups[-1].append(column)
    blocks, keys = [], {}
    for group in groups:
        for key in KEYS:
            if found := [column for column in group if column.key == key]:
                keys[key] = _one_key(found, key, place)
        blocks.append(Block(dict(keys), [column for column in group if column in values]))
    return [block for block in blocks if block.values]


def _layout(shape: Shape, options: Options) -> Layout:
    columns, place = read_columns(shape, options), shape.grid.place(shape.header[-1])
    find_keys(columns, shape, options)
    values = find_values(columns, options)
    keys = {column.key for column in columns} | {key for each in values for key in each.across}
    names = listing((repr(column.name) for column in columns if column.own), 8)
    if "age" not in keys:
        raise NoTable(
            f"{place}: no column for age among {names}, and no ages across. Name it as in "
            "columns={'age': '#1'}, map labels that are not understood with labels, or name the "
            "header's line with header."
        )
    if not values:
        raise NoTable(
            f"{place}: no column for deaths, rate or probability among {names}, and no years "
            "across. Name it with columns, or the header's line with header."
        )
    return Layout(shape, columns, _blocks(columns, values, place))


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
        raise NoTable(f"{grid.name} is empty.")
    if options.header is not None:
        raise NoTable(f"{grid.name} has no {grid.unit} {options.header[0]} to be its header.")
    if any(map(is_data, filled)):
        raise NoTable(
            f"{grid.name} has no header above its numbers. Add one, or name it with header."
        )
    raise NoTable(f"{grid.name} has no data: no row of numbers was found in its first {HEAD}.")
