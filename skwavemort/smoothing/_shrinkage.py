"""The posterior of one curve under the Poisson likelihood, averaged over several priors.

Each prior's posterior is Laplace's approximation. Working with the curve's covariance K = W'VW, for
wavelets W and their variances V, shrinks each coefficient as working with the coefficients would.

A cell's true log rate is the smooth curve plus a transient effect of its own, of variance τ.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack
from sklearn.exceptions import ConvergenceWarning

from .._core import HALF_DEATH, age_midpoints
from .._utils import Array, warn
from ._curve import Curve
from ._prior import PriorFamily, curve_priors, transient_variance

# The most Newton steps toward the mode.
_MAX_ITER = 60
# The error in log rates at which those steps stop.
_TOLERANCE = 0.02
# The most that one step may change any log rate.
_LONGEST_STEP = 1.5


class _GaussianPosterior:
    """The posterior under one prior N(μ, K), given working values y with weights w by age.

    With S = diag(1 / w + τ)^(-1/2) and B = I + S K S, the mean is μ + K S B⁻¹ S (y - μ). Unlike
    K + diag(1 / w), B is well conditioned, and allows a weight of zero.
    """

    def __init__(
        self,
        prior_mean: Array,
        prior_covariance: Array,
        values: Array,
        weights: Array,
        transient_variance: Array,
    ) -> None:
        self.prior_mean = prior_mean
        self.prior_covariance = prior_covariance
        S = np.sqrt(weights / (1 + weights * transient_variance))
        B = prior_covariance * S * S[:, None]
        diagonal = slice(None, None, len(B) + 1)
        B.flat[diagonal] += 1
        # B is symmetric, and LAPACK takes its transpose without a copy.
        cholesky, solved, _ = lapack.dposv(B.T, S * (values - prior_mean), lower=1, overwrite_a=1)
        self._S = S
        self._cholesky = cholesky
        weighted_residuals = S * solved

        #: By age: the smooth curve.
        self.mean = prior_mean + prior_covariance @ weighted_residuals
        #: By age: the smooth curve plus each cell's transient effect.
        self.cell_mean = self.mean + transient_variance * weighted_residuals
        half_log_determinant = np.log(cholesky.diagonal()).sum()
        transient_log_determinant = np.log1p(weights * transient_variance).sum()
        squared_distance = weighted_residuals @ (self.cell_mean - prior_mean)
        #: The log-likelihood at ``cell_mean``, less this, is the log of the evidence.
        self.complexity = half_log_determinant + (transient_log_determinant + squared_distance) / 2

    def covariance(self) -> Array:
        """Return the covariance of the smooth curve, K - K S B⁻¹ S K, ages by ages."""
        SK = self._S[:, None] * self.prior_covariance
        whitened, _ = lapack.dtrtrs(self._cholesky, SK, lower=1)
        return self.prior_covariance - whitened.T @ whitened


def _working_at_mode(
    curve: Curve, family: PriorFamily, transient_variance: Array
) -> tuple[Array, Array]:
    """Return working values and weights by age, at the mode under the family's second prior.

    The family's other priors share them, which saves a search for each.
    """
    if curve.counts is None:
        return curve.working(family.mean)
    actual = curve.counts.deaths.sum() + HALF_DEATH
    expected = curve.counts.exposure @ np.exp(family.mean) + HALF_DEATH
    estimate = curve.leaning_on(family.mean + np.log(actual / expected))
    for _ in range(_MAX_ITER):
        values, weights = curve.working(estimate)
        posterior = _GaussianPosterior(
            family.mean, family.covariances[1], values, weights, transient_variance
        )
        step = posterior.cell_mean - estimate
        largest_change = np.abs(step).max()
        estimate = estimate + step / max(largest_change / _LONGEST_STEP, 1)
        # Newton's error is about half the square of its last step.
        if largest_change**2 / 2 < _TOLERANCE:
            break
    else:
        warn("The wavelet smoother did not converge.", ConvergenceWarning)
    return curve.working(estimate)


class Posterior:
    """A mixture of Gaussian posteriors, each weighted by its prior odds times its evidence."""

    def __init__(self, curve: Curve, families: Sequence[PriorFamily]) -> None:
        self._transient_variance = transient_variance(age_midpoints(curve.ages))
        self._components: list[_GaussianPosterior] = []
        for family in families:
            values, weights = _working_at_mode(curve, family, self._transient_variance)
            self._components += [
                _GaussianPosterior(family.mean, prior, values, weights, self._transient_variance)
                for prior in family.covariances
            ]
        log_evidence = np.array(
            [curve.log_likelihood(each.cell_mean) - each.complexity for each in self._components]
        )
        prior_odds = np.concatenate([family.odds for family in families])
        odds = np.exp(log_evidence - log_evidence.max()) * prior_odds
        self._probabilities = odds / odds.sum()
        #: By age: the smoothed log rates.
        self.mean = self._probabilities @ np.array([each.mean for each in self._components])

    def likeliest_prior(self) -> tuple[Array, Array]:
        """Return the mean and the covariance of the prior that did best."""
        best = self._components[int(self._probabilities.argmax())]
        return best.prior_mean, best.prior_covariance

    def covariance(self) -> Array:
        """Return the smooth curve's covariance within and between the components, ages by ages."""
        around_mean = []
        for component in self._components:
            offset = component.mean - self.mean
            around_mean.append(component.covariance() + np.outer(offset, offset))
        return np.tensordot(self._probabilities, around_mean, 1)

    def errors(self) -> Array:
        """Return the standard errors against the year's true log rates, which are not smooth."""
        return np.sqrt(self.covariance().diagonal().clip(min=0) + self._transient_variance)


def shrink_toward_typical(curve: Curve) -> Array:
    """Return log rates by age as ``WaveletSmoother`` does by default."""
    return Posterior(curve, curve_priors(tuple(curve.ages.tolist()), "db4")).mean
