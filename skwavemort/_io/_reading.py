"""The reading: what was made of a user's file."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from .._utils import listing

#: The key of a frame's ``attrs`` that holds its reading.
READING = "reading"


class ColumnReading(NamedTuple):
    """A column that was used: its name in the source, its role, and its unit if it has one."""

    name: str
    role: str
    unit: str = ""


@dataclass(frozen=True)
class Reading:
    """What a reader made of a file or a frame. Printing it gives a report.

    Attributes
    ----------
    kind : {"data", "table", "scale", "members", "records", "curve"}
    sources : tuple of str
    sheets : tuple of str
        The sheets that were read.
    header : tuple of int
        The lines of the header in the first of them. A frame has none.
    n_rows : int
        The rows that were used.
    columns : tuple of (name, role, unit)
        The columns that were used.
    left_out : tuple of str
        The sheets, columns, rows and arguments that were not, each with its reason.
    assumed : tuple of str
        What the source left open, and how that was settled.
    checked : tuple of str
        What else the source prints, and agrees with the reading.
    doubts : tuple of str
        The other warnings of the reader.

    Examples
    --------
    >>> from skwavemort.actuarial import read_members
    >>> members = read_members({"Name": ["A"], "Age": [65], "Pension": [1000]})
    >>> print(Reading.of(members))
    Read as members: The table; 1 row
      Used: 'Pension' as amount (a year)
      Used: 'Age' as age
      Left out: The column 'Name' identifies a person.
    """

    kind: str
    sources: tuple[str, ...]
    sheets: tuple[str, ...] = ()
    header: tuple[int, ...] = ()
    n_rows: int = 0
    columns: tuple[ColumnReading, ...] = ()
    left_out: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    checked: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(cls, result: object) -> "Reading | None":
        """Return the reading that any reader's result keeps, or None if it was not read."""
        attrs = getattr(result, "attrs", None)
        if not isinstance(attrs, Mapping):
            return getattr(result, READING, None)
        if READING not in attrs:
            return None
        fields: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in attrs[READING].items()
        }
        fields["columns"] = tuple(ColumnReading(*column) for column in fields["columns"])
        return cls(**fields)

    def to_dict(self) -> dict[str, Any]:
        """Return the reading as plain JSON values, as a frame's ``attrs`` hold it."""
        fields = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
        }
        return fields | {"columns": [list(column) for column in self.columns]}

    def remarks(self) -> list[str]:
        """Return a line for each thing that was left out or assumed."""
        return [
            *(f"Left out: {text}" for text in self.left_out),
            *(f"Assumed: {text}" for text in self.assumed),
        ]

    def __str__(self) -> str:
        facts = [" and ".join(self.sources)]
        if self.sheets:
            facts.append(f"sheet {listing(self.sheets)}")
        if self.header:
            facts.append(f"header in line {listing(self.header, 8)}")
        facts.append("1 row" if self.n_rows == 1 else f"{self.n_rows:,} rows")
        lines = [f"Read as {self.kind}: {'; '.join(facts)}"]
        for name, role, unit in self.columns:
            lines.append(f"Used: {name!r} as {role}" + (f" ({unit})" if unit else ""))
        lines += self.remarks()
        lines += [f"Checked: {text}" for text in self.checked]
        lines += [f"Doubtful: {text}" for text in self.doubts]
        return "\n  ".join(lines)
