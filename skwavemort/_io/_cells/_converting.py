"""Converting a column cell by cell, and keeping every cell that fails."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from ..._utils import Array
from ...exceptions import InputError, Place, Remedy
from .._types import Cell
from ._marks import is_error

Value = TypeVar("Value")
#: Returns the places of the cells of a column that are marked: one for each sheet that they are on.
Locator = Callable[[Array], Sequence[Place]]

# Further bad values in one column are counted together, and not each quoted.
_MOST_QUOTED = 10


def unreadable(text: str, expected: str) -> InputError | None:
    """Return what is wrong with an error cell or a formula, and None for other text."""
    if is_error(text):
        remedy = Remedy("Mend the errors in the spreadsheet; they are not read as blanks.")
        return InputError(f"is not {expected} but a spreadsheet's error.", None, remedy)
    if text.startswith("="):
        remedy = Remedy("Open the workbook in a spreadsheet program and save it.")
        return InputError(
            f"is not {expected} but a formula that was never calculated.", None, remedy
        )
    return None


class Distinct:
    """A column as its distinct ``cells``, and for each row the ``codes`` of its own."""

    def __init__(self, column: Array) -> None:
        self.codes, distinct = pd.factorize(column)
        self.cells = distinct.tolist()
        if (self.codes < 0).any():
            self.codes[self.codes < 0] = len(self.cells)
            self.cells.append(None)

    def convert(
        self, function: Callable[[Cell], Value], default: Value
    ) -> tuple[list[Value], dict[int, InputError]]:
        """Return what a function makes of each distinct cell, and by code why it could not."""
        values = []
        failures = {}
        for code, cell in enumerate(self.cells):
            try:
                values.append(function(cell))
            except InputError as error:
                values.append(default)
                failures[code] = error.with_traceback(None)
        return values, failures

    def faults(self, failures: Mapping[int, InputError], locate: Locator) -> list[InputError]:
        """Return the faults of the cells that failed, each with all its rows.

        The problem of a failure is the rest of a sentence that starts with the cell.
        """
        codes = sorted(failures)
        faults = []
        for code in codes[:_MOST_QUOTED]:
            problem = f"{self.cells[code]!r} {failures[code].problem}"
            for place in locate(self.codes == code):
                faults.append(InputError(problem, place, *failures[code].remedies))
        if rest := codes[_MOST_QUOTED:]:
            for place in locate(np.isin(self.codes, rest)):
                faults.append(InputError("another such value cannot be read.", place))
        return faults
