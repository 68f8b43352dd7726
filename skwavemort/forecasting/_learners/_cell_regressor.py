"""Any regressor on the cells of the table."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ..._utils import Array, check_choice, count_parameters, final_step
from .._base import BaseForecaster
from .._sampling import Sampler
from .._time_series import RandomWalkForecaster
from .._training import Training


def _weight_keyword(regressor: Any) -> str | None:
    if isinstance(regressor, Pipeline):
        name, last = regressor.steps[-1]
        inner = _weight_keyword(last)
        return inner and f"{name}__{inner}"
    if has_fit_parameter(regressor, "sample_weight"):
        return "sample_weight"
    # A search passes its keywords on to the estimator that it holds.
    return _weight_keyword(regressor.estimator) if hasattr(regressor, "refit") else None


class CellRegressorForecaster(BaseForecaster):
    """Regress each cell's log rate on its ``year``, ``age`` and ``cohort``.

    Trees cannot extrapolate a trend, so give them a ``base`` forecaster: the regressor then
    learns what the base gets wrong. Paths and intervals are those of the base, or else of a random
    walk at each age, moved to centre on this forecast. They omit the regressor's own uncertainty.

    Parameters
    ----------
    regressor : scikit-learn regressor
        Searchable through ``regressor__...``. Features are not scaled for it.
    base : forecaster or pipeline, optional
    weighting : {"exposure", "deaths", "none"}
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
    """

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
        return np.asarray(self.base_.predict(pd.DataFrame(index=years)))

    def _fit(self, data: Training) -> Array:
        check_choice("weighting", self.weighting, ("exposure", "deaths", "none"))
        self.base_ = None if self.base is None else clone(self.base).fit(*data.to_X_y())
        self._errors = final_step(self.base_ or RandomWalkForecaster().fit(data.to_X_y()[0]))
        target = (data.curves.values - self._baseline(data.years)).ravel()
        used, keywords = ~np.isnan(target), {}
        if data.counts is not None and self.weighting != "none":
            used &= data.counts.exposure.ravel() > 0
            weights = data.counts.exposure.ravel()[used]
            if self.weighting == "deaths":
                weights = weights * np.exp(data.curves.values.ravel()[used])
            if keyword := _weight_keyword(self.regressor):
                keywords[keyword] = weights / weights.mean()
            else:
                warnings.warn(
                    f"{type(self.regressor).__name__} takes no sample_weight, so cells are not "
                    'weighted. Set weighting="none" to accept that.',
                    UserWarning,
                    stacklevel=3,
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

    def _forecast(self, horizon: int) -> Array:
        return self._log_rates(self._future_years(horizon))

    def _shift(self, horizon: int) -> Array:
        return self._forecast(horizon) - self._errors._forecast(horizon)

    def _quantile(self, horizon: int, scores: Array) -> Array | None:
        exact = self._errors._quantile(horizon, scores)
        return None if exact is None else exact + self._shift(horizon)

    def _sampler(self, horizon: int) -> Sampler:
        shift, around_base = self._shift(horizon), self._errors._sampler(horizon)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            around_base(paths, rng)
            paths += shift

        return draw
