"""A surface of log rates as a state-space model, so that its cost is linear in the years.

A log rate is a level, plus its cohort's effect, plus the year's shock. The level moves by a slope
and by noise. Level, slope and shock are sums of wavelets over age. How large each part is, and how
large each year's shock, is learned from the surface by MacKay's fixed-point rule. The smoother is
that of Durbin and Koopman (2012), section 4.4.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, lapack
from sklearn.exceptions import ConvergenceWarning

from .._core import Counts, age_midpoints
from .._utils import Array, leading_root, warn
from ._curve import Curve
from ._prior import Family, passing_variance, stretched_covariance
from ._shrinkage import Posterior
from ._years import working_surface

# Starting deviations at age 50, chosen on the samples that the curve's prior was.
_LEVEL_NOISE, _SLOPE, _SLOPE_NOISE, _SHOCK, _COHORT = 0.01, 0.01, 0.002, 0.015, 0.03
_IMPROVEMENT, _COHORTS_ALIKE, _COHORT_PERSISTENCE = 0.017, 0.85, 0.995
# The worth, in clear observations, of those deviations, and of the usual size for a year's shock.
_PRIOR_WEIGHT, _SHOCK_WEIGHT = 3.0, 2.0
# A cell keeps its own rate past so many deviations, if it has so many deaths.
_DEVIATIONS_APART, _FEWEST_APART = 4.0, 100.0
_LEARNING_ROUNDS, _MAX_ITER, _TOLERANCE = 4, 30, 0.005


@dataclass(frozen=True, eq=False)
class _Part:
    """A block of the state, with the covariances of its first value and of each later step."""

    place: slice
    first: Array | None
    step: Array


class SurfaceModel:
    """The equations for some ages, with ``step`` years from one row to the next."""

    def __init__(
        self, ages: Array, step: int, wavelet: str, mean: Array, covariance: Array, cohorts: bool
    ) -> None:
        n, middle = len(ages), age_midpoints(ages)
        smooth = stretched_covariance(middle, wavelet)
        shapes = leading_root(smooth, min(n, 14))
        k, c = shapes.shape[1], n * (cohorts and step == 1 and bool((np.diff(ages) == 1).all()))
        level, slope, shock, cohort = (
            slice(a, b) for a, b in itertools.pairwise(np.cumsum([0, n, k, k, c]))
        )
        ageing = _COHORT_PERSISTENCE * np.eye(c, k=-1)
        ageing[:1, :1] = _COHORTS_ALIKE
        moves = block_diag(np.eye(n), np.eye(k), np.zeros((k, k)), ageing)
        moves[level, slope] = step * shapes
        self.moves = sparse.csr_array(moves)
        self.seen = sparse.csr_array(np.hstack([np.eye(n), 0 * shapes, shapes, np.eye(n, c)]))
        self.drift = np.pad(-step * _IMPROVEMENT * (135 - middle).clip(min=0) / 85, (0, 2 * k + c))
        self.first_mean = np.pad(mean, (0, 2 * k + c))
        self.first_covariance = block_diag(
            covariance, _SLOPE**2 * np.eye(k), np.zeros((k + c, k + c))
        )
        entering = np.zeros((c, c))
        entering[:1, :1] = _COHORT**2 * (1 - _COHORTS_ALIKE**2)
        apart = np.abs(np.arange(c)[:, None] - np.arange(c))
        self.parts = [
            _Part(shock, _SHOCK**2 * np.eye(k), _SHOCK**2 * np.eye(k)),
            _Part(level, None, step * _LEVEL_NOISE**2 * smooth),
            _Part(slope, None, step * _SLOPE_NOISE**2 * np.eye(k)),
            _Part(cohort, _COHORT**2 * _COHORTS_ALIKE**apart, entering),
        ]
        self.passing = passing_variance(middle)

    def _noise(self, year: int) -> Iterator[tuple[int, slice, Array]]:
        for number, part in enumerate(self.parts):
            if (covariance := part.step if year else part.first) is not None:
                yield number, part.place, covariance

    def _filter(self, values: Array, weights: Array, scales: Array) -> list[Any]:
        """Return by year the predicted curve, Z P, and the whitened Z, Z P and surprise."""
        mean, P, Z, record = self.first_mean, self.first_covariance.copy(), self.seen.toarray(), []
        for year, root in enumerate(np.sqrt(weights)):
            for number, place, covariance in self._noise(year):
                P[place, place] += scales[year, number] * covariance
            predicted, ZP = self.seen @ mean, self.seen @ P
            F = (self.seen @ ZP.T) * root * root[:, None] + np.eye(len(root))
            whitener = lapack.dtrtri(np.linalg.cholesky(F), lower=1)[0] * root
            gain, surprise = whitener @ ZP, whitener @ (values[year] - predicted)
            record.append((predicted, ZP, whitener @ Z, gain, surprise))
            mean = self.moves @ (mean + surprise @ gain) + self.drift
            P = self.moves @ (self.moves @ (P - gain.T @ gain)).T
            P = (P + P.T) / 2
        return record

    def smooth(
        self, values: Array, weights: Array, scales: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Return the smoothed surface and its variance.

        Also return, by year and part, the squared size of the smoothed noise in units of its
        unscaled covariance, and the degrees of freedom that it took.
        """
        back, size = self.moves.T.tocsr(), len(self.drift)
        r, N = np.zeros(size), np.zeros((size, size))
        fitted, variances = np.zeros((2, *values.shape))
        squares, freedom = np.zeros((2, *scales.shape))
        for year, (predicted, ZP, WZ, gain, surprise) in reversed(
            list(enumerate(self._filter(values, weights, scales)))
        ):
            r, N = back @ r, back @ (back @ N).T
            r = r + (surprise - gain @ r) @ WZ
            GN = gain @ N
            half = ((GN @ gain.T + np.eye(len(gain))) / 2 @ WZ - GN).T @ WZ
            N = N + half + half.T
            fitted[year] = predicted + ZP @ r
            variances[year] = (self.seen.multiply(ZP)).sum(axis=1) - ((ZP @ N) * ZP).sum(axis=1)
            for number, place, covariance in self._noise(year):
                squares[year, number] = scales[year, number] ** 2 * r[place] @ covariance @ r[place]
                freedom[year, number] = scales[year, number] * np.vdot(covariance, N[place, place])
        return fitted, variances.clip(min=0), squares, freedom


def _pooled(curves: Sequence[Curve]) -> Curve:
    """Return one curve that stands for all years."""
    ages = curves[0].ages
    if counted := [each.counts for each in curves if each.counts is not None and each.seen.any()]:
        total = Counts(
            np.sum([c.deaths for c in counted], axis=0),
            np.sum([c.exposure for c in counted], axis=0),
        )
        return Curve(total.log_rates(), ages, total, np.zeros(len(ages)))
    precision = np.sum([each.precision for each in curves], axis=0)
    summed = np.sum([each.precision * np.nan_to_num(each.log_rates) for each in curves], axis=0)
    return Curve(summed / np.maximum(precision, 1e-300), ages, None, precision)


def _standing_apart(residuals: Array, weights: Array, passing: Array) -> Array:
    """Return a further variance for cells far off the surface, as at the edge of a war's ages."""
    usual = passing + 1 / np.maximum(weights, _FEWEST_APART)
    return (residuals**2 - _DEVIATIONS_APART**2 * usual).clip(min=0) * (weights >= _FEWEST_APART)


def smooth_surface(
    curves: Sequence[Curve], step: int, wavelet: str, priors: Sequence[Family], cohorts: bool
) -> tuple[Array, Array]:
    """Return the smoothed log rates of evenly spaced curves, and their standard errors."""
    pooled = Posterior(_pooled(curves), priors)
    model = SurfaceModel(curves[0].ages, step, wavelet, *pooled.likeliest_prior(), cohorts)
    cells = np.array([each.leaning_on(pooled.mean) for each in curves])
    sizes, shocks = np.ones(len(model.parts)), np.ones((len(curves), len(model.parts)))
    apart = np.zeros(cells.shape)
    for iteration in range(_MAX_ITER):
        values, weights = working_surface(curves, cells)
        noise = model.passing + apart
        fitted, variances, squares, freedom = model.smooth(
            values, weights / (1 + weights * noise), sizes * shocks
        )
        left = (values - fitted) * weights / (1 + weights * noise)
        step_taken = fitted + noise * left - cells
        cells = cells + step_taken.clip(-1.5, 1.5)
        if iteration < _LEARNING_ROUNDS:
            shocks[:, 0] = (_SHOCK_WEIGHT + squares[:, 0] / sizes[0]) / (
                _SHOCK_WEIGHT + freedom[:, 0]
            )
            sizes = (_PRIOR_WEIGHT + (squares / shocks).sum(axis=0)) / (
                _PRIOR_WEIGHT + freedom.sum(axis=0)
            )
            apart = _standing_apart(values - fitted, weights, model.passing) * (iteration > 1)
        elif (step_taken[weights > 0] ** 2 / 2 < _TOLERANCE).all():
            break
    else:
        warn("SurfaceSmoother did not converge.", ConvergenceWarning)
    return fitted + apart * left, np.sqrt(variances + model.passing + apart / (1 + weights * apart))
