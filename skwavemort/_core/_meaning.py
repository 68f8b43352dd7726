"""What a table means beyond its labels, and the marks that carry that in a frame's ``attrs``.

Each mark is a plain JSON value, and a result gets the marks of its input, so that pandas keeps
them when it joins the two. A mark names the age or the cell that it is about and counts only
while the table bears it out. Where there is none, the table does not say: the default applies,
and ``_plausible`` checks it against the values.
"""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, check_integer

# The cells with no deaths are packed as text, since pandas copies attrs in every operation.
# A cell takes 12 bytes, which need no padding, so that two such texts join into one.
_CELL = np.dtype([("year", "<i4"), ("age", "<i4"), ("held", "<f4")])
# A cell still holds its value if the two agree as closely as single precision allows.
_SAME_VALUE = 1e-5
# The marks that are whole numbers, and the least that each may be.
_LEAST = {"open_age": 0, "closed_age": 0, "period": 1}
#: The mark that holds each population's own marks.
POPULATIONS = "populations"


@dataclass(frozen=True)
class Meaning:
    """The marks of a table. Each field is the key of a mark, and its default is no mark."""

    #: The age that is an open group, or the last age if that is known to be closed.
    open_age: int | None = None
    closed_age: int | None = None
    #: The columns were single ages, so a gap between two of them is no age group.
    single_ages: bool = False
    #: The years that a row spans from its label on, and the rows that span some other number.
    period: int | None = None
    odd_periods: tuple[tuple[int, int], ...] = ()
    #: The rates are -log(1 - q) / width, and not deaths over person-years.
    from_probabilities: bool = False
    #: The cells that had no deaths, each with the value that stands for that.
    no_deaths: str = ""
    #: The last year whose improvement was simulated, in paths that go on at their common trend.
    simulated_to: int | None = None

    @classmethod
    def read(cls, attrs: Mapping[str, Any], name: str = "X") -> "Meaning":
        """Return what a frame's ``attrs`` say."""
        if not attrs:
            return cls()
        return cls(
            open_age=_whole_mark(attrs, "open_age", name),
            closed_age=_whole_mark(attrs, "closed_age", name),
            period=_whole_mark(attrs, "period", name),
            single_ages=bool(attrs.get("single_ages")),
            odd_periods=tuple(
                (int(year), int(length)) for year, length in attrs.get("odd_periods", ())
            ),
            from_probabilities=bool(attrs.get("from_probabilities")),
            no_deaths=str(attrs.get("no_deaths", "")),
        )

    def marks(self) -> dict[str, Any]:
        """Return the ``attrs`` that say this."""
        said = {key: mark for key, mark in vars(self).items() if mark != getattr(Meaning, key)}
        if self.odd_periods:
            said["odd_periods"] = [list(pair) for pair in self.odd_periods]
        return said

    def last_is_open(self, ages: Array) -> bool | None:
        """Say whether the last of these ages is an open group; None if the marks do not say."""
        if self.open_age == ages[-1]:
            return True
        return False if self.closed_age == ages[-1] else None

    def with_last_age(self, ages: Array, is_open: bool | None) -> "Meaning":
        """State whether the last of these ages is open; None leaves the marks as they are."""
        if is_open is None or is_open == self.last_is_open(ages):
            return self
        last = int(ages[-1])
        if is_open:
            return replace(self, open_age=last, closed_age=None)
        return replace(self, open_age=None, closed_age=last)

    def lengths(self, years: Array) -> Array:
        """Return the number of years that each of these rows spans."""
        lengths = np.full(len(years), self.period or 1)
        for year, length in self.odd_periods:
            lengths[years == year] = length
        return lengths

    def with_lengths(self, years: Array, lengths: Array) -> "Meaning":
        """State the number of years that each of these rows spans."""
        distinct, counts = np.unique(lengths, return_counts=True)
        # Of the commonest lengths, the longest is the usual one.
        usual = int(distinct[counts == counts.max()][-1])
        rows = zip(years, lengths, strict=True)
        odd = tuple((int(year), int(length)) for year, length in rows if length != usual)
        period = usual if usual > 1 or odd else None
        return replace(self, period=period, odd_periods=odd)

    def with_periods_of(self, other: "Meaning") -> "Meaning":
        """Take from ``other`` what it says of the rows."""
        return replace(self, period=other.period, odd_periods=other.odd_periods)

    def with_no_deaths(self, empty: Array, held: Array, years: Array, ages: Array) -> "Meaning":
        """State that the cells marked ``empty`` had no deaths, and hold ``held`` in its place."""
        rows, columns = np.nonzero(empty)
        cells = np.empty(len(rows), _CELL)
        cells["year"] = years[rows]
        cells["age"] = ages[columns]
        cells["held"] = held[empty]
        return replace(self, no_deaths=base64.b64encode(cells.tobytes()).decode())

    def empty_cells(self, log_rates: Array, years: Array, ages: Array) -> Array:
        """Mark the cells that had no deaths and still hold the value that stands for that."""
        empty = np.zeros(log_rates.shape, dtype=bool)
        if self.no_deaths:
            cells = np.frombuffer(base64.b64decode(self.no_deaths), _CELL)
            rows = pd.Index(years).get_indexer(cells["year"].astype(np.int64))
            columns = pd.Index(ages).get_indexer(cells["age"].astype(np.int64))
            here = (rows >= 0) & (columns >= 0)
            rows = rows[here]
            columns = columns[here]
            held = cells["held"][here]
            same = np.isclose(
                log_rates[rows, columns], held, rtol=0, atol=_SAME_VALUE, equal_nan=True
            )
            empty[rows[same], columns[same]] = True
        return empty


def _whole_mark(attrs: Mapping[str, object], key: str, name: str) -> int | None:
    """Return a mark that must be a whole number, though a file may have made a float of it."""
    mark = attrs.get(key)
    if mark is None:
        return None
    if isinstance(mark, float) and mark.is_integer():
        mark = int(mark)
    return check_integer(f"{name}.attrs[{key!r}]", mark, _LEAST[key])


def check_same_meaning(ours: Meaning, theirs: Meaning, years: Array, ages: Array, who: str) -> None:
    """Refuse to set two tables side by side if they say different things of the same cells."""
    if ours.open_age != theirs.open_age:
        for one, other in ((ours, theirs), (theirs, ours)):
            age = one.open_age
            beyond = max(other.open_age or 0, other.closed_age or 0)
            if age is not None and age in ages and beyond >= age:
                raise ValueError(
                    f"{who} differ at age {age}: it is the open group {age}+ in one and a closed "
                    "age in the other. Leave that age out, or regroup the data."
                )
    # An absent mark is no statement, except in a table that states its ages.
    if all(each.period or each.single_ages for each in (ours, theirs)):
        our_lengths = ours.lengths(years)
        their_lengths = theirs.lengths(years)
        differ = our_lengths != their_lengths
        if differ.any():
            raise ValueError(
                f"{who} differ in the row {years[differ][0]}: it spans "
                f"{our_lengths[differ][0]} years in one and "
                f"{their_lengths[differ][0]} in the other."
            )


def marks_within_panel(attrs: Mapping[str, Any], last_age: int) -> Mapping[str, Any]:
    """Return the marks of one population that was taken out of a panel, as by ``X[key]``.

    pandas hands it the whole panel's marks. Those hold on which all populations that end at its
    last age agree. The empty cells of all are kept, as each counts only at its own value.
    """
    found = [each["marks"] for each in attrs[POPULATIONS].values() if each["last_age"] == last_age]
    if not found:
        return attrs
    agreed = {
        name: mark
        for name, mark in found[0].items()
        if all(each.get(name) == mark for each in found)
    }
    no_deaths = "".join(each.get("no_deaths", "") for each in found)
    return {**attrs, **agreed, "no_deaths": no_deaths}
