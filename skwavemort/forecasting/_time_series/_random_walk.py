"""The plain baseline."""

from typing import ClassVar

import numpy as np
import pandas as pd

from ..._utils import Array, Flag, Rule, fill_along
from .._training import Training
from ._projected import ProjectedForecaster
from ._projection import Projection


class RandomWalkForecaster(ProjectedForecaster):
    """A random walk with drift for each age, or each wavelet coefficient, with correlated shocks.

    It starts from the last year as observed, noise included. Its fitted values are the forecasts
    from one year before. An age that is missing in the last years goes on from its last value.

    Parameters
    ----------
    drift : bool, default=True
        If False, rates stay at their last values.
    drift_uncertainty : bool, default=False
        Include the sampling error of the drift in paths and intervals.

    Attributes
    ----------
    drift_ : Series
        The yearly change in log rate, by age.

    See Also
    --------
    LeeCarterForecaster : One walk for all ages.
    HyndmanUllahForecaster : Smooths the curves first.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = RandomWalkForecaster().fit(load_denmark())
    >>> round(float(model.drift_[65]), 3)
    -0.015
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {"drift": Flag(), "drift_uncertainty": Flag()}

    def __init__(self, drift: bool = True, drift_uncertainty: bool = False) -> None:
        self.drift = drift
        self.drift_uncertainty = drift_uncertainty

    def fit_rates(self, data: Training) -> Array:
        columns, self._synthesis = data.columns()
        columns_are_ages = data.coefficients is None
        if columns_are_ages and not self.drift:
            # With no drift, a missing end keeps its last value and does not follow a trend.
            filled_over_years = fill_along(data.curves.values.T, data.years).T
            columns = fill_along(filled_over_years, data.ages)
        self._projection = Projection.of_walks(
            data.years, columns, self.drift_uncertainty, self.drift
        )
        if columns_are_ages:
            observed = ~np.isnan(data.curves.values)
            self._projection = self._projection.allowing_for(observed, data.years)

        log_rates = data.over_all_years(columns) @ self._synthesis
        self._last = log_rates[-1]
        self._drift = np.zeros(len(data.ages))
        if self.drift:
            self._drift = (log_rates[-1] - log_rates[0]) / (len(log_rates) - 1)
        self.drift_ = pd.Series(self._drift.copy(), pd.Index(data.ages, name="age"), name="drift")
        per_column = 2 if self.drift else 1
        self.n_parameters_ = per_column * columns.shape[1]
        return np.vstack([log_rates[0], log_rates[:-1] + self._drift])

    def forecast_rates(self, horizon: int) -> Array:
        return self._last + np.outer(np.arange(1, horizon + 1), self._drift)
