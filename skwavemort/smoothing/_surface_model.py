"""A surface of log rates as a state-space model, so that its cost is linear in the years.

A log rate is a level, plus its cohort's effect, plus the year's shock. The level moves by a slope
and by noise. Level, slope and shock are sums of wavelets over age. The notation is that of
``_kalman``, with the shock as part of H.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._core import age_midpoints
from .._kalman import (
    CurveSystem,
    Gaussian,
    Innovation,
    Smoothed,
    Update,
    predicted_covariance,
    smooth_backward,
    update,
)
from .._utils import Array, leading_root
from ._prior import stretched_covariance

# The five deviations are of log rates at age 50, and are where learning starts from. They were
# chosen on the samples that the prior of a single curve was.
# The level's permanent noise in a year.
_LEVEL_NOISE = 0.01
# The first year's slope, around the typical improvement.
_SLOPE = 0.01
# The slope's change in a year.
_SLOPE_NOISE = 0.002
# A shock that lasts for one year.
_SHOCK = 0.015
# The effect of a year of birth.
_COHORT = 0.03
# The correlation between the effects of neighbouring years of birth.
_COHORTS_ALIKE = 0.85
# The share of its effect that a cohort keeps from one year to the next.
_COHORT_PERSISTENCE = 0.995
# The typical yearly fall in log rates at age 50, as in the forecaster.
_IMPROVEMENT = 0.017
# The typical fall shrinks with age on a straight line, which reaches zero here.
_IMPROVEMENT_ENDS_AT_AGE = 135
# Slopes and shocks keep this many of the wavelets' leading directions.
_N_SHAPES = 14

#: The sources of noise, whose sizes are learned: the shock, and the level, slope and cohorts.
N_SOURCES = 4
SHOCK = 0


class _StateNoise(NamedTuple):
    """A source of noise in the state, with its covariance in the first year and in later ones."""

    source: int
    rows: slice
    first: Array
    later: Array


class _FilteredYear(NamedTuple):
    """One year of the filter: Z a, Z P and the shock's covariance, and then its update."""

    predicted: Array
    ZP: Array
    shock_covariance: Array
    update: Update


class Evidence(NamedTuple):
    """What a surface shows of the size of each source of noise, years by sources."""

    #: The squared size of the smoothed noise, in units of its unscaled covariance.
    squares: Array
    #: The degrees of freedom that the source took.
    freedom: Array


class SurfaceModel:
    """The equations for some ages, with ``step`` years from one row to the next.

    ``first_curve`` is the prior of the first year's level.
    """

    def __init__(
        self, ages: Array, step: int, wavelet: str, first_curve: Gaussian, cohorts: bool
    ) -> None:
        middle = age_midpoints(ages)
        smooth = stretched_covariance(middle, wavelet)
        shapes = leading_root(smooth, min(len(ages), _N_SHAPES))
        per_shape = np.eye(shapes.shape[1])
        has_cohorts = cohorts and step == 1 and bool((np.diff(ages) == 1).all())
        n_cohorts = len(ages) if has_cohorts else 0
        system = CurveSystem(
            step * shapes, per_shape, np.ones(n_cohorts), _COHORT_PERSISTENCE, _COHORTS_ALIKE
        )
        self.system = system

        years_to_end = (_IMPROVEMENT_ENDS_AT_AGE - middle).clip(min=0)
        self.drift = -step * _IMPROVEMENT * years_to_end / (_IMPROVEMENT_ENDS_AT_AGE - 50)
        self.start = Gaussian(
            np.pad(first_curve.mean, (0, system.size - len(ages))),
            block_diag(
                first_curve.covariance, np.zeros((n_cohorts, n_cohorts)), _SLOPE**2 * per_shape
            ),
        )
        self.shock_covariance = _SHOCK**2 * shapes @ shapes.T

        level_noise = step * _LEVEL_NOISE**2 * smooth
        slope_noise = step * _SLOPE_NOISE**2 * per_shape
        years_apart = np.abs(np.arange(n_cohorts)[:, None] - np.arange(n_cohorts))
        first_cohorts = _COHORT**2 * _COHORTS_ALIKE**years_apart
        entering_cohort = np.zeros((n_cohorts, n_cohorts))
        entering_cohort[:1, :1] = _COHORT**2 * (1 - _COHORTS_ALIKE**2)
        self._noises = [
            _StateNoise(1, system.level_rows, np.zeros_like(level_noise), level_noise),
            _StateNoise(2, system.slope_rows, np.zeros_like(slope_noise), slope_noise),
            _StateNoise(3, system.cohort_rows, first_cohorts, entering_cohort),
        ]

    def state_noise(self, year: int) -> Iterator[tuple[int, slice, Array]]:
        """Yield each source that enters the state in a year, its rows, and its unscaled Q."""
        for noise in self._noises:
            yield noise.source, noise.rows, noise.later if year else noise.first

    def filter(self, values: Array, precision: Array, scales: Array) -> "FilteredSurface":
        """Filter ``values`` of this ``precision``, both years by ages.

        ``scales`` is years by sources, and multiplies each source's covariance.
        """
        system = self.system
        mean = self.start.mean
        covariance = self.start.covariance.copy()
        years = []
        for year in range(len(values)):
            for source, rows, noise in self.state_noise(year):
                covariance[rows, rows] += scales[year, source] * noise
            predicted = system.observe(mean)
            ZP = system.observe(covariance)
            shock_covariance = scales[year, SHOCK] * self.shock_covariance
            variance = system.observe(ZP.T) + shock_covariance
            innovation = Innovation.of(values[year] - predicted, variance, precision[year])
            state, seen = update(Gaussian(mean, covariance), ZP, innovation)
            years.append(_FilteredYear(predicted, ZP, shock_covariance, seen))

            mean = system.advance(state.mean)
            mean[system.level_rows] += self.drift
            covariance = predicted_covariance(system, state.covariance)
        return FilteredSurface(self, years, scales)


@dataclass(frozen=True, eq=False)
class FilteredSurface:
    """One pass of the filter, which can be smoothed for means, for variances or for evidence."""

    model: SurfaceModel
    years: list[_FilteredYear]
    scales: Array

    def _backward(self, with_variances: bool) -> Iterator[Smoothed]:
        updates = [year.update for year in self.years]
        return smooth_backward(self.model.system, updates, with_variances)

    def means(self) -> Array:
        """Return the smoothed surface, years by ages: Z a + Z P r + S u, with S the shock's."""
        means = []
        for smoothed in self._backward(with_variances=False):
            year = self.years[smoothed.year]
            means.append(year.predicted + year.ZP @ smoothed.r + year.shock_covariance @ smoothed.u)
        return np.array(means[::-1])

    def variances(self) -> Array:
        """Return the variance of each smoothed cell, years by ages.

        The state brings Z P Z' - Z P N P Z', and the shock S - S D S. The covariance of their
        errors is -S (D Z - M) P Z', which counts twice.
        """
        system = self.model.system
        variances = []
        for smoothed in self._backward(with_variances=True):
            _, ZP, S, _ = self.years[smoothed.year]
            ZPZ = system.observe(ZP.T)
            of_state = ZPZ.diagonal() - _diagonal_of(ZP @ smoothed.N, ZP)
            of_shock = S.diagonal() - _diagonal_of(S @ smoothed.D, S)
            between = -_diagonal_of(ZPZ @ smoothed.D - ZP @ smoothed.M.T, S)
            variances.append(of_state + of_shock + 2 * between)
        return np.array(variances[::-1]).clip(min=0)

    def evidence(self) -> Evidence:
        """Return what the surface shows of each source of noise.

        For a source with the scale s and the covariance Q, the squares are s² r'Q r and the
        degrees of freedom s tr(Q N). For the shock, u and D take the places of r and N.
        """
        squares = np.zeros(self.scales.shape)
        freedom = np.zeros(self.scales.shape)
        shock = self.model.shock_covariance
        for year, r, u, N, D, _ in self._backward(with_variances=True):
            squares[year, SHOCK] = u @ shock @ u
            freedom[year, SHOCK] = np.vdot(shock, D)
            for source, rows, noise in self.model.state_noise(year):
                squares[year, source] = r[rows] @ noise @ r[rows]
                freedom[year, source] = np.einsum("ij,ij", noise, N[rows, rows])
        return Evidence(self.scales**2 * squares, self.scales * freedom)


def _diagonal_of(left: Array, right: Array) -> Array:
    """Return the diagonal of ``left @ right.T``, without the rest."""
    return np.einsum("ij,ij->i", left, right)
