"""Lee-Carter with a wavelet-smoothed index: the models of Jaber, Yaacob and Alwadi."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._core import Meaning
from ..._utils import Array, Choice, Flag, HasMethods, Instance, Integer, Rule, count_parameters
from ...wavelets._internal import check_orthogonal, smooth_series
from .._age_period_cohort import LeeCarterForecaster
from .._sampling import Sampler
from .._time_series import (
    Order,
    ProjectedForecaster,
    Projection,
    check_order,
    fit_arima,
    yule_walker,
)
from .._training import Training
from ._anfis import ANFISRegressor
from ._covariates import as_covariates, covariates_at


class _SmoothedIndex(ProjectedForecaster):
    """SVD Lee-Carter and the MODWT smooth of its index."""

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "wavelet": Choice(None, otherwise=check_orthogonal),
        "level": Integer(),
        "detrend": Flag(),
        "jump_off": Choice("fitted", "last"),
    }

    wavelet: str | None
    level: int
    detrend: bool
    jump_off: str

    def _decompose(self, data: Training) -> tuple[Array, Array]:
        """Return the index and its smooth."""
        model = LeeCarterForecaster("svd").fit(data.to_X_y()[0])
        self.age_effect_, self.age_loadings_ = model.age_effect_, model.age_loadings_
        self.period_index_, self.converged_ = model.period_index_, model.converged_
        self.n_parameters_ = model.n_parameters_
        self._static, self._spread = model.age_effect_.to_numpy(), model.age_loadings_.to_numpy().T
        index = smooth = model.period_index_.to_numpy()
        if self.wavelet is not None:
            smooth = smooth_series(
                index, data.years, self.wavelet, self.level, "reflection", self.detrend
            )
        self.smoothed_index_ = pd.Series(
            smooth[:, 0].copy(), self.period_index_.index, name="smooth"
        )
        return index, smooth

    def _fitted_from(self, data: Training, index: Array) -> Array:
        fitted = self._static + data.over_all_years(index) @ self._spread
        self._origin = self._static + data.last_residuals(fitted) * (self.jump_off == "last")
        return fitted


class LeeCarterMODWTForecaster(_SmoothedIndex):
    """SVD Lee-Carter whose index is smoothed by the MODWT and projected by ARIMA.

    This is the model of Table 4 in Jaber, Yaacob and Alwadi. The smooth sees only the training
    years. Its ARIMA residuals are tiny, so intervals use the raw index's random walk instead.

    Parameters
    ----------
    wavelet : str or None, default="bl14"
        As for :class:`~skwavemort.MODWTSmoother`; None skips the smoothing.
    level : int, default=2
        The depth of the smooth.
    order : (p, d, q), default=(5, 1, 0)
        With a drift if d is 1. (p, 1, 0) is fitted by Yule-Walker; others need statsmodels.
    detrend : bool, default=True
        Smooth around a straight line, so that the trend is not flattened at the last year.
    jump_off : {"fitted", "last"}, default="fitted"
        Start the forecast from the fitted or the observed rates of the last year.

    Attributes
    ----------
    age_effect_ : Series
        a(x) of the Lee-Carter fit.
    age_loadings_, period_index_ : DataFrame
        Its b(x) and k(t).
    smoothed_index_ : Series
        The smooth of k(t).

    See Also
    --------
    LeeCarterANFISForecaster : Explains the smoothed index by covariates.
    MODWTSmoother : The smooth alone.

    References
    ----------
    Jaber, J. J., Yaacob, N. A. and Alwadi, S. Hybrid Lee-Carter model with adaptive network of
    fuzzy inference system and wavelet functions.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = LeeCarterMODWTForecaster().fit(load_denmark())
    >>> bool(model.smoothed_index_.diff().std() < model.period_index_[1].diff().std())
    True
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {"order": check_order}

    def __init__(
        self,
        wavelet: str | None = "bl14",
        level: int = 2,
        order: Order = (5, 1, 0),
        *,
        detrend: bool = True,
        jump_off: str = "fitted",
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.order = order
        self.detrend = detrend
        self.jump_off = jump_off

    def fit_rates(self, data: Training) -> Array:
        index, smooth = self._decompose(data)
        bridged = data.over_all_years(smooth)[:, 0]
        p, d, q = order = check_order("order", self.order)
        # A smooth is all but deterministic, and a likelihood search on it fails or runs wild.
        pure = p > 0 and (d, q) == (1, 0)
        self._arima = yule_walker(bridged, p) if pure else fit_arima(data.all_years, bridged, order)
        self._projection = Projection.of_walks(data.years, index, uncertain_drift=False)
        return self._fitted_from(data, smooth)

    def forecast_rates(self, horizon: int) -> Array:
        return self._origin + self._arima.mean(horizon)[:, None] @ self._spread


class LeeCarterANFISForecaster(_SmoothedIndex):
    """LC-WT-ANFIS of Jaber, Yaacob and Alwadi: the Lee-Carter index explained by covariates.

    The index of an SVD Lee-Carter fit is smoothed by the MODWT, and ANFIS learns it from the
    covariates. By default each covariate is projected from the training years as a random walk
    with drift, so take logs of those that grow, such as GDP. Paths draw the covariates, and add a
    random walk for what ANFIS leaves of the index.

    Parameters
    ----------
    covariates : DataFrame
        Indexed by year. Every training year needs a value, and later years are never read.
    wavelet : str or None, default="bl14"
        As for :class:`~skwavemort.MODWTSmoother`. None gives the paper's LC-ANFIS.
    level : int, default=2
        The depth of the smooth.
    scenario : DataFrame, default=None
        The covariates' future values, by year, in place of their projection. The forecast is then
        conditional on them. With the actual values, a back-test knows the future, and cannot be
        compared with other models.
    regressor : estimator, default=None
        In place of ``ANFISRegressor()``.
    detrend : bool, default=True
        Smooth around a straight line, so that the trend is not flattened at the last year.
    jump_off : {"fitted", "last"}, default="fitted"
        Start the forecast from the fitted or the observed rates of the last year.

    Attributes
    ----------
    age_effect_ : Series
        a(x) of the Lee-Carter fit.
    age_loadings_, period_index_ : DataFrame
        Its b(x) and k(t).
    smoothed_index_ : Series
        The smooth of k(t).
    regressor_ : estimator
        The fitted regressor.

    See Also
    --------
    skwavemort.forecasting.screen_covariates : Correlations and a regression, to choose covariates.

    References
    ----------
    Jaber, J. J., Yaacob, N. A. and Alwadi, S. Hybrid Lee-Carter model with adaptive network of
    fuzzy inference system and wavelet functions.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> data = load_denmark()
    >>> covariates = np.log(data.exposure.sum(axis=1)).to_frame("log population")
    >>> LeeCarterANFISForecaster(covariates).fit(data).predict([2020]).shape
    (1, 100)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "covariates": Instance(pd.DataFrame, pd.Series),
        "scenario": Choice(None, otherwise=Instance(pd.DataFrame, pd.Series)),
        "regressor": Choice(None, otherwise=HasMethods("fit", "predict")),
    }

    _draws_in_threads = False

    def __init__(
        self,
        covariates: Any,
        wavelet: str | None = "bl14",
        level: int = 2,
        *,
        scenario: Any = None,
        regressor: Any = None,
        detrend: bool = True,
        jump_off: str = "fitted",
    ) -> None:
        self.covariates = covariates
        self.wavelet = wavelet
        self.level = level
        self.scenario = scenario
        self.regressor = regressor
        self.detrend = detrend
        self.jump_off = jump_off

    def fit_rates(self, data: Training) -> Array:
        table = as_covariates(self.covariates, "covariates")
        inputs, self._names = (
            covariates_at(table, data.labels, "covariates", data.curves.meaning),
            list(table.columns),
        )
        index, smooth = self._decompose(data)
        regressor = ANFISRegressor() if self.regressor is None else clone(self.regressor)
        self.regressor_ = regressor.fit(inputs, smooth[:, 0])
        explained = self.regressor_.predict(inputs)[:, None]
        self._covariate_walk = Projection.of_walks(data.years, inputs, uncertain_drift=False)
        self._projection = Projection.of_walks(data.years, index - explained, False)
        self.n_parameters_ += count_parameters(self.regressor_) - len(data.years)
        return self._fitted_from(data, explained)

    def _future_covariates(self, horizon: int) -> Array:
        if self.scenario is None:
            return self._covariate_walk.mean(horizon)
        table = as_covariates(self.scenario, "scenario")
        if absent := [name for name in self._names if name not in table.columns]:
            raise ValueError(f"scenario lacks the covariates {absent}.")
        usual = Meaning(period=self._meaning.period)
        return covariates_at(table[self._names], self._future_years(horizon), "scenario", usual)

    def _log_rates(self, inputs: Array) -> Array:
        index = self.regressor_.predict(inputs.reshape(-1, inputs.shape[-1]))
        return self._origin + index.reshape(*inputs.shape[:-1], 1) * self._spread[0]

    def forecast_rates(self, horizon: int) -> Array:
        return self._log_rates(self._future_covariates(horizon))

    def forecast_quantiles(self, horizon: int, scores: Array) -> Any:
        return None if self.scenario is None else super().forecast_quantiles(horizon, scores)

    def make_sampler(self, horizon: int) -> Sampler:
        if self.scenario is not None:
            return super().make_sampler(horizon)
        expected = self._future_covariates(horizon)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            inputs = expected + self._covariate_walk.errors(horizon, len(paths), rng)
            unexplained = self._projection.errors(horizon, len(paths), rng)
            paths[:] = self._log_rates(inputs) + unexplained * self._spread[0]

        return draw
