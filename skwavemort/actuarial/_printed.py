"""A published table as it is printed, and how it becomes q by single ages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq
from scipy.special import expit, logit

from .._core import FIT_FROM, extrapolate_rates
from .._io import Account
from .._utils import Array, listing, span, warn
from ..exceptions import AssumptionWarning, InputError, MissingOptionError, Place, Remedy

# An open group from this age on holds so few that it is as good as a last single age.
_OPEN_AS_SINGLE = 105
# An open group is spread over the single ages up to this one, which has q = 1.
_LAST_AGE = 120
# The most by which the logit of Kannisto's law is moved to meet an open group's life expectancy.
_LARGEST_SHIFT = 3.0
# Rounding to this many digits undoes that of a division, and gives q as it was printed.
_DIGITS = 14
# This stands for a q of zero where its log is needed.
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Printed:
    """The chance of dying within each age or age group, and what else the source says."""

    q: pd.Series
    place: Place
    name: str | None = None
    #: Whether q is for a whole group of ages, where the ages are not single; None if not said.
    is_abridged: bool | None = None
    #: Whether the ages are labelled as ranges, so that a yearly q is that of a group's middle.
    has_ranges: bool = False
    #: The age after the last group, if its label says; and whether that group is open.
    end: int | None = None
    is_open: bool | None = None
    #: The complete life expectancy that is printed for the last age.
    last_expectancy: float = np.nan
    sex: str | None = None
    year: int | None = None
    cohort: int | None = None


def _without_blank_ends(q: pd.Series, place: Place, account: Account) -> pd.Series:
    """Keep the ages from the first that has a rate to the last, or to the first q of 1."""
    filled = q.index[q.notna()]
    if not len(filled):
        raise InputError("it has no rates.", place)
    kept = q.loc[filled[0] : filled[-1]]
    if len(kept) < len(q):
        account.set_aside(f"The ages outside {span(kept.index.to_numpy())}, which have no rate.")
    if (kept == 1).any():
        end = kept.index[kept == 1][0]
        if kept.loc[end:].fillna(1).isin([0, 1]).all():
            kept = kept.loc[:end]
    if kept.isna().any():
        raise InputError(f"it has no rate at age {listing(kept.index[kept.isna()], 20)}.", place)
    return kept


def _spread_groups(q: pd.Series, end: int) -> pd.Series:
    """Return q by single ages, on a curve that keeps each group's chance of survival.

    The log hazard runs on lines through the groups' middles, and is then scaled within each group.
    """
    starts = q.index.to_numpy()
    widths = np.diff(starts, append=end)
    ages = np.arange(starts[0], end)
    totals = -np.log1p(-q.to_numpy())
    middles = starts + (widths - 1) / 2
    log_means = np.log(np.maximum(totals, _TINY) / widths)
    log_shape = np.interp(ages, middles, log_means)
    if len(starts) > 1:
        # The first and the last line go on to the ends of the table.
        slopes = np.diff(log_means) / np.diff(middles)
        log_shape += slopes[0] * np.minimum(ages - middles[0], 0)
        log_shape += slopes[-1] * np.maximum(ages - middles[-1], 0)
    shape = np.exp(log_shape)
    factors = totals / np.add.reduceat(shape, starts - starts[0])
    return pd.Series(-np.expm1(-shape * np.repeat(factors, widths)), ages)


def _between_pivots(q: pd.Series, end: int) -> pd.Series:
    """Return q for the single ages before ``end`` from q at some, by lines in its log."""
    ages = np.arange(q.index[0], end)
    line = make_interp_spline(q.index, np.log(np.maximum(q.to_numpy(), _TINY)), k=1)
    return q.combine_first(pd.Series(np.minimum(np.exp(line(ages)), 1), ages))


def _expectancy(q: Array) -> float:
    """Return the complete life expectancy at the first age of a q that ends in 1."""
    return float(np.cumprod(1 - q).sum() + 0.5)


def _open_group_by_law(closed: pd.Series, expectancy: float) -> pd.Series | None:
    """Return q for the ages of an open group, by Kannisto's law.

    The law is moved to the level that gives the group its life expectancy. The result is None if
    no such level is near the table's own.
    """
    fitted = closed.loc[min(FIT_FROM, closed.index[-1] - 9) :]
    ages = np.arange(closed.index[-1] + 1, _LAST_AGE + 1)
    hazards = -np.log1p(-fitted.to_numpy())
    known = fitted.index.to_numpy(float)
    scores = logit(extrapolate_rates(hazards, known, np.ones(len(known)), ages[:-1].astype(float)))

    def q_at(shift: float) -> Array:
        return np.append(-np.expm1(-expit(scores + shift)), 1.0)

    if not _expectancy(q_at(_LARGEST_SHIFT)) < expectancy < _expectancy(q_at(-_LARGEST_SHIFT)):
        return None
    shift = brentq(lambda s: _expectancy(q_at(s)) - expectancy, -_LARGEST_SHIFT, _LARGEST_SHIFT)
    return pd.Series(q_at(shift), ages)


def _with_open_group(
    closed: pd.Series, q_of_group: float, printed: Printed, account: Account
) -> pd.Series:
    """Spread an open group over single ages if its life expectancy is known, or else drop it."""
    age = closed.index[-1] + 1
    expectancy = printed.last_expectancy
    if not expectancy > 0 and 0 < q_of_group < 1:
        expectancy = -1 / np.log1p(-q_of_group)
    if not expectancy > 0:
        account.set_aside(f"The open group {age}+, whose q of 1 says nothing of how long it lives.")
        return closed
    tail = _open_group_by_law(closed, expectancy) if len(closed) > 1 else None
    if tail is None:
        problem = (
            f"the open group {age}+ lives {expectancy:.3g} years, which no curve like that of the "
            "ages before it gives. It is left out."
        )
        warn(AssumptionWarning(problem, printed.place))
        return closed
    account.assume(
        f"The open group {age}+ follows Kannisto's law to {_LAST_AGE}, at the level that gives it "
        f"its life expectancy of {expectancy:.3g} years."
    )
    return pd.concat([closed, tail])


def _ends_in_open_group(q: pd.Series, printed: Printed) -> bool:
    """Say whether the last row stands for all the ages from its own on."""
    if len(q) < 2 or q.index[-1] >= _OPEN_AS_SINGLE or printed.is_open is False:
        return False
    if printed.is_open and q.index[-1] == printed.q.index[-1]:
        return True
    # All die within a last group of several ages, or in a year that they are printed to outlive.
    is_grouped = q.index[-1] - q.index[-2] > 1 and bool(printed.is_abridged)
    return q.iloc[-1] == 1 and (is_grouped or printed.last_expectancy > 1)


def _by_single_ages(q: pd.Series, end: int, printed: Printed, account: Account) -> pd.Series:
    """Return a table of groups up to ``end``, or of ages some years apart, by single ages."""
    if end - q.index[0] == len(q):
        return q
    if printed.is_abridged is None:
        raise MissingOptionError(
            f"its ages are {listing(q.index)}, and nothing says whether each q is for one year or "
            "for all the years to the next age.",
            printed.place,
            Remedy("If it is for all of them, pass", {"abridged": True}),
            Remedy("If it is for one year, pass", {"abridged": False}),
            option="abridged",
        )
    if not printed.is_abridged and printed.has_ranges:
        widths = np.diff(q.index, append=end)
        q = 1 - (1 - q) ** widths
    elif not printed.is_abridged:
        account.assume("Between the ages that it prints, the log of q runs on straight lines.")
        return _between_pivots(q, end)
    if (q >= 1).any():
        raise InputError(
            f"q is 1 or more at age {q.index[q >= 1][0]}, but the table goes on.", printed.place
        )
    account.assume("Each age group is spread over single ages, which keep its chance of survival.")
    return _spread_groups(q, end)


def _end_of_last_group(q: pd.Series, printed: Printed) -> int:
    """Return the age after the last closed group, or after the last age that has a yearly q."""
    last = int(q.index[-1])
    if len(q) == 1 or (printed.is_abridged is False and not printed.has_ranges):
        return last + 1
    later = printed.q.index[printed.q.index > last]
    if len(later):
        return int(later[0])
    # With no label to say, it is as wide as the one before it.
    return printed.end or 2 * last - int(q.index[-2])


def single_ages(printed: Printed, account: Account) -> pd.Series:
    """Return q by consecutive ages."""
    q = _without_blank_ends(printed.q, printed.place, account)
    q = q.map(lambda value: float(f"{value:.{_DIGITS}g}"))
    is_open = bool(printed.is_open) and q.index[-1] == printed.q.index[-1]
    if len(q) == 1 or not (is_open or q.iloc[-1] == 1):
        return _by_single_ages(q, _end_of_last_group(q, printed), printed, account)
    # The last row only closes the table, so the rows before it run up to its age.
    closed = _by_single_ages(q.iloc[:-1], int(q.index[-1]), printed, account)
    if _ends_in_open_group(q, printed):
        return _with_open_group(closed, q.iloc[-1], printed, account)
    return pd.concat([closed, q.iloc[-1:]])
