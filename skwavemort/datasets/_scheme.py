"""A synthetic pension scheme."""

import numpy as np
import pandas as pd

from .._utils import Array, Seed, as_generator, check_integer, check_number
from ._denmark import load_denmark

_FIRST_YEAR = 1995
_LAST_YEAR = 2012
# Members retire up to this time, a few days before the records end.
_LAST_ENTRY = _LAST_YEAR + 0.99
_DAYS_IN_YEAR = 365.2425
_SHARE_MALE = 0.55
_RETIREMENT_AGES = (60, 68)
# The mean and the standard deviation of the log of a yearly pension.
_LOG_AMOUNT = (9, 0.6)
_SHARE_MARRIED = 0.6
# A husband is this many years older than his wife,
_AGE_GAP = 3
# with this standard deviation.
_AGE_GAP_DEVIATION = 2
_YOUNGEST_SPOUSE = 55
# The share of the pension that goes on to a spouse.
_SPOUSE_SHARE = 0.5


def _times_of_death(
    rates: Array, male: Array, born: Array, entry: Array, rng: np.random.Generator
) -> Array:
    """Return when each member dies, in decimal years; NaN for one who outlives the records.

    ``rates`` is female and male by years by ages. Each member draws an exponential amount of
    hazard, uses it up month by month, and dies when none is left.
    """
    hazard_left = rng.exponential(size=len(born))
    death = np.full(len(born), np.nan)
    for month in np.arange(12 * _FIRST_YEAR, 12 * (_LAST_YEAR + 1)):
        now = month / 12
        alive = np.isnan(death)
        at_risk_from = np.maximum(entry, now)
        years_at_risk = np.where(alive, ((now + 1 / 12) - at_risk_from).clip(0), 0.0)
        age = (now - born).astype(int)
        rate = rates[male.astype(int), month // 12 - _FIRST_YEAR, age]
        dies = alive & (hazard_left < rate * years_at_risk)
        death[dies] = at_risk_from[dies] + hazard_left[dies] / rate[dies]
        hazard_left -= rate * years_at_risk
    return death


def _dates(times: Array) -> pd.DatetimeIndex:
    """Return decimal years as dates, counting back from the end of the records."""
    days = np.floor((times - _LAST_YEAR - 1) * _DAYS_IN_YEAR)
    return pd.Timestamp(_LAST_YEAR + 1, 1, 1) + pd.to_timedelta(days, "D")


def make_scheme(
    n_members: int = 2000, ratio: float = 0.85, random_state: Seed = None
) -> pd.DataFrame:
    """Invent the records of pensioners who retired in 1995-2012, with near-Danish mortality.

    No one in it is real. The records are as of the end of 2012.

    Parameters
    ----------
    n_members : int, default=2000
        All who ever joined.
    ratio : float, default=0.85
        Their death rates over Denmark's.
    random_state : int or Generator, optional

    Returns
    -------
    DataFrame
        ``birth``, ``entry``, ``exit``, ``died`` and ``sex``, for counting exposure; and ``amount``
        and any spouse, whose age is at the start of 2013, for valuing those who have no exit.

    Examples
    --------
    >>> from skwavemort.datasets import MortalityData
    >>> MortalityData.from_records(make_scheme(500, random_state=0), end=2012).years[-1].item()
    2012
    """
    rng = as_generator(random_state)
    n_members = check_integer("n_members", n_members)
    male = rng.random(n_members) < _SHARE_MALE
    entry = rng.uniform(_FIRST_YEAR, _LAST_ENTRY, n_members)
    born = entry - rng.uniform(*_RETIREMENT_AGES, n_members)
    ratio = check_number("ratio", ratio, strict=True)
    danish = [load_denmark(sex, (_FIRST_YEAR, _LAST_YEAR)).rates for sex in ("female", "male")]
    death = _times_of_death(ratio * np.array(danish), male, born, entry, rng)

    married = rng.random(n_members) < _SHARE_MARRIED
    usual_spouse_age = _LAST_YEAR + 1 - born + np.where(male, -_AGE_GAP, _AGE_GAP)
    spouse_age = np.round(usual_spouse_age + rng.normal(0, _AGE_GAP_DEVIATION, n_members))
    spouse_age = np.maximum(spouse_age, _YOUNGEST_SPOUSE)
    return pd.DataFrame(
        {
            "birth": _dates(born),
            "entry": _dates(entry),
            "exit": _dates(death),
            "died": ~np.isnan(death),
            "sex": np.where(male, "male", "female"),
            "amount": np.round(rng.lognormal(*_LOG_AMOUNT, n_members), -1),
            "spouse_age": np.where(married, spouse_age, np.nan),
            "spouse_share": np.where(married, _SPOUSE_SHARE, 0.0),
            "spouse_sex": np.where(male, "female", "male"),
        }
    )
