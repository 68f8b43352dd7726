"""Finding the ultimate rates of a select table that is laid out in columns."""

import re
from collections.abc import Sequence
from dataclasses import replace

from .._io import Account, Options, fold, positions_in
from .._utils import warn
from ..exceptions import AssumptionWarning, ChoiceError, Place, Remedy
from ._society_tables import IS_SELECT, READ_WHOLE, Part

_ULTIMATE = re.compile(
    r"\bult(imate)?\b|\bdurations? ?\d+ ?(\+|and over)|^[ql]? ?[_({]*x( ?\+ ?\d+)?[)}]?$"
)
_SELECT = re.compile(r"\bdur(ation)?s?(\b|\d|_)|\bselect\b|\[x")
# A heading such as q[x-1]+1 shows that each row is for one attained age.
_BY_ATTAINED_AGE = re.compile(r"\[x ?- ?\d")
_ATTAINED = re.compile(r"(age )?x ?\+ ?\d+|(ultimate )?att(ained|\.)? age")
_AT_ENTRY = re.compile(r"(issue|entry) age|age at (issue|entry|selection)")
_YEARS_ON = re.compile(r"[ql] ?[_({]*x ?\+ ?(\d+)")


def _ultimate_column(names: Sequence[str]) -> int | None:
    """Return the last column that is named as ultimate rates are. A bare x is an age."""
    found = [
        n
        for n, name in enumerate(names)
        if _ULTIMATE.search(fold(name)) and not fold(name).startswith("x")
    ]
    return found[-1] if found else None


def _select_columns(names: Sequence[str], ultimate: int | None) -> list[int]:
    """Return the columns of select rates: by their names, or numbered before the ultimate."""
    is_headed = ultimate is not None and "ult" in fold(names[ultimate])
    return [
        n
        for n, name in enumerate(names)
        if n != ultimate
        and fold(name) != "[x]"
        and (_SELECT.search(fold(name)) or (is_headed and fold(name).isdecimal()))
    ]


def _positions_of(roles: Sequence[str], names: Sequence[str], options: Options) -> list[int]:
    """Return the columns that the caller has given one of these roles."""
    return [n for name, role in options.columns if role in roles for n in positions_in(names, name)]


def _with_column(options: Options, position: int, role: str) -> Options:
    """Return the options with one more column named for a role."""
    return replace(options, columns=[*options.columns, (f"#{position + 1}", role)])


def _is_select(ultimate: int | None, place: Place) -> ChoiceError:
    """Return the refusal of a select table, with the way to its ultimate rates."""
    remedy = Remedy("For its ultimate rates, pass", {"part": "ultimate"})
    if ultimate is None:
        remedy = Remedy(
            "Name the ultimate rates with the option columns, or their rows with where."
        )
    return ChoiceError(f"it {IS_SELECT}", place, remedy, READ_WHOLE, option="part")


def _years_to_add(
    names: Sequence[str], ultimate: int, n_select: int, place: Place, account: Account
) -> int:
    """Return the years from each row's age to the age that its ultimate rate is for."""
    if stated := _YEARS_ON.search(fold(names[ultimate])):
        account.assume(f"{names[ultimate]!r} is for the age {stated[1]} years above its row's.")
        return int(stated[1])
    headings = list(map(fold, names))
    may_be_by_entry = n_select > 1 or (n_select == 1 and any(map(_AT_ENTRY.search, headings)))
    if may_be_by_entry and not any(map(_BY_ATTAINED_AGE.search, headings)):
        warn(
            AssumptionWarning(
                "each ultimate rate is taken to be for the age of its row, though a select table "
                "may list it by age at entry.",
                place,
                Remedy("If the rows are ages at entry, pass", {"age_shift": n_select}),
                Remedy("If they are attained ages, pass", {"age_shift": 0}),
            )
        )
    return 0


def select_layout(names: Sequence[str]) -> tuple[list[int], int | None, bool]:
    """Return the select columns, the ultimate one, and whether a row is for one attained age."""
    ultimate = _ultimate_column(names)
    headings = list(map(fold, names))
    starts_with_attained_age = bool(headings) and "att" in headings[0]
    is_by_attained_age = starts_with_attained_age or any(map(_BY_ATTAINED_AGE.search, headings))
    return _select_columns(names, ultimate), ultimate, is_by_attained_age


def with_ultimate_rates(
    names: Sequence[str],
    part: Part | None,
    age_shift: int | None,
    options: Options,
    place: Place,
    account: Account,
) -> tuple[Options, int]:
    """Return the options that read a table's ultimate rates, and the years to add to its ages."""
    ultimate = _ultimate_column(names)
    select = _select_columns(names, ultimate)
    chosen = _positions_of(("probability", "survivors"), names, options)
    chooses_duration = any(n in select for name in options.where for n in positions_in(names, name))
    if part == "ultimate" and not select:
        account.assume("It has no select rates, so all of it is ultimate.")
    if select and not (chosen or chooses_duration) and (part != "ultimate" or ultimate is None):
        raise _is_select(ultimate, place)
    if ultimate is None or chooses_duration or chosen not in ([], [ultimate]):
        return options, age_shift or 0
    is_for_later_age = _YEARS_ON.search(fold(names[ultimate]))
    if not (select or is_for_later_age):
        return options, age_shift or 0
    if not chosen:
        role = "survivors" if fold(names[ultimate]).startswith("l") else "probability"
        options = _with_column(options, ultimate, role)
    if age_shift is not None:
        return options, age_shift
    attained = [n for n, name in enumerate(names) if _ATTAINED.fullmatch(fold(name))]
    ages = _positions_of(["age"], names, options)
    if attained and not ages:
        return _with_column(options, attained[0], "age"), 0
    if set(ages) & set(attained):
        return options, 0
    return options, _years_to_add(names, ultimate, len(select), place, account)
