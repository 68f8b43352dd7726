"""The forecaster's pass through the years: the Kalman steps, and the years that depart from them.

The notation is that of ``_kalman``. Log rates are Z α plus a shock, and are seen through Poisson
noise; those two together have the variance H.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._core import Counts
from ..._kalman import Gaussian, Update, smooth_backward, update
from ..._utils import Array
from ._departures import Episode, Step, judge_departure
from ._innovation import Observation, overall_direction
from ._inputs import Rows
from ._model import Model, Volatility
from ._shocks import next_shock_chance

# The innovations of this many first rows show the vague start, and not the population.
_VAGUE_ROWS = 2
# A rise is not followed across more missing years than this.
_LONGEST_GAP = 1


@dataclass(frozen=True, eq=False)
class FilteredState:
    """What is known in one year: the state's mean a and covariance P, and any rise under way."""

    mean: Array
    covariance: Array
    episode: Episode


class ObservedYear(NamedTuple):
    """A year's working values, and what the filter made of them."""

    observation: Observation
    update: Update
    step: Step | None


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

    def predict(self, state: FilteredState, volatility: Volatility) -> FilteredState:
        """Move a year on: a = T a + d, and P = T P T' + Q."""
        covariance = self.model.next_covariance(state.covariance, volatility)
        chance = next_shock_chance(self.shock_probability, state.episode.chance)
        episode = state.episode._replace(chance=chance)
        return FilteredState(self.model.next_mean(state.mean), covariance, episode)

    def update(
        self, state: FilteredState, volatility: Volatility, row: Counts, length: float = 1
    ) -> tuple[FilteredState, ObservedYear]:
        """Take in the counts of a row of ``length`` years, whose yearly shocks average out."""
        model = self.model
        predicted = model.system.observe(state.mean)
        ZP = model.system.observe(state.covariance)
        variance = model.system.observe(ZP.T)
        variance = variance + volatility.shock / length * model.shock_covariance
        observation = Observation.of(row, predicted, variance.diagonal())
        innovation, step, episode = judge_departure(
            observation.innovation(predicted, variance),
            model.shock_shapes,
            observation.precision,
            state.episode,
            length,
        )
        (mean, covariance), updated = update(Gaussian(state.mean, state.covariance), ZP, innovation)
        if step is not None:
            level = model.system.level_rows
            mean[level] += step.mean
            covariance[level, level] += step.root @ step.root.T
        return FilteredState(mean, covariance, episode), ObservedYear(observation, updated, step)

    def one_year_on(
        self, state: FilteredState, volatility: Volatility, year: Counts
    ) -> tuple[FilteredState, Array]:
        """Return the state after one more year's counts, and that year's fitted log rates."""
        state, observed = self.update(self.predict(state, volatility), volatility, year)
        innovation = observed.update.innovation
        return state, observed.observation.without_noise(innovation.whitened @ innovation.whitener)

    def run(self, rows: Rows, volatilities: list[Volatility]) -> "Run":
        """Filter all years, each with its own of the ``volatilities``."""
        counts, lengths, first_level = rows
        first_mean = np.pad(first_level, (0, self.model.system.size - len(first_level)))
        episode = Episode(self.shock_probability)
        state = FilteredState(first_mean, self.model.first_covariance, episode)
        run = Run(self.model, volatilities, first=state, last=state)
        has_data = counts.exposure.sum(axis=1) > 0
        last_seen = 0
        for year, length in enumerate(lengths):
            if year:
                state = self.predict(state, volatilities[year])
            if has_data[year]:
                years_missing = year - last_seen - (lengths[last_seen] + length) / 2
                if years_missing > _LONGEST_GAP:
                    state = replace(state, episode=Episode(state.episode.chance))
                last_seen = year
                row = counts.rows(year)
                state, run.observed[year] = self.update(state, volatilities[year], row, length)
                run.shock_chances.append(state.episode.chance)
            else:
                run.shock_chances.append(np.nan)
            run.means.append(state.mean)
        run.last = state
        return run


@dataclass(eq=False)
class Run:
    """One pass of the filter. Each list has an entry for each year, counted from 0."""

    model: Model
    volatilities: list[Volatility]
    first: FilteredState
    last: FilteredState
    means: list[Array] = field(default_factory=list)
    shock_chances: list[float] = field(default_factory=list)
    #: The years that had data.
    observed: dict[int, ObservedYear] = field(default_factory=dict)

    @property
    def degrees_of_freedom(self) -> float:
        """The filter's effective number of parameters: the sum over years of tr(I - H F⁻¹).

        Here H is the Poisson noise alone.
        """
        years = self.observed.values()
        whiteners = (year.update.innovation.whitener for year in years)
        inverse_diagonals = np.array([np.einsum("ij,ij->j", each, each) for each in whiteners])
        precisions = np.array([year.observation.precision for year in years])
        return float((1 - inverse_diagonals / precisions).clip(0, 1).sum())

    def overall_innovations(self) -> OverallInnovations:
        """Return by year the innovation of all ages together."""
        scores = np.zeros(len(self.means))
        shares = np.zeros(len(self.means))
        for year in list(self.observed)[_VAGUE_ROWS:]:
            innovation = self.observed[year].update.innovation
            direction = overall_direction(innovation)
            scores[year] = direction @ innovation.whitened
            weights = direction @ innovation.whitener
            shares[year] = self.observed[year].observation.signal_share(weights)
        return OverallInnovations(scores, shares)

    def smooth(self) -> tuple[Array, Array]:
        """Return each year's state given all years, and its fitted log rates, shocks included.

        They are years by the state, and years by ages. This is the fast state smoother of section
        4.6.2, which stores no covariance: α(1) = a(1) + P(1) r(1), and
        α(t) = T α(t-1) + d + Q r(t). A step comes after its year's update, so only the later
        years bear on it, through r(t) less Z' u(t).
        """
        model = self.model
        updates: list[Update | None] = [None] * len(self.means)
        for year, observed in self.observed.items():
            updates[year] = observed.update
        smoothed = list(smooth_backward(model.system, updates))[::-1]

        level = model.system.level_rows
        states: list[Array] = []
        for year, r, u, _, _ in smoothed:
            if year:
                state = model.next_mean(states[-1]) + model.noise_times(r, self.volatilities[year])
            else:
                state = self.first.mean + self.first.covariance @ r
            step = self.observed[year].step if year in self.observed else None
            if step is not None:
                state[level] += step.mean + step.root @ ((r[level] - u) @ step.root)
            states.append(state)
        fitted = model.system.observe(np.array(states).T).T
        for year, observed in self.observed.items():
            fitted[year] = observed.observation.without_noise(smoothed[year].u)
        return np.array(states), fitted
