"""A population that follows another: its log rates are the parent's plus a slowly moving ratio.

The ratio is smooth in age, shrunk toward none, and fades at the oldest ages. How far it may lie
from none is averaged over a few sizes, by how well each explains the deaths. The constants are
round prior guesses, checked on small samples of four nations in back-tests that end by 1999.
"""

import numpy as np
from scipy.special import softmax

from ..._core import Counts, Curves, age_midpoints, age_widths, effective_ages
from ..._utils import Array, interpolation_matrix, leading_root, matrix_root, span, times
from ...wavelets._internal import wavelet_covariance

_SIZES, _SIZE_ODDS = np.array([0.4, 1.0, 2.5, 6.0]), np.array([0.3, 0.45, 0.2, 0.05])
_LEVEL_DEVIATION, _SHAPE_DEVIATION, _YEARLY_LEVEL, _YEARLY_SHAPE = 0.18, 0.05, 0.013, 0.012
_FADES_FROM, _GONE_AT, _LEFT_AT_THE_END = 60, 105, 0.1
# The deviation of what one year adds at one age, beyond Poisson noise.
_PASSING = 0.025


class Follower:
    """The log ratio of a population's rates to its parent's, from a small Kalman filter."""

    def __init__(self, parent: Array, counts: Counts, ages: Array, is_open: bool) -> None:
        """Fit to ``counts``, beside the parent's log rates of the same years and ages."""
        middle = age_midpoints(ages).astype(float)
        fade = np.interp(middle, [_FADES_FROM, _GONE_AT], [1, _LEFT_AT_THE_END])
        shapes = leading_root(wavelet_covariance("db4", middle, 0.5), 2 + len(ages) // 6)
        # Infants and an open group lie off the curve, each by its own amount.
        apart = np.eye(len(ages))[:, (ages == 0) | ((ages == ages[-1]) & is_open)]
        self.basis = np.column_stack([fade, shapes, apart])
        counts_of_each = [1, shapes.shape[1], apart.shape[1]]
        first = np.repeat([_LEVEL_DEVIATION, _SHAPE_DEVIATION, 0.15], counts_of_each) ** 2
        self._yearly = np.diag(np.repeat([_YEARLY_LEVEL, _YEARLY_SHAPE, 0], counts_of_each) ** 2)
        expected = counts.exposure * np.exp(parent)
        runs = [self._filter(counts.deaths, expected, np.diag(first * size**2)) for size in _SIZES]
        states, covariances, evidence = map(np.array, zip(*runs, strict=True))
        chances = softmax(evidence + np.log(_SIZE_ODDS))
        self._by_size = list(zip(states[:, -1], covariances, evidence, strict=True))
        self._states = np.tensordot(chances, states, 1)
        apart_now = states[:, -1] - self._states[-1]
        self._covariance = np.tensordot(chances, covariances, 1) + apart_now.T * chances @ apart_now
        self.n_parameters = float(
            (
                1
                - self._covariance.diagonal()
                / (first * (chances @ _SIZES**2) + len(parent) * self._yearly.diagonal())
            )
            .clip(0)
            .sum()
        )

    @property
    def log_ratios(self) -> Array:
        """The smoothed log ratio, years by ages. The last row holds for all later years."""
        return self._states @ self.basis.T

    def log_ratios_after(self, year: Counts, parent: Array) -> Array:
        """Return the log ratio once one more year is seen, beside the parent's log rates."""
        expected, means, evidence = year.exposure * np.exp(parent), [], []
        for mean, covariance, before in self._by_size:
            mode, _, gained = self._update(mean, covariance + self._yearly, year.deaths, expected)
            means.append(mode)
            evidence.append(before + gained)
        return self.basis @ (softmax(evidence + np.log(_SIZE_ODDS)) @ means)

    def _update(
        self, mean: Array, covariance: Array, deaths: Array, expected: Array
    ) -> tuple[Array, Array, float]:
        """Return one year's posterior by Laplace's method, and the log of its evidence."""
        prior, mode = np.linalg.inv(covariance), mean
        trust = 1 / (1 + _PASSING**2 * np.maximum(deaths, expected))
        for _ in range(50):
            fitted = expected * np.exp(self.basis @ mode)
            precision = prior + self.basis.T * (trust * fitted) @ self.basis
            step = np.linalg.solve(
                precision, (trust * (deaths - fitted)) @ self.basis - prior @ (mode - mean)
            )
            reach = np.abs(self.basis @ step).max()
            mode = mode + step / max(reach, 1)
            if reach < 1e-4:
                break
        ratio = self.basis @ mode
        fit = (
            trust @ (deaths * ratio - expected * np.exp(ratio))
            - (mode - mean) @ prior @ (mode - mean) / 2
        )
        return (
            mode,
            np.linalg.inv(precision),
            fit - np.linalg.slogdet(precision @ covariance)[1] / 2,
        )

    def _filter(
        self, deaths: Array, expected: Array, covariance: Array
    ) -> tuple[Array, Array, float]:
        """Return the smoothed states, the last one's covariance, and the log evidence."""
        mean, evidence, means, covariances = np.zeros(len(covariance)), 0.0, [], []
        for year in range(len(deaths)):
            covariance = covariance + self._yearly * (year > 0)
            mean, covariance, gained = self._update(mean, covariance, deaths[year], expected[year])
            evidence += gained
            means.append(mean)
            covariances.append(covariance)
        # Rauch, Tung and Striebel's smoother, for a random walk.
        for year in range(len(deaths) - 2, -1, -1):
            ahead = np.linalg.solve(covariances[year] + self._yearly, means[year + 1] - means[year])
            means[year] = means[year] + covariances[year] @ ahead
        return np.array(means), covariance, evidence

    def variances(self, horizon: int) -> Array:
        """Return the variance of the log ratio in the coming years."""
        now, yearly = (
            ((self.basis @ each) * self.basis).sum(axis=1)
            for each in (self._covariance, self._yearly)
        )
        return now + np.arange(1, horizon + 1)[:, None] * yearly + _PASSING**2

    def errors(self, horizon: int, n_paths: int, rng: np.random.Generator) -> Array:
        """Draw its errors: paths by years by ages."""
        size = len(self._covariance)
        steps = rng.standard_normal((n_paths, horizon, size)) * np.sqrt(self._yearly.diagonal())
        steps[:, 0] += rng.standard_normal((n_paths, size)) @ matrix_root(self._covariance)
        return times(steps.cumsum(axis=1), self.basis.T) + _PASSING * rng.standard_normal(
            (n_paths, horizon, 1)
        )


def onto_ages(parent: Curves, child: Curves, who: str) -> Array:
    """Return the matrix that takes a parent's log rates to a follower's ages."""
    reach = parent.ages[-1] + age_widths(parent.ages)[-1]
    if child.ages[0] < parent.ages[0] or (child.ages[-1] >= reach and not parent.is_open):
        raise ValueError(
            f"{who} has the ages {span(child.ages)}, but its parent only {span(parent.ages)}."
        )
    own, theirs = effective_ages(child), effective_ages(parent)
    if child.is_open and parent.is_open and child.ages[-1] == parent.ages[-1]:
        own[-1] = theirs[-1]
    return interpolation_matrix(theirs, own)
