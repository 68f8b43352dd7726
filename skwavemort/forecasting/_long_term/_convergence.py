"""How improvements move from today's to a long-term rate, as in the MP scales."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._core import age_midpoints
from ..._utils import Array, check_number

#: A yearly fall in q, or such falls at some ages.
RateByAge: TypeAlias = float | Mapping[int, float] | pd.Series
#: Today's improvement is the mean over a forecast's first few years, which evens out cohorts.
YEARS_READ = 6


def _by_age(rate: object) -> pd.Series:
    """Return one rate, or rates at some ages, as a Series by age."""
    return pd.Series(rate if isinstance(rate, Mapping | pd.Series) else {0: rate}, dtype=object)


def check_long_term_rate(name: str, value: object) -> None:
    """Refuse what is not a yearly fraction, or such fractions by age."""
    rates = _by_age(value)
    if rates.empty:
        raise ValueError(f"{name} is empty.")
    for age, rate in rates.items():
        check_number(f"An age of {name}", age)
        check_number(f"{name} (0.015 for 1.5%)", rate, -0.1, 0.1)


def is_by_population(rate: object) -> bool:
    """Say whether a mapping has populations as its keys, which unlike ages are no numbers."""
    return isinstance(rate, Mapping) and any(isinstance(key, str | tuple) for key in rate)


def check_rates_of_populations(name: str, value: Any) -> None:
    """Refuse what is neither a long-term rate nor one for each population."""
    for rate in value.values() if is_by_population(value) else [value]:
        check_long_term_rate(name, rate)


def _blend(elapsed: Array) -> Array:
    """Return the weight of the long-term rate, w(u) = 3u² - 2u³, which stays 1 after u = 1."""
    share = np.minimum(elapsed, 1)
    return 3 * share**2 - 2 * share**3


@dataclass(frozen=True, eq=False)
class AgeCurve:
    """Rates at some ascending ages, joined by straight lines and level beyond the ends."""

    ages: Array
    rates: Array

    @classmethod
    def of(cls, rate: RateByAge) -> "AgeCurve":
        """Read a parameter."""
        known = _by_age(rate).sort_index()
        return cls(known.index.to_numpy(float), known.to_numpy(float))

    def __call__(self, ages: Array) -> Array:
        return np.interp(ages, self.ages, self.rates)


@dataclass(frozen=True, eq=False)
class Convergence:
    """The parameters of :class:`LongTermRateForecaster`."""

    long_term_rate: AgeCurve
    age_years: int = 10
    cohort_years: int = 20
    cohort_weight: float = 0.5
    initial_rate: AgeCurve | None = None
    start_year: int | None = None

    def improvements(self, today: AgeCurve, ages: Array, elapsed: Array) -> Array:
        """Return the yearly fall in q, years by ages, so many years after the start.

        With i today's rate, L the long-term one, and A and C the years that each move takes, it is
        a weighted mean of i(x) + (L(x) - i(x)) w(h / A), along an age, and of
        i(x - h) + (L(x - h + C) - i(x - h)) w(h / C), along a cohort.
        """
        initial = today(ages)
        by_age = initial + (self.long_term_rate(ages) - initial) * _blend(elapsed / self.age_years)
        # Once the cohorts have converged, each age keeps its rate.
        elapsed = np.minimum(elapsed, self.cohort_years)
        initial = today(ages - elapsed)
        final = self.long_term_rate(ages - elapsed + self.cohort_years)
        by_cohort = initial + (final - initial) * _blend(elapsed / self.cohort_years)
        return by_age + self.cohort_weight * (by_cohort - by_age)

    def log_rates(self, forecast: Array, labels: Array, last_year: int, horizon: int) -> Array:
        """Return a new forecast, ``horizon`` by ages, from the first ``YEARS_READ`` of another.

        Both start after ``last_year``.
        """
        ages = age_midpoints(labels)
        q = -np.expm1(-np.exp(forecast[:YEARS_READ].clip(max=3)))
        own_improvement = 1 - (q[-1] / q[0]) ** (1 / (YEARS_READ - 1))
        today = AgeCurve(ages, own_improvement)
        if self.initial_rate is not None:
            today = AgeCurve(ages, self.initial_rate(ages))
        years_gone = 0 if self.start_year is None else max(last_year - self.start_year, 0)
        elapsed = years_gone + np.arange(1, horizon + 1)[:, None]
        last_q = q[0] / (1 - own_improvement)
        new_q = last_q * np.cumprod(1 - self.improvements(today, ages, elapsed), axis=0)
        return np.log(-np.log1p(-np.minimum(new_q, 1 - 1e-12)))

    def after_new_year(self, updated: Array, labels: Array, new_year: int, horizon: int) -> Array:
        """Return the same where the first row of ``updated`` is a fitted year, which stays."""
        later = self.log_rates(updated[1:], labels, new_year, horizon - 1)
        return np.vstack([updated[:1], later])
