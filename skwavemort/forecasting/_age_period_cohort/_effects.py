"""Period indexes and cohort effects as time series: their estimates, and their projection."""

from dataclasses import dataclass

import numpy as np

from ..._utils import Array
from .._time_series import Order, Projection, check_order, choose_order, fit_arima


def project(
    years: Array, series: Array, order: Order | str, uncertain_drift: bool
) -> tuple[Projection, list[Order]]:
    """Fit ARIMA to each column of ``series`` (years by series), and return the orders too."""
    if isinstance(order, str):
        orders = [choose_order(years, column) for column in series.T]
    else:
        orders = [check_order("order", order)] * series.shape[1]
    models = [fit_arima(years, column, own) for column, own in zip(series.T, orders, strict=True)]
    return Projection(models, uncertain_drift), orders


@dataclass(frozen=True, eq=False)
class ProjectedEffects:
    """Effects that were estimated in some years, and the model that carries them on."""

    #: Ascending calendar years for period indexes, or years of birth for a cohort effect.
    years: Array
    #: Those years by series.
    estimates: Array
    projection: Projection

    def at(self, wanted: Array) -> Array:
        """Return the effects in the years ``wanted``, with one more axis for the series.

        They are level before the first estimate, linear across gaps, and projected after the last.
        """
        years = self.years
        values = self.estimates
        horizon = int(wanted.max() - years[-1])
        if horizon > 0:
            years = np.append(years, years[-1] + np.arange(1, horizon + 1))
            values = np.vstack([values, self.projection.mean(horizon)])
        return np.stack([np.interp(wanted, years, column) for column in values.T], axis=-1)

    def steps_ahead(self, wanted: Array) -> Array:
        """Return how far each of the years ``wanted`` is past the last estimate, or else zero."""
        return np.maximum(wanted - self.years[-1], 0)
