"""Finding the ultimate rates of a select table that is laid out in columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._io import Account, Options, fold, positions_named
from .._utils import warn
from ..exceptions import AssumptionWarning, ChoiceError, Place, Remedy
from ._society_tables import IS_SELECT

_ULTIMATE = re.compile(
    r"\bult(imate)?\b|\bdurations? ?\d+ ?(\+|and over)|^[ql]? ?[_({]*x( ?\+ ?\d+)?[)}]?$"
)
_SELECT = re.compile(r"\bdur(ation)?s?(\b|\d|_)|\bselect\b|\[x")
# A heading such as q[x-1]+1 shows that each row is for one attained age.
_BY_ATTAINED_AGE = re.compile(r"\[x ?- ?\d")
_ATTAINED = re.compile(r"(age )?x ?\+ ?\d+|(ultimate )?att(ained|\.)? age")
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


def with_ultimate_rates(
    names: Sequence[str],
    part: Any,
    age_shift: int | None,
    options: Options,
    place: Place,
    account: Account,
) -> tuple[Options, int]:
    """Return the options that read a table's ultimate rates, and the years to add to its ages."""
    ultimate = _ultimate_column(names)
    select = _select_columns(names, ultimate)
    if not select:
        if part == "ultimate":
            account.assume("It has no select rates, so all of it is ultimate.")
        return options, age_shift or 0
    chosen = [name for name, role in options.columns if role in ("probability", "survivors")]
    if not (chosen or options.where):
        if part != "ultimate" or ultimate is None:
            if ultimate is None:
                remedy = Remedy(
                    "Name the ultimate rates with the option columns, or their rows with where."
                )
            else:
                remedy = Remedy("For its ultimate rates, pass", {"part": "ultimate"})
            raise ChoiceError(f"it {IS_SELECT}", place, remedy, option="part")
        chosen = [f"#{ultimate + 1}"]
        role = "survivors" if fold(names[ultimate]).startswith("l") else "probability"
        options = replace(options, columns=[*options.columns, (chosen[0], role)])
    positions = positions_named(chosen[0], [[name] for name in names]) if chosen else []
    if age_shift is not None or positions != [ultimate] or ultimate is None:
        return options, age_shift or 0
    attained = [n for n, name in enumerate(names) if _ATTAINED.fullmatch(fold(name))]
    if attained and "age" not in options.chosen_roles:
        options = replace(options, columns=[*options.columns, (f"#{attained[0] + 1}", "age")])
    ages = [name for name, role in options.columns if role == "age"]
    if any(
        n in attained for name in ages for n in positions_named(name, [[each] for each in names])
    ):
        return options, 0
    if stated := _YEARS_ON.search(fold(names[ultimate])):
        account.assume(f"{names[ultimate]!r} is for the age {stated[1]} years above its row's.")
        return options, int(stated[1])
    if len(select) > 1 and not any(_BY_ATTAINED_AGE.search(fold(name)) for name in names):
        warn(
            AssumptionWarning(
                "each ultimate rate is taken to be for the age of its row, though a select table "
                "may list it by age at entry.",
                place,
                Remedy("If the rows are ages at entry, pass", {"age_shift": len(select)}),
                Remedy("If they are attained ages, pass", {"age_shift": 0}),
            )
        )
    return options, 0
