"""What an estimator holds in its parameters, when one simulated year is added to its data.

A refit would read whatever a reference population really did in that year, and would start the
move to a long-term rate again. Both would count as risk, or hide it.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._core import Key
from .._utils import Array
from ..datasets import MortalityData
from ..forecasting import (
    EnsembleForecaster,
    LeeCarterANFISForecaster,
    LiLeeForecaster,
    LongTermRateForecaster,
)
from ..forecasting._internal import common_after, refuse_follower


def _changed(value: object, change: Callable[[object], object]) -> object:
    """Apply ``change`` to a value and to all within it: parameters, steps and grids.

    Nothing is altered in place, and what holds no change is returned as it is.
    """
    if isinstance(value, BaseEstimator):
        old = value.get_params(deep=False)
        new = {name: _changed(each, change) for name, each in old.items()}
        if differing := {name: each for name, each in new.items() if each is not old[name]}:
            value = clone(value).set_params(**differing)
    elif isinstance(value, Mapping):
        by_name = {name: _changed(each, change) for name, each in value.items()}
        if any(by_name[name] is not each for name, each in value.items()):
            value = by_name
    elif isinstance(value, list | tuple):
        items = [_changed(each, change) for each in value]
        if any(item is not each for item, each in zip(items, value, strict=True)):
            value = items if isinstance(value, list) else tuple(items)
    return change(value)


def _as_known_in(last_year: int, value: object) -> object:
    if isinstance(value, MortalityData):
        is_known = value.years + value.periods - 1 <= last_year
        if is_known.any() and not is_known.all():
            return value.select(list(value.years[is_known]))
    if isinstance(value, LongTermRateForecaster) and value.start_year is None:
        return clone(value).set_params(start_year=last_year)
    if isinstance(value, dict):
        # A search's grid may set that parameter back to None.
        dated = {
            name: [last_year if each is None else each for each in candidates]
            for name, candidates in value.items()
            if str(name).endswith("start_year") and isinstance(candidates, list | tuple)
        }
        return value | dated if dated else value
    return value


def as_known_in(estimator: BaseEstimator, last_year: int) -> BaseEstimator:
    """Return the estimator with no side data after ``last_year``, and its convergence dated."""
    return _changed(estimator, partial(_as_known_in, last_year))


def _fitted_parts(value: object) -> Iterator[BaseEstimator]:
    """Yield a fitted estimator, and all the fitted ones within it."""
    if isinstance(value, BaseEstimator):
        yield value
        for name, each in vars(value).items():
            if name == "steps" or name.endswith("_"):
                yield from _fitted_parts(each)
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _fitted_parts(each)


def _has_common(value: object) -> bool:
    return isinstance(value, LiLeeForecaster) and value.common is not None


def check_side_data(fitted: BaseEstimator) -> None:
    """Refuse a fit that rests on side data whose next year cannot be simulated."""
    for part in _fitted_parts(fitted):
        refuse_follower(part)
        if isinstance(part, EnsembleForecaster):
            members = part.estimators_.values()
            if sum(any(map(_has_common, _fitted_parts(each))) for each in members) > 1:
                raise ValueError("Only one member of an ensemble can have its common simulated.")
        if isinstance(part, LeeCarterANFISForecaster):
            raise ValueError(
                "LeeCarterANFISForecaster rests on its covariates, whose next year would have to "
                "be simulated too. Use a model with no covariates for one-year capital."
            )
        if _has_common(part) and any(
            index.index[-1] < part.last_years_[key] for key, index in part.common_index_.items()
        ):
            raise ValueError("common must reach the panel's last year, to be given the next one.")
        if any(name.endswith("common") for name in getattr(part, "best_params_", ())):
            raise ValueError("A search over common cannot be given a new year; use its best model.")


def with_next_year(
    estimator: BaseEstimator,
    fitted: BaseEstimator,
    year: int,
    errors: Mapping[Key, Array],
    seed: int,
) -> BaseEstimator:
    """Return the estimator to refit, with a new year in the ``common`` of Li and Lee's model.

    ``errors`` holds by key that year's simulated log rates less the forecast of ``fitted``.
    """
    # The steps and wrappers around it hold the same fit, so the first that is found will do.
    model = next(filter(_has_common, _fitted_parts(fitted)), None)
    if model is None:
        return estimator
    common = common_after(model, year, errors, np.random.default_rng(seed))
    return _changed(
        estimator, lambda each: clone(each).set_params(common=common) if _has_common(each) else each
    )
