"""What the caller says about a source. Every reader takes its options from this one set."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._utils import (
    Choice,
    Flag,
    Integer,
    Number,
    Rule,
    check_choice,
    check_integer,
    check_number,
    listing,
)
from ._cells import MISSING, Storage
from ._spelling import clean, fold
from ._types import Cell, Selection
from ._words import (
    AGE_BASES,
    TABLE_ROLES,
    age_basis_in,
    age_of,
    is_total,
    is_unknown,
    plain_name,
    role_of,
    time_of,
)

LEFT_OUT = "total"
_RULES: dict[str, Rule] = {
    "values": Choice("deaths", "rate", "probability", "survivors", "survival"),
    "population_at": Choice("mid-year", "start", "end"),
    "age_basis": Choice(*AGE_BASES),
    "decimal": Choice(".", ","),
    "per": Number(strict=True),
    "period_length": Integer(1),
    "open_ended": Flag(),
    "use_titles": Flag(),
    "day_first": Flag(),
}


@dataclass(frozen=True)
class Options:
    """The arguments of a reader, checked and in their final form."""

    #: What is being read, as a Reading names it.
    kind: str = "data"
    #: Pairs of a column's name and its role.
    columns: Sequence[tuple[Cell, str]] = ()
    ignore: Sequence[Cell] = ()
    #: The labels to keep, by the name of their column.
    where: Mapping[Any, Sequence[Cell]] = field(default_factory=dict)
    skip: Sequence[Hashable] = ()
    header: tuple[int, int] | None = None
    #: Replacements by cleaned label; None leaves its rows or column out.
    labels: Mapping[str, Cell] = field(default_factory=dict)
    sheet: tuple[str, ...] | None = None
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    # The rest apply to tables by age alone.
    values: str | None = None
    sex: Cell = None
    population: Cell = None
    year: Cell = None
    years: Selection = None
    ages: Selection = None
    period_length: int | None = None
    age_basis: str | None = None
    missing: Collection[str] = MISSING
    zero: Collection[str] = ()
    per: float | None = None
    scale: Mapping[str, float] = field(default_factory=dict)
    population_at: str | None = None
    open_ended: bool | None = None
    use_titles: bool = True

    @property
    def storage(self) -> Storage:
        """The options that say how a file is stored."""
        return Storage(self.sheet, self.separator, self.encoding, self.decimal)

    @property
    def chosen_roles(self) -> list[str]:
        """The roles whose columns the caller named."""
        return [role for _, role in self.columns]

    def relabel(self, cell: Cell, role: str | None = None) -> Cell:
        """Return the caller's replacement for a label, if it has one that suits the role."""
        if not self.labels or clean(cell) not in self.labels:
            return cell
        new = self.labels[clean(cell)]
        if new is None:
            return LEFT_OUT
        # The code 1 for a sex must not touch the age 1.
        if role == "age" and not (age_of(new) or is_total(new) or is_unknown(new)):
            return cell
        return cell if role == "year" and not time_of(new) else new


def as_list(given: object) -> list[Cell]:
    """Return one item or several as a list."""
    if isinstance(given, Collection) and not isinstance(given, str | bytes):
        return list(given)
    return [given]


def _as_typed(cell: Cell) -> str:
    """Return a name as it was typed, but for the spaces around it."""
    return str(cell).strip()


def _letters(cell: Cell) -> str:
    """Return a name's letters and digits, or all of it if it has none."""
    return plain_name(cell) or fold(cell)


def positions_named(name: Cell, headers: Sequence[Sequence[Cell]]) -> list[int]:
    """Return the columns of this name: exactly, or else in any spelling, or as "#3".

    ``headers`` holds for each column the cells of its header.
    """

    numbered = re.fullmatch(r"#([1-9]\d*)", str(name))
    # By its letters alone, "#3" would be the name of a column headed 3.
    spellings = (_as_typed, clean) if numbered else (_as_typed, clean, _letters)
    for spelled in spellings:
        found = [n for n, cells in enumerate(headers) if spelled(name) in map(spelled, cells)]
        if found:
            return found
    return [int(numbered[1]) - 1] if numbered and int(numbered[1]) <= len(headers) else []


def positions_in(header: Sequence[Cell], name: Cell) -> list[int]:
    """Return the columns of this name, in a header of one row."""
    return positions_named(name, [[cell] for cell in header])


def _read_columns(columns: object, roles: Sequence[str]) -> list[tuple[Cell, str]]:
    """Return the user's mapping as names with roles; it may be written either way round."""
    if isinstance(columns, Mapping):
        if all(role in roles for role in columns):
            return [(name, role) for role, names in columns.items() for name in _names(names)]
        if all(isinstance(role, str) and role in roles for role in columns.values()):
            return list(columns.items())
    raise ValueError(f"columns must map the roles {listing(roles, 20)} to names; got {columns!r}.")


def _names(given: object) -> list[Cell]:
    """Return one name or a list of them as a list. A tuple is one name of several levels."""
    return given if isinstance(given, list) else [given]


def _read_header(header: int | Sequence[int]) -> tuple[int, int]:
    """Return the first and the last line of the header."""
    lines = [check_integer("header", line) for line in np.atleast_1d(header)]
    return min(lines), max(lines)


def _read_units(scale: Mapping[str, float]) -> dict[str, float]:
    """Return the unit of each count. Exposure and population stand for each other."""
    units = {}
    for role, unit in scale.items():
        check_choice("A key of scale", role, ("deaths", "exposure", "population"))
        roles = [role] if role == "deaths" else ["exposure", "population"]
        for each_role in roles:
            units[each_role] = check_number("A unit of scale", unit, strict=True)
    return units


def read_options(kind: str, roles: Sequence[str] = TABLE_ROLES, /, **given: Any) -> Options:
    """Check a reader's options. ``roles`` are those that its columns can have."""
    if unknown := set(given) - {each.name for each in fields(Options)[1:]}:
        raise TypeError(f"There is no option {listing(sorted(unknown))}.")
    given = {name: value for name, value in given.items() if value is not None}
    if "values" in given:
        given["values"] = role_of(given["values"]) or given["values"]
    if "age_basis" in given:
        given["age_basis"] = age_basis_in(f"age {given['age_basis']}") or given["age_basis"]
    for name, rule in _RULES.items():
        if name in given:
            rule(name, given[name])
    if len(given.get("separator", ",")) != 1:
        raise ValueError(f"separator must be one character; got {given['separator']!r}.")
    if "year" in given and time_of(given["year"]) is None:
        raise ValueError(
            f"year must be a year, or a period such as '2017-2019'; got {given['year']!r}."
        )
    for name in ("where", "labels", "scale"):
        if not isinstance(given.get(name, {}), Mapping):
            raise ValueError(f"{name} must be a dict; got {given[name]!r}.")
    zero = set(map(clean, as_list(given.get("zero", ()))))
    missing = MISSING | set(map(clean, as_list(given.get("missing", ()))))
    given |= {
        "columns": _read_columns(given.get("columns") or {}, roles),
        "ignore": as_list(given.get("ignore", ())),
        "where": {name: as_list(kept) for name, kept in given.get("where", {}).items()},
        "skip": as_list(given.get("skip", ())),
        "labels": {clean(old): new for old, new in given.get("labels", {}).items()},
        "missing": missing - zero,
        "zero": zero,
        "scale": _read_units(given.get("scale", {})),
    }
    if "header" in given:
        given["header"] = _read_header(given["header"])
    if "sheet" in given:
        given["sheet"] = tuple(map(str, as_list(given["sheet"])))
    return Options(kind, **given)
