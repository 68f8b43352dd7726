"""A surface of log rates as a state-space model, so that its cost is linear in the years.

A log rate is a level, plus its cohort's effect, plus the year's shock. The level moves by a slope
and by noise. Level, slope and shock are sums of wavelets over age. The notation is that of
``_kalman``, with the shock as part of H.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._core import age_midpoints
from .._kalman import (
    CurveSystem,
    Gaussian,
    Innovation,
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
# A cell with no data has this precision, which moves nothing and can still be divided by.
_LEAST_PRECISION = 1e-6
# Single precision keeps enough digits once no variance exceeds this times any cell's noise.
_WIDEST_RANGE_IN_SINGLE = 1e4

#: The sources of noise, whose sizes are learned, and the column of each.
N_SOURCES = 4
SHOCK, _LEVEL, _SLOPES, _COHORTS = range(N_SOURCES)


class _StateNoise(NamedTuple):
    """A source of noise, the rows of the state that it enters, and its unscaled Q there."""

    source: int
    rows: slice
    covariance: Array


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
        self._first_noise = [_StateNoise(_COHORTS, system.cohort_rows, first_cohorts)]
        self._later_noise = [
            _StateNoise(_LEVEL, system.level_rows, level_noise),
            _StateNoise(_SLOPES, system.slope_rows, slope_noise),
        ]
        if has_cohorts:
            youngest = slice(system.cohort_rows.start, system.cohort_rows.start + 1)
            entering = np.full((1, 1), _COHORT**2 * (1 - _COHORTS_ALIKE**2))
            self._later_noise.append(_StateNoise(_COHORTS, youngest, entering))

    def state_noise(self, year: int) -> list[_StateNoise]:
        """Return the noise that enters the state in a year, counted from 0."""
        return self._later_noise if year else self._first_noise

    def filter(
        self, values: Array, precision: Array, scales: Array, roughly: bool
    ) -> "FilteredSurface":
        """Filter ``values`` of this ``precision``, both years by ages.

        ``scales`` is years by sources, and multiplies each source's covariance. To work ``roughly``
        is to go over to single precision after the vague first years, which is twice as fast and
        good enough to learn the scales.
        """
        precision = np.maximum(precision, _LEAST_PRECISION)
        largest_in_single = _WIDEST_RANGE_IN_SINGLE / precision.max()
        system = self.system
        mean = self.start.mean
        covariance = self.start.covariance.copy()
        updates = []
        for year in range(len(values)):
            for source, rows, noise in self.state_noise(year):
                covariance[rows, rows] += scales[year, source] * noise
            if roughly and system is self.system and covariance.max() < largest_in_single:
                system = system.in_single_precision()
                covariance = covariance.astype(np.float32)
            ZP = system.observe(covariance)
            variance = np.array(system.observe(ZP.T))
            variance += scales[year, SHOCK] * self.shock_covariance
            errors = values[year] - self.system.observe(mean)
            innovation = Innovation.of(errors, variance, precision[year])
            state, step = update(Gaussian(mean, covariance), ZP, innovation)
            updates.append(step)

            mean = self.system.advance(state.mean)
            mean[system.level_rows] += self.drift
            covariance = predicted_covariance(system, state.covariance)
        return FilteredSurface(self, system, updates, values, precision, scales)


@dataclass(frozen=True, eq=False)
class FilteredSurface:
    """One pass of the filter, which can be smoothed for means, for variances or for evidence.

    The surface is the values y less their own noise, whose variance is 1 / w.
    """

    model: SurfaceModel
    #: In the precision that the filter ended in.
    system: CurveSystem
    updates: list[Update]
    #: y and w, years by ages.
    values: Array
    precision: Array
    scales: Array

    def means(self) -> Array:
        """Return the smoothed surface, years by ages: y - u / w."""
        u = [year.u for year in smooth_backward(self.model.system, self.updates)]
        return self.values - np.array(u[::-1]) / self.precision

    def variances(self) -> Array:
        """Return the variance of each smoothed cell, years by ages: 1 / w - D / w²."""
        years = smooth_backward(self.system, self.updates, with_variances=True)
        D = np.array([year.D.diagonal().copy() for year in years][::-1])
        return ((1 - D / self.precision) / self.precision).clip(min=0)

    def evidence(self) -> Evidence:
        """Return what the surface shows of each source of noise.

        For a source with the scale s and the covariance Q, the squares are s² r'Q r and the
        degrees of freedom s tr(Q N). For the shock, u and D take the places of r and N.
        """
        squares = np.zeros(self.scales.shape)
        freedom = np.zeros(self.scales.shape)
        shock = self.model.shock_covariance
        for year, r, u, N, D in smooth_backward(self.system, self.updates, with_variances=True):
            squares[year, SHOCK] = u @ shock @ u
            freedom[year, SHOCK] = np.vdot(shock, D)
            for source, rows, noise in self.model.state_noise(year):
                squares[year, source] = r[rows] @ noise @ r[rows]
                freedom[year, source] = np.einsum("ij,ij", noise, N[rows, rows])
        return Evidence(self.scales**2 * squares, self.scales * freedom)
