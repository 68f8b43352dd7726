"""Learning from a population's own deaths how changeable it is.

Each candidate ``Volatility`` is weighed by its prior chance, and by how well it foresaw each row
from the rows before. The whole filter would be too slow to run for each of them. So the ages are
summed into a few bands, and each band is followed by itself, with the level, the improvement and
the shock that the model implies for it. All candidates and bands are filtered at once.
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..._core import HALF_DEATH
from ..._utils import Array
from ._inputs import Rows
from ._model import ORDINARY_SHOCK, Model, Volatility
from ._shocks import SHOCK_SIZES

# The candidates for each factor are 2 to these powers.
_POWERS = range(-2, 6)
# A calm past is weak evidence of a calm future, above all in data that has been modelled, so no
# factor ends below this.
_LEAST_FACTOR = 0.5
# The prior deviation of what the logarithms of the three factors have in common,
_COMMON_DEVIATION = 0.8
# and of what each adds to that.
_OWN_DEVIATION = 0.3
# Neighbouring bands move together, so that these many count for half as many.
_N_BANDS = 6
_WORTH_OF_A_BAND = 0.5
# The weight of a row's evidence falls by this factor with each later year.
_MEMORY = 0.98
# Innovations are taken to follow Student's t law, with these degrees of freedom.
_DEGREES_OF_FREEDOM = 6
# An innovation moves a band's state as one of at most this many deviations would.
_LARGEST_SCORE = 3.0


@cache
def _candidates() -> tuple[Array, Array]:
    """Return the log factors, candidates by the three kinds, and each one's log prior odds."""
    # Factors that are over four times one another have next to no prior chance.
    powers = [each for each in itertools.product(_POWERS, repeat=3) if np.ptp(each) <= 2]
    log_factors = np.log(2) * np.array(powers)
    precision = np.linalg.inv(_COMMON_DEVIATION**2 + _OWN_DEVIATION**2 * np.eye(3))
    return log_factors, -0.5 * ((log_factors @ precision) * log_factors).sum(axis=1)


class _Bands(NamedTuple):
    """What the model implies for a weighted mean of log rates. Each is a column by band."""

    drift: Array
    #: The variance of a year's noise in the level, of the improvement, and of a shock of size 1.
    level: Array
    improvement: Array
    unit_shock: Array
    #: The share of the improvement that is left in the band a year later.
    persistence: Array
    #: The variance of the cohort effects, which pass through a band as noise does.
    cohorts: Array

    @classmethod
    def of(cls, model: Model, weights: Array) -> "_Bands":
        """``weights`` is ages by bands, and each of its columns sums to 1."""
        system = model.system
        slopes = system.slopes.T @ weights
        improvement = (slopes**2).sum(axis=0)
        carried = (slopes * (system.slope_transition @ slopes)).sum(axis=0)
        by_band = cls(
            drift=model.drift @ weights,
            level=(weights * (model.level_noise @ weights)).sum(axis=0),
            improvement=improvement,
            unit_shock=((model.shock_shapes.T @ weights) ** 2).sum(axis=0),
            persistence=np.minimum(carried / improvement, 1),
            cohorts=system.cohort_loading**2 @ weights**2,
        )
        return cls(*(each[:, None] for each in by_band))


class _BandFilter:
    """The Kalman filter of a level and its slope, in arrays of bands by candidates."""

    def __init__(self, bands: _Bands, factors: Array, first: Array, variance: Array) -> None:
        of_level, of_improvement, _ = factors.T
        self._bands = bands
        self._level_noise = of_level * bands.level
        self._slope_noise = of_improvement * bands.improvement * (1 - bands.persistence**2)
        self.level = first
        self.slope = np.zeros_like(first)
        self.level_variance = variance
        self.slope_variance = of_improvement * bands.improvement
        self.covariance = np.zeros_like(first)

    def predict(self) -> None:
        """Move a year on."""
        persistence = self._bands.persistence
        with_slope = self.covariance + self.slope_variance
        self.level = self.level + self._bands.drift + self.slope
        self.slope = persistence * self.slope
        self.level_variance = self.level_variance + self.covariance + with_slope + self._level_noise
        self.covariance = persistence * with_slope
        self.slope_variance = persistence**2 * self.slope_variance + self._slope_noise

    def update(self, innovation: Array, variance: Array) -> None:
        """Take in an ``innovation`` that has this ``variance``."""
        limit = _LARGEST_SCORE * np.sqrt(variance)
        innovation = np.minimum(np.maximum(innovation, -limit), limit)
        level_gain = self.level_variance / variance
        slope_gain = self.covariance / variance
        self.level = self.level + level_gain * innovation
        self.slope = self.slope + slope_gain * innovation
        self.slope_variance = self.slope_variance - slope_gain * self.covariance
        share_left = 1 - level_gain
        self.covariance = share_left * self.covariance
        self.level_variance = share_left * self.level_variance


def _density(squares: Array, variances: Array) -> Array:
    """Return by candidate the density of all bands' innovations, up to a constant factor."""
    degrees = _DEGREES_OF_FREEDOM
    tails = (degrees - 1 + squares / variances).prod(axis=0)
    return tails ** (-(degrees + 1) / 2) / np.sqrt(variances.prod(axis=0))


def _membership(model: Model) -> Array:
    """Return ages by bands, which are equally wide on the axis that stretches childhood."""
    edges = np.linspace(model.stretched[0], model.stretched[-1], _N_BANDS + 1)
    band = np.searchsorted(edges[1:-1], model.stretched)
    return (band[:, None] == np.unique(band)).astype(float)


def _posterior_means(log_evidence: Array) -> list[Volatility]:
    """Return the factors' geometric means for each row of the evidence, years by candidates."""
    log_factors, log_prior = _candidates()
    chances = softmax(log_prior + _WORTH_OF_A_BAND * log_evidence, axis=1)
    means = np.maximum(np.exp(chances @ log_factors), _LEAST_FACTOR)
    return [Volatility(*each) for each in means.tolist()]


def learn_volatility(model: Model, rows: Rows, shock_probability: float) -> list[Volatility]:
    """Return for each year, and for the one after the last, what the years before it show.

    No entry rests on later years, except through the first level, which pools the first few. So one
    more year can be filtered without a refit.
    """
    counts, lengths, first_level = rows
    membership = _membership(model)
    # A band's value is its deaths over those at the first rates, so that it needs no whole curve.
    at_first_rates = counts.exposure * np.exp(first_level)
    deaths = (counts.deaths @ membership + HALF_DEATH)[..., None]
    values = np.log(deaths / (at_first_rates @ membership + HALF_DEATH)[..., None])
    weights = membership * (at_first_rates[0] + 1e-9)[:, None]
    bands = _Bands.of(model, weights / weights.sum(axis=0))

    factors = np.exp(_candidates()[0])
    ordinary_shock = factors[:, 2] * ORDINARY_SHOCK**2 * bands.unit_shock + bands.cohorts
    rare_shock = SHOCK_SIZES[0] ** 2 * bands.unit_shock
    noise = 1 / deaths + ordinary_shock / lengths[:, None, None]
    kalman = _BandFilter(bands, factors, values[0], noise[0])
    log_evidence = np.zeros((len(values) + 1, len(factors)))
    has_data = counts.exposure.sum(axis=1) > 0
    for year in range(1, len(values)):
        kalman.predict()
        log_evidence[year + 1] = _MEMORY * log_evidence[year]
        if not has_data[year]:
            continue
        innovation = values[year] - kalman.level
        variance = kalman.level_variance + noise[year]
        squares = innovation**2
        as_ordinary = _density(squares, variance)
        # A pandemic is no sign that ordinary years are changeable.
        as_shock = _density(squares, variance + rare_shock / lengths[year])
        log_evidence[year + 1] += np.log(as_ordinary + shock_probability * as_shock)
        kalman.update(innovation, variance)
    return _posterior_means(log_evidence)
