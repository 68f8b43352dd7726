"""Scorers for scikit-learn's searches. Each returns minus a loss, so that higher is better."""

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._core import (
    Counts,
    Key,
    Paths,
    TableLike,
    as_given,
    as_X_y,
    check_tested_after,
    counts_of,
    is_counts,
    read_curves,
    read_years,
    split_observations,
    split_populations,
)
from .._utils import Array, final_step, warn, without_warnings
from ..exceptions import AssumptionWarning, MissingDataWarning
from ._forecast import crps, interval_score, poisson_deviance, sse

# The ranked probability score is found on this many paths, which overstates it by 0.2%.
_N_PATHS = 500
# No count is drawn at a higher mean than this, which only a wild path reaches.
_MOST_DEATHS = 1e15


def sse_scorer(estimator: BaseEstimator, X: TableLike, y: TableLike | None = None) -> float:
    """Scorer for searches: minus the :func:`sse` of ``estimator.predict(X)``.

    ``y`` is counts, or log rates as for a ``TransformedTargetRegressor``. Without it, the
    curves of ``X`` are the truth.
    """
    forecast = estimator.predict(X)
    _check_held_out(estimator, X)
    return -sse(X if y is None else y, forecast)


def deviance_scorer(estimator: BaseEstimator, X: TableLike, y: TableLike | None = None) -> float:
    """Scorer for searches: minus the :func:`poisson_deviance` of ``estimator.predict(X)``."""
    forecast = estimator.predict(X)
    _check_held_out(estimator, X)
    return -poisson_deviance(y, forecast)


def _check_held_out(estimator: BaseEstimator, X: TableLike) -> None:
    """Warn if a forecaster is scored on years from amid those that it was fitted to."""
    given = getattr(final_step(estimator), "given_years_", None)
    if given is not None and isinstance(X, pd.DataFrame):
        check_tested_after(read_years(X.index), given)


def _warn_of_no_counts(who: str) -> None:
    warn(
        f"With no counts, {who} cannot add Poisson noise to the forecast. It will favour models "
        "that are too wide, unless the rates have little noise.",
        AssumptionWarning,
    )


def _counts_by_key(forecast: pd.DataFrame, y: TableLike | None) -> dict[Key, Counts | None]:
    """Return each population's counts in the cells of its forecast, or None if it has none."""
    parts = split_populations(forecast)
    return {
        key: counts_of(own, read_curves(parts[key])) if is_counts(own) else None
        for key, own in split_observations(y, parts).items()
    }


def interval_scorer(
    estimator: BaseEstimator, X: TableLike, y: TableLike | None = None, level: float = 0.95
) -> float:
    """Scorer for searches: minus the :func:`interval_score` of the intervals for the years of X.

    They include the Poisson noise of the exposure in ``y``. Without counts they cannot, and it
    warns. For another ``level``, pass ``functools.partial(interval_scorer, level=0.8)``.
    """
    X, y = as_X_y(X, y)
    _check_held_out(estimator, X)
    forecaster = final_step(estimator)
    counts = _counts_by_key(forecaster.predict(X), y)
    exposure = {key: None if own is None else own.exposure for key, own in counts.items()}
    if all(own is None for own in counts.values()):
        _warn_of_no_counts("interval_scorer")
    # A cell with no exposure has no bounds, and no observation to score them on.
    with without_warnings(MissingDataWarning):
        lower, upper = forecaster.predict_interval(X, level, as_given(exposure))
    return -interval_score(X if y is None else y, lower, upper, level)


def _as_observed(paths: Paths, exposure: Array, rng: np.random.Generator) -> Paths:
    """Return the log rates of deaths that are drawn on each path, where there is exposure."""
    log_rates = np.asarray(paths)
    expected = np.exp(np.minimum(log_rates, np.log(_MOST_DEATHS))) * exposure
    deaths = rng.poisson(np.minimum(expected, _MOST_DEATHS)).astype(float)
    drawn = Counts(deaths, np.broadcast_to(exposure, deaths.shape)).log_rates()
    observed = paths.copy()
    observed[...] = np.where(exposure > 0, drawn, log_rates)
    return observed


def crps_scorer(estimator: BaseEstimator, X: TableLike, y: TableLike | None = None) -> float:
    """Scorer for searches: minus the :func:`crps` of 500 seeded paths for the years of ``X``.

    Deaths are drawn on each path at the exposure in ``y``, since the rates that it is judged on
    have that noise. Without counts they cannot be, and it warns.
    """
    X, y = as_X_y(X, y)
    _check_held_out(estimator, X)
    forecaster = final_step(estimator)
    counts = _counts_by_key(forecaster.predict(X), y)
    if all(own is None for own in counts.values()):
        _warn_of_no_counts("crps_scorer")
    paths = split_populations(forecaster.simulate(X, _N_PATHS, random_state=0))
    rng = np.random.default_rng(1)
    for key, own in counts.items():
        if own is not None:
            paths[key] = _as_observed(paths[key], own.exposure, rng)
    return -crps(X if y is None else y, as_given(paths))
