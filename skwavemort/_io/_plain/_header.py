"""Finding the header of a plain table, and giving each of its columns a role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..._utils import listing
from ...exceptions import ColumnError, Place, Remedy
from .._account import named
from .._cells import HEAD, Grid, Row, is_number
from .._options import Options, positions_in
from .._spelling import clean, fold
from .._words import fit_of, is_identifier, mentions

#: The columns of each role, by their positions.
Roles = dict[str, list[int]]


@dataclass(frozen=True)
class Schema:
    """The columns that one kind of plain table can have, by their roles."""

    roles: Sequence[str]
    #: A table needs one role of each of these groups.
    needed: Sequence[Sequence[str]]
    #: The roles that several columns may share.
    several: Sequence[str] = ()
    #: Roles that this kind has no use for, each with the reason.
    set_aside: Mapping[str, str] = field(default_factory=dict)
    #: The role that a last row "Total" sums.
    summed: Sequence[str] = ()


def find_roles(header: Row, schema: Schema, options: Options) -> Roles:
    """Return the columns that the caller names for each role, or else those that fit it best."""
    roles: Roles = {}
    for name, role in options.columns:
        roles.setdefault(role, []).extend(positions_in(header, name))
    taken = {n for positions in roles.values() for n in positions}
    taken |= {n for name in options.ignore for n in positions_in(header, name)}
    for role in (*schema.roles, *schema.set_aside):
        if role in roles:
            continue
        fits = {n: fit_of(role, cell) for n, cell in enumerate(header) if n not in taken}
        takes_all = role in schema.several or role in schema.set_aside
        least = 1 if takes_all else max([1, *fits.values()])
        roles[role] = [n for n, fit in fits.items() if fit >= least]
        taken.update(roles[role])
    return {role: positions for role, positions in roles.items() if positions}


def lacking(roles: Roles, schema: Schema) -> list[Sequence[str]]:
    """Return the needed groups of which no role has a column."""
    return [group for group in schema.needed if not set(group) & set(roles)]


def _may_be_header(row: Row) -> bool:
    """Say whether a row has several cells, of which most are no numbers."""
    filled = [cell for cell in row if clean(cell)]
    return len(filled) > 1 and sum(map(is_number, filled)) < len(filled) / 2


def header_row(grid: Grid, schema: Schema, options: Options) -> tuple[int, int] | None:
    """Return how many needed columns the best header lacks, and its row. None if there is none."""
    if grid.header_rows:
        rows = [grid.header_rows - 1]
    elif options.header is not None:
        rows = grid.rows_labelled(options.header[-1:]).tolist()
    else:
        rows = [n for n, row in enumerate(grid.rows[:HEAD]) if _may_be_header(row)]
    ranked = ((len(lacking(find_roles(grid.rows[n], schema, options), schema)), n) for n in rows)
    best = None
    for found in ranked:
        best = min(best or found, found)
        if best[0] == 0:
            break
    return best


def _likeliest(group: Sequence[str], free: dict[int, str]) -> tuple[str, int | None]:
    """Return a role of the group and the free column that most looks like it, as an example."""
    for role in sorted(group, key=lambda role: "_" not in role):
        for position, name in free.items():
            if mentions(role, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)):
                return role, position
    return group[0], next(iter(free), None)


def check_roles(header: Row, roles: Roles, schema: Schema, options: Options, place: Place) -> None:
    """Refuse a header that lacks a needed column or has two for one role."""
    names = [" ".join(str(cell).split()) for cell in header if clean(cell)]
    has = f"it has the {named('column', names, 30)}."
    if absent := [name for name, _ in options.columns if not positions_in(header, name)]:
        raise ColumnError(f"there is no {named('column', absent)}; {has}", place)
    if groups := lacking(roles, schema):
        used = {n for positions in roles.values() for n in positions}
        free = {
            n: str(cell).strip()
            for n, cell in enumerate(header)
            if fold(cell) and n not in used and not (is_identifier(cell) or fit_of("cohort", cell))
        }
        example = {}
        for group in groups:
            role, position = _likeliest(group, free)
            if position is not None:
                example[role] = free.pop(position)
        remedies = [Remedy("Say which is which, as in", {"columns": example})] if example else []
        wanted = " and none for ".join(" or ".join(group) for group in groups)
        raise ColumnError(f"there is no column for {wanted}; {has}", place, *remedies)
    for role, positions in roles.items():
        if len(positions) > 1 and role not in (*schema.several, *schema.set_aside):
            twins = [str(header[n]) for n in positions]
            first = (
                twins[0] if len(set(map(clean, twins))) == len(twins) else f"#{positions[0] + 1}"
            )
            remedy = Remedy("Choose as in", {"columns": {role: first}})
            raise ColumnError(f"{listing(map(repr, twins))} could each be {role}.", place, remedy)
