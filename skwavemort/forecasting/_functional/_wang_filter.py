"""The Kalman filter and smoother for model (3) of De Jong and Marshall.

The z-scores less their age profile are level + α(t) + ε(t), with Var ε = σ² θ r by age. The index
moves by α(t) = α(t-1) + λ + η(t), with Var η = σ². Variances here are in units of σ².

Every age measures the same index, so a year's z-scores reduce to one weighted mean, and the filter
is scalar. The starting level and the drift are regression effects, carried through the filter
beside the data (De Jong, 1991) and so found without a search.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..._utils import Array

# The range in which log θ is sought.
_LOG_THETA_BOUNDS = (-15, 15)
# The least σ², so that an exact fit still has a likelihood.
_LEAST_SHOCK_VARIANCE = 1e-24


@dataclass(frozen=True)
class IndexFit:
    """The fitted index."""

    #: The constant to add to the age profile, so that α is zero in the year before the first.
    level: float
    #: λ.
    drift: float
    #: σ².
    shock_variance: float
    theta: float
    log_likelihood: float
    #: By year: α given all years.
    smoothed: Array
    #: By year: its variance, in units of ``shock_variance``.
    smoothed_variance: Array


class _Filtered(NamedTuple):
    """The filter's output. Means are years by series, and variances are by year."""

    innovations: Array
    innovation_variances: Array
    states: Array
    state_variances: Array


def _filter(series: Array, steps: Array, noise: float) -> _Filtered:
    """Filter each column of years by series as a random walk from zero, seen through ``noise``.

    With innovation v and its variance F = P + noise, a = a + P v / F and P = P noise / F.
    """
    innovations = np.empty_like(series)
    innovation_variances = np.empty(len(series))
    states = np.empty_like(series)
    state_variances = np.empty(len(series))
    state = np.zeros(series.shape[1])
    variance = 0.0
    for year, step in enumerate(steps):
        variance += step
        innovations[year] = series[year] - state
        innovation_variances[year] = variance + noise
        state = state + variance / innovation_variances[year] * innovations[year]
        variance = variance * noise / innovation_variances[year]
        states[year] = state
        state_variances[year] = variance
    return _Filtered(innovations, innovation_variances, states, state_variances)


def _smooth(states: Array, variances: Array, steps: Array) -> tuple[Array, Array]:
    """Turn a random walk's filtered states and variances, by year, into those given all years.

    This is the smoother of Rauch, Tung and Striebel, whose gain is P(t) / (P(t) + step).
    """
    smoothed = states.copy()
    smoothed_variances = variances.copy()
    for year in reversed(range(len(states) - 1)):
        step = steps[year + 1]
        gain = variances[year] / (variances[year] + step)
        smoothed[year] += gain * (smoothed[year + 1] - states[year])
        variance_change = smoothed_variances[year + 1] - variances[year] - step
        smoothed_variances[year] += gain**2 * variance_change
    return smoothed, smoothed_variances


def fit_index(deviations: Array, time: Array, relative_variance: Array) -> IndexFit:
    """Maximise the likelihood of z-scores less their age profile, years by ages.

    ``time`` counts the years from 1, and ``relative_variance`` is r by age. Only θ is searched for,
    since the level, λ and σ² have closed forms given θ.
    """
    n_years = len(deviations)
    precision = 1 / relative_variance
    means = deviations @ precision / precision.sum()
    squares_within_years = float(((deviations - means[:, None]) ** 2 @ precision).sum())
    # The data, and then the regressors of the level and of the drift.
    series = np.column_stack([means, np.ones(n_years), time])
    steps = np.diff(time, prepend=0)

    def fit_given(theta: float) -> IndexFit:
        noise_of_mean = theta / precision.sum()
        filtered = _filter(series, steps, noise_of_mean)
        whitened = filtered.innovations / np.sqrt(filtered.innovation_variances)[:, None]
        level, drift = np.linalg.lstsq(whitened[:, 1:], whitened[:, 0], rcond=None)[0]
        less_effects = np.array([1, -level, -drift])

        squares = ((whitened @ less_effects) ** 2).sum() + squares_within_years / theta
        shock_variance = max(squares / deviations.size, _LEAST_SHOCK_VARIANCE)
        # The log determinant has a part for the means, and one for each year's scatter about them.
        of_scatter = np.log(theta * relative_variance).sum() - np.log(noise_of_mean)
        log_determinant = np.log(filtered.innovation_variances).sum() + n_years * of_scatter
        per_cell = np.log(2 * np.pi * shock_variance) + 1
        log_likelihood = -(deviations.size * per_cell + log_determinant) / 2

        walk, variance = _smooth(filtered.states @ less_effects, filtered.state_variances, steps)
        index = walk + drift * time
        return IndexFit(level, drift, shock_variance, theta, log_likelihood, index, variance)

    def loss(log_theta: float) -> float:
        return -fit_given(np.exp(log_theta)).log_likelihood

    best = minimize_scalar(loss, bounds=_LOG_THETA_BOUNDS, method="bounded")
    return fit_given(float(np.exp(best.x)))
