"""The tables of one file or frame, as records. Every sheet is read or accounted for."""

import re
from collections.abc import Collection, Sequence

from ..._utils import warn
from ...exceptions import ChoiceError, InputError, Place, Remedy, UnusedInputWarning
from .._account import Account, named
from .._cells import HEAD, Grid, read_grids, visible_first
from .._options import Options
from .._spelling import clean
from .._types import TableSource
from .._words import calendar_time, quantity_in
from ._body import candidates, is_data
from ._choice import placed_records, with_context
from ._columns import NoTable, UnnamedColumns, read_columns
from ._layout import Layout, find_layout
from ._qualifiers import as_quantity
from ._records import Records, join_records, read_records

# A sheet that is no table is named in a warning if it has this share of the rows of one that is,
_SHARE_OF_A_TABLE = 0.8
# and that share is more than this many rows.
_FEWEST_ROWS = 10
# This many first cells show what a column holds.
_SAMPLE = 1000


def table_grids(source: TableSource, options: Options, account: Account) -> list[Grid]:
    """Return the grids of a source, with text split where that shows a table by age."""

    def header_row(grid: Grid) -> int | None:
        try:
            return find_layout(grid, options).shape.header[-1]
        except UnnamedColumns:
            return HEAD - 1
        except NoTable:
            return None
        except InputError:
            return HEAD - 1

    return read_grids(source, options.storage, header_row, account)


def header_names(grid: Grid, options: Options) -> list[str]:
    """Return the name of each column of a grid's longest table, whether or not it can be read."""
    shapes = sorted(candidates(grid, options.header), key=lambda found: -found[1])
    columns = read_columns(shapes[0][0]) if shapes else []
    return [" ".join(map(str, column.own[::-1])) for column in columns]


def _population_as_label(records: Records, missing: Collection[str]) -> Records:
    """A column named population counts people, unless it holds names."""
    cells = records.cells.get("population")
    if cells is not None and "country" not in records.cells and len(records.quantities) > 1:
        texts = {clean(cell) for cell in cells[:_SAMPLE]} - set(missing)
        if texts and not any(re.match(r"[\d.+=#-]", text) for text in texts):
            records.cells["country"] = records.cells.pop("population")
    return records


def _n_data_rows(grid: Grid) -> int:
    """Count the rows of data among a sheet's first rows."""
    return sum(map(is_data, grid.rows[:HEAD]))


def _several_sheets(grids: Sequence[Grid]) -> ChoiceError:
    """Return the refusal of a workbook in which several sheets could be meant."""
    names = [grid.origin.sheet for grid in grids]
    return ChoiceError(
        f"it has tables on the {named('sheet', names, 20)}.",
        Place(grids[0].origin.source),
        Remedy("Choose one, as in", {"sheet": names[0]}),
        option="sheet",
        found=names,
    )


def _layouts(grids: Sequence[Grid], options: Options) -> tuple[list[Layout], dict[Grid, NoTable]]:
    """Return the tables that can be read, and why each other sheet is none."""
    layouts = []
    failures = {}
    for grid in grids:
        try:
            layouts.append(find_layout(grid, options))
        except NoTable as error:
            failures[grid] = error
    unnamed = [
        g for g, error in failures.items() if isinstance(error, UnnamedColumns) and not g.hidden
    ]
    says_nothing = all(
        column.quantity in (None, "value") for layout in layouts for column in layout.columns
    )
    if options.kind != "data" and unnamed and says_nothing and len(unnamed) + len(layouts) > 1:
        # The sheet that happens to have a single column is no likelier to be meant.
        raise _several_sheets([*unnamed, *(layout.shape.grid for layout in layouts)])
    if not layouts:
        raise failures[max(failures, key=_n_data_rows)]
    return visible_first(layouts, lambda layout: layout.shape.grid), failures


def file_records(grids: Sequence[Grid], options: Options, account: Account) -> list[Records]:
    """Return the records of a file's tables, with sheets of the same quantities put together."""
    layouts, failures = _layouts(grids, options)
    sheets = []
    for layout in layouts:
        records = with_context(read_records(layout, options, account), options, account)
        records = _population_as_label(records, options.missing)
        if len(grids) > 1 and records.quantities == ["value"]:
            quantity = quantity_in(layout.shape.grid.label)
            is_telling = quantity and (options.kind == "data" or quantity != "rate")
            records = as_quantity(records, str(quantity)) if is_telling else records
        sheets.append(placed_records(records, account))
    for grid, failure in failures.items():
        # Only a sheet's first rows are counted, so no more can be asked of it.
        n_rows_read = len(set(sheets[0].rows[: 100 * HEAD]))
        enough = _SHARE_OF_A_TABLE * min(n_rows_read, HEAD)
        if calendar_time(grid.label) or _n_data_rows(grid) >= enough > _FEWEST_ROWS:
            problem = f"The sheet {grid.label!r} is left out. {failure.statement()}"
            warn(UnusedInputWarning(problem))
        else:
            account.set_aside(f"The sheet {grid.origin.sheet!r} holds no table by age.")
    kinds = dict.fromkeys(tuple(sheet.quantities) for sheet in sheets)
    return [join_records([s for s in sheets if tuple(s.quantities) == kind]) for kind in kinds]
