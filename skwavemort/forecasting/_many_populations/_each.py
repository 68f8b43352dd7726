"""Any single forecaster, for each population by itself."""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from scipy.special import ndtr
from sklearn.base import BaseEstimator, clone

from ..._core import Key, Meaning, key_name
from ..._utils import (
    Array,
    HasMethods,
    Rule,
    as_generator,
    check_jobs,
    final_step,
    run_named,
    without_warnings,
)
from ...exceptions import ImplausibleForecastWarning
from .._base import PATHS_FOR_INTERVALS
from .._shifted import quantiles_after, shifted_sampler
from .._timeline import asking_for
from .._training import Training
from ._base import BasePanelForecaster, JointSampler


def _fit_one(estimator: BaseEstimator, data: Training) -> BaseEstimator:
    return clone(estimator).fit(*data.to_X_y())


def fit_clones(
    estimator: BaseEstimator, populations: Mapping[Key, Training], n_jobs: int | None
) -> dict[Key, BaseEstimator]:
    """Fit a clone to each population."""
    names = [key_name(key) for key in populations]
    if len(set(names)) < len(names):
        names = [repr(key) for key in populations]
    tasks = {
        name: (estimator, data) for name, data in zip(names, populations.values(), strict=True)
    }
    return dict(zip(populations, run_named(_fit_one, tasks, n_jobs), strict=True))


def rates_at(estimator: BaseEstimator, times: Array, meaning: Meaning) -> Array:
    """Return a fitted single forecaster's log rates. The panel's own model warns of wild ones."""
    with without_warnings(ImplausibleForecastWarning):
        return np.asarray(estimator.predict(asking_for(times, meaning)))


class EachPopulation(BasePanelForecaster):
    """Fit a forecaster or a pipeline to each population of a panel by itself.

    Nothing is shared, so the populations' paths are independent and their gaps may grow.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
        Searchable through ``estimator__...``.
    n_jobs : int, default=None
        The joblib workers for the fits.

    Attributes
    ----------
    estimators_ : dict
        The fitted clones, by key.

    See Also
    --------
    JointStateSpaceForecaster : Lets them learn from each other, with joint paths.

    Examples
    --------
    >>> from skwavemort import LeeCarterForecaster
    >>> from skwavemort.datasets import MortalityPanel, load_denmark
    >>> panel = MortalityPanel({sex: load_denmark(sex) for sex in ("female", "male")})
    >>> EachPopulation(LeeCarterForecaster()).fit(panel).predict([2020])["male"].shape
    (1, 100)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "estimator": HasMethods("fit", "predict"),
        "n_jobs": check_jobs,
    }

    def __init__(self, estimator: BaseEstimator, *, n_jobs: int | None = None) -> None:
        self.estimator = estimator
        self.n_jobs = n_jobs

    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        self.estimators_ = fit_clones(self.estimator, populations, self.n_jobs)
        self._meanings = {key: data.curves.meaning for key, data in populations.items()}
        return {
            key: rates_at(self.estimators_[key], data.all_years, self._meanings[key])
            for key, data in populations.items()
        }

    @classmethod
    def _around(cls, fitted: BaseEstimator, key: Key, data: Training) -> "EachPopulation":
        """Give one population's finished fit the hooks of a joint model, for a wrapper's use."""
        each = cls(fitted)
        each.estimators_ = {key: fitted}
        each.last_years_ = {key: int(data.years[-1])}
        each._meanings = {key: data.curves.meaning}
        return each

    def _own_forecast(self, key: Key, horizon: int) -> Array:
        """Return one population's log rates, ``horizon`` by ages."""
        times = self.last_years_[key] + np.arange(1, horizon + 1)
        return rates_at(self.estimators_[key], times, self._meanings[key])

    def forecast_populations(self, last: int) -> dict[Key, Array]:
        return {
            key: self._own_forecast(key, horizon) for key, horizon in self._horizons(last).items()
        }

    def _errors(self, key: Key, horizon: int) -> Callable[[int, np.random.Generator], Array]:
        """Return a function that draws one population's errors, paths by ``horizon`` by ages."""
        centre = self._own_forecast(key, horizon)
        sampler = shifted_sampler(
            final_step(self.estimators_[key]), self.last_years_[key], horizon, -centre
        )

        def draw(n_paths: int, rng: np.random.Generator) -> Array:
            errors = np.empty((n_paths, *centre.shape))
            sampler(errors, rng)
            return errors

        return draw

    def make_joint_sampler(self, last: int) -> JointSampler:
        samplers = {
            key: self._errors(key, horizon) for key, horizon in self._horizons(last).items()
        }
        return lambda n_paths, rng: {key: draw(n_paths, rng) for key, draw in samplers.items()}

    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        exact = quantiles_after(
            final_step(self.estimators_[key]), self.last_years_[key], horizon, scores
        )
        if exact is None:
            errors = self._errors(key, horizon)(PATHS_FOR_INTERVALS, as_generator(0))
            return np.quantile(errors, ndtr(scores.ravel()), axis=0)
        return exact - self._own_forecast(key, horizon)
