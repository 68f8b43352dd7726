"""How large one population's forecast errors are, by age and by horizon.

An error h years ahead, at age x, is s(x) times the sum of three independent parts:

- an offset, which is there from the start and stays, as where a model misses the last year;
- a random walk with an uncertain drift, whose variance is b (h + h² / τ);
- what each year adds for itself alone, such as its influenza.

The constants were chosen on the nine tuning countries of the accuracy panel.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from ..._utils import Array
from ._past_errors import PastErrors

# This is τ: the horizon at which the error of the drift has grown as large as the walk's.
_YEARS_TO_DRIFT = 20.0
# A few overlapping back-tests understate the errors to come, so their variance is widened by this.
_WIDENING = 1.5
# The deviation, in years of age, of the kernel that pools neighbouring ages.
_AGE_BANDWIDTH = 6.0
# The weight, in clear errors, of the prior that an age is like all ages, and they like the usual.
_PRIOR_WEIGHT = 1.0
# An error counts as at most this many deviations, so that one war does not set the width.
_LARGEST_SCORE = 5.0
# The walk has at least this share of the variance at ten years, so that errors always grow.
_LEAST_WALK = 0.2
# No age's variance is cut to less than this share of that of all ages.
_LEAST_AGE_FACTOR = 0.1
# No population's variance is cut to less than this share of the usual one.
_LEAST_VARIANCE = 0.01
# At this horizon, no age's deviation is more than this many times a usual forecast's,
_JUDGED_AT = 10
_LARGEST_MULTIPLE = 4.0
# or than this, which serves the old ages, where a usual forecast errs least,
_LOWEST_CAP = 0.45
# and the user is told of one that is cut to less than this share of what its errors show.
_NOTABLE_CUT = 0.7
# With evidence of fewer years ahead than this, a share of the usual variance is the least.
_YEARS_TO_STAND_ALONE = 15
# The age factors and the three parts are fitted in turn, this many times.
_N_ROUNDS = 3


def _walk_covariance(one: Array, other: Array) -> Array:
    """Return the walk's covariance between two horizons, for b = 1."""
    return np.minimum(one, other) + one * other / _YEARS_TO_DRIFT


@dataclass(frozen=True, eq=False)
class ErrorSize:
    """The variances of the three parts, and the squared factor s(x)² by age."""

    offset: float
    walk: float
    transient: float
    by_age: Array
    #: Marks the ages whose errors were much larger than they are allowed to be.
    is_cut: Array | None = None

    def variances(self, horizon: int) -> Array:
        """Return the errors' variances, ``horizon`` by ages."""
        ahead = np.arange(1, horizon + 1)
        by_horizon = self.offset + self.transient + self.walk * _walk_covariance(ahead, ahead)
        return np.outer(by_horizon, self.by_age)

    def over_years(self, once: Array, yearly: Array) -> Array:
        """Turn standard normals into errors before the age factor, paths by years by coordinates.

        ``once`` is 2 by paths by 1 by coordinates, for the offset and the drift. ``yearly`` has
        the years in place of that 1, and is for the walk's steps and the transient part.
        """
        offset, drift = once
        steps, transient = yearly
        errors = (steps + drift / _YEARS_TO_DRIFT**0.5).cumsum(axis=1)
        errors *= self.walk**0.5
        errors += self.offset**0.5 * offset
        errors += self.transient**0.5 * transient
        return errors


def limited_errors(past: PastErrors, size: ErrorSize) -> tuple[Array, Array]:
    """Return the errors within their limit, and the share of their variance that is not noise."""
    variances = size.variances(len(past.horizons))
    signal_shares = variances * past.precision / (variances * past.precision + 1)
    limit = _LARGEST_SCORE * np.sqrt(variances / np.maximum(signal_shares, 1e-12))
    return np.clip(past.errors, -limit, limit), signal_shares


def _fit_parts(past: PastErrors, size: ErrorSize) -> ErrorSize:
    """Fit the three parts to the errors' mean products between horizons, by least squares.

    The product at the horizons h and k is expected to be offset + walk (min(h, k) + h k / τ), plus
    the transient part where h = k. Each cell weighs by its share of variance that is not noise.
    Poisson noise is independent between years, so it is taken out of the squares alone.
    """
    errors, shares = limited_errors(past, size)
    by_horizon = (1, 0, 2)
    weighted = (shares * errors / np.sqrt(size.by_age)).transpose(by_horizon)
    weighted = weighted.reshape(len(past.horizons), -1)
    weights = shares.transpose(by_horizon).reshape(weighted.shape)
    noise = (shares**2 / np.maximum(past.precision, 1e-12) / size.by_age).sum(axis=(0, 2))
    current = size.variances(len(past.horizons))[:, 0] / size.by_age[0]
    # Where little was seen, the products stay near the last estimate.
    products = weighted @ weighted.T - np.diag(noise - _PRIOR_WEIGHT * current)
    totals = weights @ weights.T + _PRIOR_WEIGHT * np.eye(len(current))

    one, other = np.nonzero(totals)
    parts = np.column_stack(
        [np.ones(len(one)), _walk_covariance(one + 1, other + 1), (one == other)]
    )
    roots = np.sqrt(totals[one, other] / (current[one] * current[other]))
    means = products[one, other] / totals[one, other]
    offset, walk, transient = nnls(parts * roots[:, None], means * roots)[0]
    at_ten_years = _walk_covariance(np.array(10), np.array(10))
    least_walk = _LEAST_WALK / (1 - _LEAST_WALK) * (offset + transient) / at_ten_years
    usual_walk = past.usual_variance[0].mean() / 2 / size.by_age.mean()
    walk = max(walk, least_walk, _LEAST_VARIANCE * usual_walk)
    return ErrorSize(float(offset), float(walk), float(transient), size.by_age)


def _fit_ages(past: PastErrors, size: ErrorSize, usual_by_age: Array) -> ErrorSize:
    """Fit each age's factor as a weighted mean of (error² - Poisson variance) / variance."""
    errors, shares = limited_errors(past, size)
    at_usual = size.variances(len(past.horizons)) / size.by_age * usual_by_age
    ratios = (errors**2 - 1 / np.maximum(past.precision, 1e-12)) / at_usual
    kernel = np.exp(-0.5 * ((past.ages[:, None] - past.ages) / _AGE_BANDWIDTH) ** 2)
    weighted_ratios = kernel @ (shares**2 * ratios).sum(axis=(0, 1))
    weights = kernel @ (shares**2).sum(axis=(0, 1))
    # Every origin meets the same noise in a test year, so the prior counts once for each too.
    prior = _PRIOR_WEIGHT * len(errors)
    factors = (weighted_ratios + prior) / (weights + prior)
    by_age = usual_by_age * np.maximum(factors, _LEAST_AGE_FACTOR)
    return ErrorSize(size.offset, size.walk, size.transient, by_age)


def _within_reason(size: ErrorSize, past: PastErrors) -> ErrorSize:
    """Keep each age's errors between a floor for short evidence, and a cap.

    Errors beyond the cap are a wild forecast's, which is mostly far too low where deaths are few.
    To mirror them upward would give rates that no population has.
    """
    usual_by_age = past.usual_variance[0] / 2
    usual = ErrorSize(offset=1.0, walk=1.0, transient=0.0, by_age=usual_by_age)
    variances = size.variances(_JUDGED_AT)[-1]
    usual_variances = usual.variances(_JUDGED_AT)[-1]
    floor = max(1 - len(past.horizons) / _YEARS_TO_STAND_ALONE, 0) * usual_variances
    cap = np.maximum(_LARGEST_MULTIPLE**2 * usual_variances, _LOWEST_CAP**2)
    factors = variances.clip(floor, cap) / variances
    return replace(size, by_age=factors * size.by_age, is_cut=factors < _NOTABLE_CUT**2)


def fit_error_size(past: PastErrors) -> ErrorSize:
    """Return the size that the errors to come are expected to have."""
    usual_by_age = past.usual_variance[0] / 2
    size = ErrorSize(offset=1.0, walk=1.0, transient=0.0, by_age=usual_by_age)
    for _ in range(_N_ROUNDS):
        size = _fit_ages(past, _fit_parts(past, size), usual_by_age)
    return _within_reason(replace(size, by_age=_WIDENING * size.by_age), past)
