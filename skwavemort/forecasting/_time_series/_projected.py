"""Forecasters whose errors are a few projected series, spread over the ages."""

import numpy as np

from ..._utils import Array, times
from .._base import BaseForecaster
from .._sampling import Sampler
from ._projection import Projection


class ProjectedForecaster(BaseForecaster):
    """Gaussian paths and intervals around ``forecast_rates``.

    A subclass sets the three attributes below in ``fit_rates``.
    """

    #: The series whose errors are those of the forecast.
    _projection: Projection
    #: Series by ages: the matrix that turns the series into log rates.
    _synthesis: Array
    #: By age: the standard deviation of any further noise, which is independent between cells.
    _noise_deviation: Array | None = None

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array | None:
        variance = self._projection.variance(horizon, self._synthesis.T)
        if self._noise_deviation is not None:
            variance = variance + self._noise_deviation**2
        return self.forecast_rates(horizon) + scores * np.sqrt(variance)

    def make_sampler(self, horizon: int) -> Sampler:
        forecast = self.forecast_rates(horizon)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            times(self._projection.errors(horizon, len(paths), rng), self._synthesis, paths)
            paths += forecast
            if self._noise_deviation is not None:
                paths += self._noise_deviation * rng.standard_normal(paths.shape)

        return draw
