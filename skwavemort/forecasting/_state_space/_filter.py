"""The Kalman filter and smoother, in the notation of Durbin and Koopman (2012), chapter 4.

The state α moves by α(t+1) = T α(t) + d + η, with Var η = Q. Log rates are Z α plus a shock, and
are seen through Poisson noise; those two together have the variance H.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._core import Counts
from ..._utils import Array
from ._innovation import Innovation, Patterns
from ._model import Model
from ._shocks import next_shock_chance, weigh_shocks
from ._volatility import Volatility


@dataclass(frozen=True, eq=False)
class Belief:
    """What is known in one year: the state's mean a and variance P, and what was learned."""

    mean: Array
    covariance: Array
    volatility: Volatility = field(default_factory=Volatility)
    #: The chance that this year was a rare shock.
    shock_chance: float = 0.0


@dataclass(frozen=True, eq=False)
class Update:
    """What the smoother needs of one year: its innovation, and W Z P."""

    innovation: Innovation
    gain: Array


@dataclass(frozen=True, eq=False)
class Filter:
    """The steps from one year's belief to the next. A cell with no exposure is unobserved."""

    model: Model
    shock_probability: float
    adaptive: bool

    def predict(self, belief: Belief) -> Belief:
        """Move a year on: a = T a + d, and P = T P T' + Q."""
        usual = self.shock_probability
        return Belief(
            self.model.next_mean(belief.mean),
            self.model.next_covariance(belief.covariance, belief.volatility.factor),
            belief.volatility,
            next_shock_chance(usual, belief.shock_chance) if usual else 0.0,
        )

    def update(self, belief: Belief, year: Counts, learn: bool = True) -> tuple[Belief, Update]:
        """Take in a year's counts: a = a + P Z' F⁻¹ v, and P = P - P Z' F⁻¹ Z P."""
        model, volatility = self.model, belief.volatility
        ZP = model.observe(belief.covariance)
        variance = model.observe(ZP.T) + model.shock_variance(volatility.factor)
        innovation = Innovation.of(year.deaths, year.exposure, model.observe(belief.mean), variance)
        patterns = Patterns.of(innovation, model.shock_shapes)
        if learn and self.adaptive:
            volatility = volatility.updated(innovation, patterns)
        chance, explained = weigh_shocks(innovation, patterns, belief.shock_chance)
        innovation = innovation.discounted(patterns.directions, explained)
        gain = innovation.whitener @ ZP
        mean, covariance = (
            belief.mean + innovation.whitened @ gain,
            belief.covariance - gain.T @ gain,
        )
        return Belief(mean, covariance, volatility, chance), Update(innovation, gain)

    def one_year_on(self, belief: Belief, year: Counts) -> tuple[Belief, Array]:
        """Return the belief after one more year's counts, and that year's fitted log rates."""
        belief, update = self.update(self.predict(belief), year)
        seen = update.innovation
        return belief, seen.working - seen.whitened @ seen.whitener / seen.precision

    def run(self, counts: Counts, start: Array) -> "Run":
        """Filter consecutive years, from a first guess at the level."""
        first = np.pad(start, (0, self.model.size - len(start)))
        belief = Belief(first, self.model.first_covariance, shock_chance=self.shock_probability)
        run = Run(self.model, first, belief)
        for year in range(len(counts.deaths)):
            belief, update = self.predict(belief) if year else belief, None
            run.volatilities.append(belief.volatility.factor)
            if counts.exposure[year].any():
                # The first surprises show the vague start, and not the population.
                belief, update = self.update(belief, counts.rows(year), learn=year > 1)
            run.updates.append(update)
            run.means.append(belief.mean)
            run.shock_chances.append(np.nan if update is None else belief.shock_chance)
        run.last = belief
        return run


@dataclass(eq=False)
class Run:
    """One pass of the filter, with a list entry for each year."""

    model: Model
    first_mean: Array
    last: Belief
    means: list[Array] = field(default_factory=list)
    volatilities: list[Any] = field(default_factory=list)
    shock_chances: list[float] = field(default_factory=list)
    updates: list[Update | None] = field(default_factory=list)

    @property
    def degrees_of_freedom(self) -> float:
        """The filter's effective number of parameters."""
        return sum(each.innovation.degrees_of_freedom for each in self.updates if each is not None)

    def surprises(self) -> Array:
        """Return by year the standardised surprise of all ages, and its share of signal."""
        found = np.zeros((len(self.updates), 2))
        for year, update in enumerate(self.updates):
            if update is not None and year > 1:
                seen = update.innovation
                direction = seen.whitener.sum(axis=1) / np.linalg.norm(seen.whitener.sum(axis=1))
                share = seen.signal_shares((direction @ seen.whitener)[:, None])[0]
                found[year] = direction @ seen.whitened, share
        return found

    def _backward(self) -> tuple[Array, dict[int, Array]]:
        """Return r(t-1) = Z'u(t) + T'r(t), and u(t) = F⁻¹(v - Z P T'r(t)), from the last year."""
        model = self.model
        r, u = np.zeros((len(self.updates) + 1, model.size)), {}
        for year, update in reversed(list(enumerate(self.updates))):
            r[year] = r[year + 1] @ model.transition
            if update is not None:
                seen = update.innovation
                u[year] = (seen.whitened - update.gain @ r[year]) @ seen.whitener
                r[year, : 2 * model.n_ages] += np.append(u[year], model.cohort_loading * u[year])
        return r[:-1], u

    def smooth(self) -> tuple[Array, Array]:
        """Return each year's state given all years, and its fitted log rates, shocks included.

        This is the fast state smoother of section 4.6.2, which stores no covariance:
        α(1) = a(1) + P(1) r(0), and α(t+1) = T α(t) + d + Q r(t).
        """
        model = self.model
        r, u = self._backward()
        states = [self.first_mean + model.first_covariance @ r[0]]
        for weights, volatility in zip(r[1:], self.volatilities[1:], strict=True):
            states.append(model.next_mean(states[-1]) + model.noise_times(weights, volatility))
        fitted = model.observe(np.array(states).T).T
        for year, update in enumerate(self.updates):
            if update is not None:
                # The working values, less their smoothed Poisson noise.
                fitted[year] = update.innovation.working - u[year] / update.innovation.precision
        return np.array(states), fitted
