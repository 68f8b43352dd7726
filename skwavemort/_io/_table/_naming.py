"""Saying what a column of plain values holds. Nothing is a quantity by default alone."""

import re

import numpy as np
import pandas as pd

from ..._utils import warn
from ...exceptions import AssumptionWarning, FormatError, MissingOptionError, Remedy
from .._account import Account
from .._options import Options
from .._spelling import clean, each, fold
from .._words import age_of, is_sex_label, role_of, time_of
from ._qualifiers import as_quantity, stated_quantity, years_of_birth_in
from ._records import Records
from ._units import lenient_numbers

# From this age on, the mortality of any population rises.
_ADULT = 30


def not_for_this_reader(records: Records, role: str) -> FormatError:
    """Return the refusal of a force of mortality or of improvements, where rates were expected."""
    if role == "improvement":
        problem = "it holds improvements, and no rates of death."
        return FormatError(problem, records.whole, Remedy("Use read_scale."))
    remedy = Remedy("To take it for the central rate of each year of age, pass", {"values": "rate"})
    return FormatError("it holds the force of mortality, and no q.", records.whole, remedy)


def _unsaid(records: Records, problem: str, *values: str) -> MissingOptionError:
    """Return the refusal of values that are not named, with what they might be."""
    remedy = Remedy("Pass", *({"values": each_value} for each_value in values))
    return MissingOptionError(problem, records.whole, remedy, option="values")


def name_exposure(records: Records, options: Options) -> Records:
    """Say whether the second table of a call holds exposure or a population."""
    stated = stated_quantity(records, options)
    times = map(time_of, pd.unique(records.cells["year"]).tolist())
    is_dated = any(time and (time.date or time.side) for time in times)
    is_count = is_dated or options.population_at in ("start", "end")
    is_count |= stated is not None and stated[0] == "population"
    return as_quantity(records, "population" if is_count else "exposure")


def name_data(
    records: Records, options: Options, is_paired: bool, account: Account
) -> tuple[Records, str]:
    """Say what the first table of a call holds. Return too any title that this was taken from."""
    if options.values is not None:
        return as_quantity(records, options.values), ""
    stated = stated_quantity(records, options)
    if stated is not None and not (is_paired and stated[0] in ("population", "exposure")):
        return as_quantity(records, stated[0]), stated[1]
    whole_number = re.compile(r"\D*|\d+([.,]0*)?|\d{1,3}([ ,.']\d{3})+")
    cells = pd.unique(records.cells["value"])
    if is_paired and all(whole_number.fullmatch(clean(cell)) for cell in cells):
        account.assume("Whole numbers beside an exposure are deaths.")
        return as_quantity(records, "deaths"), ""
    likely = ["rate", "probability", "deaths"]
    if years_of_birth_in(records, options):
        likely = ["survivors", "probability"]
    raise _unsaid(records, "it does not say what it holds.", *likely)


def says_nothing(records: Records) -> bool:
    """Say whether the values have no name but a sex, a year or a word such as "value"."""
    name = records.columns_of("value")[0].name
    is_label = is_sex_label(name) or time_of(name) or age_of(name)
    return bool(
        is_label or not clean(name) or role_of(name) == "value" or clean(name) == "ultimate"
    )


def _young_and_old(records: Records, options: Options) -> tuple[float, float]:
    """Return the median positive value of the younger and of the older half of the adult ages."""
    values = lenient_numbers(records, "value", options)
    ages = each(lambda cell: getattr(age_of(cell), "first", None) or 0, records.cells["age"], int)
    used = values > 0
    if len(np.unique(ages[used & (ages >= _ADULT)])) > 1:
        used &= ages >= _ADULT
    elif ages.max() < _ADULT and not (values > 0.5).any():
        return np.nan, np.nan
    ages = ages[used]
    values = values[used]
    if len(np.unique(ages)) < 2:
        return np.nan, np.nan
    is_young = ages < (ages.min() + ages.max()) / 2
    return float(np.median(values[is_young])), float(np.median(values[~is_young]))


def name_published(records: Records, options: Options, account: Account) -> Records:
    """Say what a published table holds. It is q only if it rises with age as q does."""
    if options.values is not None:
        return as_quantity(records, options.values)
    role, text = stated_quantity(records, options) or (None, "")
    # Actuaries call q a rate, and a title may speak of the population that the table is for.
    is_loose = role in ("deaths", "population", "exposure") or (
        role == "rate" and not re.search(r"central|\bm ?\(?x", fold(text))
    )
    if role is not None and not (is_loose and text != records.header_of("value")):
        return as_quantity(records, role)
    name = records.columns_of("value")[0].name
    young, old = _young_and_old(records, options)
    if old <= young:
        likely = ["survivors"] if young > 1 else ["survival", "probability"]
        problem = "it does not say what it holds, and its values do not rise with age as q does."
        raise _unsaid(records, problem, *likely)
    if says_nothing(records):
        account.assume("Its values have no name, and are taken for q.")
    else:
        problem = f"nothing says what the column {name!r} holds, and it is taken for q."
        remedy = Remedy("Confirm it with", {"values": "probability"})
        warn(AssumptionWarning(problem, records.whole, remedy))
    return as_quantity(records, "probability")
