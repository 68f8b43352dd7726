"""Kannisto's law for old ages: the logit of the death rate is linear in age."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit, logit
from sklearn.exceptions import ConvergenceWarning

from .._utils import Array, warn
from ._counts import Counts
from ._labels import age_midpoints, age_widths

#: The law is fitted from this age, as in the Human Mortality Database.
FIT_FROM = 80
# An open group is followed for this many years, which leaves no one alive.
_YEARS_OF_OPEN_GROUP = 120
# Each round of scaling a law to an open group leaves about a third of the error.
_SCALING_ROUNDS = 12
# A table that ends early has the law fitted to its last so many closed ages.
_FEWEST_AGES = 10
# Ages whose weighted variance is below this are one age, and give no slope.
_LEAST_VARIANCE = 1e-10
# An infinite rate is replaced by this one, which also leaves no one alive.
_CERTAIN_DEATH = 1e6
# Rates are kept in this range, so that their logits are finite.
_RATE_RANGE = (1e-12, 0.99)
# The exponential of more than this would overflow.
_LARGEST_EXPONENT = 700

# The Poisson fit starts from rates with this many deaths and as many survivors added,
_ADDED_DEATHS = 0.1
# kept in this range.
_STARTING_RANGE = (1e-6, 0.9)
# It keeps the logits within this distance of zero,
_LARGEST_LOGIT = 30
# and stops when none moves by more than this.
_TOLERANCE = 1e-8


def _times(values: Array, matrix: Array) -> Array:
    """Multiply along the last axis. The result lies in memory age by age, where that is fastest."""
    return np.moveaxis(np.tensordot(matrix.T, np.moveaxis(values, -1, 0), 1), 0, -1)


def _weighted_line(x: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """Return each row's intercept and slope, with the slope kept from going negative.

    ``values`` and ``weights`` end in an axis as long as ``x``, and the results in one of length 1.
    The slope is cov(x, values) / var(x) under the weights, and NaN where x does not vary.
    """
    origin = x.mean()
    powers = (x - origin)[:, None] ** np.arange(3)
    moments = _times(weights, powers)
    products = _times(weights * values, powers[:, :2])
    total = np.where(moments[..., :1] > 0, moments[..., :1], np.nan)
    mean_x = moments[..., 1:2] / total
    mean_value = products[..., :1] / total
    variance = moments[..., 2:] / total - mean_x**2
    covariance = products[..., 1:] / total - mean_x * mean_value
    slope = covariance / np.where(variance > _LEAST_VARIANCE, variance, np.nan)
    slope = np.maximum(slope, 0)
    return mean_value - slope * (mean_x + origin), slope


def extrapolate_rates(rates: Array, ages: Array, widths: Array, new_ages: Array) -> Array:
    """Fit the law to rates alone and return it at ``new_ages``.

    Each age is weighted by its deaths in a stationary population, which stand in for the
    Poisson weights and keep the erratic last ages from steering the line.
    """
    if not np.isfinite(rates.sum()):
        rates = np.nan_to_num(rates, posinf=_CERTAIN_DEATH)
    # Ages by edges: 1 where an age group lies before an edge.
    lies_before = np.tri(len(ages) + 1, len(ages), -1).T
    alive = np.exp(_times(rates, -widths[:, None] * lies_before))
    dying = alive[..., :-1] - alive[..., 1:]
    bounded = np.clip(rates, *_RATE_RANGE)
    intercept, slope = _weighted_line(ages, np.log(bounded / (1 - bounded)), dying)

    line = np.concatenate([intercept, slope], axis=-1)
    design = new_ages ** np.arange(2)[:, None]
    minus_logits = _times(line, -design)
    return 1 / (1 + np.exp(np.minimum(minus_logits, _LARGEST_EXPONENT)))


def ages_for_law(ages: Array, is_open: bool) -> slice:
    """Return where the ages are that the law is fitted to: from 80, or the last ten closed ones."""
    closed = ages[:-1] if is_open else ages
    youngest = min(FIT_FROM, closed[-1] - _FEWEST_AGES + 1)
    # A line needs two points, however wide the groups are.
    start = min(int(np.searchsorted(closed, youngest)), max(len(closed) - 2, 0))
    return slice(start, len(closed))


def law_through(rates: Array, ages: Array, is_open: bool) -> Callable[[Array], Array]:
    """Return the law as a function of age, fitted to some rates that end in ``ages``."""
    used = ages_for_law(ages, is_open)
    return partial(
        extrapolate_rates, rates[..., used], age_midpoints(ages)[used], age_widths(ages)[used]
    )


def rate_from_age(law: Callable[[Array], Array], age: int) -> Array:
    """Return the death rate of an open group from ``age``, whose single ages follow a law."""
    return open_group_rate(law(age + np.arange(_YEARS_OF_OPEN_GROUP, dtype=float)))


def within_open_group(rates: Array, ages: Array) -> Callable[[Array], Array]:
    """Return the rates inside the open group as a function of age, for rates that end in ``ages``.

    They follow the law through the closed ages, times the factor that gives the whole group its
    own rate.
    """
    law = law_through(rates, ages, is_open=True)
    factor = np.ones((*rates.shape[:-1], 1))
    by_law = law(ages[-1] + np.arange(_YEARS_OF_OPEN_GROUP, dtype=float))
    # A higher hazard leaves fewer at the oldest ages, so the group's rate rises by less than it.
    for _ in range(_SCALING_ROUNDS):
        factor *= (rates[..., -1] / open_group_rate(factor * by_law))[..., None]
    return lambda inside: factor * law(inside)


def fit_counts(counts: Counts, ages: Array, max_iter: int = 200) -> Array:
    """Fit the law to each year by Poisson likelihood and return its rates at ``ages``.

    A year with deaths at fewer than two ages gives NaN.
    """
    usable = (counts.deaths > 0).sum(axis=1) >= 2
    deaths = counts.deaths[usable]
    exposure = counts.exposure[usable]
    x = ages - ages[0]
    crude = (deaths + _ADDED_DEATHS) / (exposure + 2 * _ADDED_DEATHS)
    intercept, slope = _weighted_line(x, logit(np.clip(crude, *_STARTING_RANGE)), deaths)
    logits = intercept + slope * x
    # Each round is a step of Fisher scoring: a weighted line through the working response.
    for _ in range(max_iter):
        rate = expit(logits)
        information = exposure * rate * (1 - rate) ** 2
        score = (deaths - exposure * rate) * (1 - rate)
        working = logits + score / np.where(information > 0, information, 1.0)
        intercept, slope = _weighted_line(x, working, information)
        change = intercept + slope * x - logits
        size = np.abs(change).max(axis=1, keepdims=True)
        # No logit moves by more than 1, so that a poor start cannot overshoot.
        logits = np.clip(logits + change / np.maximum(size, 1.0), -_LARGEST_LOGIT, _LARGEST_LOGIT)
        still_moving = size > _TOLERANCE
        if not still_moving.any():
            break
    else:
        warn(
            f"Kannisto's law did not converge in {still_moving.sum()} years; their old ages "
            "have too few deaths.",
            ConvergenceWarning,
        )
    rates = np.full(counts.deaths.shape, np.nan)
    rates[usable] = expit(logits)
    return rates


def stationary_deaths(hazard: Array) -> Array:
    """Return the share of a cohort that dies in each age group, given each group's total hazard."""
    alive_at_start = np.exp(hazard - np.cumsum(hazard, axis=-1))
    return alive_at_start * -np.expm1(-hazard)


def open_group_rate(rates: Array) -> Array:
    """Return the death rate of all these single ages together, in a stationary population."""
    dying = stationary_deaths(rates)
    years_lived = dying / rates
    return dying.sum(axis=-1) / years_lived.sum(axis=-1)
