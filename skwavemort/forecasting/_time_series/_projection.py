"""Several series projected together."""

import numpy as np

from ..._utils import Array, times
from ._arima import Arima, Order, fit_arima


class Projection:
    """Several series with their own dynamics and correlated shocks."""

    def __init__(self, series: list[Arima], uncertain_drift: bool) -> None:
        self.series, self.uncertain_drift = series, uncertain_drift
        residuals = np.column_stack([each.residuals for each in series])
        self.covariance = residuals.T @ residuals / len(residuals)
        self._root = np.asarray(np.linalg.qr(residuals / np.sqrt(len(residuals)), mode="r"))

    @classmethod
    def fit(cls, when: Array, values: Array, order: Order, uncertain_drift: bool) -> "Projection":
        """Fit each column of ``values``."""
        return cls([fit_arima(when, column, order) for column in values.T], uncertain_drift)

    def mean(self, horizon: int) -> Array:
        """Return steps by series."""
        return np.column_stack([each.mean(horizon) for each in self.series])

    def _responses(self, horizon: int) -> Array:
        return np.stack([each.response(horizon, self.uncertain_drift) for each in self.series])

    def variance(self, horizon: int, loadings: Array) -> Array:
        """Return the variance of ``series @ loadings.T`` at each step."""
        responses = self._responses(horizon)
        by_step = np.einsum("ihs,jhs->hij", responses, responses) * self.covariance
        return np.maximum(((loadings @ by_step) * loadings).sum(axis=-1), 0)

    def errors(self, horizon: int, n_paths: int, rng: np.random.Generator) -> Array:
        """Draw departures from the mean: paths by steps by series."""
        normal = rng.standard_normal((n_paths, horizon + 1, len(self._root)))
        shocks = np.ascontiguousarray(times(normal, self._root).transpose(2, 1, 0))
        return (self._responses(horizon) @ shocks).transpose(2, 1, 0)
