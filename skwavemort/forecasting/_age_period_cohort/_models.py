"""The classical models, declared over the engine."""

from typing import Any, ClassVar

import numpy as np

from ..._utils import Array, Choice, Integer, Number, Rule
from .._time_series import Order
from ._engine import FamilyForecaster
from ._terms import Terms


class LeeCarterForecaster(FamilyForecaster):
    """Lee and Carter (1992): log m = a(x) + Σ b_i(x) k_i(t).

    Each b sums to one and each k to zero. Other parameters and the attributes are those of
    :class:`~skwavemort.forecasting.FamilyForecaster`.

    Parameters
    ----------
    method : {"poisson", "svd"}
        Maximum likelihood, which needs counts, or least squares on log rates, which does not.
        "svd" takes missing cells too, and does not refit k to total deaths.
    n_factors : int
    jump_off : {"fitted", "last"}

    See Also
    --------
    RenshawHabermanForecaster : Adds a cohort effect.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = LeeCarterForecaster().fit(*load_denmark().to_X_y())
    >>> model.converged_, model.n_parameters_
    (True, 237)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "method": Choice("poisson", "svd"),
        "n_factors": Integer(),
    }

    def __init__(
        self,
        method: str = "poisson",
        n_factors: int = 1,
        jump_off: str = "fitted",
        *,
        link: str | None = None,
        weights: Any = None,
        period_order: Order | str = (0, 1, 0),
        drift_uncertainty: bool = False,
        max_iter: int = 500,
        tol: float = 1e-4,
    ) -> None:
        self.method = method
        self.n_factors = n_factors
        self.jump_off = jump_off
        self.link = link
        self.weights = weights
        self.period_order = period_order
        self.drift_uncertainty = drift_uncertainty
        self.max_iter = max_iter
        self.tol = tol

    def _terms(self) -> Terms:
        return Terms(["free"] * self.n_factors)

    def _least_squares(self) -> bool:
        if self.method == "svd" and self.link == "logit":
            raise ValueError('method="svd" fits log rates, so it cannot take link="logit".')
        return self.method == "svd"


class RenshawHabermanForecaster(FamilyForecaster):
    """Renshaw and Haberman (2006): log m = a(x) + b(x) k(t) + g(t - x).

    The cohort effect has no level and, following Hunt and Villegas (2015), no linear trend. See
    :class:`~skwavemort.forecasting.FamilyForecaster` for parameters and attributes.
    """

    terms = Terms(["free"], cohort="constant")


class APCForecaster(FamilyForecaster):
    """The age-period-cohort model: log m = a(x) + k(t) + g(t - x).

    See :class:`~skwavemort.forecasting.FamilyForecaster` for parameters and attributes.
    """

    terms = Terms(["constant"], cohort="constant")


class CBDForecaster(FamilyForecaster):
    """Cairns, Blake and Dowd (2006): logit q = k_1(t) + (x - x̄) k_2(t), for ages above about 50.

    See :class:`~skwavemort.forecasting.FamilyForecaster` for parameters and attributes.
    """

    usual_link = "logit"
    terms = Terms(["constant", "linear"], static_age=False)


class M6Forecaster(FamilyForecaster):
    """M6 of Cairns and others (2009): CBD with a cohort effect, for ages above about 50.

    See :class:`~skwavemort.forecasting.FamilyForecaster` for parameters and attributes.
    """

    usual_link = "logit"
    terms = Terms(["constant", "linear"], static_age=False, cohort="constant")


class M7Forecaster(FamilyForecaster):
    """M7 of Cairns and others (2009): M6 with a quadratic age term, for ages above about 50.

    See :class:`~skwavemort.forecasting.FamilyForecaster` for parameters and attributes.
    """

    usual_link = "logit"
    terms = Terms(
        ["constant", "linear", "quadratic"], static_age=False, cohort="constant", cohort_degree=2
    )


class M8Forecaster(FamilyForecaster):
    """M8."""

    usual_link = "logit"
    parameter_rules: ClassVar[dict[str, Rule]] = {"xc": Number(-np.inf)}

    def __init__(
        self,
        xc: float = 110,
        *,
        link: str | None = None,
        jump_off: str = "fitted",
        weights: Any = None,
        clip: int = 3,
        period_order: Order | str = (0, 1, 0),
        cohort_order: Order | str = (1, 1, 0),
        drift_uncertainty: bool = False,
        max_iter: int = 500,
        tol: float = 1e-4,
    ) -> None:
        super().__init__(
            link=link,
            jump_off=jump_off,
            weights=weights,
            clip=clip,
            period_order=period_order,
            cohort_order=cohort_order,
            drift_uncertainty=drift_uncertainty,
            max_iter=max_iter,
            tol=tol,
        )
        self.xc = xc

    def _terms(self) -> Terms:
        def fading(ages: Array) -> Array:
            return self.xc - ages

        return Terms(["constant", "linear"], static_age=False, cohort=fading, cohort_degree=0)


def _years_below_mean(ages: Array) -> Array:
    return ages.mean() - ages


def _young_only(ages: Array) -> Array:
    return np.maximum(ages.mean() - ages, 0)


class PlatForecaster(FamilyForecaster):
    """Plat (2009): log m = a(x) + k_1(t) + (x̄ - x) k_2(t) + (x̄ - x)⁺ k_3(t) + g(t - x).

    See :class:`~skwavemort.forecasting.FamilyForecaster` for parameters and attributes.
    """

    terms = Terms(["constant", _years_below_mean, _young_only], cohort="constant", cohort_degree=2)
