"""What a filtered population knows of its future."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..._core import Counts, age_midpoints
from ..._utils import Array, interpolation_matrix
from ._filter import Belief, Filter
from ._model import NEAR_HORIZON, Model
from ._shocks import RareShocks


@dataclass(frozen=True, eq=False)
class Outlook:
    """The belief in the last training year, with the factor by age on all deviations."""

    model: Model
    belief: Belief
    spread: Array
    shocks: RareShocks

    def expected(self, horizon: int) -> Array:
        """Return the log rates of the coming years."""
        return self.model.expected(self.belief.mean, horizon)

    def changes(self, horizon: int, ages: Array) -> Array:
        """Return the yearly changes in level, at other ages."""
        onto = interpolation_matrix(age_midpoints(self.model.labels), age_midpoints(ages))
        return self.model.changes(self.belief.mean, horizon) @ onto.T

    def variances(self, horizon: int) -> Array:
        """Return the variance of those log rates, without rare shocks."""
        model, belief = self.model, self.belief
        future = model.near_future if horizon <= NEAR_HORIZON else model.look_ahead()
        variances = [
            ((each.reach @ belief.covariance) * each.reach).sum(axis=1)
            + belief.volatility.factor * each.noise
            for each in itertools.islice(future, horizon)
        ]
        return np.array(variances) * self.spread**2

    def quantiles(self, horizon: int, scores: Array, more_variance: Array | float = 0.0) -> Array:
        """Return quantiles of the errors, with any that is independent of this model's added."""
        return self.shocks.quantiles(np.sqrt(self.variances(horizon) + more_variance), scores)


@dataclass(frozen=True, eq=False)
class History:
    """A population's filtered states, counts and surprises, with a row for each year."""

    first_year: int
    steps: Filter
    outlook: Outlook
    means: Array
    counts: Counts
    surprises: Array

    @property
    def last_year(self) -> int:
        """The last year with data."""
        return self.first_year + len(self.means) - 1
