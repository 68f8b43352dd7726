"""The likelihoods of the age-period-cohort family, as functions of the predictor η.

Every array is years by ages. D is the deaths of a cell, E its central exposure and w its weight.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit, gammaln

from ..._core import HALF_DEATH, Counts, saturated_log_likelihood, unit_deviance, xlogx_ratio
from ..._utils import Array

# The predictor is capped here before exp, so that a wild trial step cannot overflow.
_HIGHEST_PREDICTOR = 50
# Below this logit, the rate would underflow to zero and have no logarithm.
_LOWEST_LOGIT = -700
# A rate counts as absurdly low when it is this many times below what the data suggest.
_FLOOR_RATIO = 50


class Loss(NamedTuple):
    """Minus the log-likelihood up to a constant, and the derivatives in each cell's η."""

    value: float
    #: The first derivative of the log-likelihood.
    score: Array
    #: Minus its second derivative.
    curvature: Array


class Likelihood(Protocol):
    """What the solver needs of a likelihood."""

    @property
    def weights(self) -> Array:
        """The weight of each cell; zero where it is unobserved."""

    def loss(self, predictor: Array) -> Loss:
        """Return the loss and its derivatives at this predictor."""

    def start(self) -> tuple[Array, Array]:
        """Return a rough predictor for each cell, and its precision."""


@dataclass(frozen=True, eq=False)
class Poisson:
    """Deaths are Poisson on central exposure, and the predictor is the log rate."""

    counts: Counts
    weights: Array

    def loss(self, predictor: Array) -> Loss:
        """Return Σ w (E exp(η) - D η) and its derivatives."""
        deaths = self.weights * self.counts.deaths
        rates = np.exp(np.minimum(predictor, _HIGHEST_PREDICTOR))
        expected = self.weights * self.counts.exposure * rates
        value = expected.sum() - np.vdot(deaths, predictor)
        return Loss(float(value), deaths - expected, expected)

    def start(self) -> tuple[Array, Array]:
        """Return log((D + ½) / (E + ½)), and its precision w (D + ½)."""
        deaths = self.counts.deaths + HALF_DEATH
        exposure = self.counts.exposure + HALF_DEATH
        return np.log(deaths / exposure), self.weights * deaths

    def unit_deviance(self, predictor: Array) -> Array:
        """Return each cell's weighted share of the deviance."""
        expected = self.counts.exposure * np.exp(np.minimum(predictor, _HIGHEST_PREDICTOR))
        return self.weights * unit_deviance(self.counts.deaths, expected)

    def saturated(self) -> float:
        """Return the log-likelihood of a model that fits every cell exactly."""
        return saturated_log_likelihood(self.counts.deaths, self.weights)


@dataclass(frozen=True, eq=False)
class Binomial:
    """Deaths are binomial on initial exposure N, and the predictor is the logit of q."""

    counts: Counts
    weights: Array

    @property
    def lives(self) -> Array:
        """N = E + D / 2, but at least D, which that rule can miss at the very oldest ages."""
        return np.maximum(self.counts.exposure + self.counts.deaths / 2, self.counts.deaths)

    def loss(self, predictor: Array) -> Loss:
        """Return Σ w (N log(1 + exp(η)) - D η) and its derivatives."""
        deaths = self.weights * self.counts.deaths
        lives = self.weights * self.lives
        log_odds = np.minimum(predictor, _HIGHEST_PREDICTOR)
        odds = np.exp(log_odds)
        expected = lives * odds / (1 + odds)
        value = np.vdot(lives, np.log1p(odds)) - np.vdot(deaths, log_odds)
        return Loss(float(value), deaths - expected, expected / (1 + odds))

    def start(self) -> tuple[Array, Array]:
        """Return the empirical logit log((D + ½) / (N - D + ½)), and its precision."""
        deaths = self.counts.deaths + HALF_DEATH
        survivors = self.lives - self.counts.deaths + HALF_DEATH
        precision = self.weights * deaths * survivors / (deaths + survivors)
        return np.log(deaths / survivors), precision

    def unit_deviance(self, predictor: Array) -> Array:
        """Return 2 w (D log(D / N q) + (N - D) log((N - D) / N (1 - q))) for each cell."""
        deaths = self.counts.deaths
        lives = self.lives
        of_deaths = xlogx_ratio(deaths, lives * expit(predictor))
        of_survivors = xlogx_ratio(lives - deaths, lives * expit(-predictor))
        return 2 * self.weights * (of_deaths + of_survivors)

    def saturated(self) -> float:
        """Return the log-likelihood of a model that fits every cell exactly."""
        deaths = self.counts.deaths
        lives = self.lives
        # StMoMo rounds the counts in this constant, and so our likelihoods can be set beside its.
        whole_lives = np.round(lives)
        whole_deaths = np.round(deaths)
        whole_survivors = whole_lives - whole_deaths
        log_binomial = (
            gammaln(whole_lives + 1) - gammaln(whole_deaths + 1) - gammaln(whole_survivors + 1)
        )
        by_cell = log_binomial + xlogx_ratio(deaths, lives) + xlogx_ratio(lives - deaths, lives)
        return float(np.vdot(self.weights, by_cell))


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Least squares on log rates. Unobserved cells hold any finite value."""

    log_rates: Array
    weights: Array

    def loss(self, predictor: Array) -> Loss:
        """Return Σ w (log m - η)² / 2 and its derivatives."""
        residuals = self.log_rates - predictor
        score = self.weights * residuals
        return Loss(float(np.vdot(score, residuals)) / 2, score, self.weights)

    def start(self) -> tuple[Array, Array]:
        """Return the log rates themselves, and their weights."""
        return self.log_rates, self.weights


@dataclass(frozen=True, eq=False)
class Floored:
    """A likelihood with a penalty on absurdly low rates in cells that had no deaths.

    With sparse counts, a free age function can drive such cells to minus infinity, so that no
    maximum exists. The penalty starts at a fiftieth of both the age's overall rate and the rate
    of half a death, and leaves every ordinary fit as it is.
    """

    likelihood: Likelihood
    #: The predictor below which each cell is penalised; minus infinity where there were deaths.
    floor: Array

    @classmethod
    def around(cls, likelihood: Poisson | Binomial) -> Likelihood:
        """Return ``likelihood`` with the penalty, if it has cells with no deaths."""
        counts = likelihood.counts
        has_weight = likelihood.weights > 0
        has_no_deaths = has_weight & (counts.deaths == 0)
        if not has_no_deaths.any():
            return likelihood
        deaths_by_age = np.where(has_weight, counts.deaths, 0.0).sum(axis=0)
        exposure_by_age = np.where(has_weight, counts.exposure, 0.0).sum(axis=0)
        overall_rate = (deaths_by_age + HALF_DEATH) / (exposure_by_age + HALF_DEATH)
        at_half_a_death, _ = likelihood.start()
        floor = np.minimum(np.log(overall_rate), at_half_a_death) - np.log(_FLOOR_RATIO)
        return cls(likelihood, np.where(has_no_deaths, floor, -np.inf))

    @property
    def weights(self) -> Array:
        """The weights of the likelihood inside."""
        return self.likelihood.weights

    def loss(self, predictor: Array) -> Loss:
        """Add the penalty Σ max(floor - η, 0)³ / 3 to the loss, and to its derivatives."""
        plain = self.likelihood.loss(predictor)
        shortfall = np.maximum(self.floor - predictor, 0)
        return Loss(
            plain.value + float((shortfall**3).sum()) / 3,
            plain.score + shortfall**2,
            plain.curvature + 2 * shortfall,
        )

    def start(self) -> tuple[Array, Array]:
        """Return the start of the likelihood inside."""
        return self.likelihood.start()


def to_log_rates(predictor: Array, link: str) -> Array:
    """Turn a predictor into log central rates; for the logit link, by m = -log(1 - q)."""
    if link == "log":
        return predictor
    rates = np.logaddexp(0, np.maximum(predictor, _LOWEST_LOGIT))
    return np.log(rates)
