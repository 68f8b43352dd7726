"""The equations of the wavelet state-space model; docs/state-space.md states them in full.

The constants here and the estimator's defaults are round numbers, chosen on the accuracy panel's
series for AUS, CAN, ESP, FRATNP, HUN, ISL, JPN, NLD and SWE, and confirmed on the other eight.
The permanent improvement's deviation and the first level's were set on the data that
docs/state-space.md lists under "Which data chose the constants".
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._core import age_midpoints
from ..._kalman import CurveSystem, predicted_covariance
from ..._utils import Array, interpolation_matrix, leading_root
from ...wavelets._internal import wavelet_covariance

# Childhood is stretched by this times log(1 + age), since one year of age matters more there.
_STRETCH = 4.0
# The mean fall in log rates of the tuning series from 1965-69 to 1991-95, before any test year,
# is near 1.7% a year at age 50.
TYPICAL_IMPROVEMENT = 0.017
# That fall is 0.02 points less for each year older, so it reaches zero here.
_IMPROVEMENT_ENDS_AT_AGE = 135
# How far a population's permanent improvement lies from the typical one.
_PERMANENT_DEVIATION = 0.004
#: The deviation of an ordinary year's shock, as from its weather and its influenza.
ORDINARY_SHOCK = 0.012
# A shock keeps this many of the wavelets' leading directions.
_N_SHOCK_SHAPES = 16
# The share of its effect that a cohort keeps from one year to the next.
_COHORT_PERSISTENCE = 0.985
# How far the first year's level may lie from the smooth of the first few years.
_FIRST_LEVEL_DEVIATION = 0.15
#: Past forecasts are judged up to this many years ahead.
NEAR_HORIZON = 15


@dataclass(frozen=True)
class Settings:
    """The estimator's parameters that shape the equations."""

    wavelet: str
    level_deviation: float
    improvement_deviation: float
    persistence: float
    cohort_deviation: float
    typical_improvement: float


class Volatility(NamedTuple):
    """A population's factors on the model's three kinds of variance."""

    #: On the level's permanent noise, and on new cohorts' effects.
    level: float = 1.0
    #: On the transient improvement.
    improvement: float = 1.0
    #: On an ordinary year's shock.
    shock: float = 1.0


class Prediction(NamedTuple):
    """The log rates h years ahead are ``loadings @ state + drift``, plus noise that is to come."""

    #: Z Tʰ, ages by the state.
    loadings: Array
    #: By age.
    drift: Array
    #: The kinds of ``Volatility`` by ages.
    noise_variances: Array


def _central_ages(ages: Array, is_open: bool) -> Array:
    """Return the middle of each age group. The deaths of an open one lie well past its start."""
    middle = age_midpoints(ages).astype(float)
    if is_open:
        middle[-1] = ages[-1] + max(105 - ages[-1], 0) / 4
    return middle


def _transient_slopes(settings: Settings, grid: Array) -> tuple[Array, Array]:
    """Return the curves of the transient improvement, and the transition of their coordinates.

    The curves are single ages by coordinates. The transition moves them a year of age up, as
    nearly as they allow, and damps them.
    """
    curves = leading_root(wavelet_covariance(settings.wavelet, grid, 0.5), 2 + len(grid) // 5)
    a_year_older = np.vstack([curves[0], curves[:-1]])
    return curves, settings.persistence * np.linalg.pinv(curves) @ a_year_older


class Model:
    """The system matrices for one set of ages.

    The state is the level by age, the cohort effect by age, and the coordinates of the slopes: a
    permanent part, and then a transient part that moves up the ages with its cohorts.
    """

    def __init__(self, settings: Settings, labels: tuple[int, ...], is_open: bool) -> None:
        ages = np.array(labels)
        self.settings = settings
        self.ages = ages
        self.n_ages = len(ages)
        self.is_open = is_open
        self.middle = middle = _central_ages(ages, is_open)
        self.stretched = stretched = middle + _STRETCH * np.log1p(middle)
        smooth = wavelet_covariance(settings.wavelet, stretched, 1.0)
        # Mortality is far more changeable in the young than in the old.
        youth = np.exp((50 - middle.clip(0, 100)) / 50)

        grid = np.arange(ages[0], np.ceil(middle[-1]) + 1)
        coarse = wavelet_covariance(settings.wavelet, stretched, 1.0, 3)
        permanent = _PERMANENT_DEVIATION * leading_root(coarse, 2 + len(grid) // 15)
        on_grid, ageing = _transient_slopes(settings, grid)
        transient = interpolation_matrix(grid, middle) @ on_grid * np.sqrt(youth)[:, None]
        self.n_permanent = permanent.shape[1]

        # A single year of birth can be followed only through single, closed ages.
        cohort_loading = np.zeros(self.n_ages)
        if (np.diff(ages) == 1).all():
            cohort_loading[: -1 if is_open else None] = settings.cohort_deviation
        self.system = CurveSystem(
            np.hstack([permanent, settings.improvement_deviation * transient]),
            block_diag(np.eye(self.n_permanent), ageing),
            cohort_loading,
            _COHORT_PERSISTENCE,
        )
        years_to_end = np.maximum(_IMPROVEMENT_ENDS_AT_AGE - middle, 0)
        self.drift = -settings.typical_improvement * years_to_end / (_IMPROVEMENT_ENDS_AT_AGE - 50)

        # Q is the level's covariance, and then a diagonal. The cohort that enters is drawn anew,
        # and the transient slopes keep a variance of 1.
        self.level_noise = smooth * np.outer(youth, youth) * settings.level_deviation**2
        self.transient_noise = 1 - settings.persistence**2
        #: Where the state holds the transient slopes.
        self.transient_rows = slice(self.system.slope_rows.start + self.n_permanent, None)

        self.shock_shapes = leading_root(smooth, _N_SHOCK_SHAPES)
        self.shock_covariance = ORDINARY_SHOCK**2 * self.shock_shapes @ self.shock_shapes.T

        # Infants and an open group lie off the curve, each by its own amount.
        is_apart = (ages == 0) | ((ages == ages[-1]) & is_open)
        first_level = (smooth + np.diag(is_apart)) * _FIRST_LEVEL_DEVIATION**2
        self.first_covariance = block_diag(first_level, np.eye(self.system.size - self.n_ages))

    def __reduce__(self) -> tuple[Callable[..., "Model"], tuple[object, ...]]:
        # Workers and pickles share the cached matrices, and do not each carry a copy.
        return build_model, (self.settings, tuple(self.ages.tolist()), self.is_open)

    def next_mean(self, mean: Array) -> Array:
        """Return the expected state a year on, T a + d."""
        moved = self.system.advance(mean)
        moved[: self.n_ages] += self.drift
        return moved

    def next_covariance(self, covariance: Array, volatility: Volatility) -> Array:
        """Return the state's covariance a year on, T P T' + Q."""
        n = self.n_ages
        moved = predicted_covariance(self.system, covariance)
        moved[:n, :n] += volatility.level * self.level_noise
        moved[n, n] += volatility.level
        diagonal = np.einsum("ii->i", moved)
        diagonal[self.transient_rows] += volatility.improvement * self.transient_noise
        return moved

    def noise_times(self, vector: Array, volatility: Volatility) -> Array:
        """Return Q times a vector of the state's length."""
        n = self.n_ages
        transient = self.transient_rows
        product = np.zeros(len(vector))
        product[:n] = volatility.level * (self.level_noise @ vector[:n])
        product[n] = volatility.level * vector[n]
        product[transient] = volatility.improvement * self.transient_noise * vector[transient]
        return product

    def predictions(self) -> Iterator[Prediction]:
        """Yield for each horizon from 1 on how its log rates follow from today's state."""
        n = self.n_ages
        loadings = self.system.observe(np.eye(self.system.size))
        drift = np.zeros(n)
        of_level = np.zeros(n)
        of_improvement = np.zeros(n)
        of_shock = self.shock_covariance.diagonal()
        while True:
            # The noise of one more year reaches the horizon as today's state reaches the last one.
            of_level += ((loadings[:, :n] @ self.level_noise) * loadings[:, :n]).sum(axis=1)
            of_level += loadings[:, n] ** 2
            of_improvement += self.transient_noise * (loadings[:, self.transient_rows] ** 2).sum(1)
            loadings = self.system.retreat(loadings.T).T
            drift = drift + self.drift
            yield Prediction(loadings, drift, np.array([of_level, of_improvement, of_shock]))

    @cached_property
    def near_predictions(self) -> list[Prediction]:
        """The first ``NEAR_HORIZON`` of :meth:`predictions`."""
        return list(itertools.islice(self.predictions(), NEAR_HORIZON))

    def changes(self, means: Array, horizon: int) -> Array:
        """Return the level's expected change in each coming year, for states in the last axis.

        The result is ``horizon``, by any other axes of ``means``, by ages.
        """
        slopes = means[..., self.system.slope_rows]
        coming = []
        for _ in range(horizon):
            coming.append(slopes)
            slopes = slopes @ self.system.slope_transition.T
        return self.drift + np.array(coming) @ self.system.slopes.T

    def expected(self, mean: Array, horizon: int) -> Array:
        """Return the expected log rates given today's state, ``horizon`` by ages."""
        level = mean[: self.n_ages] + self.changes(mean, horizon).cumsum(axis=0)
        # The cohorts that are yet to enter come first, with no expected effect.
        effects = np.append(np.zeros(horizon), mean[self.system.cohort_rows])
        years_ahead = np.arange(1, horizon + 1)[:, None]
        cohort_of_cell = horizon + np.arange(self.n_ages) - years_ahead
        return level + self.cohort_weights(horizon) * effects[cohort_of_cell]

    def cohort_weights(self, horizon: int) -> Array:
        """Return the weight that each future cell gives its cohort's effect, ``horizon`` by ages.

        The effect fades from today, or from the year in which the cohort enters.
        """
        years_ahead = np.arange(1, horizon + 1)[:, None]
        years_faded = np.minimum(years_ahead, np.arange(self.n_ages))
        return self.system.cohort_loading * _COHORT_PERSISTENCE**years_faded


@lru_cache(maxsize=16)
def build_model(settings: Settings, labels: tuple[int, ...], is_open: bool) -> Model:
    """Return the model for some ages, which is built once."""
    return Model(settings, labels, is_open)
