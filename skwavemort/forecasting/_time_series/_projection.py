"""Several series projected together."""

from dataclasses import replace

import numpy as np

from ..._utils import Array, times
from ._arima import Arima, Recursion, random_walk


class Projection:
    """Several series with their own dynamics and correlated shocks."""

    def __init__(self, series: list[Arima], uncertain_drift: bool) -> None:
        self.series, self.uncertain_drift = series, uncertain_drift
        shortest = min(len(each.residuals) for each in series)
        residuals = np.column_stack([each.residuals[-shortest:] for each in series])
        self.covariance = residuals.T @ residuals / len(residuals)
        self._root = np.asarray(np.linalg.qr(residuals / np.sqrt(len(residuals)), mode="r"))

    @classmethod
    def of_walks(
        cls, when: Array, values: Array, uncertain_drift: bool, drift: bool = True
    ) -> "Projection":
        """Fit a random walk to each column of ``values``."""
        return cls([random_walk(when, column, drift) for column in values.T], uncertain_drift)

    def allowing_for(self, seen: Array, when: Array) -> "Projection":
        """Correct the errors of series whose cells that were not ``seen`` have been filled in.

        A filled cell shows no shock, and a series that ends early is still uncertain at the end.
        """
        if seen.all():
            return self
        series = list(self.series)
        for j in np.flatnonzero(~seen.all(axis=0) & (seen.sum(axis=0) > 2)):
            times, own = when[seen[:, j]], series[j]
            lead, weight = when[-1] - times[-1], own.drift_weight
            series[j] = replace(
                own,
                residuals=own.residuals * np.sqrt((len(when) - 2) / (len(times) - 2)),
                drift_weight=Recursion(weight.first_steps + lead, weight.constant),
                drift_error=own.drift_error * np.sqrt(np.ptp(when) / np.ptp(times)),
                start_error=float(np.sqrt(lead)),
            )
        return Projection(series, self.uncertain_drift)

    def mean(self, horizon: int) -> Array:
        """Return steps by series."""
        return np.column_stack([each.mean(horizon) for each in self.series])

    def _responses(self, horizon: int) -> Array:
        responses = np.stack([each.response(horizon, self.uncertain_drift) for each in self.series])
        return responses if responses[..., -1].any() else responses[..., :-1]

    def variance(self, horizon: int, loadings: Array) -> Array:
        """Return the variance of ``series @ loadings.T`` at each step."""
        responses = self._responses(horizon)
        by_step = np.einsum("ihs,jhs->hij", responses, responses) * self.covariance
        return np.maximum(((loadings @ by_step) * loadings).sum(axis=-1), 0)

    def errors(self, horizon: int, n_paths: int, rng: np.random.Generator) -> Array:
        """Draw departures from the mean: paths by steps by series."""
        responses = self._responses(horizon)
        normal = rng.standard_normal((n_paths, responses.shape[-1], len(self._root)))
        shocks = np.ascontiguousarray(times(normal, self._root).transpose(2, 1, 0))
        return (responses @ shocks).transpose(2, 1, 0)
