"""Wrappers that take one population or a panel, as the estimators within them do."""

from abc import abstractmethod
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from sklearn.utils import Tags

from ..._core import ALONE, CountsLike, TableLike, as_X_y, mortality_tags
from ..._utils import Array, check_parameters
from .._base import BaseForecaster
from .._many_populations import BasePanelForecaster
from .._sampling import Sampler
from .._training import Training

Self = TypeVar("Self", bound="PanelOfOne")


def _or_joint(method: Callable[..., Any]) -> Callable[..., Any]:
    """Hand a method over to the joint model, after a fit to a panel."""

    @wraps(method)
    def choose(self: "SingleOrJoint", *args: object, **kwargs: object) -> object:
        if self.joint_ is None:
            return method(self, *args, **kwargs)
        return getattr(self.joint_, method.__name__)(*args, **kwargs)

    return choose


class SingleOrJoint(BaseForecaster):
    """A forecaster of one population, for which a joint model stands in after a fit to a panel."""

    # After a fit to a panel, the joint model that does the work.
    joint_: BasePanelForecaster | None = None

    @abstractmethod
    def _needs_panel(self) -> bool:
        """Say whether the parameters make this a joint model."""

    def __sklearn_tags__(self) -> Tags:
        is_joint = self._needs_panel()
        tags = super().__sklearn_tags__()
        return mortality_tags(tags, one_population=not is_joint, panel=is_joint)

    def __sklearn_is_fitted__(self) -> bool:
        return self.joint_ is not None or super().__sklearn_is_fitted__()

    def _forget_fit(self) -> None:
        """Drop the last fit, which may have been of the other kind, with other attributes."""
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        self.__dict__.pop("_fitted", None)

    def _take_attributes(self, fitted: BasePanelForecaster) -> None:
        for name, value in vars(fitted).items():
            if name.endswith("_"):
                setattr(self, name, value)

    predict = _or_joint(BaseForecaster.predict)
    predict_interval = _or_joint(BaseForecaster.predict_interval)
    simulate = _or_joint(BaseForecaster.simulate)
    score = _or_joint(BaseForecaster.score)


class PanelOfOne(SingleOrJoint):
    """A wrapper that is written once, for a panel. One population is given to it as ``ALONE``."""

    # The estimators within decide nothing of this, and some cannot draw in threads.
    _draws_in_threads = False

    @abstractmethod
    def _for_panel(self) -> BasePanelForecaster:
        """Return the unfitted joint model that does the work."""

    def fit(self: Self, X: TableLike, y: CountsLike = None) -> Self:
        """Fit the model. Arguments are those of :meth:`BaseForecaster.fit`, or a panel's."""
        check_parameters(self)
        self._forget_fit()
        self._work = self._for_panel()
        X, y = as_X_y(X, y)
        if not self._needs_panel():
            return super().fit(X, y)
        self._take_attributes(self._work.fit(X, y))
        self.joint_ = self._work
        return self

    def fit_rates(self, data: Training) -> Array:
        self._work.last_years_ = {ALONE: int(data.years[-1])}
        fitted = self._work.fit_populations({ALONE: data})[ALONE]
        self._take_attributes(self._work)
        del self.last_years_  # type: ignore[attr-defined]
        return fitted

    def forecast_rates(self, horizon: int) -> Array:
        return self._work.forecast_populations(self.years_[-1] + horizon)[ALONE]

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array:
        return self.forecast_rates(horizon) + self._work.error_quantiles(ALONE, horizon, scores)

    def make_sampler(self, horizon: int) -> Sampler:
        centre = self.forecast_rates(horizon)
        draw_errors = self._work.make_joint_sampler(self.years_[-1] + horizon)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            np.add(draw_errors(len(paths), rng)[ALONE], centre, out=paths)

        return draw
