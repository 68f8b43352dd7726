"""Turning ages nearest birthday, next birthday or reached in the year into ages last birthday."""

from dataclasses import replace

import numpy as np

from ..._core import Quantity
from ...exceptions import AssumptionWarning, InputError, Place, Remedy
from .._account import quoted

_WORDS = {
    "nearest": "nearest birthday",
    "next": "next birthday",
    "reached": "reached in the year",
}


def unconverted(basis: str, text: str, place: Place) -> AssumptionWarning:
    """Return the warning that a table says it has other ages than those it is read at."""
    older = "a year" if basis == "next" else "half a year"
    return AssumptionWarning(
        f"its ages are those {_WORDS[basis]}, as {quoted(' '.join(text.split()))} says, but are "
        f"read as ages last birthday. So its lives are taken as {older} older than they are.",
        place,
        Remedy("To convert them, pass", {"age_basis": basis}),
        Remedy("To take them as printed, pass", {"age_basis": "last"}),
    )


def _one_year_younger(table: Quantity) -> Quantity:
    """Age x next birthday is x - 1 last birthday. No one is 0 next birthday."""
    kept = table.ages > 0
    return replace(
        table,
        values=table.values[:, kept],
        ages=table.ages[kept] - 1,
        end=table.end and table.end - 1,
        open_ages=table.open_ages - 1,
    )


def _between_neighbours(table: Quantity, role: str) -> Quantity:
    """Age x last birthday is the second half of the row x and the first half of the row x + 1.

    The row 0 has only a second half, so all its deaths and its years lived belong to age 0.
    """
    values = table.values
    if role == "probability":
        values = -np.log1p(-np.where(values < 1, values, np.nan))
    halves = values / 2
    result = halves[:, :-1] + halves[:, 1:]
    if table.ages[0] == 0 and role != "rate":
        result[:, 0] += halves[:, 0]
    ages = table.ages[:-1]
    is_open = table.is_open and role not in ("rate", "probability")
    if is_open:
        result[:, -1] += halves[:, -1]
    elif table.is_open:
        # The rate of an open group says nothing of its first age.
        result = result[:, :-1]
        ages = ages[:-1]
    if role == "probability":
        is_certain = table.values[:, 1 : len(ages) + 1] == 1
        result = np.where(is_certain, 1.0, -np.expm1(-result))
    end = None if is_open else int(ages[-1]) + 1
    open_ages = np.minimum(table.open_ages - 1, ages[-1])
    return replace(table, values=result, ages=ages, end=end, is_open=is_open, open_ages=open_ages)


def at_last_birthday(table: Quantity, role: str, basis: str, place: Place) -> Quantity:
    """Return a quantity by age last birthday."""
    if basis == "next":
        return _one_year_younger(table)
    if len(table.ages) < 3 or (np.diff(table.ages) > 1).any():
        problem = f"ages {_WORDS[basis]} can be converted only from three or more single ages."
        raise InputError(
            problem, place, Remedy("To take them as printed, pass", {"age_basis": "last"})
        )
    return _between_neighbours(table, role)
