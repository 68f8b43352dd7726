"""A smoother's effective number of parameters, found by disturbing its data."""

from collections.abc import Callable

import numpy as np

from .._core import Counts, age_midpoints
from .._utils import Array
from ._prior import passing_variance

_PROBES, _NUDGE = 12, 0.05


def effective_parameters(
    smooth: Callable[[Counts], Array], counts: Counts, smoothed: Array
) -> Array:
    """Estimate by year the sum over ages of d(expected deaths) / d(deaths).

    Every cell is disturbed once, together with distant others, whose signs are random so that their
    effects cancel. It is good to about one parameter.
    """
    expected = np.nan_to_num(counts.exposure * np.exp(smoothed))
    years, ages = np.indices(expected.shape)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], expected.shape)
    # A count cannot go below none, and one of none must not become so small as to lose its log.
    nudges = (
        np.where(counts.deaths >= 1, signs, 1)
        * _NUDGE
        * np.sqrt(np.maximum(counts.deaths, 1))
        * (expected > 0)
    )
    total = np.zeros(len(expected))
    for probe in range(min(_PROBES, expected.shape[1])):
        nudge = nudges * ((ages + 5 * years) % min(_PROBES, expected.shape[1]) == probe)
        moved = np.nan_to_num(
            counts.exposure * np.exp(smooth(Counts(counts.deaths + nudge, counts.exposure)))
        )
        slopes = np.divide(moved - expected, nudge, out=np.zeros(nudge.shape), where=nudge != 0)
        # A threshold that is just crossed makes a jump, which is no slope.
        total += slopes.clip(-1, 1).sum(axis=1)
    return total.clip(min=0)


def posterior_parameters(expected: Array, errors: Array, ages: Array) -> Array:
    """Return the same for a posterior mean, where it is each cell's variance times its weight."""
    passing = passing_variance(age_midpoints(ages))
    return np.nansum(
        (errors**2 - passing).clip(min=0) * expected / (1 + passing * expected), axis=1
    )
