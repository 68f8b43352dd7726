"""Any regressor on the cells of the table."""

import inspect
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ..._utils import Array, Choice, HasMethods, Rule, count_parameters, final_step, warn
from .._base import BaseForecaster
from .._sampling import Sampler
from .._shifted import quantiles_after, shifted_sampler
from .._time_series import RandomWalkForecaster
from .._training import Training


def weight_keyword(regressor: Any) -> str | None:
    """Return the keyword of ``fit`` by which weights reach a regressor, or None if none does."""
    if isinstance(regressor, Pipeline):
        name, last = regressor.steps[-1]
        inner = weight_keyword(last)
        return inner and f"{name}__{inner}"
    if isinstance(members := getattr(regressor, "estimators", None), list):
        # An ensemble hands sample_weight, and no other keyword, to every member.
        keywords = {weight_keyword(member) for _, member in members if member != "drop"}
        return "sample_weight" if keywords == {"sample_weight"} else None
    if has_fit_parameter(regressor, "sample_weight"):
        return "sample_weight"
    # A search, or a regressor on a transformed target, passes its keywords on.
    if inspect.getfullargspec(inspect.unwrap(regressor.fit)).varkw:
        for name in ("estimator", "regressor"):
            if hasattr(regressor, name):
                held = getattr(regressor, name)
                return "sample_weight" if held is None else weight_keyword(held)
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

    def __init__(self, regressor: Any, base: Any = None, *, weighting: str = "exposure") -> None:
        self.regressor = regressor
        self.base = base
        self.weighting = weighting

    def _features(self, years: Array) -> pd.DataFrame:
        year, age = (grid.ravel() for grid in np.meshgrid(years, self.ages_, indexing="ij"))
        return pd.DataFrame({"year": year, "age": age, "cohort": year - age}, dtype=float)

    def _baseline(self, years: Array) -> Array:
        if self.base_ is None:
            return np.zeros((len(years), len(self.ages_)))
        return np.asarray(self.base_.predict(self._asking_for(years)))

    def fit_rates(self, data: Training) -> Array:
        self.base_ = None if self.base is None else clone(self.base).fit(*data.to_X_y())
        self._errors = final_step(self.base_ or RandomWalkForecaster().fit(data.to_X_y()[0]))
        target = (data.curves.values - self._baseline(data.years)).ravel()
        used, keywords = ~np.isnan(target), {}
        if data.counts is not None and self.weighting != "none":
            used &= data.counts.exposure.ravel() > 0
            weights = data.counts.exposure.ravel()[used]
            if self.weighting == "deaths":
                weights = weights * np.exp(data.curves.values.ravel()[used])
            if keyword := weight_keyword(self.regressor):
                keywords[keyword] = weights / weights.mean()
            else:
                warn(
                    f"{type(self.regressor).__name__} takes no sample_weight, so cells are not "
                    'weighted. Set weighting="none" to accept that.',
                )
        with config_context(enable_metadata_routing=False):
            self.regressor_ = clone(self.regressor)
            self.regressor_.fit(self._features(data.years)[used], target[used], **keywords)
        from_base = 0 if self.base_ is None else getattr(self._errors, "n_parameters_", np.nan)
        self.n_parameters_ = count_parameters(self.regressor_) + from_base
        return self._log_rates(data.all_years)

    def _log_rates(self, years: Array) -> Array:
        learned = np.reshape(self.regressor_.predict(self._features(years)), (len(years), -1))
        return self._baseline(years) + learned

    def forecast_rates(self, horizon: int) -> Array:
        return self._log_rates(self._future_years(horizon))

    def _shift(self, horizon: int) -> Array:
        centre = self._errors.predict(self._asking_for(self._future_years(horizon)))
        return self.forecast_rates(horizon) - centre.to_numpy()

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array | None:
        exact = quantiles_after(self._errors, self.years_[-1], horizon, scores)
        return None if exact is None else exact + self._shift(horizon)

    def make_sampler(self, horizon: int) -> Sampler:
        return shifted_sampler(self._errors, self.years_[-1], horizon, self._shift(horizon))
