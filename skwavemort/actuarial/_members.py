"""Reading the members of a portfolio."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core import MAX_AGE, Key, key_name
from .._utils import Array, listing, warn
from ..datasets import (
    BIRTH,
    SEXES,
    Lives,
    PlainTable,
    clean,
    plain_name,
    read_dates,
    read_plain,
    sex_of,
)

_NAMES = {
    "age": ("age",),
    "birth": BIRTH,
    "amount": ("amount", "pension", "annual pension", "annual amount"),
    "population": ("population",),
    "sex": ("sex", "gender"),
    "deferral": ("deferral",),
    "increase": ("increase",),
    "spouse_age": ("spouse_age",),
    "spouse_share": ("spouse_share", "spouse fraction"),
    "spouse_population": ("spouse_population", "spouse sex", "spouse gender"),
}
# A column of these would change the value, so it must not be passed over in silence.
_NOT_VALUED = re.compile(
    r"spouse(?!name|id)|partner|widow|defer|guarantee|^term$|frequency|timing|escalat|increase|"
    r"retire\w*age|^count$|weight"
)


def _whole(table: PlainTable, values: Array, name: str, most: int) -> Array:
    table.refuse(values % 1 > 0, f"{name} is not a whole number of years; round it to the nearest")
    table.refuse(values > most, f"{name} is over {most}")
    return values


def _ages_nearest(
    table: PlainTable, column: int, year: int | None, day_first: bool | None
) -> Array:
    if year is None:
        raise ValueError(
            f"{table.name} has dates of birth and no age; pass year, the year of valuation."
        )
    (births,) = read_dates(table, [column], day_first)
    table.refuse(np.isnat(births), "there is no date of birth")
    table.refuse(births > np.datetime64(f"{year}-01-01"), f"the birth is after the start of {year}")
    return Lives(births).age_on(np.full(len(births), np.datetime64(f"{year}-07-01"))).astype(float)


def read_members(
    members: Any,
    *,
    year: int | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read and check the members for :func:`value_portfolio`. A bad one is named by its line.

    Parameters
    ----------
    members : DataFrame or path
        With the columns that :func:`value_portfolio` lists. ``sex`` may stand for ``population``,
        and a date of birth for ``age``.
    year : int, optional
        For dates of birth: ages are those nearest to its first day.
    day_first : bool, optional
        For dates such as 03/04/1950, where none proves the order.
    sheet, decimal, separator, encoding
        As for :func:`~skwavemort.datasets.read_table`.

    Returns
    -------
    DataFrame
        Indexed by the line or the row that each member came from.
    """
    amounts = set(map(plain_name, _NAMES["amount"]))
    table = read_plain(
        members,
        lambda row: len(row) > 1 and not amounts.isdisjoint(map(plain_name, row)),
        "age and amount",
        sheet,
        separator,
        encoding,
    )
    at = {
        role: column for role, names in _NAMES.items() if (column := table.find(names)) is not None
    }
    if not len(table):
        raise ValueError(f"{table.name} has no members.")
    if unused := [
        name
        for n, name in enumerate(table.header)
        if n not in at.values() and _NOT_VALUED.search(plain_name(name))
    ]:
        warn(
            f"{table.name}: the columns {listing(map(repr, unused))} are not valued. Those that "
            f"are: {', '.join(_NAMES)}."
        )
    table.need(_NAMES["amount"])
    if (gone := table.find(["exit", "date of exit", "date of death", "death date"])) is not None:
        table.refuse(
            table.filled(gone),
            f"this member has a date under {table.header[gone]!r}; keep only those in force",
        )
    decimal = decimal or table.decimal()
    found: dict[str, Any] = {
        role: table.numbers(at[role], decimal, signed=role == "increase")
        for role in ("age", "amount", "deferral", "increase", "spouse_age", "spouse_share")
        if role in at
    }
    if "age" not in found:
        found["age"] = _ages_nearest(
            table, at["birth"] if "birth" in at else table.need(["age"]), year, day_first
        )
    for role in ("age", "amount"):
        table.refuse(np.isnan(found[role]), f"there is no {role}")
    for role in {"age", "deferral", "spouse_age"} & set(found):
        _whole(table, found[role], role, MAX_AGE)
    if "increase" in found:
        table.refuse(np.abs(found["increase"]) > 0.5, "increase must be a fraction, as 0.02 for 2%")
    age, share = (
        found.get(role, np.full(len(table), np.nan)) for role in ("spouse_age", "spouse_share")
    )
    table.refuse(share > 1, "spouse_share must be a fraction, as 0.5 for a half")
    table.refuse(np.isnan(age) & (share > 0), "there is a spouse_share but no spouse_age")
    table.refuse(~np.isnan(age) & np.isnan(share), "there is a spouse_age but no spouse_share")
    for role, column in (
        ("population", at.get("population", at.get("sex"))),
        ("spouse_population", at.get("spouse_population")),
    ):
        if column is not None:
            found[role] = table.columns[column]
    result = pd.DataFrame(found, pd.Index(table.lines, tupleize_cols=False))
    result.attrs["place"] = getattr(members, "attrs", {}).get(
        "place", f"{table.name}, {table.unit}"
    )
    return result


def refuse_member(members: pd.DataFrame, bad: Array, problem: str) -> None:
    """Raise if any member is marked, naming the first."""
    if bad.any():
        raise ValueError(f"{members.attrs['place']} {members.index[bad.argmax()]}: {problem}.")


def populations_of(members: pd.DataFrame, column: str, keys: Sequence[Key], needed: Array) -> Array:
    """Return the place among ``keys`` of each member's or spouse's population."""
    if column not in members:
        if len(keys) > 1:
            refuse_member(
                members, needed, f"there is no {column}, to choose among {listing(map(repr, keys))}"
            )
        return np.zeros(len(members), int)
    codes, distinct = pd.factorize(members[column].to_numpy(object), use_na_sentinel=False)
    by_text = {clean(key_name(key)): n for n, key in enumerate(keys)}
    by_sex = {sex_of(name): n for name, n in by_text.items() if sex_of(name) in SEXES}
    texts = [clean(key_name(each)) for each in distinct]
    # A number is no sex: some code women as 1, and some as 2.
    places = np.array(
        [
            by_text.get(text, -1 if text.isdecimal() else by_sex.get(sex_of(text), -1))
            for text in texts
        ]
    )[codes]
    if (bad := needed & (places < 0)).any():
        refuse_member(
            members,
            bad,
            f"the {column} {distinct[codes[bad][0]]!r} is not among {listing(map(repr, keys))}",
        )
    return places
