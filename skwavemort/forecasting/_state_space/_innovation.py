"""One year's deaths as a Gaussian observation, and the patterns of its innovation.

The notation is that of ``_kalman``. Arrays are by age unless they say otherwise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..._core import Counts
from ..._kalman import Innovation
from ..._utils import Array

# Room for a rare shock when the likelihood is linearised, so that this happens near the data.
_SHOCK_ROOM = 0.01
_MAX_NEWTON_STEPS = 12
# The point of linearisation need be no nearer to the mode than this, in log rates.
_NEAR_ENOUGH = 0.02
# A cell with no exposure has this precision, which moves nothing and can still be divided by.
_LEAST_PRECISION = 1e-8
# No cell has less variance than this, which keeps F well conditioned for data with no noise.
_LEAST_VARIANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Observation:
    """Working log rates y, which stand in for the deaths, and the precision of their noise."""

    values: Array
    precision: Array

    @classmethod
    def of(cls, year: Counts, predicted: Array, variance: Array) -> "Observation":
        """Linearise the Poisson likelihood at each cell's posterior mode θ, given its own prior.

        With μ = exposure exp(θ), y = θ + (deaths - μ) / μ has the variance 1 / μ. It stands in for
        the log of a count, which is biased when deaths are few or none.
        """
        prior_precision = 1 / (variance + _SHOCK_ROOM)
        mode = predicted.copy()
        for _ in range(_MAX_NEWTON_STEPS):
            expected = year.exposure * np.exp(mode)
            gradient = year.deaths - expected - (mode - predicted) * prior_precision
            step = gradient / (expected + prior_precision)
            sizes = np.abs(step)
            mode += step / np.maximum(sizes, 1)
            if sizes.max() < _NEAR_ENOUGH:
                break
        expected = year.exposure * np.exp(mode)
        precision = np.maximum(expected, _LEAST_PRECISION)
        return cls(mode + (year.deaths - expected) / precision, precision)

    def innovation(self, predicted: Array, variance: Array) -> Innovation:
        """Compare with log rates that were ``predicted`` with this ``variance``, ages by ages."""
        precision = 1 / (1 / self.precision + _LEAST_VARIANCE)
        return Innovation.of(self.values - predicted, variance, precision)

    def without_noise(self, u: Array) -> Array:
        """Return the log rates with their shock: y less the smoothed Poisson noise, u / μ."""
        return self.values - u / self.precision

    def signal_share(self, weights: Array) -> float:
        """Return the share of Var w'v = 1 that is not Poisson noise, for the ``weights`` w."""
        return max(1 - float(weights @ (weights / self.precision)), 0)


@dataclass(frozen=True, eq=False)
class Patterns:
    """The directions in which smooth curves move the whitened innovation, the strongest last.

    If a shock s B z with standard normal z is added, F grows by s² B B'. With W B = U √Λ V',
    the whitened variance grows by s² Λ along U, and nowhere else.
    """

    #: U, ages by patterns.
    directions: Array
    #: Λ, by pattern.
    strengths: Array
    #: U'W v, by pattern.
    scores: Array
    #: Ages by patterns: the curve in log rates that W turns into each of U.
    curves: Array

    @classmethod
    def of(cls, innovation: Innovation, shapes: Array) -> "Patterns":
        """Find the patterns of the curves B, the columns of ``shapes``."""
        whitened = innovation.whitener @ shapes
        # The matrix is so small that the checks of numpy's eigh would take as long as the work.
        strengths, rotation, _ = lapack.dsyev(whitened.T @ whitened)
        strengths = np.maximum(strengths, 1e-12)
        rotation = rotation / np.sqrt(strengths)
        directions = whitened @ rotation
        return cls(directions, strengths, innovation.whitened @ directions, shapes @ rotation)


def overall_direction(innovation: Innovation) -> Array:
    """Return the whitened unit vector along which an equal rise at all ages would show."""
    direction = innovation.whitener @ np.ones(len(innovation.whitened))
    return direction / np.sqrt(direction @ direction)
