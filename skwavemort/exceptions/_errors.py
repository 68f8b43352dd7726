"""The classes of errors."""

from collections.abc import Hashable, Sequence

from ._message import Message, Place, Remedy

_MOST_FAULTS_SHOWN = 20


def _joined(first: Remedy, second: Remedy) -> Remedy:
    """Return one remedy for two with the same advice, by joining their lists and their dicts."""
    if len(first.choices) != 1 or len(second.choices) != 1:
        return first
    options = dict(first.choices[0])
    for name, value in second.choices[0].items():
        if isinstance(value, dict):
            options[name] = options.get(name, {}) | value
        elif isinstance(value, list):
            options[name] = list(dict.fromkeys([*options.get(name, []), *value]))
    return Remedy(first.advice, options)


class SkwavemortError(Message, ValueError):
    """An error with the fields of :class:`Message`."""


class InputError(SkwavemortError):
    """A file or a frame is refused."""


class FormatError(InputError):
    """The source is damaged, is in a format that is not read, or holds another kind of data."""


class LimitError(InputError):
    """The source is past a stated limit, or too large for the memory that is left."""


class MissingFileError(InputError, FileNotFoundError):
    """The files that are there do not make a set that can be read."""


class ColumnError(InputError):
    """A column that is needed is not found, or several could be it."""


class _OptionError(InputError):
    def __init__(
        self,
        problem: str,
        place: Place | None = None,
        *remedies: Remedy,
        option: str = "",
        found: Sequence[object] = (),
    ) -> None:
        self.option = option
        self.found = tuple(found)
        super().__init__(problem, place, *remedies)


class ChoiceError(_OptionError):
    """The source holds several things and none was chosen, or it lacks the one that was.

    Attributes
    ----------
    option : str
        The argument that chooses, such as "sex" or "sheet".
    found : tuple
        What there is to choose from. It is empty if the source does not say.
    """


class MissingOptionError(_OptionError):
    """The source does not say something that the caller then must.

    Attributes
    ----------
    option : str
        The argument that says it, such as "year".
    """


class RowError(InputError):
    """Some rows cannot be read.

    Attributes
    ----------
    faults : tuple of InputError
        Each problem, with its own place.
    rows : tuple
        Every bad row, however many the text shows.
    """

    def __init__(
        self,
        problem: str,
        place: Place | None = None,
        *remedies: Remedy,
        others: Sequence[InputError] = (),
    ) -> None:
        self.faults = (InputError(problem, place), *others)
        super().__init__(problem, place, *remedies)

    @classmethod
    def of(cls, faults: Sequence[InputError]) -> "RowError":
        """Return one error for several faults. Each remedy then settles all that it can."""
        remedies: dict[str, Remedy] = {}
        for fault in faults:
            for remedy in fault.remedies:
                remedies[remedy.advice] = _joined(remedies.get(remedy.advice, remedy), remedy)
        first, *others = faults
        return cls(first.problem, first.place, *remedies.values(), others=others)

    @property
    def rows(self) -> tuple[Hashable, ...]:
        """Every bad row, however many the text shows."""
        places = [fault.place for fault in self.faults if fault.place is not None]
        return tuple(dict.fromkeys(row for place in places for row in place.rows))

    def statement(self) -> str:
        """Return each fault's place and problem, a line for each."""
        lines = [fault.statement() for fault in self.faults[:_MOST_FAULTS_SHOWN]]
        if len(self.faults) > _MOST_FAULTS_SHOWN:
            lines.append(f"There are more faults; {len(self.rows):,} rows are bad in all.")
        return "\n".join(lines)
