"""The log ratio of a follower's rates to its parent's: smooth in age, and a random walk in time.

The ratio is shrunk toward none, and fades at the oldest ages. How far it may lie from none is
averaged over a few sizes, by how well each explains the deaths. The constants are round prior
guesses, checked on small samples of four nations in back-tests that end by 1999.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..._core import Counts, age_midpoints
from ..._kalman import Gaussian, Innovation, RandomWalkSystem, smooth_backward, update
from ..._utils import Array, leading_root, matrix_root, times
from ...wavelets._internal import wavelet_covariance

# The factors on the first year's deviations that are averaged over.
_SIZES = np.array([0.4, 1.0, 2.5, 6.0])
# The prior chance of each of those factors.
_SIZE_CHANCES = np.array([0.3, 0.45, 0.2, 0.05])
# In the first year, the deviation of the log ratio's level,
_LEVEL_DEVIATION = 0.18
# of its shape over age,
_SHAPE_DEVIATION = 0.05
# and of what infants and an open group add to those.
_APART_DEVIATION = 0.15
# The deviation of a year's change in the level.
_YEARLY_LEVEL = 0.013
# The deviation of a year's change in the shape.
_YEARLY_SHAPE = 0.012
# Differences between groups shrink in old age. The level has its full weight up to this age,
_FADES_FROM = 60
# and falls on a straight line until this one,
_FADES_UNTIL = 105
# where this share of it is left.
_LEFT_AT_THE_END = 0.1
# The deviation of what one year alone adds to the log ratio, beyond Poisson noise.
_TRANSIENT_DEVIATION = 0.025
_MAX_NEWTON_STEPS = 50
# Newton's method stops at a step that moves no log ratio by more than this.
_TOLERANCE = 1e-4


class _Mode(NamedTuple):
    """One year's posterior mode, and the Gaussian observation that stands for its deaths there."""

    coefficients: Array
    #: By age: working values less the predicted log ratio, and their precision.
    errors: Array
    precision: Array
    #: The log of the chance of these deaths, by Laplace's method, up to a constant.
    log_evidence: float


class _Fit(NamedTuple):
    """The result under one size of prior."""

    #: Years by coefficients.
    smoothed: Array
    last: Gaussian
    log_evidence: float


class LogRatio:
    """The log ratio as coefficients of some curves: a fading level, wavelets, and lone ages."""

    def __init__(self, parent: Array, counts: Counts, ages: Array, is_open: bool) -> None:
        """Fit to ``counts``, beside the parent's log rates of the same years by ages."""
        middle = age_midpoints(ages).astype(float)
        level = np.interp(middle, [_FADES_FROM, _FADES_UNTIL], [1, _LEFT_AT_THE_END])
        shapes = leading_root(wavelet_covariance("db4", middle, 0.5), 2 + len(ages) // 6)
        # Infants and an open group lie off the curve, each by its own amount.
        apart = np.eye(len(ages))[:, (ages == 0) | ((ages == ages[-1]) & is_open)]
        self._basis = np.column_stack([level, shapes, apart])
        widths = [1, shapes.shape[1], apart.shape[1]]
        first = np.repeat([_LEVEL_DEVIATION, _SHAPE_DEVIATION, _APART_DEVIATION], widths) ** 2
        self._yearly_variances = np.repeat([_YEARLY_LEVEL, _YEARLY_SHAPE, 0], widths) ** 2

        expected = Counts(counts.deaths, counts.exposure * np.exp(parent))
        self._fits = [self._fit(expected, np.diag(first * size**2)) for size in _SIZES]
        chances = _posterior_chances([fit.log_evidence for fit in self._fits])
        smoothed = np.tensordot(chances, [fit.smoothed for fit in self._fits], 1)
        #: Years by ages. The last row holds for all later years.
        self.values = smoothed @ self._basis.T

        # The mixture's covariance is the mean of those within sizes, plus that between them.
        within = np.tensordot(chances, [fit.last.covariance for fit in self._fits], 1)
        departures = np.array([fit.last.mean for fit in self._fits]) - smoothed[-1]
        self._covariance = within + departures.T * chances @ departures
        prior = first * (chances @ _SIZES**2) + len(parent) * self._yearly_variances
        #: The sum over coefficients of the share of prior variance that the deaths removed.
        self.n_parameters = float((1 - self._covariance.diagonal() / prior).clip(0).sum())

    def _mode(self, prior: Gaussian, year: Counts) -> _Mode:
        """Find one year's posterior mode by Newton's method. Its exposure is the expected deaths.

        A cell's weight is cut by 1 / (1 + σ² deaths), to allow for the transient deviation σ.
        """
        basis = self._basis
        prior_precision = np.linalg.inv(prior.covariance)
        weights = 1 / (1 + _TRANSIENT_DEVIATION**2 * np.maximum(year.deaths, year.exposure))
        mode = prior.mean
        for _ in range(_MAX_NEWTON_STEPS):
            log_ratio = basis @ mode
            fitted = year.exposure * np.exp(log_ratio)
            precision = prior_precision + basis.T * (weights * fitted) @ basis
            of_deaths = (weights * (year.deaths - fitted)) @ basis
            step = np.linalg.solve(precision, of_deaths - prior_precision @ (mode - prior.mean))
            largest_move = np.abs(basis @ step).max()
            mode = mode + step / max(largest_move, 1)
            if largest_move < _TOLERANCE:
                break
        relative = np.divide(year.deaths - fitted, fitted, np.zeros(len(fitted)), where=fitted > 0)
        errors = log_ratio + relative - basis @ prior.mean

        at_mode = basis @ mode
        log_likelihood = weights @ (year.deaths * at_mode - year.exposure * np.exp(at_mode))
        penalty = (mode - prior.mean) @ prior_precision @ (mode - prior.mean) / 2
        narrowing = np.linalg.slogdet(precision @ prior.covariance)[1] / 2
        return _Mode(mode, errors, weights * fitted, log_likelihood - penalty - narrowing)

    def _a_year_on(self, state: Gaussian) -> Gaussian:
        return Gaussian(state.mean, state.covariance + np.diag(self._yearly_variances))

    def _fit(self, expected: Counts, first_covariance: Array) -> _Fit:
        """Filter and smooth all years, from a first year whose ratio has this covariance."""
        system = RandomWalkSystem(self._basis)
        state = Gaussian(np.zeros(system.size), first_covariance)
        log_evidence = 0.0
        priors = []
        updates = []
        for year in range(len(expected.deaths)):
            prior = self._a_year_on(state) if year else state
            mode = self._mode(prior, expected.rows(year))
            ZP = system.observe(prior.covariance)
            innovation = Innovation.of(mode.errors, system.observe(ZP.T), mode.precision)
            state, step = update(prior, ZP, innovation)
            log_evidence += mode.log_evidence
            priors.append(prior)
            updates.append(step)
        smoothed = [
            priors[each.year].mean + priors[each.year].covariance @ each.r
            for each in smooth_backward(system, updates)
        ]
        return _Fit(np.array(smoothed[::-1]), state, log_evidence)

    def after(self, year: Counts, parent: Array) -> Array:
        """Return the log ratio by age once one more year is seen, beside the parent's log rates."""
        expected = Counts(year.deaths, year.exposure * np.exp(parent))
        coefficients = []
        log_evidence = []
        for fit in self._fits:
            mode = self._mode(self._a_year_on(fit.last), expected)
            coefficients.append(mode.coefficients)
            log_evidence.append(fit.log_evidence + mode.log_evidence)
        return self._basis @ (_posterior_chances(log_evidence) @ coefficients)

    def variances(self, horizon: int) -> Array:
        """Return the variance of the log ratio in the coming years, ``horizon`` by ages."""
        today = ((self._basis @ self._covariance) * self._basis).sum(axis=1)
        yearly = self._basis**2 @ self._yearly_variances
        years_ahead = np.arange(1, horizon + 1)[:, None]
        return today + years_ahead * yearly + _TRANSIENT_DEVIATION**2

    def errors(self, n_paths: int, horizon: int, rng: np.random.Generator) -> Array:
        """Draw the errors of the log ratio, paths by ``horizon`` by ages."""
        size = len(self._covariance)
        steps = rng.standard_normal((n_paths, horizon, size)) * np.sqrt(self._yearly_variances)
        steps[:, 0] += rng.standard_normal((n_paths, size)) @ matrix_root(self._covariance)
        transient = _TRANSIENT_DEVIATION * rng.standard_normal((n_paths, horizon, 1))
        return times(steps.cumsum(axis=1), self._basis.T) + transient


def _posterior_chances(log_evidence: list[float]) -> Array:
    """Return the chance of each of ``_SIZES``, given the deaths."""
    return softmax(np.array(log_evidence) + np.log(_SIZE_CHANCES))
