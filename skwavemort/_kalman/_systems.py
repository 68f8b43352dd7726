"""The matrices T and Z of a state-space model, applied through their structure.

Every method takes a vector, or a matrix whose columns are such vectors. A result keeps the layout
in memory of its input, so that a transposed matrix costs no more than a plain one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._utils import Array


@dataclass(frozen=True, eq=False)
class CurveSystem:
    """A curve over n ages: a level that moves by its slopes, plus the effect of each age's cohort.

    The state is the n levels, the n cohort effects if there are any, and k coordinates of slopes.
    """

    #: The yearly change in the level for a unit of each coordinate, n by k.
    slopes: Array
    #: From this year's coordinates to next year's, k by k.
    slope_transition: Array
    #: The weight of the cohort effect at each age; empty for a model with none.
    cohort_loading: Array
    #: The share of its effect that a cohort keeps as it grows a year older.
    cohort_persistence: float
    #: The share of the youngest cohort's effect with which the next one starts.
    cohort_inheritance: float = 0.0

    @property
    def size(self) -> int:
        """The length of the state."""
        return self.slope_rows.stop

    @property
    def dtype(self) -> np.dtype:
        """The precision of the matrices."""
        return self.slopes.dtype

    def in_single_precision(self) -> "CurveSystem":
        """Return a copy that works twice as fast on arrays of single precision."""
        return replace(
            self,
            slopes=self.slopes.astype(np.float32),
            slope_transition=self.slope_transition.astype(np.float32),
            cohort_loading=self.cohort_loading.astype(np.float32),
        )

    @cached_property
    def level_rows(self) -> slice:
        """Where the state holds the levels."""
        return slice(0, len(self.slopes))

    @cached_property
    def cohort_rows(self) -> slice:
        """Where the state holds the cohort effects, the youngest first."""
        return slice(len(self.slopes), len(self.slopes) + len(self.cohort_loading))

    @cached_property
    def slope_rows(self) -> slice:
        """Where the state holds the coordinates of the slopes."""
        first = self.cohort_rows.stop
        return slice(first, first + len(self.slope_transition))

    def advance(self, states: Array) -> Array:
        """Return T times ``states``, as a new array."""
        moved = np.empty_like(states)
        slopes = states[self.slope_rows]
        level = np.matmul(self.slopes, slopes, out=moved[self.level_rows])
        level += states[self.level_rows]
        np.matmul(self.slope_transition, slopes, out=moved[self.slope_rows])
        cohorts = states[self.cohort_rows]
        aged = moved[self.cohort_rows]
        aged[:1] = self.cohort_inheritance * cohorts[:1]
        np.multiply(cohorts[:-1], self.cohort_persistence, out=aged[1:])
        return moved

    def retreat(self, weights: Array) -> Array:
        """Return T' times ``weights``, as a new array."""
        moved = np.empty_like(weights)
        level = moved[self.level_rows] = weights[self.level_rows]
        moved[self.slope_rows] = (
            self.slopes.T @ level + self.slope_transition.T @ weights[self.slope_rows]
        )
        cohorts = weights[self.cohort_rows]
        younger = moved[self.cohort_rows]
        np.multiply(cohorts[1:], self.cohort_persistence, out=younger[:-1])
        younger[-1:] = 0
        younger[:1] += self.cohort_inheritance * cohorts[:1]
        return moved

    def _loaded(self, values: Array) -> Array:
        """Multiply each age's row by its cohort loading."""
        return (values.T * self.cohort_loading).T

    def observe(self, states: Array) -> Array:
        """Return Z times ``states``: the level plus the cohort effect."""
        if not len(self.cohort_loading):
            return states[self.level_rows]
        observed = self._loaded(states[self.cohort_rows])
        observed += states[self.level_rows]
        return observed

    def add_observed(self, total: Array, values: Array) -> None:
        """Add Z' times ``values`` to ``total``, in place."""
        total[self.level_rows] += values
        if len(self.cohort_loading):
            total[self.cohort_rows] += self._loaded(values)
