"""Matching each life of a portfolio to the key of its rates."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from .._core import Key, key_name, key_parts
from .._io import SEXES, Cell, Distinct, as_list, clean, is_sex_label, sex_of
from .._utils import Array, listing, warn
from ..exceptions import (
    ChoiceError,
    InputError,
    MismatchWarning,
    Remedy,
    RowError,
    UnusedInputWarning,
)
from ._members import labels_of_lives, place_of, refuse_members
from ._table import MortalityTable

Rates = TypeVar("Rates")


def named_sex(label: Cell) -> str | None:
    """Return the sex that a label names. A number is none: some code women as 1, and some as 2."""
    sex = sex_of(label)
    return sex if sex in SEXES and not clean(label).isdecimal() else None


def _has(key: Key, label: Cell) -> bool:
    """Say whether a label is a key or a part of it, or names its sex."""
    text = key_name(label)
    if clean(text) in map(clean, [key_name(key), *key_parts(key)]):
        return True
    # "Swedish men" is no name for "Danish men", though "men" is one for either.
    is_only_sex = is_sex_label(text) or is_sex_label(key_name(key))
    sexes = {named_sex(part) for part in key_parts(key)}
    return is_only_sex and named_sex(text) is not None and named_sex(text) in sexes


def _fitting(keys: Sequence[Key], label: Cell) -> list[int]:
    """Return the places of the keys that a label is, or else of those that it is a part of."""
    exact = [n for n, key in enumerate(keys) if clean(key_name(key)) == clean(key_name(label))]
    return exact or [n for n, key in enumerate(keys) if _has(key, label)]


def _of_member(keys: Sequence[Key], population: Cell, sex: Cell) -> list[int]:
    """Return the places of the keys that fit a population, and do not name the other sex."""
    other = {"female": "male", "male": "female"}.get(named_sex(sex) or "", "")
    found = [
        n for n in _fitting(keys, population) if other not in map(named_sex, key_parts(keys[n]))
    ]
    return [n for n in found if _has(keys[n], sex)] or found


def _of_spouse(keys: Sequence[Key], population: Cell, of_member: Cell) -> list[int]:
    """Return the places of the keys that fit a spouse. Of several, those most like the member's."""
    found = _fitting(keys, population)

    def groups(n: int) -> tuple[Key, ...]:
        return tuple(part for part in key_parts(keys[n]) if not named_sex(part))

    own = {groups(n) for n in _fitting(keys, of_member)}
    return [n for n in found if groups(n) in own] or found


def chosen_populations(rates: dict[Key, Rates], population: Cell) -> dict[Key, Rates]:
    """Return the rates whose keys have the label, or the labels, that all members share."""
    if population is None:
        return rates
    labels = as_list(population)
    chosen = {key: each for key, each in rates.items() if all(_has(key, label) for label in labels)}
    if not chosen:
        problem = f"No key has the population {population!r}; they are {listing(map(repr, rates))}."
        raise ChoiceError(problem, option="population", found=list(rates))
    return chosen


def _unmatched(
    members: pd.DataFrame,
    rows: Array,
    column: str,
    label: Cell,
    fits: Sequence[Key],
    keys: Sequence[Key],
) -> InputError:
    """Return the fault of the members whose label fits no key, or several."""
    place = place_of(members, rows)
    if not fits:
        problem = f"the {column} {label!r} is not among {listing(map(repr, keys))}."
        is_code = clean(label).isdecimal()
        remedies = [
            Remedy("Say what each code stands for, as in", {"labels": {label: key_name(keys[0])}})
        ]
        return InputError(problem, place, *(remedies if is_code else []))
    apart = [part for part in key_parts(fits[0]) if part not in key_parts(fits[1])] or [fits[0]]
    return InputError(
        f"the {column} {label!r} fits {listing(map(repr, fits))}, and so none of them.",
        place,
        Remedy(
            "Give each member a column population, or say which all belong to, as in",
            {"population": apart[0]},
        ),
    )


def _distinct_pairs(first: Array, second: Array) -> tuple[Array, list[tuple[Cell, Cell]]]:
    """Return for each row the number of its pair of labels, and those pairs."""
    one = Distinct(first)
    other = Distinct(second)
    shape = len(one.cells), len(other.cells)
    codes, flat = pd.factorize(np.ravel_multi_index((one.codes, other.codes), shape))
    pairs = zip(*np.unravel_index(flat, shape), strict=True)
    return codes, [(one.cells[m], other.cells[n]) for m, n in pairs]


def _warn_of_shared_rates(
    members: pd.DataFrame, pairs: Sequence[tuple[Cell, Cell]], places: Array
) -> None:
    """Warn where the members of one key are of both sexes. ``pairs`` are populations and sexes."""
    for place in np.unique(places):
        sexes = {
            named_sex(sex) for (_, sex), own in zip(pairs, places, strict=True) if own == place
        }
        if sexes >= {"female", "male"}:
            problem = "members of both sexes are valued on one set of rates."
            remedy = Remedy("Give the rates keys of a population and a sex. They may be the same.")
            return warn(UnusedInputWarning(problem, place_of(members), remedy))


def populations_of(members: pd.DataFrame, column: str, keys: Sequence[Key], needed: Array) -> Array:
    """Return the place among ``keys`` of each member's or spouse's population.

    Where a member's population fits several keys, the sex chooses. Where a spouse's does, the
    member's population chooses.
    """
    if column not in members:
        if len(keys) > 1:
            problem = f"there is no {column}, to choose among {listing(map(repr, keys))}."
            refuse_members(members, needed, problem)
        return np.zeros(len(members), int)
    hint_column = "sex" if column == "population" else "population"
    hints = members[hint_column] if hint_column in members else np.full(len(members), "")
    codes, pairs = _distinct_pairs(members[column].to_numpy(object), np.asarray(hints, object))
    places = np.zeros(len(pairs), int)
    faults = []
    fitting = _of_member if column == "population" else _of_spouse
    for code, (label, hint) in enumerate(pairs):
        found = fitting(keys, label, hint)
        if len(found) == 1:
            places[code] = found[0]
            continue
        rows = needed & (codes == code)
        if rows.any():
            faults.append(_unmatched(members, rows, column, label, [keys[n] for n in found], keys))
    if faults:
        raise RowError.of(faults)
    if column == "population":
        _warn_of_shared_rates(members, pairs, places)
    return places[codes]


def check_sexes_of_tables(rates: Mapping[Key, object]) -> None:
    """Warn of a published table under the key of the other sex, where each sex has its own."""
    tables = {key: each for key, each in rates.items() if isinstance(each, MortalityTable)}
    for key, table in tables.items():
        is_shared = sum(other is table for other in tables.values()) > 1
        if {table.sex, *map(named_sex, key_parts(key))} >= {"female", "male"} and not is_shared:
            warn(MismatchWarning(f"The table under the key {key!r} is for {table.sex}s."))


def on_one_set_of_rates(members: pd.DataFrame, sex_of_rates: str | None) -> pd.DataFrame:
    """Return members without their labels, and warn if those name several, or the wrong sex."""
    labels = labels_of_lives(members)
    sexes = labels & {"female", "male"}
    problem = None
    if sex_of_rates in ("female", "male") and sexes - {sex_of_rates}:
        problem = f"the table is for {sex_of_rates}s, and is used for the other sex too."
    elif len(sexes) > 1 or len(labels - sexes) > 1:
        problem = (
            f"its lives are {listing(sorted(labels))}, but all are valued on one set of rates."
        )
    if problem:
        remedy = Remedy("Give each its own rates, by key. They may be the same.")
        warn(UnusedInputWarning(problem, place_of(members), remedy))
    return members.drop(columns=["population", "sex", "spouse_population"], errors="ignore")
