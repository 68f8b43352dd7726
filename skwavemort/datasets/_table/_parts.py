"""The tables of one file or frame, each with the quantities that are needed of it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from ..._core import Meaning, age_widths
from ..._utils import listing, warn
from .._cells import HEAD, MISSING, Grid, clean, is_number, proved_decimal
from .._grouping import Quantity
from .._hmd import SEXES
from ._body import is_data
from ._choice import chosen_records, placed_records, with_context
from ._columns import NoTable
from ._layout import find_layout
from ._options import Options
from ._pivot import pivot
from ._qualifiers import as_quantity, split_by_measure, stated_quantity
from ._records import Records, join_records, read_records
from ._words import quantity_in, sex_of
from ._year_labels import calendar_time, time_of

_RATES = ("rate", "probability", "survivors")


@dataclass(eq=False)
class Found:
    """What the sources of one call have given so far."""

    tables: dict[str, Quantity] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    sexes: set[str] = field(default_factory=set)
    columns: set[str] = field(default_factory=set)
    #: Says which name or title a quantity was taken from.
    hint: str = ""


def _population_as_label(records: Records, missing: Collection[str]) -> Records:
    """A column named population counts people, unless it holds names."""
    cells = records.cells.get("population")
    if cells is not None and "country" not in records.cells and len(records.quantities) > 1:
        texts = {clean(cell) for cell in cells[:1000]} - set(missing)
        if texts and not any(re.match(r"[\d.+=-]", text) for text in texts):
            records.cells["country"] = records.cells.pop("population")
    return records


def file_records(grids: Sequence[Grid], options: Options) -> list[Records]:
    """Return the records of a file's tables, with sheets of the same quantities put together."""
    sheets, failures = [], []
    for grid in grids:
        try:
            records = read_records(find_layout(grid, options), options)
        except NoTable as error:
            failures.append((grid, error))
            continue
        records = _population_as_label(with_context(records, options), options.missing)
        if (
            len(grids) > 1
            and records.quantities == ["value"]
            and (named := quantity_in(grid.label))
        ):
            records = as_quantity(records, named)
        sheets.append(placed_records(records))
    if not sheets:
        raise max(failures, key=lambda failure: sum(map(is_data, failure[0].rows[:HEAD])))[1]
    for grid, failure in failures:
        if (
            calendar_time(grid.label)
            or sum(map(is_data, grid.rows[:HEAD])) >= 0.8 * len(set(sheets[0].rows)) > 10
        ):
            warn(f"The sheet {grid.label!r} is left out. {failure}")
    kinds = dict.fromkeys(tuple(sheet.quantities) for sheet in sheets)
    return [join_records([s for s in sheets if tuple(s.quantities) == kind]) for kind in kinds]


def _roles_to_read(present: Sequence[str], options: Options, paired: bool) -> list[str]:
    """Return the fewest columns that make the data, so that an unused one cannot get in the way."""
    asked = [role for role in (options.values or "", *options.columns.values()) if role in present]
    exposure = [role for role in (*asked, *present) if role in ("exposure", "population")][:1]
    order = ["deaths", *_RATES] if exposure or paired else [*_RATES, "deaths"]
    main = [
        role
        for role in (*asked, *order, "value")
        if role in present and role not in ("exposure", "population")
    ]
    return main[:1] + exposure


def _name_values(records: Records, options: Options, found: Found, side: str) -> Records:
    """Say what a column of plain values holds, from the arguments or else from the file."""
    stated = stated_quantity(records, options)
    if side == "exposure":
        dated = any(
            (time := time_of(cell)) and (time.date or time.side)
            for cell in pd.unique(records.cells["year"])
        )
        counted = (
            (stated and stated[0] == "population")
            or dated
            or options.population_at in ("start", "end")
        )
        return as_quantity(records, "population" if counted else "exposure")
    if options.values is not None:
        return as_quantity(records, options.values)
    if stated is not None and not (side == "paired" and stated[0] in ("population", "exposure")):
        found.hint = (
            f" That was taken from {stated[1][:80]!r}; if it is wrong, say so as in "
            "values='probability'."
        )
        return as_quantity(records, stated[0])
    if side == "paired" and all(
        re.fullmatch(r"\D*|\d+([.,]0*)?|\d{1,3}([ ,.']\d{3})+", clean(c))
        for c in pd.unique(records.cells["value"])
    ):
        return as_quantity(records, "deaths")
    raise ValueError(
        f"{records.name} does not say what it holds. Pass values='rate', values='probability' or "
        "values='deaths'."
    )


def _written_by_us(records: Records, roles: Sequence[str]) -> list[str]:
    """Return the columns that ``to_csv`` and the command add to those that make the data."""
    extra = [
        role for role in ("rate", "probability") if role in records.cells and role not in roles
    ]
    ours = all(records.headers[role] == role for role in records.quantities)
    return [
        r
        for r in extra
        if ours and all(is_number(c) or clean(c) in MISSING for c in records.cells[r])
    ]


def _with_marks(table: Quantity, meaning: Meaning, options: Options) -> Quantity:
    """Apply what the caller or a frame's ``attrs`` say, where the labels do not."""
    if (table.lengths == 1).all():
        table = replace(table, lengths=meaning.lengths(table.years))
    is_open = options.open_ended
    if is_open is None:
        is_open = table.is_open or meaning.last_is_open(table.ages)
    if is_open is None:
        return table
    end = None if is_open else table.end or int(table.ages[-1] + age_widths(table.ages)[-1])
    return replace(table, is_open=is_open, end=end)


def add_tables(found: Found, everything: Records, options: Options, side: str) -> None:
    """Read one table's quantities. ``side`` is "alone", "paired", or "exposure" for the second."""
    found.columns |= set(everything.others)
    chosen = chosen_records(everything, options)
    if "sex" in chosen.cells:
        found.sexes |= {sex_of(chosen.cells["sex"][0])} & set(SEXES)
    parts = split_by_measure(chosen)
    if len(parts) == 1 and parts[0].quantities == ["value"]:
        parts = [_name_values(parts[0], options, found, side)]
    present = [role for part in parts for role in part.quantities]
    needed = _roles_to_read(present, options, side == "paired")
    if side == "exposure":
        needed = [role for role in needed if role in ("exposure", "population")] or needed
    elif needed[0] == "value":
        parts = [_name_values(part, options, found, "paired") for part in parts]
        needed = _roles_to_read(parts[0].quantities, options, True)
    for part in parts:
        roles = [role for role in needed if role in part.cells]
        if not roles:
            continue
        evidence = (everything.cells.get(role, everything.cells.get("value")) for role in roles)
        decimal = options.decimal or proved_decimal(
            cells for cells in evidence if cells is not None
        )
        tables, notes = pivot(part, roles + _written_by_us(part, roles), decimal, options)
        if twice := set(tables) & set(found.tables):
            sheets = (
                f"; choose a sheet, as in sheet={part.grids[0].label!r}"
                if ", sheet " in part.name
                else "; give it once"
            )
            raise ValueError(f"{part.name}: {listing(twice)} is given in two tables{sheets}.")
        meaning = Meaning.read(part.grids[0].attrs, "source")
        found.tables |= {
            role: _with_marks(table, meaning, options) for role, table in tables.items()
        }
        found.notes += notes
