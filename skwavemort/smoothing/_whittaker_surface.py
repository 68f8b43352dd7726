"""Whittaker-Henderson graduation in two dimensions, as one banded system.

The cells are laid out in one vector, year after year. Each Newton step minimises
Σ w (y - z)² + z'Pz in z, for working values y with weights w. The penalty is
P = λ_age I ⊗ D_age'D_age + λ_year D_year'D_year ⊗ I, and ``smoothing`` holds the two λ, age first.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning

from .._utils import Array, fill_along, warn
from ._curve import Curve
from ._years import working_surface

#: The loss of a penalty whose system cannot be solved. It is finite, as the optimisers need.
FAILED = 1e300
#: The most that one Newton step may change any log rate.
LONGEST_STEP = 2
# The most Newton steps.
_MAX_ITER = 100
# The steps stop once no log rate changes by this much.
_TOLERANCE = 1e-4
# Where the data fixes no polynomial, this share of the mean weight holds the surface to its start.
_ANCHOR = 1e-8
# Past this ratio of penalty to weight, rounding swallows the data.
_STIFFEST = 1e11

# An automatic penalty is chosen anew in this many first steps, and then held.
_SEARCH_ROUNDS = 2
# An automatic penalty starts at this multiple of the mean weight.
_FIRST_SMOOTHING = 20
# How far log λ is sought below the log of the mean weight.
_SEARCH_BELOW = 10
# How far log λ is sought above the log of the mean weight.
_SEARCH_ABOVE = 16
# The side of the search's first simplex, in log λ.
_SIMPLEX_SIDE = 2
# The accuracy to which log λ is sought.
_LOG_SMOOTHING_TOLERANCE = 0.3
# The accuracy to which minus twice the log marginal likelihood is minimised.
_DEVIANCE_TOLERANCE = 0.5


def _eigenvalues(differences: Array) -> Array:
    """Return the eigenvalues of D'D, with exact zeros for the polynomials that D ignores."""
    n_differences, size = differences.shape
    eigenvalues = np.zeros(size)
    if n_differences:
        eigenvalues[:n_differences] = np.linalg.svd(differences, compute_uv=False) ** 2
    return eigenvalues


def _bandwidth(matrix: sparse.dia_matrix) -> int:
    """Return the offset of the highest diagonal that is not all zero."""
    return int(matrix.offsets[matrix.data.any(axis=1)].max(initial=0))


class WhittakerSurface:
    """Penalties on the differences along age and over the years, from the two matrices D."""

    def __init__(self, by_age: Array, by_year: Array) -> None:
        within_a_year = sparse.csr_array(by_age.T @ by_age)
        within_an_age = sparse.csr_array(by_year.T @ by_year)
        each_age = sparse.eye(by_age.shape[1])
        each_year = sparse.eye(by_year.shape[1])
        self._penalties = [
            sparse.kron(each_year, within_a_year, format="csr").todia(),
            sparse.kron(within_an_age, each_age, format="csr").todia(),
        ]
        self._bandwidth = max(_bandwidth(penalty) for penalty in self._penalties)
        self._age_eigenvalues = _eigenvalues(by_age)
        self._year_eigenvalues = _eigenvalues(by_year)

    def _bands(self, weights: Array, smoothing: Array) -> Array:
        """Return W + P in LAPACK's upper band storage, whose last row is the main diagonal."""
        bands = np.zeros((self._bandwidth + 1, len(weights)), order="F")
        bands[-1] = weights
        for strength, penalty in zip(smoothing, self._penalties, strict=True):
            is_upper = (penalty.offsets >= 0) & (penalty.offsets <= self._bandwidth)
            rows = self._bandwidth - penalty.offsets[is_upper]
            n_stored = penalty.data.shape[1]
            bands[rows, :n_stored] += strength * penalty.data[is_upper]
        return bands

    def _solve(self, values: Array, weights: Array, smoothing: Array) -> tuple[Array, float]:
        """Return z = (W + P)⁻¹ W y by cell, and minus twice the log marginal likelihood.

        Up to a constant, that is the minimum plus log |W + P| less the logs of P's eigenvalues that
        are not zero. Each eigenvalue is the sum of one along age and one over the years.
        """
        bands = self._bands(weights, smoothing)
        cholesky, smooth, failed = lapack.dpbsv(bands, weights * values, overwrite_ab=1)
        if failed:
            return np.full(len(values), np.nan), FAILED
        roughness = sum(
            strength * smooth @ (penalty @ smooth)
            for strength, penalty in zip(smoothing, self._penalties, strict=True)
        )
        minimum = weights @ (values - smooth) ** 2 + roughness
        log_determinant = 2 * np.log(cholesky[-1]).sum()
        age_smoothing, year_smoothing = smoothing
        eigenvalues = np.add.outer(
            age_smoothing * self._age_eigenvalues, year_smoothing * self._year_eigenvalues
        )
        return smooth, minimum + log_determinant - np.log(eigenvalues[eigenvalues > 0]).sum()

    def _best_smoothing(
        self, values: Array, weights: Array, smoothing: Array, is_automatic: Array
    ) -> Array:
        """Return ``smoothing`` with its automatic entries at the greatest marginal likelihood."""
        log_weight = np.log(weights.mean())

        def candidate(logs: Array) -> Array:
            bounded = logs.clip(log_weight - _SEARCH_BELOW, log_weight + _SEARCH_ABOVE)
            both = smoothing.copy()
            both[is_automatic] = np.exp(bounded)
            return both

        def loss(logs: Array) -> float:
            _, deviance = self._solve(values, weights, candidate(logs))
            return deviance

        start = np.log(smoothing[is_automatic])
        simplex = np.vstack([start, start + _SIMPLEX_SIDE * np.eye(len(start))])
        options = {
            "xatol": _LOG_SMOOTHING_TOLERANCE,
            "fatol": _DEVIANCE_TOLERANCE,
            "initial_simplex": simplex,
        }
        return candidate(minimize(loss, start, method="Nelder-Mead", options=options).x)

    def smooth(self, curves: Sequence[Curve], smoothing: Array) -> Array:
        """Return log rates, years by ages. A penalty of NaN is chosen by marginal likelihood."""
        is_automatic = np.isnan(smoothing)
        start = _rough_surface(curves)
        estimate = start
        for iteration in range(_MAX_ITER):
            values, weights = _anchored_working(curves, estimate, start)
            if iteration == 0:
                smoothing = np.where(is_automatic, _FIRST_SMOOTHING * weights.mean(), smoothing)
            if is_automatic.any() and iteration < _SEARCH_ROUNDS:
                smoothing = self._best_smoothing(values, weights, smoothing, is_automatic)
            smooth, _ = self._solve(values, weights, smoothing)
            step = smooth.reshape(start.shape) - estimate
            if np.isnan(step).any() or smoothing.max() > _STIFFEST * weights.mean():
                raise ValueError(
                    f"A smoothing of {smoothing.max():g} is too large to solve accurately."
                )
            largest_change = np.abs(step).max()
            estimate = estimate + step / max(largest_change / LONGEST_STEP, 1)
            if largest_change < _TOLERANCE:
                return estimate
        warn("Whittaker-Henderson did not converge.", ConvergenceWarning)
        return estimate


def _rough_surface(curves: Sequence[Curve]) -> Array:
    """Return a first estimate of years by ages, in which an empty year is interpolated."""
    rough = np.array([curve.rough() if curve.seen.any() else curve.log_rates for curve in curves])
    return fill_along(rough.T, np.arange(len(curves))).T


def _anchored_working(
    curves: Sequence[Curve], estimate: Array, start: Array
) -> tuple[Array, Array]:
    """Return working values and weights by cell, with ``start`` added as a faint observation."""
    values, weights = working_surface(curves, estimate)
    anchor = _ANCHOR * weights.mean()
    anchored_weights = weights + anchor
    anchored_values = (weights * values + anchor * start) / anchored_weights
    return anchored_values.ravel(), anchored_weights.ravel()
