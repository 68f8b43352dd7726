"""Any regressor on the cells of the table."""

import inspect
from typing import ClassVar

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ..._utils import Array, Choice, HasMethods, Rule, count_parameters, final_step, warn
from .._base import BaseForecaster
from .._sampling import Sampler
from .._shifted import quantiles_after, shifted_sampler
from .._time_series import RandomWalkForecaster
from .._training import Training


def weight_keyword(regressor: BaseEstimator) -> str | None:
    """Return the keyword of ``fit`` by which weights reach a regressor, or None if none does."""
    if isinstance(regressor, Pipeline):
        name, last_step = regressor.steps[-1]
        inner_keyword = weight_keyword(last_step)
        return None if inner_keyword is None else f"{name}__{inner_keyword}"
    members = getattr(regressor, "estimators", None)
    if isinstance(members, list):
        # An ensemble hands sample_weight, and no other keyword, to every member.
        keywords = {weight_keyword(member) for _, member in members if member != "drop"}
        return "sample_weight" if keywords == {"sample_weight"} else None
    if has_fit_parameter(regressor, "sample_weight"):
        return "sample_weight"
    # A search, or a regressor on a transformed target, passes its keywords on.
    takes_any_keyword = inspect.getfullargspec(inspect.unwrap(regressor.fit)).varkw is not None
    if takes_any_keyword:
        for name in ("estimator", "regressor"):
            if hasattr(regressor, name):
                inner = getattr(regressor, name)
                return "sample_weight" if inner is None else weight_keyword(inner)
    return None


class CellRegressorForecaster(BaseForecaster):
    """Regress each cell's log rate on its ``year``, ``age`` and ``cohort``.

    Trees cannot extrapolate a trend, so give them a ``base`` forecaster: the regressor then
    learns what the base gets wrong. Paths and intervals are those of the base, or else of a random
    walk at each age, moved to centre on this forecast. They omit the regressor's own uncertainty.

    Parameters
    ----------
    regressor : scikit-learn regressor
        Searchable through ``regressor__...``. Features are not scaled for it.
    base : forecaster or pipeline, default=None
        The model whose errors the regressor learns.
    weighting : {"exposure", "deaths", "none"}, default="exposure"
        The sample weights, where there are counts. They are scaled to a mean of one.

    Attributes
    ----------
    regressor_, base_ : estimator
        The fitted clones; ``base_`` is None without a base.
    n_parameters_ : float
        Weights or leaves, with the base's parameters. NaN if the regressor does not show them.

    See Also
    --------
    LagRegressorForecaster : Learns from past changes instead.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> from sklearn.tree import DecisionTreeRegressor
    >>> from skwavemort import LeeCarterForecaster
    >>> model = CellRegressorForecaster(DecisionTreeRegressor(max_depth=4), LeeCarterForecaster())
    >>> model.fit(load_denmark()).predict([2020]).shape
    (1, 100)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "regressor": HasMethods("fit", "predict"),
        "base": Choice(None, otherwise=HasMethods("fit", "predict")),
        "weighting": Choice("exposure", "deaths", "none"),
    }

    def __init__(
        self,
        regressor: BaseEstimator,
        base: BaseEstimator | None = None,
        *,
        weighting: str = "exposure",
    ) -> None:
        self.regressor = regressor
        self.base = base
        self.weighting = weighting

    def _features(self, years: Array) -> pd.DataFrame:
        """Return the year, age and cohort of each cell, with a row for each, year by year."""
        year = np.repeat(years, len(self.ages_))
        age = np.tile(self.ages_, len(years))
        return pd.DataFrame({"year": year, "age": age, "cohort": year - age}, dtype=float)

    def _baseline(self, years: Array) -> Array:
        """Return the base's log rates, years by ages; zeros if there is no base."""
        if self.base_ is None:
            return np.zeros((len(years), len(self.ages_)))
        return np.asarray(self.base_.predict(self._asking_for(years)))

    def fit_rates(self, data: Training) -> Array:
        X, y = data.to_X_y()
        if self.base is None:
            self.base_ = None
            self._error_model = RandomWalkForecaster().fit(X)
            n_base_parameters: float = 0
        else:
            self.base_ = clone(self.base).fit(X, y)
            self._error_model = final_step(self.base_)
            n_base_parameters = getattr(self._error_model, "n_parameters_", np.nan)

        target = (data.curves.values - self._baseline(data.years)).ravel()
        used = ~np.isnan(target)
        keywords = {}
        if data.counts is not None and self.weighting != "none":
            exposure = data.counts.exposure.ravel()
            used &= exposure > 0
            keywords = self._weight_keywords(exposure[used], data.curves.values.ravel()[used])
        with config_context(enable_metadata_routing=False):
            self.regressor_ = clone(self.regressor)
            self.regressor_.fit(self._features(data.years)[used], target[used], **keywords)
        self.n_parameters_ = count_parameters(self.regressor_) + n_base_parameters
        return self._log_rates(data.all_years)

    def _weight_keywords(self, exposure: Array, log_rates: Array) -> dict[str, Array]:
        """Return the keywords of ``fit`` that weight these cells, or warn that there are none."""
        keyword = weight_keyword(self.regressor)
        if keyword is None:
            warn(
                f"{type(self.regressor).__name__} takes no sample_weight, so cells are not "
                'weighted. Set weighting="none" to accept that.',
            )
            return {}
        weights = exposure * np.exp(log_rates) if self.weighting == "deaths" else exposure
        return {keyword: weights / weights.mean()}

    def _log_rates(self, years: Array) -> Array:
        """Return the base's log rates plus what the regressor learned, years by ages."""
        learned = self.regressor_.predict(self._features(years))
        return self._baseline(years) + np.reshape(learned, (len(years), -1))

    def forecast_rates(self, horizon: int) -> Array:
        return self._log_rates(self._future_years(horizon))

    def _shift(self, horizon: int) -> Array:
        """Return this forecast less that of the model whose errors it borrows, years by ages."""
        centre = self._error_model.predict(self._asking_for(self._future_years(horizon)))
        return self.forecast_rates(horizon) - centre.to_numpy()

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array | None:
        quantiles = quantiles_after(self._error_model, self.years_[-1], horizon, scores)
        return None if quantiles is None else quantiles + self._shift(horizon)

    def make_sampler(self, horizon: int) -> Sampler:
        return shifted_sampler(self._error_model, self.years_[-1], horizon, self._shift(horizon))
