"""The years and the ages that a valuation needs."""

from typing import TypeVar

import pandas as pd

from .._core import RatesLike, as_given, read_frame, split_populations
from .._utils import check_integer
from ..actuarial import read_members
from ..actuarial._internal import Members, extended_ages
from ..datasets import MortalityData, MortalityPanel

Data = TypeVar("Data", MortalityData, MortalityPanel)

# A fit starts this many years of age below the youngest life, so that its ages have neighbours.
_MARGIN = 5
# It starts no later than this age, since a curve of the oldest ages alone shows little trend.
_LATEST_START = 60


def future(years: range) -> pd.DataFrame:
    """Return single years to be forecast."""
    frame = pd.DataFrame(index=pd.RangeIndex(years.start, years.stop, name="year"))
    frame.attrs["period"] = 1
    return frame


def youngest_age(members: pd.DataFrame) -> int:
    """Return the age of the youngest member or spouse, from the result of ``read_members``."""
    return int(members.filter(["age", "spouse_age"]).min(axis=None))


def years_from_age(age: int, rates: RatesLike, year: int) -> range:
    """Return the years from ``year`` until a life of this age has entered every last age group."""
    last_ages = []
    for part in split_populations(rates).values():
        curves = read_frame(part, "rates", zeros=True)
        last_ages.append(extended_ages(curves.ages, curves.is_open)[-1])
    return range(year, year + max(max(last_ages) - age, 0) + 1)


def years_to_value(members: Members, rates: RatesLike, year: int) -> range:
    """The years that a forecast must have, to value some members at the start of ``year``.

    Parameters
    ----------
    members : DataFrame or path
        As for :func:`~skwavemort.actuarial.value_portfolio`.
    rates : MortalityData, MortalityTable, DataFrame, or a panel or dict of those
        Only the ages are read. A curve that ends at a closed age is followed to 110.
    year : int

    Returns
    -------
    range
        Until the youngest member or spouse has entered the last age.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> years_to_value({"age": [65, 80], "amount": [1, 1]}, load_denmark(), 2013)
    range(2013, 2048)
    """
    year = check_integer("year", year)
    return years_from_age(youngest_age(read_members(members, year=year)), rates, year)


def select_for_members(data: Data, members: Members, year: int | None = None) -> Data:
    """Drop the ages far below the youngest life, which cost time and tell little of the others.

    The ages kept start five below the youngest member or spouse, and at 60 or below.

    Parameters
    ----------
    data : MortalityData or MortalityPanel
    members : DataFrame or path
    year : int, optional
        The year at whose start the members' ages count, where they have dates of birth.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> int(select_for_members(load_denmark(), {"age": [58, 80], "amount": [1, 1]}).ages[0])
    53
    """
    start = min(youngest_age(read_members(members, year=year)) - _MARGIN, _LATEST_START)
    selected = {}
    for key, own in split_populations(data).items():
        if not isinstance(own, MortalityData):
            raise ValueError(f"data must be MortalityData or a panel; got {type(data).__name__}.")
        first = own.ages[own.ages <= start].max(initial=own.ages[0])
        selected[key] = own.select(ages=(int(first), None))
    if isinstance(data, MortalityPanel):
        return MortalityPanel(selected)
    return as_given(selected)
