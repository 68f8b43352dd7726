"""The long-term-rate forecaster."""

import copy
from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import clone

from ..._core import as_X_y
from ..._utils import Array, Choice, HasMethods, Integer, Number, Rule, check_parameters, final_step
from .._base import BaseForecaster
from .._many_populations import BasePanelForecaster, rates_at
from .._sampling import Sampler
from .._shifted import quantiles_after, shifted_sampler
from .._training import Training
from ._convergence import YEARS_READ, Convergence, check_long_term_rate
from ._panel import JointLongTerm

Self = TypeVar("Self", bound="LongTermRateForecaster")


def _or_joint(method: Callable[..., Any]) -> Any:
    """Hand a method over to the joint model, after a fit to a panel."""

    @wraps(method)
    def choose(self: Any, *args: Any, **kwargs: Any) -> Any:
        if "joint_" in vars(self):
            return getattr(self.joint_, method.__name__)(*args, **kwargs)
        return method(self, *args, **kwargs)

    return choose


class LongTermRateForecaster(BaseForecaster):
    """Move any forecaster's improvements to a long-term rate, by age and by cohort.

    It is the method of the Society of Actuaries' MP scales. Today's improvement in q is the mean of
    the estimator's first five. Along each age and each cohort it moves to the long-term rate on a
    cubic curve. Paths and intervals keep the estimator's spread around the new centre.

    Parameters
    ----------
    estimator : forecaster or pipeline
        A joint one makes this joint too.
    long_term_rate : float, dict or Series
        The yearly fall in q, as 0.015 for 1.5%. Rates at some ages are joined by straight lines.
    age_years : int, default=10
        The years that the move takes along an age.
    cohort_years : int, default=20
        The years that it takes along a cohort.
    cohort_weight : float, default=0.5
        The weight of the second.
    initial_rate : float, dict or Series, default=None
        Today's improvement, in place of the estimator's.

    Attributes
    ----------
    estimator_ : estimator
        The fitted clone.

    See Also
    --------
    skwavemort.actuarial.improvement_scale : Turns the forecast into a scale.

    References
    ----------
    Retirement Plans Experience Committee (2020). Mortality Improvement Scale MP-2020. Society of
    Actuaries.

    Examples
    --------
    >>> from skwavemort import LeeCarterForecaster
    >>> from skwavemort.actuarial import improvement_scale
    >>> from skwavemort.datasets import load_denmark
    >>> model = LongTermRateForecaster(LeeCarterForecaster(), {85: 0.015, 110: 0})
    >>> model = model.fit(load_denmark())
    >>> float(improvement_scale(model.predict([2039, 2040])).loc[2040, 70].round(4))
    0.015
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "estimator": HasMethods("fit", "predict"),
        "long_term_rate": check_long_term_rate,
        "age_years": Integer(),
        "cohort_years": Integer(),
        "cohort_weight": Number(0, 1),
        "initial_rate": Choice(None, otherwise=check_long_term_rate),
    }

    def __init__(
        self,
        estimator: Any,
        long_term_rate: Any,
        *,
        age_years: int = 10,
        cohort_years: int = 20,
        cohort_weight: float = 0.5,
        initial_rate: Any = None,
    ) -> None:
        self.estimator = estimator
        self.long_term_rate = long_term_rate
        self.age_years = age_years
        self.cohort_years = cohort_years
        self.cohort_weight = cohort_weight
        self.initial_rate = initial_rate

    def __sklearn_is_fitted__(self) -> bool:
        return "joint_" in vars(self) or super().__sklearn_is_fitted__()

    def fit(self: Self, X: Any, y: Any = None) -> Self:
        """Fit the estimator. Arguments are those of :meth:`BaseForecaster.fit`."""
        check_parameters(self)
        for name in ("joint_", "_fitted"):
            self.__dict__.pop(name, None)
        self._convergence = Convergence(
            *(copy.copy(getattr(self, name)) for name in Convergence.__annotations__)
        )
        X, y = as_X_y(X, y)
        self.estimator_ = clone(self.estimator).fit(X, y)
        self._inner = final_step(self.estimator_)
        if isinstance(self._inner, BasePanelForecaster):
            self.joint_ = JointLongTerm(self._inner, self._convergence).fit(X, y)
            return self
        if not isinstance(self._inner, BaseForecaster):
            raise ValueError(
                f"estimator must end in a forecaster; got {type(self._inner).__name__}."
            )
        return super().fit(X, y)

    predict, simulate = _or_joint(BaseForecaster.predict), _or_joint(BaseForecaster.simulate)
    predict_interval, score = (
        _or_joint(BaseForecaster.predict_interval),
        _or_joint(BaseForecaster.score),
    )

    def fit_rates(self, data: Training) -> Array:
        if not np.array_equal(self._inner.ages_, data.ages):
            raise ValueError(
                "estimator changes the ages. Put LongTermRateForecaster after the step that does."
            )
        self.n_parameters_, self._draws_in_threads = (
            self._inner.n_parameters_,
            self._inner._draws_in_threads,
        )
        return rates_at(self._inner, data.all_years, data.curves.meaning)

    def _own(self, horizon: int) -> Array:
        return rates_at(self._inner, self._future_years(horizon), self._meaning)

    def forecast_rates(self, horizon: int) -> Array:
        return self._convergence.log_rates(self._own(YEARS_READ), self.ages_, horizon)

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array | None:
        exact = quantiles_after(self._inner, self.years_[-1], horizon, scores)
        return None if exact is None else exact + self.forecast_rates(horizon) - self._own(horizon)

    def make_sampler(self, horizon: int) -> Sampler:
        return shifted_sampler(
            self._inner, self.years_[-1], horizon, self.forecast_rates(horizon) - self._own(horizon)
        )

    def forecast_after(self, year: Any, horizon: int) -> Any:
        if self._inner is not self.estimator_:
            return None
        if "joint_" in vars(self):
            return self.joint_.forecast_after(year, horizon)
        first = self._inner.forecast_after(year, 1 + YEARS_READ)
        return None if first is None else self._convergence.after_one(first, self.ages_, horizon)
