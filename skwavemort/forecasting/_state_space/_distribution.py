"""The forecast distribution of a filtered population, and the record of its past."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..._core import Counts, age_midpoints
from ..._utils import Array, interpolation_matrix
from ._filter import Filter, FilteredState, OverallInnovations
from ._model import NEAR_HORIZON, Model, Prediction, Volatility
from ._shocks import RareShocks


@dataclass(frozen=True, eq=False)
class ForecastDistribution:
    """The log rates of the years after the last filtered one. Results are years by ages."""

    model: Model
    state: FilteredState
    volatility: Volatility
    #: By age, a factor on all deviations.
    spread: Array
    shocks: RareShocks

    def mean(self, horizon: int) -> Array:
        """Return the expected log rates, without rare shocks."""
        return self.model.expected(self.state.mean, horizon)

    def changes(self, horizon: int, ages: Array) -> Array:
        """Return the expected yearly changes in level, interpolated to other ages."""
        onto = interpolation_matrix(age_midpoints(self.model.ages), age_midpoints(ages))
        return self.model.changes(self.state.mean, horizon) @ onto.T

    def variance_of(self, prediction: Prediction) -> Array:
        """Return one year's variances by age: of today's state, plus the noise to come."""
        loadings = prediction.loadings
        of_state = ((loadings @ self.state.covariance) * loadings).sum(axis=1)
        to_come = np.array(self.volatility) @ prediction.noise_variances
        return (of_state + to_come) * self.spread**2

    def variances(self, horizon: int) -> Array:
        """Return the variances without rare shocks."""
        model = self.model
        predictions = model.near_predictions if horizon <= NEAR_HORIZON else model.predictions()
        return np.array([self.variance_of(each) for each in itertools.islice(predictions, horizon)])


@dataclass(frozen=True, eq=False)
class History:
    """A population's filtered past, with a row for every year, and where it leads."""

    first_year: int
    filter: Filter
    distribution: ForecastDistribution
    #: Years by the state.
    means: Array
    counts: Counts
    innovations: OverallInnovations

    @property
    def last_year(self) -> int:
        """The last year with data."""
        return self.first_year + len(self.means) - 1

    @property
    def model(self) -> Model:
        """The population's equations."""
        return self.filter.model

    def one_year_on(self, year: Counts) -> tuple[FilteredState, Array]:
        """Return the state after one more year's counts, and that year's fitted log rates."""
        return self.filter.one_year_on(self.distribution.state, self.distribution.volatility, year)
