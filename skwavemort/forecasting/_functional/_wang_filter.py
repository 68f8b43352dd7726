"""The Kalman filter and smoother for model (3) of De Jong and Marshall.

Every age measures the same index, so a year's z-scores reduce to one weighted mean, and the filter
is scalar. The starting level and the drift are regression effects, carried through the filter
beside the data (De Jong, 1991) and so found without a search.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import lsq_linear, minimize_scalar

from ..._utils import Array

_INNER_KNOTS = (9.5, 60.5, 95.0)


def spline_design(ages: Array) -> Array:
    """Return the paper's quadratic B-splines, without the knots that these ages cannot support."""
    low, high = ages[0] - 0.5, max(105.0, ages[-1] + 0.5)
    inner: list[float] = []
    for knot in _INNER_KNOTS:
        if ((ages > (inner or [low])[-1]) & (ages < knot)).sum() >= 3 and (ages > knot).any():
            inner.append(knot)
    degree = min(2, len(ages) - 1)
    knots = [low] * (degree + 1) + inner + [high] * (degree + 1)
    return BSpline.design_matrix(ages.astype(float), knots, degree).toarray()


def falling_profile(design: Array, z_scores: Array, precision: Array) -> Array:
    """Return weighted least-squares coefficients that fall, so that the profile falls with age."""
    steps = np.tril(np.ones((design.shape[1],) * 2))
    upper = np.append(np.inf, np.full(design.shape[1] - 1, -1e-4))
    root = np.sqrt(precision)
    found = lsq_linear(root[:, None] * design @ steps, root * z_scores, (-np.inf, upper), "bvls")
    return steps @ found.x


@dataclass(frozen=True)
class IndexFit:
    """The fitted index. Variances of states are in units of ``shock_variance``."""

    level: float
    drift: float
    shock_variance: float
    theta: float
    log_likelihood: float
    smoothed: Array
    smoothed_variance: Array


def _filter(series: Array, steps: Array, noise: float) -> tuple[Array, Array, Array, Array]:
    """Filter each column as a random walk from zero, seen through ``noise``."""
    innovations, states = np.empty_like(series), np.empty_like(series)
    totals, variances = np.empty(len(series)), np.empty(len(series))
    state, variance = np.zeros(series.shape[1]), 0.0
    for t, step in enumerate(steps):
        variance += step
        innovations[t], totals[t] = series[t] - state, variance + noise
        states[t] = state = state + variance / totals[t] * innovations[t]
        variances[t] = variance = variance * noise / totals[t]
    return innovations, totals, states, variances


def fit_index(deviations: Array, time: Array, relative_variance: Array) -> IndexFit:
    """Maximise the likelihood of z-scores less their age profile, at times counted from 1."""
    precision = 1 / relative_variance
    means = deviations @ precision / precision.sum()
    scatter = float(((deviations - means[:, None]) ** 2 @ precision).sum())
    series, steps = np.column_stack([means, np.ones(len(time)), time]), np.diff(time, prepend=0)
    n_years, n_ages = deviations.shape

    def given(theta: float) -> IndexFit:
        innovations, totals, states, variances = _filter(series, steps, theta / precision.sum())
        white = innovations / np.sqrt(totals)[:, None]
        effects = np.linalg.lstsq(white[:, 1:], white[:, 0], rcond=None)[0]
        less_effects = np.append(1, -effects)
        squares = ((white @ less_effects) ** 2).sum() + scatter / theta
        shock = max(squares / deviations.size, 1e-24)
        per_year = np.log(theta * relative_variance).sum() - np.log(theta / precision.sum())
        determinant = np.log(totals).sum() + n_years * per_year
        log_likelihood = -(n_years * n_ages * (np.log(2 * np.pi * shock) + 1) + determinant) / 2
        smoothed, spread = states @ less_effects, variances.copy()
        for t in range(n_years - 2, -1, -1):
            gain = variances[t] / (variances[t] + steps[t + 1])
            smoothed[t] += gain * (smoothed[t + 1] - smoothed[t])
            spread[t] += gain**2 * (spread[t + 1] - variances[t] - steps[t + 1])
        level, drift = effects
        return IndexFit(level, drift, shock, theta, log_likelihood, smoothed + drift * time, spread)

    found = minimize_scalar(
        lambda log: -given(np.exp(log)).log_likelihood, bounds=(-15, 15), method="bounded"
    )
    return given(float(np.exp(found.x)))
