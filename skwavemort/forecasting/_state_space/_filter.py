"""The forecaster's pass through the years: the Kalman steps, with volatility and rare shocks.

The notation is that of ``_kalman``. Log rates are Z α plus a shock, and are seen through Poisson
noise; those two together have the variance H.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._core import Counts
from ..._kalman import Gaussian, Update, smooth_backward, update
from ..._utils import Array
from ._innovation import Observation, Patterns, overall_direction
from ._model import Model
from ._shocks import next_shock_chance, weigh_shocks
from ._volatility import Volatility

# The innovations of this many first years show the vague start, and not the population.
_VAGUE_YEARS = 2


@dataclass(frozen=True, eq=False)
class FilteredState:
    """What is known in one year: the state's mean a and covariance P, and what was learned."""

    mean: Array
    covariance: Array
    volatility: Volatility = field(default_factory=Volatility)
    #: The chance that this year was a rare shock.
    shock_chance: float = 0.0


class ObservedYear(NamedTuple):
    """A year's working values, and what the filter made of them."""

    observation: Observation
    update: Update


class OverallInnovations(NamedTuple):
    """By year, the innovation of all ages together. Both are zero in a year that shows nothing."""

    #: Standard normal if the model holds.
    scores: Array
    #: The share of each score's variance that is not Poisson noise.
    signal_shares: Array


@dataclass(frozen=True, eq=False)
class Filter:
    """The steps from one year's state to the next. A cell with no exposure is unobserved."""

    model: Model
    shock_probability: float
    adaptive: bool

    def predict(self, state: FilteredState) -> FilteredState:
        """Move a year on: a = T a + d, and P = T P T' + Q."""
        usual = self.shock_probability
        return FilteredState(
            self.model.next_mean(state.mean),
            self.model.next_covariance(state.covariance, state.volatility.factor),
            state.volatility,
            next_shock_chance(usual, state.shock_chance) if usual else 0.0,
        )

    def update(
        self, state: FilteredState, year: Counts, learn: bool = True
    ) -> tuple[FilteredState, ObservedYear]:
        """Take in a year's counts, less whatever a rare shock explains of them."""
        system = self.model.system
        predicted = system.observe(state.mean)
        ZP = system.observe(state.covariance)
        variance = system.observe(ZP.T) + state.volatility.factor * self.model.shock_covariance
        observation = Observation.of(year, predicted, variance.diagonal())
        innovation = observation.innovation(predicted, variance)

        patterns = Patterns.of(innovation, self.model.shock_shapes)
        volatility = state.volatility
        if learn and self.adaptive:
            volatility = volatility.updated(observation, innovation, patterns)
        shock_chance, explained = weigh_shocks(innovation, patterns, state.shock_chance)
        innovation = innovation.discounted(patterns.directions, explained)

        posterior, step = update(Gaussian(state.mean, state.covariance), ZP, innovation)
        return FilteredState(*posterior, volatility, shock_chance), ObservedYear(observation, step)

    def one_year_on(self, state: FilteredState, year: Counts) -> tuple[FilteredState, Array]:
        """Return the state after one more year's counts, and that year's fitted log rates."""
        state, observed = self.update(self.predict(state), year)
        innovation = observed.update.innovation
        return state, observed.observation.without_noise(innovation.whitened @ innovation.whitener)

    def run(self, counts: Counts, first_level: Array) -> "Run":
        """Filter the counts of consecutive years, from a first guess at the level by age."""
        first_mean = np.pad(first_level, (0, self.model.system.size - len(first_level)))
        state = FilteredState(
            first_mean, self.model.first_covariance, shock_chance=self.shock_probability
        )
        run = Run(self.model, first_mean, state)
        for year in range(len(counts.deaths)):
            if year:
                state = self.predict(state)
            run.volatilities.append(state.volatility.factor)
            if counts.exposure[year].any():
                learn = year >= _VAGUE_YEARS
                state, run.observed[year] = self.update(state, counts.rows(year), learn)
                run.shock_chances.append(state.shock_chance)
            else:
                run.shock_chances.append(np.nan)
            run.means.append(state.mean)
        run.last = state
        return run


@dataclass(eq=False)
class Run:
    """One pass of the filter. Each list has an entry for each year, counted from 0."""

    model: Model
    first_mean: Array
    last: FilteredState
    means: list[Array] = field(default_factory=list)
    #: The factor on Q in the step into each year.
    volatilities: list[float] = field(default_factory=list)
    shock_chances: list[float] = field(default_factory=list)
    #: The years that had data.
    observed: dict[int, ObservedYear] = field(default_factory=dict)

    @property
    def degrees_of_freedom(self) -> float:
        """The filter's effective number of parameters: the sum over years of tr(I - H F⁻¹).

        Here H is the Poisson noise alone.
        """
        total = 0.0
        for observation, step in self.observed.values():
            inverse_diagonal = (step.innovation.whitener**2).sum(axis=0)
            total += (1 - inverse_diagonal / observation.precision).clip(0, 1).sum()
        return float(total)

    def overall_innovations(self) -> OverallInnovations:
        """Return by year the innovation of all ages together."""
        scores = np.zeros(len(self.means))
        shares = np.zeros(len(self.means))
        for year, (observation, step) in self.observed.items():
            if year >= _VAGUE_YEARS:
                direction = overall_direction(step.innovation)
                weights = direction @ step.innovation.whitener
                scores[year] = direction @ step.innovation.whitened
                shares[year] = observation.signal_shares(weights[:, None])[0]
        return OverallInnovations(scores, shares)

    def smooth(self) -> tuple[Array, Array]:
        """Return each year's state given all years, and its fitted log rates, shocks included.

        They are years by the state, and years by ages. This is the fast state smoother of section
        4.6.2, which stores no covariance: α(1) = a(1) + P(1) r(1), and
        α(t) = T α(t-1) + d + Q r(t).
        """
        model = self.model
        updates: list[Update | None] = [None] * len(self.means)
        for year, observed in self.observed.items():
            updates[year] = observed.update
        smoothed = list(smooth_backward(model.system, updates))[::-1]

        states = [self.first_mean + model.first_covariance @ smoothed[0].r]
        for year in range(1, len(smoothed)):
            noise = model.noise_times(smoothed[year].r, self.volatilities[year])
            states.append(model.next_mean(states[-1]) + noise)
        fitted = model.system.observe(np.array(states).T).T
        for year, observed in self.observed.items():
            fitted[year] = observed.observation.without_noise(smoothed[year].u)
        return np.array(states), fitted
