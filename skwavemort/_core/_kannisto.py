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


def _times(values: Array, matrix: Array) -> Array:
    """Multiply along the last axis. The result lies in memory age by age, where that is fastest."""
    return np.moveaxis(np.tensordot(matrix.T, np.moveaxis(values, -1, 0), 1), 0, -1)


def _weighted_line(x: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """Return each row's intercept and slope, with the slope kept from going negative."""
    origin, powers = x.mean(), (x - x.mean())[:, None] ** np.arange(3)
    moments, products = _times(weights, powers), _times(weights * values, powers[:, :2])
    total = np.where(moments[..., :1] > 0, moments[..., :1], np.nan)
    centre, mean = moments[..., 1:2] / total, products[..., :1] / total
    spread = moments[..., 2:] / total - centre**2
    slope = (products[..., 1:] / total - centre * mean) / np.where(spread > 1e-10, spread, np.nan)
    slope = np.maximum(slope, 0)
    return mean - slope * (centre + origin), slope


def extrapolate_rates(rates: Array, ages: Array, widths: Array, new_ages: Array) -> Array:
    """Fit the law to rates alone and return it at ``new_ages``.

    Each age is weighted by its deaths in a stationary population, which stand in for the
    Poisson weights and keep the erratic last ages from steering the line.
    """
    known = rates if np.isfinite(rates.sum()) else np.nan_to_num(rates, posinf=1e6)
    alive = np.exp(_times(known, -widths[:, None] * np.tri(len(ages) + 1, len(ages), -1).T))
    bounded = np.clip(known, 1e-12, 0.99)
    intercept, slope = _weighted_line(
        ages, np.log(bounded / (1 - bounded)), alive[..., :-1] - alive[..., 1:]
    )
    score = _times(
        np.concatenate([intercept, slope], axis=-1), -(new_ages ** np.arange(2)[:, None])
    )
    return 1 / (1 + np.exp(np.minimum(score, 700)))


def ages_for_law(ages: Array, is_open: bool) -> slice:
    """Return where the ages are that the law is fitted to: from 80, or the last ten closed ones."""
    closed = ages[:-1] if is_open else ages
    return slice(int(np.searchsorted(closed, min(FIT_FROM, closed[-1] - 9))), len(closed))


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
    deaths, exposure = counts.deaths[usable], counts.exposure[usable]
    x = ages - ages[0]
    score = logit(np.clip((deaths + 0.1) / (exposure + 0.2), 1e-6, 0.9))
    intercept, slope = _weighted_line(x, score, deaths)
    score = intercept + slope * x
    for _ in range(max_iter):
        rate = expit(score)
        weights = exposure * rate * (1 - rate) ** 2
        step = (deaths - exposure * rate) * (1 - rate) / np.where(weights > 0, weights, 1.0)
        intercept, slope = _weighted_line(x, score + step, weights)
        change = intercept + slope * x - score
        size = np.abs(change).max(axis=1, keepdims=True)
        score = np.clip(score + change / np.maximum(size, 1.0), -30, 30)
        if not (size > 1e-8).any():
            break
    else:
        warn(
            f"Kannisto's law did not converge in {(size > 1e-8).sum()} years; their old ages "
            "have too few deaths.",
            ConvergenceWarning,
        )
    rates = np.full(counts.deaths.shape, np.nan)
    rates[usable] = expit(score)
    return rates


def stationary_deaths(hazard: Array) -> Array:
    """Return the share of a cohort that dies in each age group, given each group's total hazard."""
    return np.exp(hazard - np.cumsum(hazard, axis=-1)) * -np.expm1(-hazard)


def open_group_rate(rates: Array) -> Array:
    """Return the death rate of all these single ages together, in a stationary population."""
    dying = stationary_deaths(rates)
    return dying.sum(axis=-1) / (dying / rates).sum(axis=-1)
