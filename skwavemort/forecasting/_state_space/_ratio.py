"""The log ratio of a follower's rates to its parent's: smooth in age, and drifting in time.

The ratio is shrunk toward none, and fades at the oldest ages. Its level and its shape are random
walks, and the level also has a trend that dies away. How far it lies from none, and how fast those
two drift, are each averaged over a few sizes, by how well they explain the deaths. All those priors
are filtered at once, so most arrays here have them as their first axis.

A shock passes here too. The follower may feel more or less of its parent's shock, and may have a
rare one of its own. The latter becomes a step in the ratio if the next year shows it again.

The first year's deviations are round guesses, checked on small samples of four nations in
back-tests that end by 1999. docs/state-space.md says which data chose the drift.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax
from sklearn.exceptions import ConvergenceWarning

from ..._core import Counts, age_midpoints
from ..._utils import Array, leading_root, matrix_root, times, warn
from ...wavelets._internal import wavelet_covariance

# The factors on the first year's deviations that are averaged over, with the prior chance of each.
_SIZES = {0.4: 0.35, 1.0: 0.5, 3.5: 0.15}
# The same for the factors on the drift of the level, and apart from those on that of the shape.
_SPEEDS = {0.7: 0.45, 2.0: 0.45, 5.0: 0.1}
# In the first year, the deviation of the log ratio's level,
_LEVEL_DEVIATION = 0.18
# of its shape over age,
_SHAPE_DEVIATION = 0.05
# and of what infants and an open group add to those.
_APART_DEVIATION = 0.15
# The deviation of the level's trend, which is its change in a year,
_TREND_DEVIATION = 0.008
# and the share of that trend that is left a year later.
_TREND_PERSISTENCE = 0.9
# The deviations of a year's change in the level beyond that trend, and in the shape.
_YEARLY_LEVEL = 0.008
_YEARLY_SHAPE = 0.012
# Differences between groups shrink in old age. The level has its full weight up to this age,
_FADES_FROM = 60
# and falls on a straight line until this one,
_FADES_UNTIL = 105
# where this share of it is left.
_LEFT_AT_THE_END = 0.1
# The deviation of what one year alone adds to the log ratio, beyond Poisson noise.
_TRANSIENT_DEVIATION = 0.025
# The deviation of the share of its parent's shock that a follower feels, around all of it.
_FELT_DEVIATION = 0.7
# The deviations of a follower's own shock to all ages, with the chance of each in a year.
_OWN_SHOCKS = {0.001: 0.95, 0.1: 0.04, 0.4: 0.01}
# The chance that such a shock is in truth a lasting step, as when a scheme takes in other lives.
_OWN_SHOCK_LASTS = 0.2
_MAX_NEWTON_STEPS = 50
# Newton's method stops at a step that moves no log ratio by more than this. The error
# that is left is about its square.
_TOLERANCE = 5e-3


class _States(NamedTuple):
    """The coefficients in one year, under each prior."""

    #: Priors by coefficients.
    means: Array
    #: Priors by coefficients by coefficients.
    covariances: Array
    #: By prior: the log of its chance times that of the deaths so far, up to a constant.
    log_odds: Array

    @property
    def mean(self) -> Array:
        """The mixture's mean."""
        return softmax(self.log_odds) @ self.means

    @property
    def covariance(self) -> Array:
        """The mixture's covariance: the mean of those within priors, plus that between them."""
        chances = softmax(self.log_odds)
        departures = self.means - self.mean
        return np.tensordot(chances, self.covariances, 1) + departures.T * chances @ departures


class _Year(NamedTuple):
    """What the filter made of one year."""

    filtered: _States
    #: Priors by ages: what the year adds for itself alone.
    shocks: Array
    #: The states that are expected in the next year.
    following: _States


def _each_times(matrices: Array, vectors: Array) -> Array:
    """Multiply each prior's vector by its own matrix."""
    return (matrices @ vectors[..., None])[..., 0]


def _each_solved(matrices: Array, vectors: Array) -> Array:
    """Multiply each prior's vector by the inverse of its own matrix."""
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def _posterior(prior: _States, basis: Array, year: Counts) -> _States:
    """Take in a year by Laplace's method. ``basis`` is ages by coefficients.

    A cell's weight is cut by 1 / (1 + σ² deaths), to allow for the transient deviation σ.
    """
    prior_precision = np.linalg.inv(prior.covariances)
    weights = 1 / (1 + _TRANSIENT_DEVIATION**2 * np.maximum(year.deaths, year.exposure))
    modes = prior.means
    for _ in range(_MAX_NEWTON_STEPS):
        fitted = year.exposure * np.exp(modes @ basis.T)
        precision = prior_precision + basis.T * (weights * fitted)[:, None] @ basis
        of_deaths = (weights * (year.deaths - fitted)) @ basis
        gradient = of_deaths - _each_times(prior_precision, modes - prior.means)
        steps = _each_solved(precision, gradient)
        largest_moves = np.abs(steps @ basis.T).max(axis=1, keepdims=True)
        modes = modes + steps / np.maximum(largest_moves, 1)
        if largest_moves.max() < _TOLERANCE:
            break
    else:
        warn("A follower's ratio to its parent did not converge.", ConvergenceWarning)

    log_ratios = modes @ basis.T
    log_likelihood = (year.deaths * log_ratios - year.exposure * np.exp(log_ratios)) @ weights
    moves = modes - prior.means
    penalty = (moves * _each_times(prior_precision, moves)).sum(axis=1) / 2
    narrowing = np.linalg.slogdet(precision @ prior.covariances)[1] / 2
    log_odds = prior.log_odds + log_likelihood - penalty - narrowing
    return _States(modes, np.linalg.inv(precision), log_odds)


def _over_own_shocks(widest: _States) -> _States:
    """Average over the sizes of the last coefficient, from the posterior under the largest.

    A smaller size adds a precision δ to that coefficient, as if it had been seen to be zero. With
    its mean m and variance c, that is a Kalman update whose innovation -m has the variance c + 1/δ.
    """
    sizes = np.array(list(_OWN_SHOCKS))
    added = 1 / sizes**2 - 1 / sizes.max() ** 2
    shock = widest.means[:, -1:]
    with_shock = widest.covariances[:, :, -1]
    growth = 1 + added * with_shock[:, -1:]
    gains = added / growth
    log_factors = np.log(sizes.max() / sizes) - (np.log(growth) + gains * shock**2) / 2
    log_odds = np.log(list(_OWN_SHOCKS.values())) + log_factors
    chances = softmax(log_odds, axis=1)

    gain = (chances * gains).sum(axis=1, keepdims=True)
    between_sizes = shock**2 * (chances * (gains - gain) ** 2).sum(axis=1, keepdims=True)
    products = with_shock[:, :, None] * with_shock[:, None]
    return _States(
        widest.means - gain * shock * with_shock,
        widest.covariances + (between_sizes - gain)[:, :, None] * products,
        widest.log_odds + logsumexp(log_odds, axis=1),
    )


class _Drift:
    """The equations. The coefficients are of a fading level, wavelets, lone ages and the trend."""

    def __init__(self, ages: Array, is_open: bool) -> None:
        middle = age_midpoints(ages).astype(float)
        level = np.interp(middle, [_FADES_FROM, _FADES_UNTIL], [1, _LEFT_AT_THE_END])
        shapes = leading_root(wavelet_covariance("db4", middle, 0.5), 2 + len(ages) // 6)
        # Infants and an open group lie off the curve, each by its own amount.
        apart = np.eye(len(ages))[:, (ages == 0) | ((ages == ages[-1]) & is_open)]
        #: Ages by coefficients. The trend shows only through the level.
        self.basis = np.column_stack([level, shapes, apart, np.zeros(len(ages))])
        #: The coefficients that lift all ages alike, as nearly as they can.
        self.flat = np.linalg.lstsq(self.basis, np.ones(len(ages)), rcond=None)[0]
        identity = np.eye(self.basis.shape[1])
        self.transition = identity.copy()
        self.transition[0, -1] = 1
        self.transition[-1, -1] = _TREND_PERSISTENCE

        widths = [1, shapes.shape[1], apart.shape[1], 1]
        of_size = np.repeat([_LEVEL_DEVIATION, _SHAPE_DEVIATION, _APART_DEVIATION, 0], widths)
        of_speed = np.repeat([0, 0, 0, _TREND_DEVIATION], widths)
        renewal = _TREND_DEVIATION * np.sqrt(1 - _TREND_PERSISTENCE**2)
        of_level = np.repeat([_YEARLY_LEVEL, 0, 0, renewal], widths)
        of_shape = np.repeat([0, _YEARLY_SHAPE, 0, 0], widths)
        priors = list(itertools.product(_SIZES, _SPEEDS, _SPEEDS))
        sizes, level_speeds, shape_speeds = np.array(priors).T[:, :, None]
        first_variances = (sizes * of_size) ** 2 + (level_speeds * of_speed) ** 2
        chances = itertools.product(_SIZES.values(), _SPEEDS.values(), _SPEEDS.values())
        log_odds = np.log(list(chances)).sum(axis=1)
        self.first = _States(0 * first_variances, first_variances[:, None] * identity, log_odds)
        yearly = level_speeds * of_level + shape_speeds * of_shape
        #: Priors by coefficients by coefficients: the covariance of what a year adds.
        self.noise = yearly[:, None] ** 2 * identity

    def predict(self, states: _States) -> _States:
        """Move a year on."""
        transition = self.transition
        covariances = transition @ states.covariances @ transition.T + self.noise
        return _States(states.means @ transition.T, covariances, states.log_odds)

    def update(self, prior: _States, year: Counts, parent_shock: Array) -> _Year:
        """Take in a year, whose exposure is the deaths that are expected with no ratio.

        For that year there are two more coefficients: of the parent's shock, and of the follower's.
        """
        if not year.exposure.any():
            no_shocks = np.zeros((len(prior.means), len(parent_shock)))
            return _Year(prior, no_shocks, self.predict(prior))
        shocks = np.column_stack([parent_shock, np.ones(len(parent_shock))])
        covariances = np.pad(prior.covariances, ((0, 0), (0, 2), (0, 2)))
        covariances[:, -2:, -2:] = np.diag([_FELT_DEVIATION, max(_OWN_SHOCKS)]) ** 2
        with_shocks = _States(np.pad(prior.means, ((0, 0), (0, 2))), covariances, prior.log_odds)
        found = _over_own_shocks(_posterior(with_shocks, np.hstack([self.basis, shocks]), year))
        filtered = _States(found.means[:, :-2], found.covariances[:, :-2, :-2], found.log_odds)

        # The ratio takes the mean and the variance of a step that is the whole shock, or none.
        following = self.predict(filtered)
        step = _OWN_SHOCK_LASTS * found.means[:, -1]
        mean_square = _OWN_SHOCK_LASTS * (found.means[:, -1] ** 2 + found.covariances[:, -1, -1])
        following.means[:] += np.outer(step, self.flat)
        following.covariances[:] += np.multiply.outer(
            mean_square - step**2, np.outer(self.flat, self.flat)
        )
        return _Year(filtered, found.means[:, -2:] @ shocks.T, following)

    def smooth(self, years: list[_Year]) -> Array:
        """Return the means given all years, years by priors by coefficients.

        This is the smoother of Rauch, Tung and Striebel.
        """
        means = [years[-1].filtered.means]
        for filtered, _, following in reversed(years[:-1]):
            gap = means[-1] - following.means
            pull = _each_solved(following.covariances, gap) @ self.transition
            means.append(filtered.means + _each_times(filtered.covariances, pull))
        return np.array(means[::-1])

    def expected(self, coefficients: Array, n_years: int) -> Array:
        """Return the log ratio in the year of these coefficients and later ones, years by ages."""
        coming = np.empty((n_years, len(coefficients)))
        for year in range(n_years):
            coming[year] = coefficients
            coefficients = self.transition @ coefficients
        return coming @ self.basis.T


class LogRatio:
    """The fitted log ratio, and its future."""

    def __init__(
        self, parent: Array, parent_shocks: Array, counts: Counts, ages: Array, is_open: bool
    ) -> None:
        """Fit to ``counts``, beside the parent's log rates and the shocks within them.

        All are of the same years by ages.
        """
        self._drift = drift = _Drift(ages, is_open)
        expected = Counts(counts.deaths, counts.exposure * np.exp(parent))
        years = [drift.update(drift.first, expected.rows(0), parent_shocks[0])]
        unobserved = drift.first
        for row in range(1, len(parent)):
            years.append(drift.update(years[-1].following, expected.rows(row), parent_shocks[row]))
            unobserved = drift.predict(unobserved)
        last, _, self._next = years[-1]
        chances = softmax(last.log_odds)
        #: Years by ages.
        self.values = chances @ drift.smooth(years) @ drift.basis.T
        #: What each year adds for itself alone, as judged in that year.
        self.shocks = chances @ np.array([year.shocks for year in years])
        self._noise = np.tensordot(chances, drift.noise, 1)

        prior_variances = np.tensordot(chances, unobserved.covariances, 1).diagonal()
        shares_left = last.covariance.diagonal() / prior_variances
        #: The sum over coefficients of the share of prior variance that the deaths removed.
        self.n_parameters = float((1 - shares_left).clip(0).sum())

    def forecast(self, horizon: int) -> Array:
        """Return the expected log ratio in the coming years, ``horizon`` by ages."""
        return self._drift.expected(self._next.mean, horizon)

    def forecast_after(
        self, year: Counts, parent: Array, parent_shock: Array
    ) -> tuple[Array, Array]:
        """Return the same once the first of those years is seen, and that year's shock by age.

        ``parent`` is the parent's log rates from that year on, the first with its ``parent_shock``.
        """
        expected = Counts(year.deaths, year.exposure * np.exp(parent[0]))
        seen = self._drift.update(self._next, expected, parent_shock)
        shock = softmax(seen.filtered.log_odds) @ seen.shocks
        that_year = self._drift.basis @ seen.filtered.mean + shock
        later = self._drift.expected(seen.following.mean, len(parent) - 1)
        return np.vstack([that_year, later]), shock

    def variances(self, horizon: int) -> Array:
        """Return the variance of the log ratio in the coming years, ``horizon`` by ages."""
        basis = self._drift.basis
        transition = self._drift.transition
        covariance = self._next.covariance
        variances = np.empty((horizon, len(basis)))
        for year in range(horizon):
            variances[year] = ((basis @ covariance) * basis).sum(axis=1)
            covariance = transition @ covariance @ transition.T + self._noise
        return variances + _TRANSIENT_DEVIATION**2

    def errors(self, n_paths: int, horizon: int, rng: np.random.Generator) -> Array:
        """Draw the errors of the log ratio, paths by ``horizon`` by ages."""
        errors = rng.standard_normal((n_paths, horizon, len(self._noise)))
        errors[:, :1] = errors[:, :1] @ matrix_root(self._next.covariance)
        errors[:, 1:] *= np.sqrt(self._noise.diagonal())
        for year in range(1, horizon):
            errors[:, year] += errors[:, year - 1] @ self._drift.transition.T
        transient = _TRANSIENT_DEVIATION * rng.standard_normal((n_paths, horizon, 1))
        return times(errors, self._drift.basis.T) + transient
