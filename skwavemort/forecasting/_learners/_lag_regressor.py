"""Any regressor, applied recursively to past changes."""

from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import clone

from ..._utils import Array, HasMethods, Integer, Rule, count_parameters, interpolation_matrix
from .._time_series import ProjectedForecaster, Projection, integrated_autoregression
from .._training import Training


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

    def __init__(self, regressor: Any, n_lags: int = 5) -> None:
        self.regressor = regressor
        self.n_lags = n_lags

    def fit_rates(self, data: Training) -> Array:
        columns, self._spread = data.columns()
        # Data seen every few years is learned, and forecast, in steps of that many.
        lags, self._step = self.n_lags, int(np.gcd.reduce(np.diff(data.years)))
        levels = data.over_all_years(columns)[:: self._step]
        present = np.isin(data.all_years[:: self._step], data.years)
        whole = sliding_window_view(np.pad(present, (0, lags + 2)), lags + 2).min(axis=1)
        if whole.sum() < 2:
            raise ValueError(
                f"Too few years: n_lags={lags} needs {lags + 3} consecutive or evenly "
                f"spaced years; X has {len(data.years)} years (n_samples = {len(data.years)})."
            )
        changes = np.diff(levels, axis=0)
        self._drift, self._scale = changes.mean(axis=0), np.maximum(changes.std(axis=0), 1e-9)
        standard = (changes - self._drift) / self._scale
        windows = sliding_window_view(standard, lags + 1, axis=0)
        learned = windows[whole[: len(windows)]].reshape(-1, lags + 1)
        self.regressor_ = clone(self.regressor).fit(learned[:, :-1], learned[:, -1])
        self._last, self._recent = levels[-1], standard[-lags:].T
        if self._step == 1:
            self._projection = self._linear_errors(learned)
        else:
            self._projection = Projection.of_walks(data.years, columns, uncertain_drift=True)
        if data.coefficients is None:
            self._projection = self._projection.allowing_for(
                ~np.isnan(data.curves.values), data.years
            )
        self.n_parameters_ = count_parameters(self.regressor_) + len(self._drift)

        expected = np.zeros_like(changes)
        expected[lags:] = self._next(windows[..., :-1].reshape(-1, lags)).reshape(len(windows), -1)
        return self._yearly(
            np.vstack([levels[0], levels[:-1] + self._drift + self._scale * expected])
        )

    def _yearly(self, levels: Array) -> Array:
        """Return the log rates of every year, from columns that are a step apart."""
        if self._step > 1:
            years = np.arange((len(levels) - 1) * self._step + 1)
            levels = interpolation_matrix(years[:: self._step], years) @ levels
        return levels @ self._spread

    def _linear_errors(self, windows: Array) -> Projection:
        weights = np.linalg.lstsq(windows[:, :-1], windows[:, -1], rcond=None)[0]
        polynomial = np.append(1, -weights[::-1])
        # Pull any explosive root inside the unit circle.
        largest = np.abs(np.roots(polynomial)).max(initial=0)
        polynomial *= min(1, 0.99 / max(largest, 1e-9)) ** np.arange(len(polynomial))
        residuals = (windows @ polynomial[::-1]).reshape(-1, len(self._scale)) * self._scale
        error, calm = len(residuals) ** -0.5 / polynomial.sum(), np.zeros(len(weights))
        series = [integrated_autoregression(polynomial, 0, calm, 0, error, r) for r in residuals.T]
        return Projection(series, uncertain_drift=True)

    def _next(self, recent: Array) -> Array:
        return np.ravel(self.regressor_.predict(recent))

    def forecast_rates(self, horizon: int) -> Array:
        recent, changes = self._recent, []
        for _ in range(-(-horizon // self._step)):
            changes.append(self._next(recent))
            recent = np.column_stack([recent[:, 1:], changes[-1]])
        steps = self._drift + self._scale * np.array(changes)
        return self._yearly(np.cumsum([self._last, *steps], axis=0))[1 : horizon + 1]
