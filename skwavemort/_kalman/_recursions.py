"""The Kalman filter and smoother, in the notation of Durbin and Koopman (2012), chapter 4.

The state α moves by α(t+1) = T α(t) + d + η, with Var η = Q. It is seen as y = Z α + ε, with
Var ε = H. Shapes are given in m, the size of the state, and n, the number of values seen in a year.
A model adds its own d and Q between the steps here, since each learns Q in its own way.
Matrices keep the precision, single or double, in which they come.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from .._utils import Array
from ._systems import CurveSystem

_ABSENT = np.empty(0)


class Gaussian(NamedTuple):
    """The state's mean a, of m, and its covariance P, of m by m."""

    mean: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Innovation:
    """The innovation v = y - Z a with its variance F = Z P Z' + H, in whitened form."""

    #: W, of n by n, with W'W = F⁻¹.
    whitener: Array
    #: W v, which has independent standard normal entries if the model holds.
    whitened: Array

    @classmethod
    def of(cls, errors: Array, variance: Array, precision: Array) -> "Innovation":
        """Whiten the ``errors`` v, whose F is ``variance`` plus the diagonal 1 / ``precision``.

        A value with no precision is unobserved. To allow for that, the matrix that is factorised
        is S F S, where S is the diagonal √precision.
        """
        root = np.sqrt(precision).astype(variance.dtype, copy=False)
        scaled = variance * root
        scaled *= root[:, None]
        scaled.flat[:: len(root) + 1] += 1
        factorise, invert = get_lapack_funcs(("potrf", "trtri"), (scaled,))
        # The transpose is the same matrix, and lies in memory as LAPACK wants it.
        cholesky, failure = factorise(scaled.T, lower=True, overwrite_a=True)
        if failure:
            raise np.linalg.LinAlgError("The variance of the innovation is not positive definite.")
        whitener = invert(cholesky, lower=True, overwrite_c=True)[0] * root
        return cls(whitener, whitener @ errors.astype(variance.dtype, copy=False))

    def discounted(self, directions: Array, shares: Array) -> "Innovation":
        """Take these ``shares`` of the information out of some orthonormal whitened directions U.

        That is F⁻¹ = W'(I - U diag(shares) U')W, whose root scales U by √(1 - shares).
        """
        removed = directions * (1 - np.sqrt(np.maximum(1 - shares, 0)))
        return Innovation(
            self.whitener - removed @ (directions.T @ self.whitener),
            self.whitened - removed @ (directions.T @ self.whitened),
        )


class Update(NamedTuple):
    """What the smoother needs of one year: its innovation, and the gain W Z P, of n by m."""

    innovation: Innovation
    gain: Array


class Smoothed(NamedTuple):
    """The smoother's quantities in one year.

    With a and P as predicted for that year, the state given all years is a + P r, and its
    covariance is P - P N P. Likewise the noise ε is H u, with the covariance H - H D H.

    In a year with no data, u and D are empty. So are all matrices, unless they were asked for.
    """

    year: int
    #: Of m, and of n.
    r: Array
    u: Array = _ABSENT
    #: Of m by m, and of n by n.
    N: Array = _ABSENT
    D: Array = _ABSENT


def predicted_covariance(system: CurveSystem, covariance: Array) -> Array:
    """Return T P T', as a new array to which the caller adds Q."""
    # Rows that lie together in memory are moved so much faster that the copy pays for itself.
    return system.advance(np.ascontiguousarray(system.advance(covariance).T))


def update(state: Gaussian, ZP: Array, innovation: Innovation) -> tuple[Gaussian, Update]:
    """Take in a year's values: a = a + P Z' F⁻¹ v, and P = P - P Z' F⁻¹ Z P."""
    gain = innovation.whitener @ ZP
    mean = state.mean + innovation.whitened @ gain
    covariance = gain.T @ gain
    np.subtract(state.covariance, covariance, out=covariance)
    return Gaussian(mean, covariance), Update(innovation, gain)


def _add_information(system: CurveSystem, N: Array, year: Update) -> Array:
    """Turn T' N(t+1) T into N(t) in place, and return D.

    With K = F⁻¹ Z P and M = K N, that is D = F⁻¹ + M K', and N = N + Z' D Z - Z' M - M' Z.
    """
    whitener = year.innovation.whitener.astype(N.dtype, copy=False)
    K = whitener.T @ year.gain.astype(N.dtype, copy=False)
    M = K @ N
    D = whitener.T @ whitener + M @ K.T
    # The three terms are Z' B + B' Z, with B = D Z / 2 - M.
    B = np.negative(M, out=M)
    system.add_observed(B.T, D / 2)
    system.add_observed(N, B)
    system.add_observed(N.T, B)
    return D


def smooth_backward(
    system: CurveSystem, updates: Sequence[Update | None], with_variances: bool = False
) -> Iterator[Smoothed]:
    """Yield the smoother's quantities from the last year to the first (sections 4.4 and 4.5).

    They follow u(t) = F⁻¹ (v - Z P T' r(t+1)), and r(t) = Z' u(t) + T' r(t+1).
    """
    r = np.zeros(system.size)
    N = np.zeros((system.size, system.size), system.dtype) if with_variances else _ABSENT
    for year in reversed(range(len(updates))):
        r = system.retreat(r)
        if with_variances:
            N = system.retreat(system.retreat(N).T).T
        seen = updates[year]
        if seen is None:
            yield Smoothed(year, r, N=N)
            continue
        u = (seen.innovation.whitened - seen.gain @ r) @ seen.innovation.whitener
        system.add_observed(r, u)
        if with_variances:
            D = _add_information(system, N, seen)
            yield Smoothed(year, r, u, N, D)
        else:
            yield Smoothed(year, r, u)
