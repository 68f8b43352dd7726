"""Forecasters whose errors are a few projected series, spread over the ages."""

import numpy as np

from ..._utils import Array, times
from .._base import BaseForecaster
from .._sampling import Sampler
from ._projection import Projection


class ProjectedForecaster(BaseForecaster):
    """Gaussian paths and intervals around ``forecast_rates``.

    ``fit_rates`` sets the ``_projection`` of some series, the ``_spread`` (series by ages) that
    turns them into log rates, and optionally a ``_noise`` by age that is independent by year.
    """

    _projection: Projection
    _spread: Array
    _noise: Array | None = None

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array:
        variance = self._projection.variance(horizon, self._spread.T)
        if self._noise is not None:
            variance = variance + self._noise**2
        return self.forecast_rates(horizon) + scores * np.sqrt(variance)

    def make_sampler(self, horizon: int) -> Sampler:
        centre = self.forecast_rates(horizon)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            times(self._projection.errors(horizon, len(paths), rng), self._spread, paths)
            paths += centre
            if self._noise is not None:
                paths += self._noise * rng.standard_normal(paths.shape)

        return draw
