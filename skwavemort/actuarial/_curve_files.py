"""Reading a yield curve."""

import re
from collections.abc import Collection, Hashable, Mapping

import numpy as np
import pandas as pd

from .._io import (
    READING,
    Account,
    Cell,
    PlainTable,
    Schema,
    TableSource,
    clean,
    each,
    fold,
    quoted,
    read_options,
    read_plain,
    term_of,
)
from .._utils import Array, check_flag, warn
from ..exceptions import AssumptionWarning, MissingOptionError, Remedy, UnusedInputWarning

CURVES = Schema(
    roles=("term", "months", "spot_rate", "discount_factor"),
    needed=(("term", "months"), ("spot_rate", "discount_factor")),
)
LONGEST_TERM = 200
# A curve that goes beyond these may be in percent, so the caller must say.
_LOWEST_USUAL = -0.02
_HIGHEST_USUAL = 0.15
_NO_SPOT_RATES = re.compile(
    r"\b(forwards?|continuous(ly)?|par|swap|instantaneous|semi-?annual(ly)?)\b"
)
# Negative rates make a discount factor more than 1, but not more than this.
_LARGEST_FACTOR = 1.5
# The yearly rates that discount factors may imply, if they are to be taken for such.
_LOWEST_IMPLIED = -0.02
_HIGHEST_IMPLIED = 0.25


def look_like_discount_factors(values: Array, terms: Array) -> bool:
    """Say whether values by term are too high for rates, and fall as discount factors do."""
    later = terms > 0
    if later.sum() < 2 or values.max() <= 0.5 or values.min() <= 0:
        return False
    implied = -np.log(values[later]) / terms[later]
    is_plausible = ((implied > _LOWEST_IMPLIED) & (implied < _HIGHEST_IMPLIED)).all()
    return bool(is_plausible and values[terms.argmax()] < values[terms.argmin()])


def _terms(table: PlainTable, account: Account) -> Array:
    """Return each row's term in years, and note a fault for any that is unreadable or repeated."""
    role = "term" if "term" in table else "months"
    cells = table.cells(role)
    # A label that is no term gives None, which becomes NaN.
    terms = each(term_of, cells, object).astype(float)
    in_months = role == "months" or "month" in fold(table.name(role))
    if in_months:
        has_own_unit = each(lambda cell: bool(re.search("[a-z]", clean(cell))), cells)
        terms = np.where(has_own_unit, terms, terms / 12)
    elif "months" in table:
        account.set_aside(f"The column {table.name('months')!r} is not needed beside the terms.")
    table.refuse(
        np.isnan(terms), "the term is not a number of years, or a label such as 6M or 10Y."
    )
    table.refuse(terms > LONGEST_TERM, f"the term is over {LONGEST_TERM} years.")
    is_repeat = pd.Index(terms).duplicated() & ~np.isnan(terms)
    table.refuse(
        is_repeat, "the term is there twice.", Remedy("Choose one curve with the option where.")
    )
    account.use(table.name(role), "term", "months" if in_months else "years")
    return terms


def _heed_titles(table: PlainTable) -> None:
    """Warn where a title, a note or the sheet's name says that the columns mean something else."""
    for text in table.texts:
        if "spot_rate" in table and _NO_SPOT_RATES.search(fold(text)):
            problem = (
                f"it says {quoted(text)}, but is read as spot rates that are compounded yearly."
            )
            warn(AssumptionWarning(problem, table.grid.origin))
        if "term" in table and "in months" in fold(text):
            problem = f"it says {quoted(text)}, but plain terms are read as years."
            remedy = Remedy("If they are months, pass", {"columns": {"months": table.name("term")}})
            warn(AssumptionWarning(problem, table.grid.origin, remedy))


def _from_factors(table: PlainTable, terms: Array, account: Account) -> Array:
    """Return the spot rates v^(-1 / t) - 1 of the discount factors v."""
    factors = table.numbers("discount_factor")
    table.refuse(~(factors > 0), "there is no discount factor.")
    table.refuse(factors > _LARGEST_FACTOR, "a discount factor must be the value of 1, as 0.97.")
    table.check()
    account.use(table.name("discount_factor"), "discount_factor")
    # The factor for the term 0 is 1 at any rate.
    return np.expm1(-np.log(factors) / np.where(terms > 0, terms, np.nan))


def _rates(table: PlainTable, terms: Array, percent: bool | None, account: Account) -> Array:
    """Return the spot rates as fractions, and refuse numbers whose unit is in doubt."""
    name = table.name("spot_rate")
    cells = table.cells("spot_rate")
    rates = table.numbers("spot_rate", signed=True, percent=True)
    table.refuse(np.isnan(rates), "there is no rate.")
    table.check()
    has_sign = each(lambda cell: clean(cell).endswith("%"), cells)
    is_large = rates.max() > _HIGHEST_USUAL or rates.min() < _LOWEST_USUAL
    if percent is None and re.search(r"%|per ?cent", fold(name)):
        # A spreadsheet stores 2% as 0.02, whatever the heading says.
        percent = bool(is_large) or bool(has_sign.any())
        if not percent:
            problem = (
                f"{name!r} says percent, but holds such small numbers that they are taken as "
                "fractions."
            )
            warn(
                AssumptionWarning(
                    problem,
                    table.grid.origin,
                    Remedy("Say which, with", {"percent": True}, {"percent": False}),
                )
            )
    if not percent and look_like_discount_factors(rates, terms):
        remedy = Remedy("If they are, pass", {"columns": {"discount_factor": name}})
        raise MissingOptionError(
            f"{name!r} looks like discount factors.",
            table.grid.origin,
            remedy,
            Remedy("If they are percentages, pass", {"percent": True}),
            option="columns",
        )
    if percent is None and not has_sign.all() and (is_large or has_sign.any()):
        remedy = Remedy(
            "Say whether they are percentages, with", {"percent": True}, {"percent": False}
        )
        problem = (
            f"{name!r} holds numbers as large as {np.abs(rates).max():g} with no sign of percent."
        )
        raise MissingOptionError(problem, table.grid.origin, remedy, option="percent")
    account.use(name, "spot_rate", "percent" if percent or has_sign.all() else "")
    if "discount_factor" in table:
        warn(
            UnusedInputWarning(
                f"{table.name('discount_factor')!r} is not used beside the rates.",
                table.grid.origin,
                Remedy(
                    "Leave out one or the other, as in", {"ignore": [table.name("discount_factor")]}
                ),
            )
        )
    return np.where(has_sign, rates, rates / 100) if percent else rates


def read_yield_curve(
    source: TableSource,
    *,
    percent: bool | None = None,
    columns: Mapping[str, Cell] | None = None,
    ignore: Collection[str] = (),
    where: Mapping[str, Cell] | None = None,
    skip: Collection[Hashable] = (),
    header: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Read spot rates by term, for the ``rate`` of any actuarial function.

    Parameters
    ----------
    source : path or DataFrame
        A row for each term, with a spot rate that is compounded yearly, or with a discount factor.
        A term is a number of years, or a label such as "6M" or "10Y".
    percent : bool, optional
        Whether the rates are percentages, where neither their heading nor a sign says so.
    columns : dict, optional
        The column for a role, where its name is not a usual one. The roles are term, months,
        spot_rate and discount_factor; "rate" stands for spot_rate.
    ignore, where, skip, header, sheet, decimal, separator, encoding
        As for :func:`~skwavemort.datasets.read_table`.

    Returns
    -------
    Series
        Fractions by term in years. :meth:`Reading.of <skwavemort.datasets.Reading.of>` gives its
        reading.

    Examples
    --------
    >>> read_yield_curve({"term": ["6M", "10Y"], "percent": [2.0, 3.5]}).to_dict()
    {0.5: 0.02, 10.0: 0.035}
    """
    if isinstance(columns, Mapping) and "rate" in columns and columns["rate"] not in CURVES.roles:
        columns = {"spot_rate" if role == "rate" else role: name for role, name in columns.items()}
    options = read_options(
        "curve",
        CURVES.roles,
        columns=columns,
        ignore=ignore,
        where=where,
        skip=skip,
        header=header,
        sheet=sheet,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
    )
    percent = None if percent is None else check_flag("percent", percent)
    account = Account("curve")
    with account.listening():
        table = read_plain(source, CURVES, options, account)
        terms = _terms(table, account)
        _heed_titles(table)
        if "spot_rate" in table:
            rates = _rates(table, terms, percent, account)
        else:
            rates = _from_factors(table, terms, account)
            if percent is not None:
                warn(
                    UnusedInputWarning(
                        "it has discount factors, so percent is not used.", table.grid.origin
                    )
                )
    account.assume(
        "The rates are spot rates, compounded yearly. The last holds for all longer terms."
    )
    if (terms % 1 > 0).any():
        account.assume(
            "Payments are discounted at the curve's whole terms, and on lines between them."
        )
    curve = pd.Series(rates, pd.Index(terms, name="term"), name="rate").dropna().sort_index()
    curve.attrs[READING] = account.reading().to_dict()
    return curve
