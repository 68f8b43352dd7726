"""Lee-Carter with a wavelet-smoothed index: the models of Jaber, Yaacob and Alwadi."""

from typing import ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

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
        """Fit Lee-Carter, and return its index k(t) and the smooth of that, each years by one."""
        X, _ = data.to_X_y()
        model = LeeCarterForecaster("svd").fit(X)
        self.age_effect_ = model.age_effect_
        self.age_loadings_ = model.age_loadings_
        self.period_index_ = model.period_index_
        self.converged_ = model.converged_
        self.n_parameters_ = model.n_parameters_
        self._age_effect = model.age_effect_.to_numpy()
        self._synthesis = model.age_loadings_.to_numpy().T

        index = model.period_index_.to_numpy()
        if self.wavelet is None:
            smooth = index
        else:
            smooth = smooth_series(
                index, data.years, self.wavelet, self.level, "reflection", self.detrend
            )
        years = self.period_index_.index
        self.smoothed_index_ = pd.Series(smooth[:, 0].copy(), years, name="smooth")
        return index, smooth

    def _fitted_from(self, data: Training, index: Array) -> Array:
        """Return a(x) + b(x) k(t) for this index, all years by ages, and set the jump-off."""
        fitted = self._age_effect + data.over_all_years(index) @ self._synthesis
        self._forecast_age_effect = self._age_effect
        if self.jump_off == "last":
            self._forecast_age_effect = self._age_effect + data.last_residuals(fitted)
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
        without_gaps = data.over_all_years(smooth)[:, 0]
        p, d, q = check_order("order", self.order)
        if p > 0 and d == 1 and q == 0:
            # A smooth is all but deterministic, and a likelihood search on it fails or runs wild.
            self._arima = yule_walker(without_gaps, p)
        else:
            self._arima = fit_arima(data.all_years, without_gaps, (p, d, q))
        self._projection = Projection.of_walks(data.years, index, uncertain_drift=False)
        return self._fitted_from(data, smooth)

    def forecast_rates(self, horizon: int) -> Array:
        return self._forecast_age_effect + self._arima.mean(horizon)[:, None] @ self._synthesis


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
        covariates: pd.DataFrame | pd.Series,
        wavelet: str | None = "bl14",
        level: int = 2,
        *,
        scenario: pd.DataFrame | pd.Series | None = None,
        regressor: BaseEstimator | None = None,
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
        covariates = covariates_at(table, data.labels, "covariates", data.curves.meaning)
        self._covariate_names = list(table.columns)
        index, smooth = self._decompose(data)
        regressor = ANFISRegressor() if self.regressor is None else clone(self.regressor)
        self.regressor_ = regressor.fit(covariates, smooth[:, 0])
        explained = self.regressor_.predict(covariates)[:, None]
        self._covariate_walk = Projection.of_walks(data.years, covariates, uncertain_drift=False)
        self._projection = Projection.of_walks(data.years, index - explained, uncertain_drift=False)
        # The regressor takes the place of the index, which had a parameter for each year.
        self.n_parameters_ += count_parameters(self.regressor_) - len(data.years)
        return self._fitted_from(data, explained)

    def _future_covariates(self, horizon: int) -> Array:
        """Return the scenario, or else the projection, as future years by covariates."""
        if self.scenario is None:
            return self._covariate_walk.mean(horizon)
        table = as_covariates(self.scenario, "scenario")
        absent = [name for name in self._covariate_names if name not in table.columns]
        if absent:
            raise ValueError(f"scenario lacks the covariates {absent}.")
        years = self._future_years(horizon)
        usual_periods = Meaning(period=self._meaning.period)
        return covariates_at(table[self._covariate_names], years, "scenario", usual_periods)

    def _log_rates(self, covariates: Array) -> Array:
        """Return log rates for an array whose last axis is the covariates, which becomes age."""
        *leading_shape, n_covariates = covariates.shape
        index = self.regressor_.predict(covariates.reshape(-1, n_covariates))
        return self._forecast_age_effect + index.reshape(*leading_shape, 1) * self._synthesis[0]

    def forecast_rates(self, horizon: int) -> Array:
        return self._log_rates(self._future_covariates(horizon))

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array | None:
        if self.scenario is None:
            # The covariates' errors pass through the regressor, which leaves no closed form.
            return None
        return super().forecast_quantiles(horizon, scores)

    def make_sampler(self, horizon: int) -> Sampler:
        if self.scenario is not None:
            return super().make_sampler(horizon)
        expected = self._future_covariates(horizon)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            covariates = expected + self._covariate_walk.errors(horizon, len(paths), rng)
            unexplained = self._projection.errors(horizon, len(paths), rng)
            paths[:] = self._log_rates(covariates) + unexplained * self._synthesis[0]

        return draw
