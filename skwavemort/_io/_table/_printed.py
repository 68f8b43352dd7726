"""Checking our reading of a life table against the survivors and expectancies that it prints."""

import numpy as np
import pandas as pd

from ..._core import Quantity, first_cell
from ..._utils import Array, warn
from ...exceptions import MismatchWarning, Place, Remedy
from .._account import Account
from .._options import Options
from .._spelling import each
from .._words import age_of, time_for
from ._records import Records
from ._units import lenient_numbers

# Offices round what they print, and differ in how they spread deaths within an age. On the life
# tables of the tests, the gaps stay under half of these.
_SHARE_OF_Q = 0.1
_YEARS_AT_SINGLE_AGES = 0.3
_YEARS_IN_GROUPS = 0.6
_REMEDY = Remedy("Is the right column read, in the right unit, and are its rows in line?")


def printed_table(records: Records, role: str, options: Options) -> pd.DataFrame:
    """Return a column that only serves as a check, as years by first ages."""
    times = each(time_for, records.cells["year"], object)
    years = each(lambda time: time.year, times, int)
    groups = each(age_of, records.cells["age"], object)
    ages = each(
        lambda group: -1 if group is None or group.first is None else group.first, groups, int
    )
    values = pd.Series(lenient_numbers(records, role, options))
    return values.groupby([years, ages]).first().unstack()


def _survivors_gaps(q: Array, printed: Array) -> Array:
    """Return how far printed survivors are from q, over what rounding allows.

    Both are (years, ages). The result has one age fewer, and is NaN where nothing can be compared.
    """
    alive = np.where(printed[:, :-1] > 0, printed[:, :-1], np.nan)
    implied = 1 - printed[:, 1:] / alive
    # Survivors are taken to be printed to five digits of their first value, or to whole people.
    first = np.nanmax(printed)
    last_digit = max(first * 1e-5, 1.0 if first > 100 else 1e-4 * first)
    allowed = _SHARE_OF_Q * np.fmax(q[:, :-1], implied) + 2 * last_digit / alive + 1e-4
    return np.abs(implied - q[:, :-1]) / allowed


def _expectancy_gaps(q: Array, widths: Array, printed: Array) -> Array:
    """Return how far printed life expectancy is from ours, over what is allowed; (years, ages).

    Ours follows e(x) = n (1 - q / 2) + (1 - q) e(x + n) down from the last printed value, so the
    way in which the table is closed does not matter. The table may print curtate values.
    """
    gaps = []
    for below_complete in (0.0, 0.5):
        theirs = np.where(printed > 0, printed + below_complete, np.nan)
        ours = theirs.copy()
        for n in range(q.shape[1] - 2, -1, -1):
            step = widths[n] * (1 - q[:, n] / 2) + (1 - q[:, n]) * ours[:, n + 1]
            ours[:, n] = np.where(np.isnan(step), theirs[:, n], step)
        allowed = np.where(widths > 1, _YEARS_IN_GROUPS, _YEARS_AT_SINGLE_AGES).max()
        # Where most die within a group, they die early in it.
        gaps.append((np.abs(ours - theirs) / (allowed + widths * q**2 / 2))[:, :-1])
    return min(gaps, key=np.nansum)


def check_against_print(
    q: Quantity, printed: dict[str, pd.DataFrame], place: Place, account: Account
) -> None:
    """Warn where a table's own survivors or life expectancy do not follow from its ``q``."""
    widths = np.diff(q.ages, append=q.ages[-1] + 1)
    for role, table in printed.items():
        values = table.reindex(index=q.years, columns=q.ages).to_numpy(float)
        if len(q.ages) < 2 or not (values > 0).any():
            continue
        if role == "survivors":
            what = "survivors"
            gaps = _survivors_gaps(q.values, values)
        elif role == "survival":
            what = "chances of surviving"
            gaps = np.abs(1 - values - q.values) / (_SHARE_OF_Q * q.values + 1e-3)
        else:
            what = "life expectancies"
            gaps = _expectancy_gaps(q.values, widths, values)
        if (gaps > 1).any():
            worst = gaps == np.nanmax(gaps)
            cell = (
                first_cell(worst, q.years, q.ages)
                if q.years.any()
                else f"age {q.ages[worst.argmax()]}"
            )
            problem = (
                f"the {what} that it prints do not follow from the rates that we read, in "
                f"{(gaps > 1).sum()} cells and most at {cell}."
            )
            warn(MismatchWarning(problem, place, _REMEDY))
        elif not np.isnan(gaps).all():
            account.confirm(f"The {what} that it prints follow from the rates that we read.")
