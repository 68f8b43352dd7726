"""The same for a joint forecaster, whose paths stay joint."""

from collections.abc import Mapping

import numpy as np

from ..._core import Counts, Key
from ..._utils import Array
from .._many_populations import BasePanelForecaster, JointSampler
from .._timeline import asking_for
from .._training import Training
from ._convergence import YEARS_READ, Convergence


class JointLongTerm(BasePanelForecaster):
    """Gives a fitted joint forecaster's errors a new centre."""

    _fewest_years = 1

    def __init__(self, inner: BasePanelForecaster, convergence: Convergence) -> None:
        self.inner, self.convergence = inner, convergence

    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        self._ages = {key: data.ages for key, data in populations.items()}
        fitted = {}
        for key, data in populations.items():
            fitted[key] = np.asarray(
                self.inner._members[key].predict(asking_for(data.all_years, data.curves.meaning))
            )
        return fitted

    def forecast_populations(self, last: int) -> dict[Key, Array]:
        first = self.inner.forecast_populations(max(self.last_years_.values()) + YEARS_READ)
        return {
            key: self.convergence.log_rates(first[key], self._ages[key], n)
            for key, n in self._horizons(last).items()
        }

    def forecast_after(self, year: Mapping[Key, Counts], horizon: int) -> dict[Key, Array] | None:
        first = self.inner.forecast_after(year, 1 + YEARS_READ)
        return (
            None
            if first is None
            else {
                key: self.convergence.after_one(each, self._ages[key], horizon)
                for key, each in first.items()
            }
        )

    def make_joint_sampler(self, last: int) -> JointSampler:
        return self.inner.make_joint_sampler(last)

    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        return self.inner.error_quantiles(key, horizon, scores)
