"""What the caller says about the tables of one call."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._utils import Choice, Flag, Number, Rule, check_choice, check_integer, check_number, listing
from .._cells import MISSING, clean
from ._age_labels import age_of
from ._words import ROLES, is_total, is_unknown, role_of
from ._year_labels import time_of

LEFT_OUT = "total"
_RULES: dict[str, Rule] = {
    "values": Choice("deaths", "rate", "probability", "survivors"),
    "population_at": Choice("mid-year", "start", "end"),
    "decimal": Choice(".", ","),
    "per": Number(strict=True),
    "open_ended": Flag(),
    "use_titles": Flag(),
}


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


def _read_mapping(columns: Mapping[str, Any] | None) -> dict[Any, str]:
    """Return the user's mapping as roles by name; it may be written either way round."""
    pairs = list((columns or {}).items())
    if all(role in ROLES for role, _ in pairs):
        return {name: role for role, name in pairs}
    if all(role in ROLES for _, role in pairs):
        return dict(pairs)
    raise ValueError(f"columns must map the roles {listing(ROLES, 20)} to names; got {columns!r}.")


def _read_header(header: Any) -> tuple[int, int] | None:
    """Return the first and the last line of the header."""
    if header is None:
        return None
    lines = [check_integer("header", line) for line in np.atleast_1d(header)]
    return min(lines), max(lines)


def _texts(given: Collection[str]) -> set[str]:
    return set(map(clean, [given] if isinstance(given, str) else given))


def read_options(**given: Any) -> Options:
    """Check the arguments of ``read_table`` that are options, and put them in their final form."""
    if unknown := set(given) - set(Options.__annotations__):
        raise TypeError(f"read_table has no option {listing(sorted(unknown))}.")
    given = {name: value for name, value in given.items() if value is not None}
    if "values" in given:
        given["values"] = role_of(given["values"]) or given["values"]
    for name, rule in _RULES.items():
        if name in given:
            rule(name, given[name])
    if "year" in given and time_of(given["year"]) is None:
        raise ValueError(
            f"year must be a year, or a period such as '2017-2019'; got {given['year']!r}."
        )
    units = {}
    for role, unit in given.get("scale", {}).items():
        check_choice("A key of scale", role, ("deaths", "exposure", "population"))
        for each_role in [role] if role == "deaths" else ["exposure", "population"]:
            units[each_role] = check_number("A unit of scale", unit, strict=True)
    zero = _texts(given.get("zero", ()))
    return replace(
        Options(**given),
        columns=_read_mapping(given.get("columns")),
        labels={clean(old): new for old, new in given.get("labels", {}).items()},
        header=_read_header(given.get("header")),
        missing=(MISSING | _texts(given.get("missing", ()))) - zero,
        zero=zero,
        scale=units,
    )
