"""One curve, and how noisy each of its cells is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from .._core import (
    Counts,
    age_widths,
    law_through,
    rate_from_age,
    stationary_deaths,
    unit_deviance,
)
from .._utils import Array, difference_matrix, fill_along, robust_variance

# Log rates are held in this range before exp, so that expected deaths are finite and not zero.
_LOG_RATE_RANGE = (-30, 10)
# The likelihood caps log rates only here, against overflow, so that a wild fit still scores badly.
_HIGHEST_LOG_RATE_SCORED = 30

# Without counts, noise is measured by differences of this order, which remove a smooth curve.
_NOISE_ORDER = 3
# The ages in the running median that clears the curve of outliers first.
_MEDIAN_WINDOW = 3
# The range of log rates for the stationary population that stands in for the counts.
_STATIONARY_RANGE = (-20, 1)
# No age of the stationary population has less than this share of the deaths of the peak age.
_LEAST_RELATIVE_DEATHS = 1e-4
# The least noise variance, so that an exact curve has a finite precision.
_LEAST_VARIANCE = 1e-12

# A guess at a rate counts as much as this many deaths.
_GUESS_DEATHS = 5
# The windows of a first estimate, as multiples of its bandwidth, from the widest.
_WINDOW_MULTIPLES = 2.0 ** np.arange(5, -3, -1)
# A window is wide enough if it holds this many deaths.
_WINDOW_DEATHS = 8
# Added to each window's deaths, so that one with none has a log rate.
_ADDED_DEATHS = 0.1
# Keeps a window with no exposure from a division by zero.
_TINY = 1e-300

# The fewest observed ages with which age 0 can be set apart.
_FEWEST_AGES_FOR_INFANTS = 5
# The deviance past which age 0 is taken to stand apart: three standard deviations.
_INFANT_DEVIANCE = 9.0

# With this many deaths an open group's own rate is known within a fifth.
_DEATHS_TO_STAND_ALONE = 25.0
# The standard error that an open group's log rate keeps, however many its deaths.
_LEAST_OPEN_ERROR = 0.01


def estimate_precision(log_rates: Array, ages: Array) -> Array:
    """Estimate one over the variance of each log rate, from the curve alone; zero where missing.

    Poisson precision is the number of deaths. Its shape by age is taken from a stationary
    population, and its scale from the median size of third differences.
    """
    seen = ~np.isnan(log_rates)
    filled = fill_along(log_rates[None], ages)[0]
    without_outliers = median_filter(filled, _MEDIAN_WINDOW, mode="nearest")
    hazard = np.exp(without_outliers.clip(*_STATIONARY_RANGE)) * age_widths(ages)
    deaths = stationary_deaths(hazard)
    relative_precision = np.maximum(deaths / deaths.max(), _LEAST_RELATIVE_DEATHS)
    variance = 0.0
    if seen.sum() > _NOISE_ORDER:
        differences = difference_matrix(ages[seen], _NOISE_ORDER)
        relative_deviations = np.sqrt(differences**2 @ (1 / relative_precision[seen]))
        variance = robust_variance(differences @ log_rates[seen] / relative_deviations)
    return np.where(seen, relative_precision / max(variance, _LEAST_VARIANCE), 0.0)


@dataclass(frozen=True, eq=False)
class Curve:
    """Log rates, with their counts or else an estimate of their precision. Arrays are by age."""

    log_rates: Array
    ages: Array
    counts: Counts | None
    #: One over the variance of each log rate. It is not used where there are counts.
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
        if self.counts is None:
            return self.precision > 0
        return self.counts.exposure > 0

    def working(self, estimate: Array) -> tuple[Array, Array]:
        """Return values whose mean is the true log rate, and their precision, near ``estimate``.

        With deaths D where F are expected, they are estimate + D / F - 1, and F. Unlike observed
        log rates, these are unbiased where deaths are few or none.
        """
        if self.counts is None:
            return np.nan_to_num(self.log_rates), self.precision
        seen = self.seen
        expected = self.counts.exposure * np.exp(estimate.clip(*_LOG_RATE_RANGE))
        ratio = self.counts.deaths / np.where(seen, expected, np.inf)
        return np.where(seen, estimate + ratio - 1, estimate), expected

    def log_likelihood(self, log_rates: Array) -> float:
        """Return Σ (D log m - E m), or without counts the Gaussian form, up to a constant."""
        if self.counts is None:
            residuals = np.nan_to_num(self.log_rates) - log_rates
            return -float(self.precision @ residuals**2) / 2
        rates = np.exp(log_rates.clip(max=_HIGHEST_LOG_RATE_SCORED))
        return float(self.counts.deaths @ log_rates - self.counts.exposure @ rates)

    def leaning_on(self, guess: Array) -> Array:
        """Return the observed log rates where deaths are many, and ``guess`` where they are few."""
        if self.counts is None:
            return guess
        deaths = self.counts.deaths + _GUESS_DEATHS
        exposure = self.counts.exposure + _GUESS_DEATHS * np.exp(-guess)
        return np.log(deaths / exposure)

    def rough(self, bandwidth: float = 2.0) -> Array:
        """Return first log rates that are finite and near the truth even with few deaths.

        Each age takes deaths over exposure in the narrowest Gaussian window that has enough deaths.
        """
        if self.counts is None:
            observed = np.where(self.seen, self.log_rates, np.nan)
            return fill_along(observed[None], self.ages)[0]
        distances = self.ages[:, None] - self.ages
        rates = np.zeros(len(self.ages))
        for width in bandwidth * _WINDOW_MULTIPLES:
            kernel = np.exp(-0.5 * (distances / width) ** 2)
            deaths = kernel @ self.counts.deaths
            exposure = kernel @ self.counts.exposure
            window_rates = (deaths + _ADDED_DEATHS) / np.maximum(exposure, _TINY)
            has_no_rate_yet = rates == 0
            takes_window = ((deaths >= _WINDOW_DEATHS) | has_no_rate_yet) & (exposure > 0)
            rates = np.where(takes_window, window_rates, rates)
        return np.log(rates)

    def _without_infants(self) -> "Curve":
        """Return the curve with age 0 unobserved."""
        is_older = self.ages > 0
        counts = self.counts
        if counts is not None:
            deaths = np.where(is_older, counts.deaths, 0.0)
            exposure = np.where(is_older, counts.exposure, 0.0)
            counts = Counts(deaths, exposure)
        return Curve(self.log_rates, self.ages, counts, np.where(is_older, self.precision, 0.0))

    def with_infants_apart(self, smooth: Callable[["Curve"], Array]) -> Array:
        """Smooth from age 1, and let age 0 keep its own rate if that is significantly higher.

        No smoother of neighbours can follow a rate that falls tenfold in one step.
        """
        if self.ages[0] != 0 or not self.seen[0] or self.seen.sum() < _FEWEST_AGES_FOR_INFANTS:
            return smooth(self)
        from_older = smooth(self._without_infants())
        if self.counts is None:
            deviance = (self.log_rates[0] - from_older[0]) ** 2 * self.precision[0]
        else:
            expected = self.counts.exposure * np.exp(from_older)
            deviance = unit_deviance(self.counts.deaths, expected)[0]
        if deviance > _INFANT_DEVIANCE and self.log_rates[0] > from_older[0]:
            return np.append(self.log_rates[0], from_older[1:])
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
    closed = smooth(closed_part(log_rates, ages, counts, is_open=True))
    return with_open_group(closed, log_rates, ages, counts)


def closed_part(log_rates: Array, ages: Array, counts: Counts | None, is_open: bool) -> Curve:
    """Return a curve without its open group."""
    closed = slice(-1) if is_open else slice(None)
    closed_counts = None if counts is None else counts.rows(closed)
    return Curve.of(log_rates[closed], ages[closed], closed_counts)


def with_open_error(errors: Array, counts: Counts | None) -> Array:
    """Append the standard error of the open group's log rate to those of the closed ages."""
    if counts is None:
        return np.append(errors, errors[-1])
    poisson_variance = 1 / max(counts.deaths[-1], _DEATHS_TO_STAND_ALONE)
    return np.append(errors, np.sqrt(poisson_variance + _LEAST_OPEN_ERROR**2))


def with_open_group(closed: Array, log_rates: Array, ages: Array, counts: Counts | None) -> Array:
    """Append the open group's log rate to the smoothed ones of the ``closed`` ages.

    The observed ``log_rates``, the ages and the counts all include the open group.
    """
    observed = log_rates[-1]
    deaths = 0.0
    exposure = 0.0
    if counts is not None:
        counts = counts.implied_by(log_rates)
        deaths = counts.deaths[-1]
        exposure = counts.exposure[-1]
    has_only_a_rate = not exposure and not np.isnan(observed)
    if deaths >= _DEATHS_TO_STAND_ALONE or has_only_a_rate:
        return np.append(closed, observed)
    # The smoothed curve, carried on to the end of life, makes up for the deaths that are lacking.
    borrowed_deaths = _DEATHS_TO_STAND_ALONE - deaths
    borrowed_exposure = borrowed_deaths / implied_open_rate(closed, ages)
    return np.append(closed, np.log(_DEATHS_TO_STAND_ALONE / (exposure + borrowed_exposure)))


def implied_open_rate(closed: Array, ages: Array) -> float:
    """Return the rate of the last age and over, by Kannisto's law through the closed log rates.

    Where the law cannot be fitted, it is the last closed rate.
    """
    rates = np.exp(closed.clip(*_LOG_RATE_RANGE))
    open_rate = rate_from_age(law_through(rates, ages, is_open=True), ages[-1])
    return float(rates[-1] if np.isnan(open_rate) else open_rate)
