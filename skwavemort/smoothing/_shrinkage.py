"""The posterior of one curve under the Poisson likelihood, averaged over several priors.

Each prior's posterior is Laplace's approximation. Working with the curve's covariance K = W'VW, for
wavelets W and their variances V, shrinks each coefficient as working with the coefficients would.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack
from sklearn.exceptions import ConvergenceWarning

from .._core import age_midpoints
from .._utils import Array, warn
from ._curve import Curve
from ._prior import Family, passing_variance

_MAX_ITER, _TOLERANCE, _LONGEST_STEP = 60, 0.02, 1.5


class _Gaussian:
    """The posterior under one prior, given working values with their weights."""

    def __init__(
        self, mean: Array, prior: Array, values: Array, weights: Array, passing: Array
    ) -> None:
        self.start, self.prior, self._root = mean, prior, np.sqrt(weights / (1 + weights * passing))
        system = prior * self._root * self._root[:, None]
        system.flat[:: len(mean) + 1] += 1
        self._factor, solved, _ = lapack.dposv(
            system.T, self._root * (values - mean), lower=1, overwrite_a=1
        )
        pull = self._root * solved
        self.mean = mean + prior @ pull
        #: With what each cell adds by itself.
        self.cells = self.mean + passing * pull
        #: Minus the log of the evidence, but for the likelihood at the mode.
        self.cost = (
            np.log(self._factor.diagonal()).sum()
            + (np.log1p(weights * passing).sum() + pull @ (self.cells - mean)) / 2
        )

    def covariance(self) -> Array:
        """Return the posterior covariance."""
        explained = lapack.dtrtrs(self._factor, self._root[:, None] * self.prior, lower=1)[0]
        return self.prior - explained.T @ explained


def _near_the_mode(curve: Curve, family: Family, passing: Array) -> tuple[Array, Array]:
    """Return working values and weights at the mode under the family's second prior."""
    if curve.counts is None:
        return curve.working(family.mean)
    deaths, exposure = curve.counts.deaths, curve.counts.exposure
    level = family.mean + np.log((deaths.sum() + 0.5) / (exposure @ np.exp(family.mean) + 0.5))
    estimate = curve.leaning_on(level)
    for _ in range(_MAX_ITER):
        step = (
            _Gaussian(family.mean, family.covariances[1], *curve.working(estimate), passing).cells
            - estimate
        )
        reach = np.abs(step).max()
        estimate = estimate + step / max(reach / _LONGEST_STEP, 1)
        # Newton's error is about half the square of its last step.
        if reach**2 / 2 < _TOLERANCE:
            break
    else:
        warn("The wavelet smoother did not converge.", ConvergenceWarning)
    return curve.working(estimate)


class Posterior:
    """A mixture of Gaussian posteriors, each weighed by how well its prior explains the curve."""

    def __init__(self, curve: Curve, families: Sequence[Family]) -> None:
        self._passing = passing_variance(age_midpoints(curve.ages))
        self._parts: list[_Gaussian] = []
        for family in families:
            working = _near_the_mode(curve, family, self._passing)
            self._parts += [
                _Gaussian(family.mean, each, *working, self._passing) for each in family.covariances
            ]
        evidence = np.array([curve.log_likelihood(each.cells) - each.cost for each in self._parts])
        odds = np.exp(evidence - evidence.max()) * np.concatenate([each.odds for each in families])
        self._chances = odds / odds.sum()
        self.mean = self._chances @ np.array([each.mean for each in self._parts])

    def likeliest_prior(self) -> tuple[Array, Array]:
        """Return the mean and the covariance of the prior that did best."""
        best = self._parts[int(self._chances.argmax())]
        return best.start, best.prior

    def covariance(self) -> Array:
        """Return the covariance of the smooth curve."""
        parts = [
            each.covariance() + np.outer(each.mean - self.mean, each.mean - self.mean)
            for each in self._parts
        ]
        return np.tensordot(self._chances, parts, 1)

    def errors(self) -> Array:
        """Return the standard errors against the year's true log rates, which are not smooth."""
        return np.sqrt(self.covariance().diagonal().clip(min=0) + self._passing)
