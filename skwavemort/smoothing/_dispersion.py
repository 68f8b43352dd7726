"""Deaths that vary more than Poisson's law says, as amounts and repeated policies do.

With a variance of φ times the mean, deaths and exposure that are both divided by φ have the same
rates and Poisson's variance. So every smoother allows for dispersion by that one division.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._core import Counts
from .._utils import Array, Choice, Number

#: The rule for a smoother's parameter.
DISPERSION = Choice(None, "auto", otherwise=Number(strict=True))

# Below this age the true curve turns too sharply to tell noise from it.
_YOUNGEST = 25
# The deviation, in columns, of the kernel that gives the rough curve.
_BANDWIDTH = 3.0
# Third differences remove what that curve misses of the smooth one.
_ORDER = 3
# Neighbouring differences share most of their noise, so this many are worth one independent value.
_DIFFERENCES_PER_FREEDOM = 2.3
# A difference counts less where a cell expects fewer deaths than this, as it is far from normal.
_ENOUGH_DEATHS = 5.0
# Dispersion is believed if it lies this many standard errors above Poisson's.
_CLEAR_BY = 2.5


class Dispersion(NamedTuple):
    """The variance over the mean, and the degrees of freedom with which it is known."""

    value: float = 1.0
    freedom: float = np.inf


def _squared_differences(counts: Counts, ages: Array) -> tuple[Array, Array]:
    """Return squares whose mean is the dispersion, and the deaths that the cells of each expect.

    They are of the differences of actual over roughly expected deaths, along one year's ages.
    """
    used = (counts.exposure > 0) & (ages >= _YOUNGEST)
    deaths = counts.deaths[used]
    exposure = counts.exposure[used]
    positions = np.arange(len(deaths))
    kernel = np.exp(-0.5 * ((positions[:, None] - positions) / _BANDWIDTH) ** 2)
    if len(deaths) <= _ORDER or not deaths.any():
        return np.zeros(0), np.zeros(0)
    # A line in the log rates is taken out first, or the kernel would miss a steep curve's ends.
    died = deaths > 0
    slope = 0.0
    if died.sum() > 1:
        observed = np.log(deaths[died] / exposure[died])
        slope = np.polyfit(ages[used][died], observed, 1, w=np.sqrt(deaths[died]))[0].clip(0, 0.15)
    on_line = exposure * np.exp(slope * ages[used])
    expected = np.maximum(on_line * (kernel @ deaths) / (kernel @ on_line), 1e-12)
    differences = np.diff(np.eye(len(deaths)), _ORDER, axis=0)
    variances = differences**2 @ (1 / expected)
    return (differences @ (deaths / expected)) ** 2 / variances, (differences**2).sum(1) / variances


def estimate_dispersion(years: Iterable[Counts], ages: Array) -> Dispersion:
    """Return the dispersion that the roughness along age shows, or 1 unless it is clearly more."""
    found = [_squared_differences(counts, ages) for counts in years]
    squares = np.concatenate([np.zeros(0), *(each for each, _ in found)])
    if not squares.any():
        return Dispersion()
    expected = np.concatenate([each for _, each in found])
    weights = np.minimum(expected / squares.mean() / _ENOUGH_DEATHS, 1)
    dispersion = np.average(squares, weights=weights)
    # Small counts have heavy tails, which add 1 / expected to the variance 2 of a square.
    variances = _DIFFERENCES_PER_FREEDOM * (2 + 1 / expected)
    error_if_poisson = np.sqrt(weights**2 @ variances) / weights.sum()
    if dispersion < 1 + _CLEAR_BY * error_if_poisson:
        return Dispersion()
    n_squares = weights.sum() ** 2 / (weights @ weights)
    return Dispersion(float(dispersion), n_squares / _DIFFERENCES_PER_FREEDOM)


def with_dispersion(
    log_rates: Array, counts: Counts | None, dispersion: float
) -> tuple[Array, Counts | None]:
    """Return log rates and counts that are divided by the dispersion, and still belong together."""
    if counts is None or dispersion == 1:
        return log_rates, counts
    implied = counts.implied_by(log_rates)
    divided = Counts(implied.deaths / dispersion, implied.exposure / dispersion)
    return np.where(divided.exposure > 0, divided.log_rates(), log_rates), divided
