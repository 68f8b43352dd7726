"""Checking against its values what a table is taken to mean."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._utils import Array, warn
from ..exceptions import AssumptionWarning, Remedy
from ._curves import FEWEST_TELLING_COLUMNS, Curves, first_cell, read_curves, read_frame
from ._frames import is_checked
from ._meaning import Meaning
from ._open_age import USUAL_DEVIATIONS, looks_open
from ._paths import Paths
from ._types import CountsLike, TableLike

SAY_IF_OPEN = Remedy("Say whether it is open, with", {"open_ended": True}, {"open_ended": False})

# No table of people holds a log rate below this,
_LOWEST_LOG_RATE = -25
# or above this.
_HIGHEST_LOG_RATE = 10
# A log rate above this is a rate of about one or more,
_NEAR_ZERO = -0.05
# which is seen only from this age on,
_OLD_AGE = 80
# and so in no more than this share of a table that starts younger.
_MOST_NEAR_ZERO = 0.3
# A curve of more ages than this cannot be childhood alone, where rates do fall throughout.
_CHILDHOOD_AGES = 20
# The lowest rate of a curve is among its first so many ages.
_AGES_TO_LOWEST_RATE = 30
# The log rate changes by less than this from one age to the next, and falls by less in adults.
_LEAP = 2.5
# Leaps are looked for after infancy and before the erratic oldest ages.
_STEADY_AGES = slice(2, 100)
# Log rates that rise by more than this down the rows are ages rather than years.
_RISE_OF_AGES = 1.5
# A last age that is marked as closed is doubted only at this many standard errors.
_DEVIATIONS_AGAINST_MARK = 9.0

# It takes this many ages to see where a curve starts,
_FEWEST_AGES = 5
# and a rise of this much from the first three log rates to the last three.
_LEAST_RISE = 0.25
# After birth the log rate falls by at least this much,
_INFANT_DROP = 0.7
# to its median at these ages.
_EARLY_CHILDHOOD = slice(2, 8)
# The second differences of a law such as Gompertz's are smaller than this.
_LAW_CURVATURE = 0.02
# Its log rate rises by about this much a year,
_GOMPERTZ_SLOPE = 0.085
# from below this at birth
_LAW_AT_BIRTH = -6
# to below this at the age of 80.
_LAW_AT_OLD_AGE = -1.9


def _why_not_by_age(values: Array) -> str | None:
    """Return the reason why a table's columns cannot be ages from birth, or None."""
    seen = ~np.isnan(values)
    by_age = np.nanmean(values[:, seen.any(axis=0)], axis=0)
    by_year = np.nanmean(values[seen.any(axis=1)], axis=1)
    if by_year[-1] - by_year.min() > max(_RISE_OF_AGES, 2 * np.ptp(by_age)):
        return "it rises down its rows as mortality does with age, so it looks like ages by years"
    steps = np.abs(np.diff(by_age[_STEADY_AGES]))
    if (steps > _LEAP).any() or (by_age[:_OLD_AGE] > _NEAR_ZERO).any():
        return "it leaps from one column to the next"
    adult = by_age[by_age[:_AGES_TO_LOWEST_RATE].argmin() :]
    falls = np.maximum.accumulate(adult) - adult
    if (falls > _LEAP).any():
        return "it falls steeply where mortality rises with age"
    return None


def _why_not_mortality(curves: Curves, named_ages: bool) -> str | None:
    """Return the reason why these cannot be log death rates of years by ages, or None."""
    values = curves.values
    seen = ~np.isnan(values)
    if not seen.any():
        return None
    outside = (values < _LOWEST_LOG_RATE) | (values > _HIGHEST_LOG_RATE)
    if outside.any():
        place = first_cell(outside, curves.years, curves.ages)
        return f"it holds {values[outside][0]:.4g} at {place}"
    if curves.ages[0] < _OLD_AGE and (values > _NEAR_ZERO).sum() > _MOST_NEAR_ZERO * seen.sum():
        return "many of its values are near or above zero"
    if len(curves.ages) > _CHILDHOOD_AGES and falls_with_age(values):
        return "it falls at every age, as z-scores do"
    return None if named_ages else _why_not_by_age(values)


def has_named_ages(X: object) -> bool:
    """Say whether a table labels its ages. Columns that merely count from 0 do not."""
    columns = X.index if isinstance(X, pd.Series) else getattr(X, "columns", None)
    if not isinstance(columns, pd.RangeIndex):
        return columns is not None
    merely_counts = columns.start == 0 and columns.step == 1 and columns.name is None
    has_marks = bool(getattr(X, "attrs", None))
    return has_marks or not merely_counts


def read_log_rates(X: TableLike, name: str = "X", y: CountsLike = None) -> Curves:
    """Read curves that must be human mortality, and not merely a signal.

    If they carry no marks, those of their counts ``y`` stand in.
    """
    if is_checked(X):
        return read_frame(X, name)
    curves = with_marks_of(read_curves(X, name), y)
    named = has_named_ages(X) or (isinstance(X, Paths) and curves.labelled)
    reason = _why_not_mortality(curves, named)
    if reason is None or curves.is_tiny:
        if not named:
            check_starts_at_birth(curves.values, name, "Pass a DataFrame with ages as columns.")
        check_ages(curves, name)
        return curves
    message = (
        f"{name} does not look like log death rates of years by ages: {reason}. If these are "
        "wavelet coefficients, they have lost their basis: give the transformer a DataFrame."
    )
    if curves.labelled or len(curves.ages) >= FEWEST_TELLING_COLUMNS:
        raise ValueError(message)
    warn(message)
    return curves


def with_marks_of(curves: Curves, y: CountsLike) -> Curves:
    """Give labelled curves the marks that they lack and their counts have."""
    if not (curves.labelled and isinstance(y, pd.DataFrame) and y.attrs):
        return curves
    ours = curves.meaning.marks()
    theirs = Meaning.read(y.attrs, "y").marks()
    if curves.meaning.last_is_open(curves.ages) is not None:
        theirs.pop("open_age", None)
        theirs.pop("closed_age", None)
    return replace(curves, meaning=Meaning.read({**theirs, **ours}))


def check_ages(
    curves: Curves, name: str, remedy: Remedy | None = None, trust_marks: bool = True
) -> None:
    """Warn where the values contradict the way in which the ages are about to be read.

    A mark that the last age is closed can outlive an edit of that column. Without ``trust_marks``
    it is doubted too, though only on far stronger evidence.
    """
    ages = curves.ages
    last = ages[-1]
    if curves.meaning.single_ages and (np.diff(ages) > 1).any():
        gap = np.diff(ages).argmax()
        warn(
            f"{name} had single ages, but now goes from {ages[gap]} to {ages[gap + 1]}, so those "
            "ages are read as one group with the rate of its first. Keep every age; or if these "
            f"are groups, say so with del {name}.attrs['single_ages']."
        )
    said = curves.meaning.last_is_open(ages)
    doubted = said is None or (said is False and not trust_marks)
    deviations = USUAL_DEVIATIONS if said is None else _DEVIATIONS_AGAINST_MARK
    in_order = curves.values[np.argsort(curves.years)]
    if doubted and looks_open(in_order, ages, deviations):
        remedy = remedy or Remedy(
            f"Name its column '{last}+' if it is open, or set {name}.attrs['closed_age'] = {last} "
            "if it is not; MortalityData takes open_ended= for both."
        )
        warn(
            AssumptionWarning(
                f"The last rate of {name}, at age {last}, stands clear above its curve, as that of "
                f"an open group {last}+ would, but it is read as a closed age.",
                None,
                remedy,
            )
        )


def _is_law_from_birth(curve: Array, ages: Array) -> bool:
    """Say whether a curve follows a law such as Gompertz's, which has no infant drop, from age 0.

    Such a curve is smooth, and is still low at the age of 80.
    """
    years_short = max(_OLD_AGE - ages[-1], 0)
    at_old_age = np.interp(_OLD_AGE, ages, curve) + _GOMPERTZ_SLOPE * years_short
    is_smooth = np.abs(np.diff(curve, 2)).max() < _LAW_CURVATURE
    return bool(is_smooth and at_old_age < _LAW_AT_OLD_AGE and curve[0] < _LAW_AT_BIRTH)


def check_starts_at_birth(log_rates: Array, name: str, advice: str) -> None:
    """Warn if curves with no labels, whose ages count from 0, plainly start at a later age."""
    finite = np.isfinite(log_rates)
    if log_rates.shape[1] < _FEWEST_AGES or not finite[:, 0].any():
        return
    ages = np.flatnonzero(finite.any(axis=0))
    totals = np.where(finite, log_rates, 0).sum(axis=0)
    curve = totals[ages] / finite.sum(axis=0)[ages]
    rise = curve[-3:].mean() - curve[:3].mean()
    if len(curve) < _FEWEST_AGES or curve[0] > 0 or rise < _LEAST_RISE:
        return
    drop = curve[0] - np.median(curve[_EARLY_CHILDHOOD])
    if drop < _INFANT_DROP and not _is_law_from_birth(curve, ages):
        warn(
            f"{name} has no labels, so its ages count from 0, but its rates do not fall after the "
            f"first age as they do after birth. {advice}"
        )


def falls_with_age(values: Array) -> bool:
    """Say whether every row falls all the way, as z-scores of survival do and no rates."""
    steps = np.diff(np.where(np.isinf(values), np.nan, values), axis=-1)
    return bool(not (steps > 0).any() and (steps < 0).any())
