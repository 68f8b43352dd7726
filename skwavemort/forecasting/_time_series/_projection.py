"""Several series projected together."""

from dataclasses import replace

import numpy as np

from ..._utils import Array, times
from ._arima import Arima, Recursion, random_walk


class Projection:
    """Several series with their own dynamics and correlated shocks.

    The shocks' covariance, series by series, is that of the last residuals that all of them have.
    """

    def __init__(self, series: list[Arima], uncertain_drift: bool) -> None:
        self.series = series
        self.uncertain_drift = uncertain_drift
        n_shared = min(len(model.residuals) for model in series)
        residuals = np.column_stack([model.residuals[-n_shared:] for model in series])
        self.covariance = residuals.T @ residuals / len(residuals)
        #: R with R'R equal to the covariance. It has no more rows than there are residuals.
        self._root = np.asarray(np.linalg.qr(residuals / np.sqrt(len(residuals)), mode="r"))

    @classmethod
    def of_walks(
        cls, years: Array, values: Array, uncertain_drift: bool, drift: bool = True
    ) -> "Projection":
        """Fit a random walk to each column of ``values``, which is years by series."""
        return cls([random_walk(years, column, drift) for column in values.T], uncertain_drift)

    def allowing_for(self, observed: Array, years: Array) -> "Projection":
        """Correct the errors of series whose missing cells were filled in before the fit.

        ``observed`` marks the other cells, years by series. A series with fewer than three of them
        shows no variance, and is left as it is.
        """
        if observed.all():
            return self
        series = list(self.series)
        is_correctable = ~observed.all(axis=0) & (observed.sum(axis=0) > 2)
        for column in np.flatnonzero(is_correctable):
            series[column] = _allow_for_filling(series[column], years, years[observed[:, column]])
        return Projection(series, self.uncertain_drift)

    def mean(self, horizon: int) -> Array:
        """Return the point forecast, steps by series."""
        return np.column_stack([model.mean(horizon) for model in self.series])

    def _responses(self, horizon: int) -> Array:
        """Return each ``Arima.response``, series by steps by sources of error.

        The last source is the error of the last value, and is left out if no series has any.
        """
        responses = np.stack([each.response(horizon, self.uncertain_drift) for each in self.series])
        return responses if responses[..., -1].any() else responses[..., :-1]

    def variance(self, horizon: int, loadings: Array) -> Array:
        """Return the variance of ``series @ loadings.T``, steps by the rows of ``loadings``."""
        responses = self._responses(horizon)
        covariance_by_step = np.einsum("ihs,jhs->hij", responses, responses) * self.covariance
        variance = ((loadings @ covariance_by_step) * loadings).sum(axis=-1)
        return np.maximum(variance, 0)

    def errors(self, horizon: int, n_paths: int, rng: np.random.Generator) -> Array:
        """Draw departures from the mean, paths by steps by series."""
        responses = self._responses(horizon)
        n_sources = responses.shape[-1]
        normal = rng.standard_normal((n_paths, n_sources, len(self._root)))
        shocks = times(normal, self._root)
        # Series by sources by paths, so that each series takes one matrix product.
        by_series = np.ascontiguousarray(shocks.transpose(2, 1, 0))
        return (responses @ by_series).transpose(2, 1, 0)


def _allow_for_filling(model: Arima, years: Array, observed_years: Array) -> Arima:
    """Widen the errors of a model fitted on ``years``, of which only some were observed.

    A filled cell shows no shock, and a series that ends early is still uncertain at the end.
    """
    years_since_last = years[-1] - observed_years[-1]
    freedom_ratio = (len(years) - 2) / (len(observed_years) - 2)
    length_ratio = np.ptp(years) / np.ptp(observed_years)
    weight = model.drift_weight
    return replace(
        model,
        residuals=model.residuals * np.sqrt(freedom_ratio),
        drift_weight=Recursion(weight.first_steps + years_since_last, weight.constant),
        drift_error=model.drift_error * np.sqrt(length_ratio),
        start_error=float(np.sqrt(years_since_last)),
    )
