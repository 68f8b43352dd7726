"""How improvements move from today's to a long-term rate, as in the MP scales."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._core import age_midpoints
from ..._utils import Array, check_number

#: Today's improvement is the mean of a forecast's first few, which evens out single cohorts.
YEARS_READ = 6


def check_long_term_rate(name: str, value: Any) -> None:
    """Refuse what is not a yearly fraction, or such fractions by age."""
    by_age = isinstance(value, Mapping | pd.Series)
    if by_age and not len(value):
        raise ValueError(f"{name} is empty.")
    for age, rate in value.items() if by_age else [(0, value)]:
        check_number(f"An age of {name}", age)
        check_number(f"{name} (0.015 for 1.5%)", rate, -0.1, 0.1)


def _at_ages(rates: Any, ages: Array) -> Array:
    known = pd.Series(rates if isinstance(rates, Mapping | pd.Series) else {0: rates}).sort_index()
    return np.interp(ages, known.index.to_numpy(float), known.to_numpy(float))


def _blend(elapsed: Array) -> Array:
    share = np.minimum(elapsed, 1)
    return 3 * share**2 - 2 * share**3


@dataclass(frozen=True, eq=False)
class Convergence:
    """The parameters of :class:`LongTermRateForecaster`."""

    long_term_rate: Any
    age_years: int
    cohort_years: int
    cohort_weight: float
    initial_rate: Any

    def improvements(self, today: Array, ages: Array, horizon: int) -> Array:
        """Return the yearly fall in q for each coming year and age."""
        ahead, far = np.arange(1, horizon + 1)[:, None], partial(_at_ages, self.long_term_rate)
        by_age = today + (far(ages) - today) * _blend(ahead / self.age_years)
        # Once the cohorts have converged, each age keeps its rate.
        ahead = np.minimum(ahead, self.cohort_years)
        own = np.interp(ages - ahead, ages, today)
        by_cohort = own + (far(ages - ahead + self.cohort_years) - own) * _blend(
            ahead / self.cohort_years
        )
        return by_age + self.cohort_weight * (by_cohort - by_age)

    def log_rates(self, forecast: Array, labels: Array, horizon: int) -> Array:
        """Return a new forecast, from the first ``YEARS_READ`` years of another."""
        q, ages = -np.expm1(-np.exp(forecast[:YEARS_READ].clip(max=3))), age_midpoints(labels)
        own = 1 - (q[-1] / q[0]) ** (1 / (YEARS_READ - 1))
        today = own if self.initial_rate is None else _at_ages(self.initial_rate, ages)
        moved = q[0] / (1 - own) * np.cumprod(1 - self.improvements(today, ages, horizon), axis=0)
        return np.log(-np.log1p(-np.minimum(moved, 1 - 1e-12)))

    def after_one(self, forecast: Array, labels: Array, horizon: int) -> Array:
        """Return the same where the first row of ``forecast`` is a fitted year, which stays."""
        return np.vstack([forecast[:1], self.log_rates(forecast[1:], labels, horizon - 1)])
