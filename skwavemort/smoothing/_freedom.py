"""A smoother's effective number of parameters, found by disturbing its data."""

from collections.abc import Callable

import numpy as np

from .._core import Counts, age_midpoints
from .._utils import Array
from ._prior import transient_variance

# The most times that the data is smoothed again. Cells disturbed together are this many ages apart.
_MOST_PROBES = 12
# Those cells move on by this many ages from one year to the next, so that no two are neighbours.
_STAGGER = 5
# The size of a disturbance, in Poisson standard deviations.
_DISTURBANCE = 0.05


def _disturbances(deaths: Array, expected: Array) -> Array:
    """Return a small change of random sign for each cell that expects deaths, years by ages."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], deaths.shape)
    # A count cannot go below none, and one of none must not become so small as to lose its log.
    signs = np.where(deaths >= 1, signs, 1)
    deviations = np.sqrt(np.maximum(deaths, 1))
    return np.where(expected > 0, signs * _DISTURBANCE * deviations, 0.0)


def effective_parameters(
    smooth: Callable[[Counts], Array], counts: Counts, smoothed: Array, dispersion: float
) -> Array:
    """Estimate by year the sum over ages of d(expected deaths) / d(deaths).

    ``smooth`` turns counts into log rates, and gave ``smoothed``; all are years by ages. Every cell
    is disturbed once, together with distant others, whose signs are random so that their effects
    cancel. It is good to about one parameter.
    """
    expected = np.nan_to_num(counts.exposure * np.exp(smoothed))
    disturbances = dispersion * _disturbances(counts.deaths / dispersion, expected)
    n_years, n_ages = expected.shape
    n_probes = min(_MOST_PROBES, n_ages)
    rows, columns = np.indices(expected.shape)
    probe_of_cell = (columns + _STAGGER * rows) % n_probes
    total = np.zeros(n_years)
    for probe in range(n_probes):
        change = np.where(probe_of_cell == probe, disturbances, 0.0)
        smoothed_again = smooth(Counts(counts.deaths + change, counts.exposure))
        response = np.nan_to_num(counts.exposure * np.exp(smoothed_again)) - expected
        slopes = np.divide(response, change, out=np.zeros(change.shape), where=change != 0)
        # A threshold that is just crossed makes a jump, which is no slope.
        total += slopes.clip(-1, 1).sum(axis=1)
    return total.clip(min=0)


def posterior_parameters(expected: Array, errors: Array, ages: Array) -> Array:
    """Return the same sum for a posterior mean, where each term is a variance times a weight.

    The expected deaths F and the standard errors are years by ages. With transient variance τ, the
    smooth curve has the variance errors² - τ, and a cell has the weight F / (1 + τ F).
    """
    transient = transient_variance(age_midpoints(ages))
    curve_variance = (errors**2 - transient).clip(min=0)
    leverage = curve_variance * expected / (1 + transient * expected)
    return np.nansum(leverage, axis=1)
