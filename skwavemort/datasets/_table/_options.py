"""What the caller says about the tables of one call."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._utils import check_integer, listing
from ._age_labels import age_of
from ._numbers import MISSING
from ._spelling import clean
from ._words import ROLES, is_total, is_unknown
from ._year_labels import time_of

LEFT_OUT = "total"


@dataclass(frozen=True)
class Options:
    """The arguments of ``read_table`` that apply to each table."""

    #: Roles by the names of their columns.
    columns: Mapping[Any, str] = field(default_factory=dict)
    #: Replacements by cleaned label; None leaves its rows or column out.
    labels: Mapping[str, Any] = field(default_factory=dict)
    header: tuple[int, int] | None = None
    values: str | None = None
    sex: Any = None
    population: Any = None
    where: Mapping[str, Any] = field(default_factory=dict)
    year: Any = None
    years: Any = None
    ages: Any = None
    decimal: str | None = None
    missing: Collection[str] = MISSING
    zero: Collection[str] = ()
    per: float | None = None
    scale: Mapping[str, float] = field(default_factory=dict)
    population_at: str | None = None
    open_ended: bool | None = None
    use_titles: bool = True

    def relabel(self, cell: Any, role: str | None = None) -> Any:
        """Return the caller's replacement for a label, if it has one that suits the role."""
        if not self.labels or clean(cell) not in self.labels:
            return cell
        new = self.labels[clean(cell)]
        if new is None:
            return LEFT_OUT
        # The code 1 for a sex must not touch the age 1.
        if role == "age" and not (age_of(new) or is_total(new) or is_unknown(new)):
            return cell
        return cell if role == "year" and not time_of(new) else new


def read_mapping(columns: Mapping[str, Any] | None) -> dict[Any, str]:
    """Return the user's mapping as roles by name; it may be written either way round."""
    pairs = list((columns or {}).items())
    if all(role in ROLES for role, _ in pairs):
        return {name: role for role, name in pairs}
    if all(role in ROLES for _, role in pairs):
        return dict(pairs)
    raise ValueError(f"columns must map the roles {listing(ROLES, 20)} to names; got {columns!r}.")


def read_header(header: Any) -> tuple[int, int] | None:
    """Return the first and the last line of the header."""
    if header is None:
        return None
    lines = [check_integer("header", line) for line in np.atleast_1d(header)]
    return min(lines), max(lines)
