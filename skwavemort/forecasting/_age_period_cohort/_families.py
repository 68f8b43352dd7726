"""The likelihoods of the age-period-cohort family, as functions of the predictor."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit, gammaln

from ..._core import Counts, saturated_log_likelihood, unit_deviance, xlogx_ratio
from ..._utils import Array


class Family(Protocol):
    """What the solver needs of a likelihood. Arrays are years by ages."""

    @property
    def weights(self) -> Array:
        """The weight of each cell; zero where it is unobserved."""

    def loss(self, predictor: Array) -> tuple[float, Array, Array]:
        """Return minus the log-likelihood up to a constant, and each cell's score and curvature."""

    def start(self) -> tuple[Array, Array]:
        """Return a rough predictor for each cell, and its precision."""


@dataclass(frozen=True, eq=False)
class Poisson:
    """Deaths are Poisson on central exposure, and the predictor is the log rate."""

    counts: Counts
    weights: Array

    def loss(self, predictor: Array) -> tuple[float, Array, Array]:
        deaths = self.weights * self.counts.deaths
        expected = self.weights * self.counts.exposure * np.exp(np.minimum(predictor, 50))
        return float(expected.sum() - np.vdot(deaths, predictor)), deaths - expected, expected

    def start(self) -> tuple[Array, Array]:
        deaths = self.counts.deaths + 0.5
        return np.log(deaths / (self.counts.exposure + 0.5)), self.weights * deaths

    def unit_deviance(self, predictor: Array) -> Array:
        expected = self.counts.exposure * np.exp(np.minimum(predictor, 50))
        return self.weights * unit_deviance(self.counts.deaths, expected)

    def saturated(self) -> float:
        return saturated_log_likelihood(self.counts.deaths, self.weights)


@dataclass(frozen=True, eq=False)
class Binomial:
    """Deaths are binomial on initial exposure, and the predictor is the logit of q."""

    counts: Counts
    weights: Array

    @property
    def lives(self) -> Array:
        """Initial exposure. At the very oldest ages the usual rule can give fewer than died."""
        return np.maximum(self.counts.exposure + self.counts.deaths / 2, self.counts.deaths)

    def loss(self, predictor: Array) -> tuple[float, Array, Array]:
        deaths, lives = self.weights * self.counts.deaths, self.weights * self.lives
        odds = np.exp(np.minimum(predictor, 50))
        expected = lives * odds / (1 + odds)
        value = np.vdot(lives, np.log1p(odds)) - np.vdot(deaths, np.minimum(predictor, 50))
        return float(value), deaths - expected, expected / (1 + odds)

    def start(self) -> tuple[Array, Array]:
        died, lived = self.counts.deaths + 0.5, self.lives - self.counts.deaths + 0.5
        return np.log(died / lived), self.weights * died * lived / (died + lived)

    def unit_deviance(self, predictor: Array) -> Array:
        deaths, lives = self.counts.deaths, self.lives
        died = xlogx_ratio(deaths, lives * expit(predictor))
        return 2 * self.weights * (died + xlogx_ratio(lives - deaths, lives * expit(-predictor)))

    def saturated(self) -> float:
        deaths, lives = self.counts.deaths, self.lives
        # StMoMo rounds the counts in this constant, and so our likelihoods can be set beside its.
        n, k = np.round(lives), np.round(deaths)
        ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        each = ways + xlogx_ratio(deaths, lives) + xlogx_ratio(lives - deaths, lives)
        return float(np.vdot(self.weights, each))


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Least squares on log rates. Unobserved cells hold any finite value."""

    log_rates: Array
    weights: Array

    def loss(self, predictor: Array) -> tuple[float, Array, Array]:
        score = self.weights * (self.log_rates - predictor)
        return float(np.vdot(score, self.log_rates - predictor)) / 2, score, self.weights

    def start(self) -> tuple[Array, Array]:
        return self.log_rates, self.weights


@dataclass(frozen=True, eq=False)
class Floored:
    """A likelihood with a penalty on absurdly low rates in cells that had no deaths.

    With sparse counts, a free age function can drive such cells to minus infinity, so that no
    maximum exists. The penalty starts at a fiftieth of both the age's overall rate and the rate
    of half a death, and leaves every ordinary fit as it is.
    """

    family: Family
    floor: Array

    @classmethod
    def around(cls, family: Poisson | Binomial) -> Family:
        """Return ``family`` with the penalty, if it has cells with no deaths."""
        counts, used = family.counts, family.weights > 0
        empty = used & (counts.deaths == 0)
        if not empty.any():
            return family
        overall = ((counts.deaths * used).sum(axis=0) + 0.5) / (
            (counts.exposure * used).sum(axis=0) + 0.5
        )
        floor = np.minimum(np.log(overall), family.start()[0]) - np.log(50)
        return cls(family, np.where(empty, floor, -np.inf))

    @property
    def weights(self) -> Array:
        return self.family.weights

    def loss(self, predictor: Array) -> tuple[float, Array, Array]:
        value, score, curvature = self.family.loss(predictor)
        short = np.maximum(self.floor - predictor, 0)
        return value + float((short**3).sum()) / 3, score + short**2, curvature + 2 * short

    def start(self) -> tuple[Array, Array]:
        return self.family.start()


def to_log_rates(predictor: Array, link: str) -> Array:
    """Turn a predictor into log central rates; for the logit link, by m = -log(1 - q)."""
    if link == "log":
        return predictor
    return np.log(np.logaddexp(0, np.maximum(predictor, -700)))
