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
_SAME_VALUE = 1e-5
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
    def read(cls, attrs: Mapping[Any, Any], name: str = "X") -> "Meaning":
        """Return what a frame's ``attrs`` say."""
        if not attrs:
            return cls()
        whole: dict[str, Any] = {
            key: check_integer(f"{name}.attrs[{key!r}]", _plain(attrs[key]), least)
            for key, least in (("open_age", 0), ("closed_age", 0), ("period", 1))
            if attrs.get(key) is not None
        }
        return cls(
            single_ages=bool(attrs.get("single_ages")),
            odd_periods=tuple((int(a), int(b)) for a, b in attrs.get("odd_periods", ())),
            from_probabilities=bool(attrs.get("from_probabilities")),
            no_deaths=str(attrs.get("no_deaths", "")),
            **whole,
        )

    def marks(self) -> dict[str, Any]:
        """Return the ``attrs`` that say this."""
        said = {key: v for key, v in vars(self).items() if v != getattr(Meaning, key)}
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
        kinds, counts = np.unique(lengths, return_counts=True)
        usual = int(kinds[::-1][counts[::-1].argmax()])
        odd = tuple((int(t), int(n)) for t, n in zip(years, lengths, strict=True) if n != usual)
        return replace(self, period=usual if usual > 1 or odd else None, odd_periods=odd)

    def with_periods_of(self, other: "Meaning") -> "Meaning":
        """Take from ``other`` what it says of the rows."""
        return replace(self, period=other.period, odd_periods=other.odd_periods)

    def with_no_deaths(self, empty: Array, held: Array, years: Array, ages: Array) -> "Meaning":
        """State that the cells marked ``empty`` had no deaths, and hold ``held`` in its place."""
        rows, columns = np.nonzero(empty)
        cells = np.empty(len(rows), _CELL)
        cells["year"], cells["age"], cells["held"] = years[rows], ages[columns], held[empty]
        return replace(self, no_deaths=base64.b64encode(cells.tobytes()).decode())

    def empty_cells(self, log_rates: Array, years: Array, ages: Array) -> Array:
        """Mark the cells that had no deaths and still hold the value that stands for that."""
        empty = np.zeros(log_rates.shape, dtype=bool)
        if self.no_deaths:
            cells = np.frombuffer(base64.b64decode(self.no_deaths), _CELL)
            rows = pd.Index(years).get_indexer(cells["year"].astype(np.int64))
            columns = pd.Index(ages).get_indexer(cells["age"].astype(np.int64))
            here = (rows >= 0) & (columns >= 0)
            at = rows[here], columns[here]
            held = cells["held"][here]
            same = np.isclose(log_rates[at], held, 0, _SAME_VALUE, equal_nan=True)
            empty[at[0][same], at[1][same]] = True
        return empty


def _plain(number: Any) -> Any:
    return int(number) if isinstance(number, float) and number.is_integer() else number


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
        differ = ours.lengths(years) != theirs.lengths(years)
        if differ.any():
            raise ValueError(
                f"{who} differ in the row {years[differ][0]}: it spans "
                f"{ours.lengths(years)[differ][0]} years in one and "
                f"{theirs.lengths(years)[differ][0]} in the other."
            )


def marks_within_panel(attrs: Mapping[Any, Any], last_age: int) -> Mapping[Any, Any]:
    """Return the marks of one population that was taken out of a panel, as by ``X[key]``.

    pandas hands it the whole panel's marks. Those hold on which all populations that end at its
    last age agree. The empty cells of all are kept, as each counts only at its own value.
    """
    found = [each["marks"] for each in attrs[POPULATIONS].values() if each["last_age"] == last_age]
    if not found:
        return attrs
    agreed = {
        name: mark for name, mark in found[0].items() if all(f.get(name) == mark for f in found)
    }
    return {**attrs, **agreed, "no_deaths": "".join(each.get("no_deaths", "") for each in found)}
