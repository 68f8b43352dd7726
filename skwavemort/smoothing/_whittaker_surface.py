"""Whittaker-Henderson graduation in two dimensions, as one banded system."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning

from .._utils import Array, fill_along, warn
from ._curve import Curve
from ._years import working_surface

_SEARCH_ROUNDS, _MAX_ITER = 2, 100
# Where the data fixes no polynomial, this weight holds the surface to its first estimate.
_ANCHOR = 1e-8


class WhittakerSurface:
    """Penalties on the differences along age and over the years."""

    def __init__(self, by_age: Array, by_year: Array) -> None:
        age, year = by_age.T @ by_age, by_year.T @ by_year
        self._penalties = [
            sparse.kron(sparse.eye(len(year)), sparse.csr_array(age), format="csr").todia(),
            sparse.kron(sparse.csr_array(year), sparse.eye(len(age)), format="csr").todia(),
        ]
        self._width = max(
            int(each.offsets[each.data.any(axis=1)].max(initial=0)) for each in self._penalties
        )
        self._spectra = []
        for penalty, differences in ((age, by_age), (year, by_year)):
            values = (
                np.linalg.svd(differences, compute_uv=False) ** 2
                if len(differences)
                else np.zeros(0)
            )
            self._spectra.append(np.pad(values, (0, len(penalty) - len(values))))

    def _solve(self, values: Array, weights: Array, smoothing: Array) -> tuple[Array, float]:
        """Return the smoothed values, and minus twice their log marginal likelihood."""
        bands = np.zeros((self._width + 1, len(values)), order="F")
        bands[-1] = weights
        for size, penalty in zip(smoothing, self._penalties, strict=True):
            kept = (penalty.offsets >= 0) & (penalty.offsets <= self._width)
            bands[self._width - penalty.offsets[kept], : penalty.data.shape[1]] += (
                size * penalty.data[kept]
            )
        factor, smooth, failed = lapack.dpbsv(bands, weights * values, overwrite_ab=1)
        if failed:
            return values * np.nan, 1e300
        spectrum = np.add.outer(smoothing[0] * self._spectra[0], smoothing[1] * self._spectra[1])
        rough = sum(
            size * smooth @ (each @ smooth)
            for size, each in zip(smoothing, self._penalties, strict=True)
        )
        misfit = weights @ (values - smooth) ** 2 + rough
        return smooth, misfit + 2 * np.log(factor[-1]).sum() - np.log(spectrum[spectrum > 0]).sum()

    def _best(self, values: Array, weights: Array, smoothing: Array, free: Array) -> Array:
        def with_logs(logs: Array) -> Array:
            chosen = smoothing.copy()
            chosen[free] = np.exp(logs)
            return chosen

        start, typical = np.log(smoothing[free]), np.log(weights.mean())
        simplex = start + 2 * np.eye(len(start) + 1, len(start), -1)
        found = minimize(
            lambda logs: self._solve(
                values, weights, with_logs(logs.clip(typical - 10, typical + 16))
            )[1],
            start,
            method="Nelder-Mead",
            options={"xatol": 0.3, "fatol": 0.5, "initial_simplex": simplex},
        )
        return with_logs(found.x.clip(typical - 10, typical + 16))

    def smooth(self, curves: Sequence[Curve], smoothing: Array) -> Array:
        """Return smoothed log rates. A penalty that is NaN is chosen by marginal likelihood."""
        rough = np.array([each.rough() if each.seen.any() else each.log_rates for each in curves])
        start = estimate = fill_along(rough.T, np.arange(len(curves))).T
        free = np.isnan(smoothing)
        for iteration in range(_MAX_ITER):
            values, weights = (each.ravel() for each in working_surface(curves, estimate))
            anchor = _ANCHOR * weights.mean()
            values, weights = (
                (weights * values + anchor * start.ravel()) / (weights + anchor),
                weights + anchor,
            )
            smoothing = np.where(np.isnan(smoothing), 20 * weights.mean(), smoothing)
            if free.any() and iteration < _SEARCH_ROUNDS:
                smoothing = self._best(values, weights, smoothing, free)
            step = self._solve(values, weights, smoothing)[0].reshape(start.shape) - estimate
            if np.isnan(step).any() or smoothing.max() > 1e11 * weights.mean():
                raise ValueError(
                    f"A smoothing of {smoothing.max():g} is too large to solve accurately."
                )
            estimate = estimate + step / max(np.abs(step).max() / 2, 1)
            if np.abs(step).max() < 1e-4:
                return estimate
        warn("Whittaker-Henderson did not converge.", ConvergenceWarning)
        return estimate
