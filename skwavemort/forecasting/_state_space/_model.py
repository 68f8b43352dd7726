"""The equations of the wavelet state-space model; docs/state-space.md states them in full.

The constants here and the estimator's defaults are round numbers, chosen on the accuracy panel's
series for AUS, CAN, ESP, FRATNP, HUN, ISL, JPN, NLD and SWE, and confirmed on the other eight.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._core import age_midpoints
from ..._utils import Array, interpolation_matrix, leading_root
from ...wavelets._internal import wavelet_covariance

# Childhood is stretched by this times log(1 + age), since one year of age matters more there.
_STRETCH = 4.0
# The mean fall in log rates of the tuning series from 1965-69 to 1991-95, before any test year,
# is near 1.7% a year at age 50, and 0.02 points more for each year younger.
TYPICAL_IMPROVEMENT = 0.017
_IMPROVEMENT_ENDS_AT_AGE = 135
_LONG_RUN_DEVIATION = 0.005
_ORDINARY_SHOCK = 0.012
_COHORT_PERSISTENCE = 0.985
_FIRST_LEVEL_DEVIATION = 0.3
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


class Ahead(NamedTuple):
    """Log rates at one horizon: ``reach @ state + drift``, with the variance ``noise`` to come."""

    reach: Array
    drift: Array
    noise: Array


class Model:
    """The system matrices for one set of ages.

    The state is the level by age, the cohort effect by age, and the coordinates of the slopes: a
    lasting part, and a passing part that moves up the ages with its cohorts.
    """

    def __init__(self, settings: Settings, labels: tuple[int, ...], is_open: bool) -> None:
        ages, wavelet = np.array(labels), settings.wavelet
        self.settings = settings
        self.n_ages = n = len(ages)
        middle = age_midpoints(ages).astype(float)
        # The deaths of an open group lie well past its first age.
        middle[-1] = ages[-1] + max(105 - ages[-1], 0) / 4 if is_open else middle[-1]
        self.middle, self.labels, self.is_open = middle, ages, is_open
        stretched = middle + _STRETCH * np.log1p(middle)
        smooth = wavelet_covariance(wavelet, stretched, 1.0)
        # Mortality is far more changeable in the young than in the old.
        youth = np.exp((50 - middle.clip(0, 100)) / 50)

        grid = np.arange(ages[0], np.ceil(middle[-1]) + 1)
        lasting = leading_root(wavelet_covariance(wavelet, stretched, 1.0, 3), 2 + len(grid) // 15)
        passing = leading_root(wavelet_covariance(wavelet, grid, 0.5), 2 + len(grid) // 5)
        aged = np.vstack([passing[0], passing[:-1]])
        ageing = settings.persistence * np.linalg.pinv(passing) @ aged
        passing = interpolation_matrix(grid, middle) @ passing * np.sqrt(youth)[:, None]
        self.n_lasting, n_passing = lasting.shape[1], passing.shape[1]
        self.slopes = np.hstack(
            [_LONG_RUN_DEVIATION * lasting, settings.improvement_deviation * passing]
        )
        self.slope_transition = block_diag(np.eye(self.n_lasting), ageing)
        self.drift = -settings.typical_improvement * np.maximum(
            _IMPROVEMENT_ENDS_AT_AGE - middle, 0
        )
        self.drift /= _IMPROVEMENT_ENDS_AT_AGE - 50

        # A single year of birth can be followed only through single, closed ages.
        self.cohort_loading = np.full(n, settings.cohort_deviation * (np.diff(ages) == 1).all())
        self.cohort_loading[-1] *= not is_open
        self.level_noise = smooth * np.outer(youth, youth) * settings.level_deviation**2
        self.slope_noise = np.repeat([0, 1 - settings.persistence**2], [self.n_lasting, n_passing])
        self.shock_shapes = leading_root(smooth, 16)
        self.ordinary_shocks = _ORDINARY_SHOCK * self.shock_shapes
        self.shock_covariance = self.ordinary_shocks @ self.ordinary_shocks.T

        apart = (ages == 0) | ((ages == ages[-1]) & is_open)
        first_level = (smooth + np.diag(apart)) * _FIRST_LEVEL_DEVIATION**2
        self.first_covariance = block_diag(first_level, np.eye(n + len(self.slope_noise)))
        self.size = len(self.first_covariance)
        self.transition = self.advance(np.eye(self.size))

    def look_ahead(self) -> Iterator[Ahead]:
        """Yield for each horizon from 1 on how its log rates follow from today's state."""
        n = self.n_ages
        reach, drift, noise = (
            self.observe(np.eye(self.size)),
            np.zeros(n),
            self.shock_covariance.diagonal(),
        )
        while True:
            # The changes of one more year reach the horizon as today's state reaches the last.
            noise = noise + ((reach[:, :n] @ self.level_noise) * reach[:, :n]).sum(axis=1)
            noise = noise + reach[:, n:] ** 2 @ self.other_noise(1.0)
            reach, drift = reach @ self.transition, drift + self.drift
            yield Ahead(reach, drift, noise)

    @cached_property
    def near_future(self) -> list[Ahead]:
        """The first horizons of ``look_ahead``, at which past forecasts are judged."""
        return list(itertools.islice(self.look_ahead(), NEAR_HORIZON))

    def changes(self, means: Array, horizon: int) -> Array:
        """Return the level's expected change in each coming year, for states in the last axis."""
        slopes, coming = means[..., 2 * self.n_ages :], []
        for _ in range(horizon):
            coming.append(slopes)
            slopes = slopes @ self.slope_transition.T
        return self.drift + np.array(coming) @ self.slopes.T

    def expected(self, mean: Array, horizon: int) -> Array:
        """Return the expected log rates of the coming years, given today's state."""
        n = self.n_ages
        level = mean[:n] + self.changes(mean, horizon).cumsum(axis=0)
        born, weight = self.cohorts_ahead(horizon)
        return level + weight * np.append(np.zeros(horizon), mean[n : 2 * n])[born]

    def cohorts_ahead(self, horizon: int) -> tuple[Array, Array]:
        """Return each future cell's cohort and its weight there. Those yet to enter are first."""
        ahead, age = np.arange(1, horizon + 1)[:, None], np.arange(self.n_ages)
        return horizon + age - ahead, self.cohort_loading * _COHORT_PERSISTENCE ** np.minimum(
            ahead, age
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers and pickles share the cached matrices, and do not each carry a copy.
        return build_model, (self.settings, tuple(self.labels.tolist()), self.is_open)

    def advance(self, states: Array) -> Array:
        """Multiply by the transition matrix, through its structure. Rows are the state."""
        n, moved = self.n_ages, np.empty(states.shape)
        moved[:n] = states[:n] + self.slopes @ states[2 * n :]
        moved[n] = 0
        np.multiply(states[n : 2 * n - 1], _COHORT_PERSISTENCE, out=moved[n + 1 : 2 * n])
        moved[2 * n :] = self.slope_transition @ states[2 * n :]
        return moved

    def observe(self, states: Array) -> Array:
        """Return level plus cohort effect. Rows are the state."""
        n = self.n_ages
        loading = self.cohort_loading if states.ndim == 1 else self.cohort_loading[:, None]
        return states[:n] + loading * states[n : 2 * n]

    def next_mean(self, mean: Array) -> Array:
        """Return the expected state a year on."""
        moved = self.transition @ mean
        moved[: self.n_ages] += self.drift
        return moved

    def other_noise(self, volatility: float) -> Array:
        """Return the variances of a year's changes in the state past the level."""
        return volatility * np.concatenate([np.eye(1, self.n_ages)[0], self.slope_noise])

    def shock_variance(self, volatility: float) -> Array:
        """Return the covariance of an ordinary year's shock."""
        return volatility * self.shock_covariance

    def noise_times(self, vector: Array, volatility: float) -> Array:
        """Multiply a vector by Q, the covariance of a year's changes in the state."""
        level = volatility * self.level_noise @ vector[: self.n_ages]
        return np.append(level, self.other_noise(volatility) * vector[self.n_ages :])

    def next_covariance(self, covariance: Array, volatility: float) -> Array:
        """Return the state's covariance a year on."""
        n, moved = self.n_ages, self.advance(np.ascontiguousarray(self.advance(covariance).T))
        moved[:n, :n] += volatility * self.level_noise
        moved.flat[n * (self.size + 1) :: self.size + 1] += self.other_noise(volatility)
        return moved


@lru_cache(maxsize=16)
def build_model(settings: Settings, labels: tuple[int, ...], is_open: bool) -> Model:
    """Return the model for some ages, which is built once."""
    return Model(settings, labels, is_open)
