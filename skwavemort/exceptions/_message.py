"""What every error and warning holds, and how those fields become a sentence."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

#: Words a set of options for one kind of user: as keyword arguments, or as the command's flags.
Wording = Callable[[Mapping[str, object]], str]

_MOST_ROWS_SHOWN = 20


def as_keywords(options: Mapping[str, object]) -> str:
    """Word options as the keyword arguments of a call."""
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


@dataclass(frozen=True)
class Place:
    """Where in a user's input something stands.

    Attributes
    ----------
    source : str
        The path of a file, or a name for a frame.
    sheet : str or None
        The sheet of a workbook, or the member of an archive.
    rows : tuple
        Every row concerned: lines of a file, counted from 1, or labels of a frame's index.
    column : str or None
    unit : {"row", "line"}
        What the user's editor calls a row.
    """

    source: str
    sheet: str | None = None
    rows: tuple[Hashable, ...] = ()
    column: str | None = None
    unit: str = "row"

    def __str__(self) -> str:
        parts = [self.source]
        if self.sheet is not None:
            parts.append(f"sheet {self.sheet}")
        if self.rows:
            parts.append(f"{self.unit} {self.rows[0]}")
        if self.column is not None:
            parts.append(f"column {self.column!r}")
        return ", ".join(parts)

    def _later_rows(self) -> str:
        """Return a sentence that lists the rows after the first, or nothing."""
        later = self.rows[1:]
        if not later:
            return ""
        shown = ", ".join(map(str, later[:_MOST_ROWS_SHOWN]))
        if len(later) > _MOST_ROWS_SHOWN:
            shown += f" and {len(later) - _MOST_ROWS_SHOWN:,} more"
        unit = self.unit if len(later) == 1 else f"{self.unit}s"
        return f" So it is in {unit} {shown}."


@dataclass(frozen=True, init=False)
class Remedy:
    """One way to settle a problem.

    Parameters
    ----------
    advice : str
        The start of a sentence, which the options complete; or a whole one, if there are none.
    *choices : dict
        Keyword arguments for the call that failed. Where there are several sets, each is one
        answer, and only the user knows which is true.

    Examples
    --------
    >>> str(Remedy("Pass", {"decimal": "."}, {"decimal": ","}))
    "Pass decimal='.' or decimal=','."
    """

    advice: str
    choices: tuple[Mapping[str, Any], ...]

    def __init__(self, advice: str, *choices: Mapping[str, object]) -> None:
        object.__setattr__(self, "advice", advice)
        object.__setattr__(self, "choices", choices)

    def worded(self, wording: Wording = as_keywords) -> str:
        """Return the remedy as a sentence, with each set of options worded by ``wording``."""
        if not self.choices:
            return self.advice
        return f"{self.advice} {' or '.join(map(wording, self.choices))}."

    def __str__(self) -> str:
        return self.worded()


class Message(Exception):
    """The base of the package's errors and warnings.

    Parameters
    ----------
    problem : str
        What is wrong, in whole sentences.
    place : Place, optional
    *remedies : Remedy

    Attributes
    ----------
    problem, place, remedies
        As given.
    subjects : tuple of str
        What the work was about when this arose, such as one population of a panel.
    argument : str or None
        Which of the command's files this is about, such as "members".
    """

    def __init__(self, problem: str, place: Place | None = None, *remedies: Remedy) -> None:
        self.problem = problem
        self.place = place
        self.remedies = remedies
        self.subjects: tuple[str, ...] = ()
        self.argument: str | None = None
        super().__init__(str(self))

    def add_subject(self, subject: str) -> None:
        """Put a wider subject before those that the message has."""
        self.subjects = (subject, *self.subjects)
        self.args = (str(self),)

    def statement(self) -> str:
        """Return the place and the problem, with no remedy."""
        if self.place is None:
            return self.problem
        return f"{self.place}: {self.problem}{self.place._later_rows()}"

    def worded(self, wording: Wording = as_keywords) -> str:
        """Return the whole message, with the options of its remedies worded by ``wording``."""
        statement = ": ".join([*self.subjects, self.statement()])
        return " ".join([statement, *(remedy.worded(wording) for remedy in self.remedies)])

    def __str__(self) -> str:
        return self.worded()
