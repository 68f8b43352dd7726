"""An estimator within a wrapper, single or joint, behind the hooks of a joint model."""

from collections.abc import Mapping

import numpy as np
from sklearn.base import BaseEstimator, clone

from ..._core import ALONE, Key, join_X_y, needs_panel, split_populations
from ..._utils import Array, final_step, without_warnings
from ...exceptions import ImplausibleForecastWarning
from .._base import BaseForecaster
from .._many_populations import BasePanelForecaster, EachPopulation
from .._timeline import asking_for
from .._training import Training

Populations = Mapping[Key, Training]


def refuse_coefficients(populations: Populations, who: str) -> None:
    """Refuse wavelet coefficients, which a wrapper could hand on only as curves."""
    if any(data.coefficients is not None for data in populations.values()):
        raise ValueError(f"{who} got wavelet coefficients. Put the whole pipeline inside it.")


def fit_clone(estimator: BaseEstimator, populations: Populations) -> BaseEstimator:
    """Fit a clone. On a panel, an estimator of one population is fitted to each by itself."""
    if ALONE not in populations and not needs_panel(estimator):
        estimator = EachPopulation(estimator)
    frames = {key: data.to_X_y() for key, data in populations.items()}
    rates = {key: X for key, (X, _) in frames.items()}
    counts = {key: y for key, (_, y) in frames.items()}
    return clone(estimator).fit(*join_X_y(rates, counts))


def rates_in(
    fitted: BaseEstimator, populations: Populations, times: Mapping[Key, Array]
) -> dict[Key, Array]:
    """Return by key a fit's log rates at some of the model's times, by the population's ages."""
    by_period: dict[int | None, list[Key]] = {}
    for key, data in populations.items():
        by_period.setdefault(data.curves.meaning.period, []).append(key)
    rates = {}
    for keys in by_period.values():
        wanted = np.unique(np.concatenate([times[key] for key in keys]))
        asked = asking_for(wanted, populations[keys[0]].curves.meaning)
        # The wrapper itself warns if its own forecast is wild.
        with without_warnings(ImplausibleForecastWarning):
            tables = split_populations(fitted.predict(asked))
        for key in keys:
            if not np.array_equal(getattr(tables[key], "columns", ()), populations[key].ages):
                raise ValueError(f"{type(fitted).__name__} must forecast the ages of X, by label.")
            rates[key] = tables[key].to_numpy()[np.searchsorted(wanted, times[key])]
    return rates


def fitted_rates(fitted: BaseEstimator, populations: Populations) -> dict[Key, Array]:
    """Return by key the log rates of ``all_years``."""
    times = {key: data.all_years for key, data in populations.items()}
    return rates_in(fitted, populations, times)


def forecast_rates(fitted: BaseEstimator, populations: Populations, last: int) -> dict[Key, Array]:
    """Return by key the log rates from the year after its last up to ``last``."""
    times = {key: np.arange(data.years[-1] + 1, last + 1) for key, data in populations.items()}
    return rates_in(fitted, populations, times)


def working_model(fitted: BaseEstimator) -> BaseEstimator:
    """Return the last step of a fit, or the joint model that stands in for that."""
    forecaster = final_step(fitted)
    return getattr(forecaster, "joint_", None) or forecaster


def joint_hooks(fitted: BaseEstimator, populations: Populations) -> BasePanelForecaster:
    """Return the model whose hooks give a fit's paths and quantiles."""
    forecaster = working_model(fitted)
    if isinstance(forecaster, BasePanelForecaster):
        return forecaster
    if not isinstance(forecaster, BaseForecaster):
        raise ValueError(f"It must end in a forecaster; got {type(forecaster).__name__}.")
    return EachPopulation._around(fitted, ALONE, populations[ALONE])
