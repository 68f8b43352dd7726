"""The weighted functional model of Hyndman and Ullah."""

from typing import ClassVar

import numpy as np
import pandas as pd

from ..._core import outside_data
from ..._utils import Array, Flag, Integer, Number, Rule, fill_by_trend, one_blas_thread
from ...smoothing._internal import smooth_closed_ages, smooth_on_root_age
from .._time_series import ProjectedForecaster, Projection, smoothed_walk
from .._training import Training

# An age that is missing in more than this share of the years has no trend to go by.
_MOST_MISSING = 0.5


class HyndmanUllahForecaster(ProjectedForecaster):
    """Principal components of smoothed curves, with recent years weighted more.

    This is the model of Hyndman and Ullah (2007) with the geometric weights of Hyndman and Shang
    (2009). Each year is first smoothed by penalised Poisson likelihood. Each score is forecast by
    exponential smoothing with a drift, which is ARIMA(0,1,1). Paths add the variance that the
    components leave.

    Parameters
    ----------
    n_components : int, default=6
        At most this many are used, and fewer if there are few years or ages.
    weight : float, default=0.1
        Each year counts ``1 - weight`` times as much as the next. Zero is the unweighted model.
    drift_uncertainty : bool, default=True
        Include the sampling error of the drifts in paths and intervals.

    Attributes
    ----------
    smoothed_ : DataFrame
        The smoothed curves.
    age_effect_ : Series
        Their weighted mean.
    age_loadings_, period_index_ : DataFrame
        The components by age, and their scores by year.

    See Also
    --------
    LeeCarterForecaster : One component, with no smoothing or weights.
    WaveletStateSpaceForecaster : More accurate, with intervals that hold.

    References
    ----------
    Hyndman, R. J. and Ullah, M. S. (2007). Robust forecasting of mortality and fertility rates: a
    functional data approach. Computational Statistics and Data Analysis 51(10).

    Hyndman, R. J. and Shang, H. L. (2009). Forecasting functional time series. Journal of the
    Korean Statistical Society 38(3).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = HyndmanUllahForecaster(n_components=3).fit(load_denmark(ages=(50, 90)))
    >>> model.period_index_.shape
    (39, 3)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "n_components": Integer(),
        "weight": Number(0, 0.99),
        "drift_uncertainty": Flag(),
    }

    def __init__(
        self, n_components: int = 6, weight: float = 0.1, drift_uncertainty: bool = True
    ) -> None:
        self.n_components = n_components
        self.weight = weight
        self.drift_uncertainty = drift_uncertainty

    @one_blas_thread()
    def fit_rates(self, data: Training) -> Array:
        smoothed = smooth_curves(data)
        self._mean, self._synthesis, scores, self._noise_deviation = principal_curves(
            smoothed, data.years, self.n_components, self.weight
        )
        series = [smoothed_walk(data.years, column) for column in scores.T]
        self._projection = Projection(series, self.drift_uncertainty)
        n_years, n_ages = smoothed.shape
        rank = len(self._synthesis)
        # The mean, and a matrix of that rank whose columns are centred.
        self.n_parameters_ = n_ages + rank * (n_ages + n_years - rank - 1)

        self.smoothed_ = data.curves.frame(smoothed)
        ages = self.smoothed_.columns
        terms = pd.RangeIndex(1, rank + 1, name="term")
        self.age_effect_ = pd.Series(self._mean.copy(), ages, name="age_effect")
        self.age_loadings_ = pd.DataFrame(self._synthesis.T.copy(), ages, terms)
        self.period_index_ = pd.DataFrame(scores, self.smoothed_.index, terms)
        return self._mean + data.over_all_years(scores) @ self._synthesis

    def forecast_rates(self, horizon: int) -> Array:
        return self._mean + self._projection.mean(horizon) @ self._synthesis


def principal_curves(
    curves: Array, years: Array, most: int, weight: float
) -> tuple[Array, Array, Array, Array]:
    """Decompose years by ages into at most ``most`` weighted principal components.

    Year t has a weight proportional to (1 - weight)^(last year - t). Return the mean by age, the
    components by age, the scores as years by components, and the residual deviation by age.
    """
    weights = (1 - float(weight)) ** (years[-1] - years)
    weights /= weights.sum()
    mean = weights @ curves
    centred = curves - mean
    _, _, components = np.linalg.svd(np.sqrt(weights)[:, None] * centred, full_matrices=False)
    components = components[: min(most, len(years) - 1)]
    # A singular vector's sign is arbitrary, so each is made to have a positive sum.
    signs = np.where(components.sum(axis=1) < 0, -1, 1)
    components = components * signs[:, None]
    scores = centred @ components.T
    residuals = centred - scores @ components
    return mean, components, scores, np.sqrt(weights @ residuals**2)


def smooth_curves(data: Training) -> Array:
    """Return each year's curve smoothed by itself, years by ages."""
    is_open = data.curves.is_open
    smoothed = np.empty(data.curves.values.shape)
    for row, log_rates in enumerate(data.curves.values):
        counts = None if data.counts is None else data.counts.rows(row)
        smoothed[row] = smooth_closed_ages(
            smooth_on_root_age, log_rates, data.ages, counts, is_open
        )
    # At the edges of the table the smoother has little to go by, and an age's history says more.
    missing = np.isnan(data.curves.values)
    at_an_edge = outside_data(missing) | outside_data(missing.T).T
    has_trend = missing.mean(axis=0) <= _MOST_MISSING
    smoothed[missing & at_an_edge & has_trend] = np.nan
    return fill_by_trend(smoothed, data.years)
