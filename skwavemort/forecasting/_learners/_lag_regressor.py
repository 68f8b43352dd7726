"""Any regressor, applied recursively to past changes."""

import math
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import BaseEstimator, clone

from ..._utils import Array, HasMethods, Integer, Rule, count_parameters, interpolation_matrix
from .._time_series import ProjectedForecaster, Projection, integrated_autoregression
from .._training import Training

# The least scale of a column's changes, for a column that moves along an exact line.
_LEAST_SCALE = 1e-9
# The largest modulus of a root of the autoregression behind the intervals. At 1 they would explode.
_LARGEST_ROOT = 0.99


def _stationary(polynomial: Array) -> Array:
    """Return a lag polynomial with all its roots shrunk alike, if any is past the limit."""
    largest = np.abs(np.roots(polynomial)).max(initial=0)
    if largest <= _LARGEST_ROOT:
        return polynomial
    return polynomial * (_LARGEST_ROOT / largest) ** np.arange(len(polynomial))


def _autoregressive_errors(examples: Array, scales: Array) -> Projection:
    """Return the errors of one linear autoregression that all columns share.

    Each row of ``examples`` is a column's standardised changes, oldest first, of which the last is
    the target. The rows run through the columns for each year in turn. ``scales`` is by column.
    """
    coefficients = np.linalg.lstsq(examples[:, :-1], examples[:, -1], rcond=None)[0]
    polynomial = _stationary(np.append(1, -coefficients[::-1]))
    residuals = (examples @ polynomial[::-1]).reshape(-1, len(scales)) * scales
    drift_error = len(residuals) ** -0.5 / polynomial.sum()
    # Only the errors are used, so each series is given a past of zeros.
    no_changes = np.zeros(len(coefficients))
    series = [
        integrated_autoregression(
            polynomial, last=0, changes=no_changes, drift=0, drift_error=drift_error, residuals=own
        )
        for own in residuals.T
    ]
    return Projection(series, uncertain_drift=True)


class LagRegressorForecaster(ProjectedForecaster):
    """Predict each column's next yearly change from its last ``n_lags``, one year at a time.

    The columns are whichever reach it: ages, or wavelet coefficients. One regressor serves them
    all. Each column's changes are first centred on its mean drift and scaled, so that even trees
    carry the trend on. Changes across a gap in the years are not learned from, but data that is
    seen every few years is learned in those steps, with the paths of a random walk.

    Paths and intervals are those of a linear autoregression on the same lags, centred on this
    forecast: a flexible regressor's training residuals would make them far too narrow.

    Parameters
    ----------
    regressor : scikit-learn regressor
        Searchable through ``regressor__...``. Its features are the changes, oldest first.
    n_lags : int, default=5
        The number of past changes that the regressor sees.

    Attributes
    ----------
    regressor_ : estimator
        The fitted clone.
    n_parameters_ : float
        Weights or leaves, and a drift for each column. NaN if the regressor does not show them.

    See Also
    --------
    CellRegressorForecaster : Learns from year, age and cohort instead.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> from sklearn.linear_model import Ridge
    >>> LagRegressorForecaster(Ridge(), n_lags=3).fit(load_denmark()).predict([2020]).shape
    (1, 100)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "regressor": HasMethods("fit", "predict"),
        "n_lags": Integer(),
    }

    def __init__(self, regressor: BaseEstimator, n_lags: int = 5) -> None:
        self.regressor = regressor
        self.n_lags = n_lags

    def fit_rates(self, data: Training) -> Array:
        n_lags = self.n_lags
        columns, self._synthesis = data.columns()
        # Data seen every few years is learned, and forecast, in steps of that many.
        self._step = int(np.gcd.reduce(np.diff(data.years)))
        is_unbroken = self._unbroken_windows(data)

        levels = data.over_all_years(columns)[:: self._step]
        changes = np.diff(levels, axis=0)
        self._drift = changes.mean(axis=0)
        self._scale = np.maximum(changes.std(axis=0), _LEAST_SCALE)
        standardised = (changes - self._drift) / self._scale
        # Windows by columns by changes: the lags, and then the change to predict.
        windows = sliding_window_view(standardised, n_lags + 1, axis=0)
        examples = windows[is_unbroken[: len(windows)]].reshape(-1, n_lags + 1)
        self.regressor_ = clone(self.regressor).fit(examples[:, :-1], examples[:, -1])
        self.n_parameters_ = count_parameters(self.regressor_) + len(self._drift)
        self._last_levels = levels[-1]
        self._last_changes = standardised[-n_lags:].T

        if self._step == 1:
            self._projection = _autoregressive_errors(examples, self._scale)
        else:
            self._projection = Projection.of_walks(data.years, columns, uncertain_drift=True)
        if data.coefficients is None:
            observed = ~np.isnan(data.curves.values)
            self._projection = self._projection.allowing_for(observed, data.years)

        # Fitted values are forecasts from one step before. The first few have only the drift.
        expected = np.zeros_like(changes)
        lagged = windows[..., :-1].reshape(-1, n_lags)
        expected[n_lags:] = self._next_changes(lagged).reshape(len(windows), -1)
        one_step_on = levels[:-1] + self._drift + self._scale * expected
        return self._yearly_log_rates(np.vstack([levels[0], one_step_on]))

    def _unbroken_windows(self, data: Training) -> Array:
        """Mark each step that starts ``n_lags + 1`` changes with no gap. Two such are needed."""
        has_data = np.isin(data.all_years[:: self._step], data.years)
        width = self.n_lags + 2
        # Padded, so that a series shorter than one window reaches the message below.
        is_unbroken = sliding_window_view(np.pad(has_data, (0, width)), width).min(axis=1)
        if is_unbroken.sum() < 2:
            raise ValueError(
                f"Too few years: n_lags={self.n_lags} needs {width + 1} consecutive or evenly "
                f"spaced years; X has {len(data.years)} years (n_samples = {len(data.years)})."
            )
        return is_unbroken

    def _yearly_log_rates(self, levels: Array) -> Array:
        """Return log rates of every year by age, from steps by columns."""
        if self._step > 1:
            years = np.arange((len(levels) - 1) * self._step + 1)
            levels = interpolation_matrix(years[:: self._step], years) @ levels
        return levels @ self._synthesis

    def _next_changes(self, lagged: Array) -> Array:
        """Return the standardised change that follows each row of ``n_lags`` of them."""
        return np.ravel(self.regressor_.predict(lagged))

    def forecast_rates(self, horizon: int) -> Array:
        lagged = self._last_changes
        standardised = []
        for _ in range(math.ceil(horizon / self._step)):
            following = self._next_changes(lagged)
            standardised.append(following)
            lagged = np.column_stack([lagged[:, 1:], following])
        changes = self._drift + self._scale * np.array(standardised)
        levels = np.cumsum([self._last_levels, *changes], axis=0)
        return self._yearly_log_rates(levels)[1 : horizon + 1]
