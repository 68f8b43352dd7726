"""The long-term-rate forecaster."""

from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, clone

from ..._core import CountsLike, Key, TableLike, as_X_y, needs_panel
from ..._utils import (
    Array,
    Choice,
    HasMethods,
    Integer,
    Number,
    Rule,
    check_parameters,
    final_step,
    listing,
)
from .._base import BaseForecaster
from .._many_populations import BasePanelForecaster, rates_at
from .._sampling import Sampler
from .._shifted import quantiles_after, shifted_sampler
from .._training import Training
from .._wrappers import SingleOrJoint
from ._convergence import (
    YEARS_READ,
    AgeCurve,
    Convergence,
    RateByAge,
    check_long_term_rate,
    check_rates_of_populations,
    is_by_population,
)
from ._panel import JointLongTerm

Self = TypeVar("Self", bound="LongTermRateForecaster")


class LongTermRateForecaster(SingleOrJoint):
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
        For a panel it may be a dict with such a rate for each population.
    age_years : int, default=10
        The years that the move takes along an age.
    cohort_years : int, default=20
        The years that it takes along a cohort.
    cohort_weight : float, default=0.5
        The weight of the second.
    initial_rate : float, dict or Series, default=None
        Today's improvement, in place of the estimator's.
    start_year : int, default=None
        The move is counted from this year, or from the last training year if that is earlier. Keep
        it fixed when you add a year of data, so that the move goes on and does not start again.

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
        "long_term_rate": check_rates_of_populations,
        "age_years": Integer(),
        "cohort_years": Integer(),
        "cohort_weight": Number(0, 1),
        "initial_rate": Choice(None, otherwise=check_long_term_rate),
        "start_year": Choice(None, otherwise=Integer(0)),
    }

    def __init__(
        self,
        estimator: BaseEstimator,
        long_term_rate: RateByAge | Mapping[Key, RateByAge],
        *,
        age_years: int = 10,
        cohort_years: int = 20,
        cohort_weight: float = 0.5,
        initial_rate: RateByAge | None = None,
        start_year: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.long_term_rate = long_term_rate
        self.age_years = age_years
        self.cohort_years = cohort_years
        self.cohort_weight = cohort_weight
        self.initial_rate = initial_rate
        self.start_year = start_year

    def _needs_panel(self) -> bool:
        return needs_panel(self.estimator)

    def fit(self: Self, X: TableLike, y: CountsLike = None) -> Self:
        """Fit the estimator. Arguments are those of :meth:`BaseForecaster.fit`."""
        check_parameters(self)
        self._forget_fit()
        X, y = as_X_y(X, y)
        self.estimator_ = clone(self.estimator).fit(X, y)
        self._inner = final_step(self.estimator_)
        if needs_panel(self._inner):
            self._fit_panel(X, y)
            return self
        if not isinstance(self._inner, BaseForecaster):
            raise ValueError(
                f"estimator must end in a forecaster; got {type(self._inner).__name__}."
            )
        if is_by_population(self.long_term_rate):
            raise ValueError("long_term_rate is by population, which needs a joint estimator.")
        self._convergence = self._moving_to(self.long_term_rate)
        return super().fit(X, y)

    def _moving_to(self, long_term_rate: Any) -> Convergence:
        """Return the move to one population's rate."""
        return Convergence(
            AgeCurve.of(long_term_rate),
            self.age_years,
            self.cohort_years,
            self.cohort_weight,
            None if self.initial_rate is None else AgeCurve.of(self.initial_rate),
            self.start_year,
        )

    def _fit_panel(self, X: TableLike, y: CountsLike) -> None:
        """Fit the joint model that stands in for this one, and take its attributes."""
        inner = self._inner if isinstance(self._inner, BasePanelForecaster) else self._inner.joint_
        rates: Any = self.long_term_rate
        if not is_by_population(rates):
            rates = dict.fromkeys(inner.last_years_, rates)
        if set(rates) != set(inner.last_years_):
            raise ValueError(
                f"long_term_rate must have the keys {listing(map(repr, inner.last_years_))}; got "
                f"{listing(map(repr, rates))}."
            )
        moves = {key: self._moving_to(rate) for key, rate in rates.items()}
        joint = JointLongTerm(inner, moves).fit(X, y)
        self._take_attributes(joint)
        self.joint_ = joint

    def fit_rates(self, data: Training) -> Array:
        if not np.array_equal(self._inner.ages_, data.ages):
            raise ValueError(
                "estimator changes the ages. Put LongTermRateForecaster after the step that does."
            )
        self.n_parameters_ = self._inner.n_parameters_
        self._draws_in_threads = self._inner._draws_in_threads
        return rates_at(self._inner, data.all_years, data.curves.meaning)

    def _inner_forecast(self, horizon: int) -> Array:
        return rates_at(self._inner, self._future_years(horizon), self._meaning)

    def _shift(self, horizon: int) -> Array:
        """Return this forecast less the estimator's, ``horizon`` by ages."""
        return self.forecast_rates(horizon) - self._inner_forecast(horizon)

    def forecast_rates(self, horizon: int) -> Array:
        first_years = self._inner_forecast(YEARS_READ)
        return self._convergence.log_rates(first_years, self.ages_, self.years_[-1], horizon)

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array | None:
        exact = quantiles_after(self._inner, self.years_[-1], horizon, scores)
        return None if exact is None else exact + self._shift(horizon)

    def make_sampler(self, horizon: int) -> Sampler:
        return shifted_sampler(self._inner, self.years_[-1], horizon, self._shift(horizon))

    def forecast_after(self, year: Any, horizon: int) -> Any:
        """Update by one more year, which is counts, or after a fit to a panel counts by key."""
        # The steps before a pipeline's last, and a search's choice, need a refit.
        if self._inner is not self.estimator_:
            return None
        if self.joint_ is not None:
            return self.joint_.forecast_after(year, horizon)
        updated = self._inner.forecast_after(year, 1 + YEARS_READ)
        if updated is None:
            return None
        return self._convergence.after_new_year(updated, self.ages_, self.years_[-1] + 1, horizon)
