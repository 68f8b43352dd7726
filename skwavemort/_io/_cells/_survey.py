"""What a sheet's own XML shows before its values are read, and whether it will fit in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...exceptions import LimitError, Place, Remedy
from .._files import check_size
from ._grid import Merge, check_table_size

# A sheet is laid out whole, up to its last row and column. Past this many cells, that is refused
# if under a tenth of them are filled.
_MOST_SPARSE_CELLS = 10_000_000
# The next three are each a third above what calamine and Python were measured to take.
# For a cell of the layout:
_BYTES_PER_CELL = 64
# for a filled one besides:
_BYTES_PER_FILLED_CELL = 80
# and for a byte of text:
_BYTES_PER_CHARACTER = 2.3


@dataclass(eq=False)
class Survey:
    """One sheet's extent, and the cells that calamine would show as blanks."""

    name: str
    n_rows: int = 0
    n_columns: int = 0
    n_filled: int = 0
    n_characters: int = 0
    #: The errors and the formulas that were never calculated, by (row, column).
    unreadable: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: list[Merge] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)

    @property
    def n_cells(self) -> int:
        """The cells up to the last row and column that hold anything."""
        return self.n_rows * self.n_columns

    def check_size(self, workbook: Place) -> None:
        """Refuse a sheet past the limits."""
        place = replace(workbook, sheet=self.name)
        if self.n_cells > max(_MOST_SPARSE_CELLS, 10 * self.n_filled):
            raise LimitError(
                f"its few cells reach to row {self.n_rows:,} and column {self.n_columns:,}, which "
                f"is past the limit of {_MOST_SPARSE_CELLS:,} cells for a sheet that is mostly "
                "empty.",
                place,
                Remedy("Delete the stray cells, or name another sheet."),
            )
        check_table_size(self.n_rows, self.n_cells, place)
        check_size(self.n_characters, place, " of text")


def reserve_memory(surveys: Sequence[Survey], workbook: Place) -> None:
    """Refuse sheets that the memory left cannot hold, since calamine would end the process."""
    needed = sum(
        _BYTES_PER_CELL * survey.n_cells
        + _BYTES_PER_FILLED_CELL * survey.n_filled
        + _BYTES_PER_CHARACTER * survey.n_characters
        for survey in surveys
    )
    try:
        np.empty(int(needed), np.uint8)
    except MemoryError:
        problem = f"reading it takes about {needed:,.0f} bytes, past the limit of the memory left."
        raise LimitError(problem, workbook, Remedy("Save the sheet as CSV.")) from None
