"""A synthetic pension scheme."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, Seed, as_generator, check_integer, check_number
from ._denmark import load_denmark

_FIRST, _LAST, _DAYS = 1995, 2012, 365.2425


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
    rng, n = as_generator(random_state), check_integer("n_members", n_members)
    male, start = rng.random(n) < 0.55, rng.uniform(_FIRST, _LAST + 0.99, n)
    born = start - rng.uniform(60, 68, n)
    rates = check_number("ratio", ratio, strict=True) * np.array(
        [load_denmark(sex, (_FIRST, _LAST)).rates for sex in ("female", "male")]
    )
    left, end = rng.exponential(size=n), np.full(n, np.nan)
    for month in np.arange(12 * _FIRST, 12 * (_LAST + 1)):
        now = month / 12
        at_risk = ((now + 1 / 12) - np.maximum(start, now)).clip(0) * np.isnan(end)
        hazard = rates[male.astype(int), month // 12 - _FIRST, (now - born).astype(int)]
        dies = np.isnan(end) & (left < hazard * at_risk)
        end[dies] = np.maximum(start[dies], now) + left[dies] / hazard[dies]
        left -= hazard * at_risk

    def dates(times: Array) -> Any:
        days = np.floor((times - _LAST - 1) * _DAYS)
        return pd.Timestamp(_LAST + 1, 1, 1) + pd.to_timedelta(days, "D")

    married = rng.random(n) < 0.6
    spouse_age = np.maximum(
        np.round(_LAST + 1 - born + np.where(male, -3, 3) + rng.normal(0, 2, n)), 55
    )
    return pd.DataFrame(
        {
            "birth": dates(born),
            "entry": dates(start),
            "exit": dates(end),
            "died": ~np.isnan(end),
            "sex": np.where(male, "male", "female"),
            "amount": np.round(rng.lognormal(9, 0.6, n), -1),
            "spouse_age": np.where(married, spouse_age, np.nan),
            "spouse_share": np.where(married, 0.5, 0.0),
            "spouse_sex": np.where(male, "female", "male"),
        }
    )
