"""The Kalman filter and smoother, with Poisson counts, rare shocks and a learned volatility."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr, softmax

from ..._core import Counts
from ..._utils import Array
from ._model import Model

#: The deviations of a rare shock in log rates, as of a pandemic, a war and a catastrophe, and the
#: share of shocks that each has. They are the orders of magnitude that history shows.
SHOCK_SIZES = np.array([0.1, 0.4, 1.6])
_SHOCK_SHARES = np.array([0.8, 0.15, 0.05])
# Wars and pandemics span years, so the year after a shock is as likely as not to be one.
_SHOCK_GOES_ON = 0.5

# Volatility is learned from the broadest patterns of each year's surprise. Old years fade, one
# year counts as at most three deviations, and the prior of 1 is worth a few years.
_PATTERNS, _MEMORY, _LARGEST_SQUARE, _PRIOR_WEIGHT, _LEAST_VOLATILITY = 6, 0.98, 9.0, 5.0, 0.2


@dataclass(frozen=True, eq=False)
class _Update:
    """One year's update, whitened: ``whiten.T @ whiten`` inverts the innovation covariance."""

    whiten: Array
    gain: Array
    surprise: Array
    working: Array
    expected: Array


def _linearise(deaths: Array, exposure: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """Return working log rates and their precision, at each cell's posterior mode.

    This stands in for the log of a count, which is biased when deaths are few or none.
    """
    mode = mean.copy()
    for _ in range(12):
        expected = exposure * np.exp(mode)
        step = (deaths - expected - (mode - mean) / variance) / (expected + 1 / variance)
        mode += step.clip(-1, 1)
        if np.abs(step).max() < 0.02:
            break
    expected = exposure * np.exp(mode)
    precision = np.maximum(expected, 1e-8)
    return mode + (deaths - expected) / precision, precision


class Filter:
    """One pass over consecutive years. A year or cell with no exposure is simply unobserved."""

    def __init__(
        self, model: Model, counts: Counts, start: Array, shock_probability: float, adaptive: bool
    ) -> None:
        self.model, self._shock_probability = model, shock_probability
        self._first_mean = np.pad(start, (0, model.size - len(start)))
        self.mean, self.covariance = self._first_mean, model.first_covariance.copy()
        self.volatility, self._evidence = 1.0, np.full(2, 0.0)
        self.shock_probabilities = np.full(len(counts.deaths), np.nan)
        self.n_parameters = self._last_chance = 0.0
        self._updates: list[_Update | None] = []
        self._volatilities: list[float] = []
        for year, (deaths, exposure) in enumerate(zip(counts.deaths, counts.exposure, strict=True)):
            if year:
                self.mean = model.next_mean(self.mean)
                self.covariance = model.next_covariance(self.covariance, self.volatility)
            self._volatilities.append(self.volatility)
            learn = adaptive and year > 1
            self._updates.append(
                self._update(year, deaths, exposure, learn) if exposure.any() else None
            )

    def _update(self, year: int, deaths: Array, exposure: Array, learn: bool) -> _Update:
        model = self.model
        cross, predicted = model.observe(self.covariance), model.observe(self.mean)
        total = model.observe(cross.T) + self.volatility * model.shock_covariance
        # With room for a rare shock, so that the line is drawn near the data in such a year.
        working, expected = _linearise(deaths, exposure, predicted, total.diagonal() + 0.01)
        total.flat[:: len(total) + 1] += 1 / expected + 1e-10
        whiten = lapack.dtrtri(np.linalg.cholesky(total), lower=True)[0]
        surprise = whiten @ (working - predicted)

        # Rare shocks are smooth over age, so they change the likelihood in a few directions only.
        shapes = whiten @ model.shock_shapes
        strengths, rotation = np.linalg.eigh(shapes.T @ shapes)
        strengths = np.maximum(strengths, 1e-12)
        directions = shapes @ (rotation / np.sqrt(strengths))
        scores = surprise @ directions
        if learn:
            self._learn_volatility(
                whiten.T @ directions[:, -_PATTERNS:], scores[-_PATTERNS:], expected
            )
        odds = SHOCK_SIZES[:, None] ** 2 * strengths
        chances = self._shock_chances(odds, scores, whiten.sum(axis=1), surprise)
        self.shock_probabilities[year] = self._last_chance = chances.sum()
        discount = 1 - np.sqrt(np.maximum(1 - chances @ (odds / (1 + odds)), 0))
        whiten = whiten - directions @ (discount[:, None] * (directions.T @ whiten))
        surprise = surprise - directions @ (discount * scores)

        gain = whiten @ cross
        self.mean = self.mean + surprise @ gain
        self.covariance -= gain.T @ gain
        self.n_parameters += float((1 - (whiten**2).sum(axis=0) / expected).clip(0, 1).sum())
        return _Update(whiten, gain, surprise, working, expected)

    def _shock_chances(
        self, odds: Array, scores: Array, everywhere: Array, surprise: Array
    ) -> Array:
        """Return the posterior chance of a shock of each size."""
        if not self._shock_probability:
            return np.zeros(len(odds))
        evidence = 0.5 * (scores**2 * odds / (1 + odds) - np.log1p(odds)).sum(axis=1)
        # Shocks raise mortality. A sudden fall is taken for progress.
        evidence += np.log(2) + log_ndtr(everywhere @ surprise / np.linalg.norm(everywhere))
        chance = self._shock_probability + self._last_chance * (
            _SHOCK_GOES_ON - self._shock_probability
        )
        return softmax(np.append(0, evidence + np.log(_SHOCK_SHARES * chance / (1 - chance))))[1:]

    def _learn_volatility(self, patterns: Array, scores: Array, expected: Array) -> None:
        """Take a Fisher scoring step for the factor on all variances but Poisson's."""
        share = (1 - (patterns**2 / expected[:, None]).sum(axis=0)).clip(0, 1)
        information = share @ share
        excess = share @ (np.minimum(scores**2, _LARGEST_SQUARE) - 1)
        self._evidence = _MEMORY * self._evidence + [
            self.volatility * (information + excess),
            information,
        ]
        weighted, weight = self._evidence + _PRIOR_WEIGHT
        self.volatility = max(float(weighted / weight), _LEAST_VOLATILITY)

    def smooth(self) -> tuple[Array, Array]:
        """Return each year's state given all years, and its fitted log rates, shocks included.

        This is the fast state smoother of Durbin and Koopman (2012), which stores no covariance.
        """
        model, n = self.model, self.model.n_ages
        pulls, residuals = np.zeros((len(self._updates), model.size)), {}
        pull = np.zeros(model.size)
        for year, update in reversed(list(enumerate(self._updates))):
            pull = pull @ model.transition
            if update is not None:
                residual = residuals[year] = (update.surprise - update.gain @ pull) @ update.whiten
                pull[: 2 * n] += np.append(residual, model.cohort_loading * residual)
            pulls[year] = pull
        states = [self._first_mean + model.first_covariance @ pulls[0]]
        for pull, volatility in zip(pulls[1:], self._volatilities[1:], strict=True):
            level = volatility * model.level_noise @ pull[:n]
            noise = np.append(level, model.other_noise(volatility) * pull[n:])
            states.append(model.next_mean(states[-1]) + noise)
        fitted = model.observe(np.array(states).T).T
        for year, update in enumerate(self._updates):
            if update is not None:
                fitted[year] = update.working - residuals[year] / update.expected
        return np.array(states), fitted
