"""One curve, and how noisy each of its cells is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from .._core import (
    FIT_FROM,
    Counts,
    age_midpoints,
    age_widths,
    extrapolate_rates,
    open_group_rate,
    stationary_deaths,
    unit_deviance,
)
from .._utils import Array, difference_matrix, fill_along, robust_variance

# The deviance past which age 0 is taken to stand apart: three standard deviations.
_INFANT_DEVIANCE = 9.0
# With this many deaths an open group's own rate is known within a fifth.
_DEATHS_TO_STAND_ALONE = 25.0


def estimate_precision(log_rates: Array, ages: Array) -> Array:
    """Estimate one over the variance of each log rate, from the curve alone.

    Poisson precision is the number of deaths. Its shape by age is taken from a stationary
    population, and its scale from the median size of third differences.
    """
    seen = ~np.isnan(log_rates)
    level = median_filter(fill_along(log_rates[None], ages)[0], 3, mode="nearest")
    deaths = stationary_deaths(np.exp(level.clip(-20, 1)) * age_widths(ages))
    shape = np.maximum(deaths / deaths.max(), 1e-4)
    scale = 0.0
    if seen.sum() > 3:
        contrasts = difference_matrix(ages[seen], 3)
        standard = contrasts @ log_rates[seen] / np.sqrt(contrasts**2 @ (1 / shape[seen]))
        scale = robust_variance(standard)
    return shape * seen / max(scale, 1e-12)


@dataclass(frozen=True, eq=False)
class Curve:
    """Log rates by age, with their counts or else an estimate of their precision."""

    log_rates: Array
    ages: Array
    counts: Counts | None
    precision: Array

    @classmethod
    def of(cls, log_rates: Array, ages: Array, counts: Counts | None) -> "Curve":
        """Use the counts if they have exposure anywhere."""
        if counts is not None:
            counts = counts.implied_by(log_rates)
            if counts.exposure.any():
                return cls(log_rates, ages, counts, np.zeros(len(ages)))
        return cls(log_rates, ages, None, estimate_precision(log_rates, ages))

    @property
    def seen(self) -> Array:
        """Marks the cells that carry information."""
        return (self.precision if self.counts is None else self.counts.exposure) > 0

    def working(self, estimate: Array) -> tuple[Array, Array]:
        """Return values whose mean is the true log rate, and their precision, near ``estimate``.

        Unlike observed log rates, these are unbiased where deaths are few or none.
        """
        if self.counts is None:
            return np.nan_to_num(self.log_rates), self.precision
        expected = self.counts.exposure * np.exp(estimate.clip(-30, 10))
        return estimate + self.counts.deaths / np.where(
            self.seen, expected, np.inf
        ) - self.seen, expected

    def log_likelihood(self, log_rates: Array) -> float:
        """Return the log-likelihood of some log rates, up to a constant."""
        if self.counts is None:
            return -float(self.precision @ (np.nan_to_num(self.log_rates) - log_rates) ** 2) / 2
        return float(
            self.counts.deaths @ log_rates - self.counts.exposure @ np.exp(log_rates.clip(max=30))
        )

    def leaning_on(self, guess: Array) -> Array:
        """Return the observed log rates where deaths are many, and ``guess`` where they are few."""
        if self.counts is None:
            return guess
        return np.log((self.counts.deaths + 5) / (self.counts.exposure + 5 * np.exp(-guess)))

    def rough(self, bandwidth: float = 2.0) -> Array:
        """Return a first estimate that is finite and near the truth even with few deaths."""
        if self.counts is None:
            return fill_along(np.where(self.seen, self.log_rates, np.nan)[None], self.ages)[0]
        deaths, exposure = self.counts.deaths, self.counts.exposure
        distance = self.ages[:, None] - self.ages
        local = np.zeros(len(deaths))
        # Each age takes the narrowest window that holds a few deaths.
        for width in bandwidth * 2.0 ** np.arange(5, -3, -1):
            kernel = np.exp(-0.5 * (distance / width) ** 2)
            died, lived = kernel @ deaths, kernel @ exposure
            enough = (died >= 8) | (local == 0)
            local = np.where(enough & (lived > 0), (died + 0.1) / np.maximum(lived, 1e-300), local)
        return np.log(local)

    def with_infants_apart(self, smooth: Callable[["Curve"], Array]) -> Array:
        """Smooth from age 1, and let age 0 keep its own rate if that is significantly higher.

        No smoother of neighbours can follow a rate that falls tenfold in one step.
        """
        if self.ages[0] != 0 or not self.seen[0] or self.seen.sum() < 5:
            return smooth(self)
        keep = self.ages > 0
        counts = self.counts and Counts(self.counts.deaths * keep, self.counts.exposure * keep)
        rest = smooth(Curve(self.log_rates, self.ages, counts, self.precision * keep))
        if self.counts is None:
            deviance = (self.log_rates[0] - rest[0]) ** 2 * self.precision[0]
        else:
            deviance = unit_deviance(self.counts.deaths, self.counts.exposure * np.exp(rest))[0]
        if deviance > _INFANT_DEVIANCE and self.log_rates[0] > rest[0]:
            return np.append(self.log_rates[0], rest[1:])
        return smooth(self)


def smooth_closed_ages(
    smooth: Callable[[Curve], Array],
    log_rates: Array,
    ages: Array,
    counts: Counts | None,
    is_open: bool,
) -> Array:
    """Smooth one curve, but not its open group, whose rate lies far above that of its first age."""
    if not is_open:
        return smooth(Curve.of(log_rates, ages, counts))
    if np.isnan(log_rates[:-1]).all():
        return np.full(len(ages), log_rates[-1])
    return with_open_group(
        smooth(closed_part(log_rates, ages, counts, True)), log_rates, ages, counts
    )


def closed_part(log_rates: Array, ages: Array, counts: Counts | None, is_open: bool) -> Curve:
    """Return a curve without its open group."""
    kept = slice(-1 if is_open else None)
    return Curve.of(log_rates[kept], ages[kept], counts and counts.rows(kept))


def with_open_error(errors: Array, counts: Counts | None) -> Array:
    """Add the standard error of the open group's log rate to those of the closed ages."""
    if counts is None:
        return np.append(errors, errors[-1])
    return np.append(errors, np.sqrt(1 / max(counts.deaths[-1], _DEATHS_TO_STAND_ALONE) + 0.01**2))


def with_open_group(rest: Array, log_rates: Array, ages: Array, counts: Counts | None) -> Array:
    """Add the open group's log rate to the smoothed ones of the closed ages."""
    own = log_rates[-1]
    deaths, exposure = 0.0, 0.0
    if counts is not None:
        counts = counts.implied_by(log_rates)
        deaths, exposure = counts.deaths[-1], counts.exposure[-1]
    if deaths >= _DEATHS_TO_STAND_ALONE or (not exposure and not np.isnan(own)):
        return np.append(rest, own)
    # The smoothed curve, carried on to the end of life, makes up for the deaths that are lacking.
    borrowed = _DEATHS_TO_STAND_ALONE - deaths
    expected = implied_open_rate(rest, ages)
    return np.append(rest, np.log(_DEATHS_TO_STAND_ALONE / (exposure + borrowed / expected)))


def implied_open_rate(closed: Array, ages: Array) -> float:
    """Return the rate of the last age and over, by Kannisto's law through the closed ages."""
    middle, used = age_midpoints(ages)[:-1], ages[:-1] >= min(FIT_FROM, ages[-2] - 9)
    rates = np.exp(closed.clip(-30, 10))
    onward = extrapolate_rates(
        rates[used], middle[used], np.diff(ages)[used], ages[-1] + np.arange(120.0)
    )
    return float(rates[-1] if np.isnan(onward).any() else open_group_rate(onward))
