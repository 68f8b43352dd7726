"""One year's surprise, in the notation of Durbin and Koopman (2012), section 4.3."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..._utils import Array

# Room for a rare shock when the likelihood is linearised, so that this happens near the data.
_SHOCK_ROOM = 0.01


def linearise(deaths: Array, exposure: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """Return working log rates y and their precision, at each cell's posterior mode θ.

    With μ = exposure exp(θ), y = θ + (deaths - μ) / μ has the variance 1 / μ. It stands in for
    the log of a count, which is biased when deaths are few or none.
    """
    mode = mean.copy()
    for _ in range(12):
        expected = exposure * np.exp(mode)
        step = (deaths - expected - (mode - mean) / variance) / (expected + 1 / variance)
        mode += step.clip(-1, 1)
        if np.abs(step).max() < 0.02:
            break
    expected = exposure * np.exp(mode)
    precision = np.maximum(expected, 1e-8)
    return mode + (deaths - expected) / precision, precision


@dataclass(frozen=True, eq=False)
class Innovation:
    """The innovation v = y - Z a with its variance F = Z P Z' + H, in whitened form."""

    #: y, and the precision of its Poisson noise.
    working: Array
    precision: Array
    #: W, with W'W = F⁻¹.
    whitener: Array
    #: W v, which has independent standard normal entries if the model holds.
    whitened: Array

    @classmethod
    def of(cls, deaths: Array, exposure: Array, predicted: Array, variance: Array) -> "Innovation":
        """Compare counts with log rates that were ``predicted`` with this ``variance``."""
        working, precision = linearise(
            deaths, exposure, predicted, variance.diagonal() + _SHOCK_ROOM
        )
        F = variance + np.diag(1 / precision + 1e-10)
        whitener = lapack.dtrtri(np.linalg.cholesky(F), lower=True)[0]
        return cls(working, precision, whitener, whitener @ (working - predicted))

    def discounted(self, directions: Array, shares: Array) -> "Innovation":
        """Take these ``shares`` of the information out of some orthonormal whitened directions U.

        That is F⁻¹ = W'(I - U diag(shares) U')W, whose root scales U by √(1 - shares).
        """
        removed = directions * (1 - np.sqrt(np.maximum(1 - shares, 0)))
        return replace(
            self,
            whitener=self.whitener - removed @ (directions.T @ self.whitener),
            whitened=self.whitened - removed @ (directions.T @ self.whitened),
        )

    def signal_shares(self, weights: Array) -> Array:
        """Return the share of Var w'v = 1 that is not Poisson noise, for each column w."""
        return (1 - (weights**2 / self.precision[:, None]).sum(axis=0)).clip(0, 1)

    @property
    def degrees_of_freedom(self) -> float:
        """The trace of I - H F⁻¹, the matrix that turns y into its filtered values."""
        return float((1 - (self.whitener**2).sum(axis=0) / self.precision).clip(0, 1).sum())


@dataclass(frozen=True, eq=False)
class Patterns:
    """The directions in which smooth curves move the whitened innovation, the strongest last.

    If a shock s B z with standard normal z is added, F grows by s² B B'. With W B = U √Λ V',
    the whitened variance grows by s² Λ along U, and nowhere else.
    """

    #: U, Λ, and U'W v.
    directions: Array
    strengths: Array
    scores: Array

    @classmethod
    def of(cls, innovation: Innovation, shapes: Array) -> "Patterns":
        """Find the patterns of the curves B, the columns of ``shapes``."""
        whitened = innovation.whitener @ shapes
        strengths, rotation = np.linalg.eigh(whitened.T @ whitened)
        strengths = np.maximum(strengths, 1e-12)
        directions = whitened @ (rotation / np.sqrt(strengths))
        return cls(directions, strengths, innovation.whitened @ directions)
