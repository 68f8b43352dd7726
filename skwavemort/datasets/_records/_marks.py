"""Reading who died from a column of marks, such as 1, "yes" or "died"."""

import numpy as np

from ..._io import (
    DIED,
    IN_FORCE,
    LEFT,
    NO,
    YES,
    Cell,
    Distinct,
    PlainTable,
    as_list,
    clean,
    is_unreadable,
    status_word,
)
from ..._utils import Array, listing, warn
from ...exceptions import ChoiceError, DataWarning, Remedy, UnusedInputWarning

_DEATH = DIED | YES
_NO_DEATH = IN_FORCE | LEFT | NO


class Marks:
    """One column of marks."""

    def __init__(self, table: PlainTable, position: int) -> None:
        self._table = table
        self.name = table.header[position]
        self._distinct = Distinct(table.columns[position])
        self._words = list(map(status_word, self._distinct.cells))

    def _rows_with(self, words: set[str]) -> Array:
        """Mark the rows that have one of these words."""
        return np.array([word in words for word in self._words])[self._distinct.codes]

    @property
    def unknown(self) -> list[str]:
        """The marks that say neither that a member died nor that they lived."""
        return [
            word for word in dict.fromkeys(self._words) if word and word not in _DEATH | _NO_DEATH
        ]

    def holds(self, died: Cell) -> bool:
        """Say whether the column has any of the caller's marks of a death."""
        return not set(map(status_word, as_list(died))).isdisjoint(self._words)

    def dead(self, died: Cell, has_exit: Array) -> Array:
        """Mark those who died: by the caller's marks, or else by the usual ones."""
        table = self._table
        errors = set(filter(is_unreadable, self._words))
        table.refuse(
            self._rows_with(errors), f"{self.name!r} holds a formula or a spreadsheet's error."
        )
        if died is not None:
            if not self.holds(died):
                labels = [clean(cell) for cell in self._distinct.cells]
                problem = (
                    f"no record has died={died!r}; {self.name!r} holds "
                    f"{listing(map(repr, labels))}."
                )
                raise ChoiceError(problem, table.grid.origin, option="died", found=labels)
            return self._rows_with(set(map(status_word, as_list(died))))
        unknown = [word for word in self.unknown if word not in errors]
        if unknown:
            # Beside a mark that is not known, even a 1 may mean alive. The rarest serves as the
            # example, unless a word says that it is a death.
            marks = [word for word in dict.fromkeys(self._words) if word][:20]
            rarest = min(
                marks, key=lambda word: (self._rows_with({word}).sum(), word not in unknown)
            )
            known = [word for word in marks if word in DIED]
            table.refuse(
                self._rows_with(set(unknown)),
                f"{listing(map(repr, unknown))} says neither died nor lived.",
                Remedy("List all the marks of a death, as in", {"died": known or [rarest]}),
            )
        if not _NO_DEATH.isdisjoint(self._words):
            # Where others are marked as alive, a blank is no answer for one who has left.
            problem = "there is an exit, but no mark says whether by death."
            table.refuse(self._rows_with({""}) & has_exit, problem)
        self._warn_of_leavers(has_exit)
        return self._rows_with(_DEATH)

    def _warn_of_leavers(self, has_exit: Array) -> None:
        """Warn of those who are marked as gone, and have no date for it."""
        undated = self._rows_with(LEFT) & ~has_exit
        if undated.any():
            problem = (
                f"{self.name!r} says that the member left, but there is no exit, so they stay "
                "exposed."
            )
            warn(DataWarning(problem, self._table.place(undated)))

    def said_dead(self, died: Cell, has_exit: Array) -> Array:
        """Mark those who died by a column that only serves as a check, and so refuses nothing."""
        if died is not None and self.holds(died):
            said = self._rows_with(set(map(status_word, as_list(died))))
        else:
            said = self._rows_with(_DEATH)
            if self.unknown:
                problem = (
                    f"the marks {listing(map(repr, self.unknown))} of {self.name!r} are not "
                    "understood, and not used."
                )
                remedy = Remedy("To leave that column out, pass", {"ignore": [self.name]})
                warn(UnusedInputWarning(problem, self._table.grid.origin, remedy))
        self._warn_of_leavers(has_exit)
        return said
