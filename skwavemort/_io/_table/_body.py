"""Finding a table by the shape of its body, and its header by looking up from there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...exceptions import (
    Place,
)
from .._cells import (
    HEAD,
    MISSING,
    Grid,
    Row,
    is_number,
    is_unreadable,
)
from .._spelling import clean
from .._types import Cell
from .._words import (
    KEYS,
    SEXES,
    age_of,
    calendar_time,
    is_total,
    quantity_of,
    role_of,
    sex_of,
)

_MOST_HEADER_ROWS = 8
# This many rows of numbers are a table, whether or not it can be read.
_ROWS_OF_A_TABLE = 3
_SAMPLE = 150


@dataclass(frozen=True, eq=False)
class Shape:
    """Where a table lies in its grid: the header's rows, and the first row below them."""

    grid: Grid
    header: list[int]
    start: int

    @cached_property
    def sample(self) -> list[Row]:
        """Some rows of the body that hold numbers, from its start and from further down."""
        rows = self.grid.rows
        step = max((len(self.grid.rows) - self.start) // _SAMPLE, 1)
        first = [row for row in rows[self.start : self.start + _SAMPLE] if _has_values(row)]
        later = rows[self.start + _SAMPLE :: step]
        filled = min((_n_filled(row) for row in first), default=0)
        return first + [row for row in later if _has_values(row) and _n_filled(row) >= filled]

    @property
    def width(self) -> int:
        """The number of columns."""
        return max(len(self.grid.rows[row]) for row in self.header)

    @property
    def place(self) -> Place:
        """The place of the header's last row."""
        return self.grid.place(self.header[-1:])

    @cached_property
    def titles(self) -> list[str]:
        """The lines above the header."""
        above = self.grid.rows[: self.header[0]]
        lines = (" ".join(str(cell) for cell in row if clean(cell)) for row in above)
        return [line for line in lines if line]


def _n_filled(row: Row) -> int:
    """Count the cells of a row that are not blank."""
    return sum(1 for cell in row if clean(cell))


def _is_value(cell: Cell) -> bool:
    """Say whether a cell is a number, or stands where one would."""
    text = clean(cell)
    return bool(text) and (is_number(cell) or text in MISSING or text == "-" or is_unreadable(text))


def _has_values(row: Row) -> bool:
    """Say whether a row has a value, and something else beside it."""
    # In the first column, [x] is a select table's age, and no mark of a missing value.
    cells = row[1:] if len(row) and row[0] == "[x]" else row
    return any(map(_is_value, cells)) and _n_filled(row) > 1


def _is_regular(numbers: Sequence[int]) -> bool:
    """Say whether labels rise or fall all the way, each perhaps several times or in rounds."""
    distinct = list(dict.fromkeys(numbers))
    steps = np.diff(distinct)
    return len(numbers) % len(distinct) == 0 and bool((steps > 0).all() or (steps < 0).all())


def _runs_across(row: Row) -> bool:
    """Say whether a row's numbers are the years or the ages of a header."""
    places = [n for n, cell in enumerate(row) if _is_value(cell)]
    numbers = [row[n] for n in places]
    stub = [cell for cell in row[: places[0]] if clean(cell)]
    years = [time.year for time in map(calendar_time, numbers) if time]
    if len(years) == len(numbers):
        in_steps = len(set(years)) > 2 and np.ptp(np.diff(np.unique(years))) == 0
        labelled = any(map(age_of, row[: places[-1]])) or any(map(is_total, stub))
        return not labelled or (in_steps and _is_regular(years))
    ages = [group.first or 0 for group in map(age_of, numbers) if group]
    if len(ages) < len(numbers) or any(map(calendar_time, stub)):
        return False
    named = any(role_of(cell) in ("year", "age") for cell in (*stub, row[-1]))
    worded = sum(bool(age_of(cell)) for cell in row[places[0] :]) > len(ages)
    # Small counts beside an age are no run of ages.
    return named or worded or (_is_regular(ages) and places[0] > 0 and not any(map(age_of, stub)))


def is_data(row: Row) -> bool:
    """Say whether a row holds values, and is no header."""
    return _has_values(row) and not _runs_across(row)


def _stub_and_sexes_above(rows: Sequence[Row], top: int, floor: int) -> list[int]:
    """Return the upper rows of a header that blank rows have cut off from its lower ones.

    They are those that name the first column, and the row of sexes that stands over them.
    """
    found: list[int] = []
    for row in range(top - 1, max(floor, top - _MOST_HEADER_ROWS) - 1, -1):
        filled = [cell for cell in rows[row] if clean(cell)]
        if len({sex_of(cell) for cell in filled} & set(SEXES)) == len(filled) > 1:
            return [row, *found]
        if len(filled) > 1 or (filled and role_of(rows[row][0]) not in KEYS):
            break
        if filled:
            found.insert(0, row)
    return []


def _header_above(grid: Grid, first: int, floor: int) -> Shape | None:
    """Return the table whose first row of data is ``first``. Its header lies from ``floor`` on."""
    rows = grid.rows
    last = first - 1
    # Blank lines and the heading of a first section may lie between header and data.
    while last >= floor and _n_filled(rows[last]) < 2:
        if any(role_of(cell) in KEYS for cell in rows[last]) and last > floor:
            break
        cells = [cell for cell in rows[last][1:] if clean(cell)]
        if cells and (quantity_of(cells[0]) or last == floor or not _n_filled(rows[last - 1])):
            break
        last -= 1
    if last < floor:
        return None
    header = [last]
    while header[0] > floor and len(header) < _MOST_HEADER_ROWS and grid.separator != " ":
        if not any(map(clean, rows[header[0] - 1][1:])):
            break
        header.insert(0, header[0] - 1)
    if not any(clean(rows[row][0]) for row in header if rows[row]):
        header = [*_stub_and_sexes_above(rows, header[0], floor), *header]
    return Shape(grid, header, last + 1)


def candidates(grid: Grid, header: tuple[int, int] | None) -> Iterator[tuple[Shape, int]]:
    """Yield each place where a table may lie, with the length of its run of rows.

    No header is looked for among rows of data, so neither one of those nor a footnote below them
    can be taken for it.
    """
    if header is not None and not grid.header_rows:
        rows = grid.rows_labelled(range(header[0], header[1] + 1)).tolist()
        if rows:
            yield Shape(grid, rows, rows[-1] + 1), len(grid.rows)
        return
    if grid.header_rows:
        yield Shape(grid, list(range(grid.header_rows)), grid.header_rows), len(grid.rows)
    row = grid.header_rows
    floor = row
    head = grid.rows[:HEAD]
    while row < len(head):
        if not is_data(head[row]):
            row += 1
            continue
        end = row + 1
        while end < len(head) and _has_values(head[end]):
            end += 1
        if shape := _header_above(grid, row, floor):
            yield shape, end - row
        # A line of a title may hold a number, and stand right above a header of years.
        alike = [each for each in head[row:end] if _n_filled(each) == _n_filled(head[row])]
        row = end if len(alike) >= _ROWS_OF_A_TABLE else row + 1
        floor = row
