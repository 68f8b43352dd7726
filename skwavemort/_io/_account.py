"""The account that a reader keeps as it works, and that becomes its reading."""

import copy
from collections.abc import Iterable
from contextlib import AbstractContextManager

from .._utils import listing, passing_warnings
from ..exceptions import AssumptionWarning, Message, Place, UnusedInputWarning
from ._reading import ColumnReading, Reading

# A message quotes no more than this many characters of a title or a note.
_MOST_QUOTED = 80


def quoted(text: str) -> str:
    """Return the start of a text of the source in quotes, for a message."""
    return repr(text[:_MOST_QUOTED])


def named(noun: str, names: Iterable[object], most: int = 12) -> str:
    """Return "column 'a'" or "columns 'a', 'b'", for a message."""
    texts = [repr(str(name)) for name in names]
    return f"{noun if len(texts) == 1 else noun + 's'} {listing(texts, most)}"


def counted(number: int, noun: str) -> str:
    """Return "1 row" or "1,200 rows", for a message."""
    return f"{number:,} {noun if number == 1 else noun + 's'}"


class Account:
    """What has been used, set aside and assumed so far.

    What is set aside or assumed for a known reason is written here in silence. Anything else is a
    warning, which is entered here too while the account is :meth:`listening`.
    """

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.n_rows = 0
        self._places: list[Place] = []
        self._header: tuple[int, ...] = ()
        self._columns: list[ColumnReading] = []
        self._left_out: list[str | Warning] = []
        self._assumed: list[str | Warning] = []
        self._checked: list[str] = []
        self._doubts: list[str | Warning] = []

    def branch(self) -> "Account":
        """Return a copy, for one of several results that come from the same source."""
        return copy.deepcopy(self)

    def read_from(self, place: Place, header: Iterable[int] = ()) -> None:
        """Enter a table that is used, with the lines of its header."""
        if not self._places:
            self._header = tuple(map(int, header))
        self._places.append(place)

    def use(self, name: object, role: str, unit: str = "") -> None:
        """Enter a column that is used."""
        self._columns.append(ColumnReading(" ".join(str(name).split()), role, unit))

    def set_aside(self, text: str) -> None:
        """Enter something that is not used, with the reason."""
        self._left_out.append(text)

    def assume(self, text: str) -> None:
        """Enter how something was settled that the source does not say."""
        self._assumed.append(text)

    def confirm(self, text: str) -> None:
        """Enter something that the source prints, and that agrees with the reading."""
        self._checked.append(text)

    def listening(self) -> AbstractContextManager[None]:
        """Enter every warning that is given inside, once that block has ended."""

        def enter(warning: Warning) -> Warning:
            if isinstance(warning, UnusedInputWarning):
                self._left_out.append(warning)
            elif isinstance(warning, AssumptionWarning):
                self._assumed.append(warning)
            else:
                self._doubts.append(warning)
            return warning

        return passing_warnings(enter)

    def _texts(self, entries: Iterable[str | Warning]) -> tuple[str, ...]:
        """Return entries as text, each once. A problem of the one whole source needs no place."""
        wholes = {Place(place.source) for place in self._places} | set(self._places)
        is_one_source = len(set(self._places)) == 1
        texts = []
        for entry in entries:
            if not isinstance(entry, Message):
                texts.append(str(entry))
            elif is_one_source and entry.place in wholes:
                texts.append(entry.problem[0].upper() + entry.problem[1:])
            else:
                texts.append(entry.statement())
        return tuple(dict.fromkeys(texts))

    def reading(self) -> Reading:
        """Return all that was entered, each thing once."""
        sheets = [place.sheet for place in self._places if place.sheet is not None]
        return Reading(
            kind=self.kind,
            sources=tuple(dict.fromkeys(place.source for place in self._places)),
            sheets=tuple(dict.fromkeys(sheets)),
            header=self._header,
            n_rows=int(self.n_rows),
            columns=tuple(dict.fromkeys(self._columns)),
            left_out=self._texts(self._left_out),
            assumed=self._texts(self._assumed),
            checked=tuple(dict.fromkeys(self._checked)),
            doubts=self._texts(self._doubts),
        )
