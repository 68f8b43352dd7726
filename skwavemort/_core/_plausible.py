"""Checking against its values what a table is taken to mean."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, warn
from ..exceptions import AssumptionWarning, Remedy
from ._curves import FEWEST_TELLING_COLUMNS, Curves, first_cell, read_curves, read_frame
from ._frames import is_checked
from ._kannisto import open_group_rate
from ._meaning import Meaning
from ._paths import Paths

SAY_IF_OPEN = Remedy("Say whether it is open, with", {"open_ended": True}, {"open_ended": False})

# Below these ages an open group is unheard of, and above them it makes no difference.
_OPEN_AGES = (50, 104)
_RECENT_YEARS = 20


def _why_not_mortality(curves: Curves, named_ages: bool) -> str | None:
    values = curves.values
    seen = ~np.isnan(values)
    if not seen.any():
        return None
    outside = (values < -25) | (values > 10)
    if outside.any():
        place = first_cell(outside, curves.years, curves.ages)
        return f"it holds {values[outside][0]:.4g} at {place}"
    if curves.ages[0] < 80 and (values > -0.05).sum() > 0.3 * seen.sum():
        return "many of its values are near or above zero"
    if len(curves.ages) > 20 and falls_with_age(values):
        return "it falls at every age, as z-scores do"
    if named_ages:
        return None
    by_age = np.nanmean(values[:, seen.any(axis=0)], axis=0)
    by_year = np.nanmean(values[seen.any(axis=1)], axis=1)
    if by_year[-1] - by_year.min() > max(1.5, 2 * np.ptp(by_age)):
        return "it rises down its rows as mortality does with age, so it looks like ages by years"
    if (np.abs(np.diff(by_age[2:100])) > 2.5).any() or (by_age[:80] > -0.05).any():
        return "it leaps from one column to the next"
    adult = by_age[by_age[:30].argmin() :]
    if (np.maximum.accumulate(adult) - adult > 2.5).any():
        return "it falls steeply where mortality rises with age"
    return None


def has_named_ages(X: Any) -> bool:
    """Say whether a table labels its ages. Columns that merely count from 0 do not."""
    columns = X.index if isinstance(X, pd.Series) else getattr(X, "columns", None)
    counted = isinstance(columns, pd.RangeIndex) and columns.start == 0 and columns.name is None
    return columns is not None and not (counted and columns.step == 1 and not X.attrs)


def read_log_rates(X: Any, name: str = "X", y: Any = None) -> Curves:
    """Read curves that must be human mortality, and not merely a signal.

    If they carry no marks, those of their counts ``y`` stand in.
    """
    if is_checked(X):
        return read_frame(X, name)
    curves = with_marks_of(read_curves(X, name), y)
    named = has_named_ages(X) or (isinstance(X, Paths) and curves.labelled)
    reason = _why_not_mortality(curves, named)
    if reason is None:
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


def with_marks_of(curves: Curves, y: Any) -> Curves:
    """Give labelled curves the marks that they lack and their counts have."""
    if not (curves.labelled and isinstance(y, pd.DataFrame) and y.attrs):
        return curves
    ours = curves.meaning.marks()
    theirs = Meaning.read(y.attrs, "y").marks()
    if curves.meaning.last_is_open(curves.ages) is not None:
        theirs = {key: v for key, v in theirs.items() if key not in ("open_age", "closed_age")}
    return replace(curves, meaning=Meaning.read({**theirs, **ours}))


def looks_open(log_rates: Array, ages: Array, deviations: float = 3.0) -> bool:
    """Say whether the last rate stands clear above the line through the ages before it.

    It must exceed the line by some ``deviations`` of the curve's own noise, and by a good share
    of what summing all older ages would add. The constants were chosen on 26 national
    populations, cut and opened at the ages 80 to 100.
    """
    steps = np.diff(ages)
    if len(ages) < 5 or not _OPEN_AGES[0] <= ages[-1] <= _OPEN_AGES[1]:
        return False
    window = min(8 if steps[-1] == 1 else 4, len(steps))
    values = log_rates[:, -window - 1 :]
    values = values[np.isfinite(values).all(axis=1)][-_RECENT_YEARS:]
    if not len(values) or np.ptp(steps[-window:]) or (values[:, :-1] > 1).any():
        return False
    design = np.vander(ages[-window - 1 : -1] - ages[-1], 2)
    solver = np.linalg.pinv(design)
    curve, excesses = values[:, :-1].mean(axis=0), values[:, -1] - values[:, :-1] @ solver[1]
    slope, level = line = solver @ curve
    excess = excesses.mean()
    noise = np.sqrt(
        ((curve - design @ line) ** 2).sum() / (window - 2) * (1 + solver[1] @ solver[1])
    )
    if len(values) > 4:
        noise = max(noise, excesses.std(ddof=1) / np.sqrt(len(values)))
    onward = np.exp(level + np.clip(slope, 0, 0.3) * (np.arange(60) - (steps[-1] - 1) / 2))
    if_open = np.log(open_group_rate(np.minimum(onward, max(onward[0], 0.8)))) - level
    # Missing a wide open group costs years of life, so a large excess needs less proof.
    needed = deviations * (2 / 3 if excess > 0.45 else 1)
    return bool(slope > -0.05 and excess > max(0.3 * if_open, 0.05, needed * noise))


def check_ages(
    curves: Curves, name: str, remedy: Remedy | None = None, trust_marks: bool = True
) -> None:
    """Warn where the values contradict the way in which the ages are about to be read.

    A mark that the last age is closed can outlive an edit of that column. Without ``trust_marks``
    it is doubted too, though only on far stronger evidence.
    """
    ages, last = curves.ages, curves.ages[-1]
    if curves.meaning.single_ages and (np.diff(ages) > 1).any():
        gap = np.diff(ages).argmax()
        warn(
            f"{name} had single ages, but now goes from {ages[gap]} to {ages[gap + 1]}, so those "
            "ages are read as one group with the rate of its first. Keep every age; or if these "
            f"are groups, say so with del {name}.attrs['single_ages']."
        )
    said = curves.meaning.last_is_open(ages)
    doubted = said is None or (said is False and not trust_marks)
    recent = curves.values[np.argsort(curves.years)]
    if doubted and looks_open(recent, ages, 3.0 if said is None else 9.0):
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


def check_starts_at_birth(log_rates: Array, name: str, advice: str) -> None:
    """Warn if curves with no labels, whose ages count from 0, plainly start at a later age."""
    finite = np.isfinite(log_rates)
    if log_rates.shape[1] < 5 or not finite[:, 0].any():
        return
    seen = np.flatnonzero(finite.any(axis=0))
    curve = np.where(finite, log_rates, 0).sum(axis=0)[seen] / finite.sum(axis=0)[seen]
    if len(curve) < 5 or curve[0] > 0 or curve[-3:].mean() - curve[:3].mean() < 0.25:
        return
    drop = curve[0] - np.median(curve[2:8])
    # A law such as Gompertz's has no infant drop. From birth it is still low at the age of 80.
    at_80 = np.interp(80, seen, curve) + 0.085 * max(80 - seen[-1], 0)
    lawful = np.abs(np.diff(curve, 2)).max() < 0.02 and at_80 < -1.9 and curve[0] < -6
    if drop < 0.7 and not lawful:
        warn(
            f"{name} has no labels, so its ages count from 0, but its rates do not fall after the "
            f"first age as they do after birth. {advice}"
        )


def falls_with_age(values: Array) -> bool:
    """Say whether every row falls all the way, as z-scores of survival do and no rates."""
    steps = np.diff(np.where(np.isinf(values), np.nan, values), axis=-1)
    return bool(not (steps > 0).any() and (steps < 0).any())
