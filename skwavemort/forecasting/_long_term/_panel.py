"""A long-term rate for a joint forecaster, whose paths stay joint."""

from collections.abc import Mapping

from ..._core import Counts, Key
from ..._utils import Array
from .._many_populations import BasePanelForecaster, JointSampler, rates_at
from .._training import Training
from ._convergence import YEARS_READ, Convergence


class JointLongTerm(BasePanelForecaster):
    """Gives a fitted joint forecaster's errors a new centre."""

    _fewest_years = 1

    def __init__(self, inner: BasePanelForecaster, convergence: Mapping[Key, Convergence]) -> None:
        self.inner = inner
        self.convergence = convergence

    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        self._ages = {key: data.ages for key, data in populations.items()}
        return {
            key: rates_at(self.inner._members[key], data.all_years, data.curves.meaning)
            for key, data in populations.items()
        }

    def _rates_before_data(self, key: Key) -> Array:
        return self.inner._rates_before_data(key)

    def forecast_populations(self, last: int) -> dict[Key, Array]:
        first_years = self.inner.forecast_populations(max(self.last_years_.values()) + YEARS_READ)
        return {
            key: self.convergence[key].log_rates(first_years[key], self._ages[key], end, last - end)
            for key, end in self.last_years_.items()
        }

    def forecast_after(self, year: Mapping[Key, Counts], horizon: int) -> dict[Key, Array] | None:
        updated = self.inner.forecast_after(year, 1 + YEARS_READ)
        if updated is None:
            return None
        return {
            key: self.convergence[key].after_new_year(
                updated[key], self._ages[key], end + 1, horizon
            )
            for key, end in self.last_years_.items()
        }

    def make_joint_sampler(self, last: int) -> JointSampler:
        return self.inner.make_joint_sampler(last)

    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        return self.inner.error_quantiles(key, horizon, scores)
