"""The classical models, declared over the engine."""

from typing import ClassVar

import numpy as np

from ..._core import TableLike
from ..._utils import Array, Choice, Integer, Number, Rule, inherit_sections
from .._time_series import Order
from ._engine import FamilyForecaster
from ._terms import Terms


@inherit_sections
class LeeCarterForecaster(FamilyForecaster):
    """Lee and Carter (1992): log m = a(x) + Σ b_i(x) k_i(t).

    Each b sums to one and each k to zero.

    Parameters
    ----------
    method : {"poisson", "svd"}, default="poisson"
        Maximum likelihood, which needs counts, or least squares on log rates, which does not. "svd"
        takes missing cells too, and does not refit k to total deaths.
    n_factors : int, default=1
        The number of terms b(x) k(t).

    See Also
    --------
    RenshawHabermanForecaster : Adds a cohort effect.

    References
    ----------
    Lee, R. D. and Carter, L. R. (1992). Modeling and forecasting U.S. mortality. Journal of the
    American Statistical Association 87(419).

    Brouhns, N., Denuit, M. and Vermunt, J. K. (2002). A Poisson log-bilinear regression approach to
    the construction of projected lifetables. Insurance: Mathematics and Economics 31(3).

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
        weights: TableLike | None = None,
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
        """Return ``n_factors`` terms b(x) k(t), each with a free age function."""
        return Terms(["free"] * self.n_factors)

    def _least_squares(self) -> bool:
        """Say whether the method is the SVD, which is least squares on log rates."""
        if self.method == "svd" and self.link == "logit":
            raise ValueError('method="svd" fits log rates, so it cannot take link="logit".')
        return self.method == "svd"


@inherit_sections
class RenshawHabermanForecaster(FamilyForecaster):
    """Renshaw and Haberman (2006): log m = a(x) + b(x) k(t) + g(t - x).

    The cohort effect has no level and, following Hunt and Villegas (2015), no linear trend.

    See Also
    --------
    LeeCarterForecaster : Without the cohort effect.
    APCForecaster : With b(x) the same at all ages.

    References
    ----------
    Renshaw, A. E. and Haberman, S. (2006). A cohort-based extension to the Lee-Carter model for
    mortality reduction factors. Insurance: Mathematics and Economics 38(3).

    Hunt, A. and Villegas, A. M. (2015). Robustness and convergence in the Lee-Carter model with
    cohort effects. Insurance: Mathematics and Economics 64.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = RenshawHabermanForecaster().fit(load_denmark(ages=(55, 89)))
    >>> model.converged_, model.n_parameters_
    (True, 172)
    """

    terms = Terms(["free"], cohort="constant")


@inherit_sections
class APCForecaster(FamilyForecaster):
    """The age-period-cohort model: log m = a(x) + k(t) + g(t - x).

    See Also
    --------
    RenshawHabermanForecaster : Lets the period effect differ by age.
    PlatForecaster : Adds two period effects.

    References
    ----------
    Cairns, A. J. G. and others (2009). A quantitative comparison of stochastic mortality models
    using data from England and Wales and the United States. North American Actuarial Journal 13(1).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = APCForecaster().fit(load_denmark(ages=(55, 89)))
    >>> model.converged_, model.n_parameters_
    (True, 138)
    """

    terms = Terms(["constant"], cohort="constant")


@inherit_sections
class CBDForecaster(FamilyForecaster):
    """Cairns, Blake and Dowd (2006): logit q = k_1(t) + (x - x̄) k_2(t), for ages above about 50.

    See Also
    --------
    M6Forecaster, M7Forecaster, M8Forecaster : Add a cohort effect.

    References
    ----------
    Cairns, A. J. G., Blake, D. and Dowd, K. (2006). A two-factor model for stochastic mortality
    with parameter uncertainty. Journal of Risk and Insurance 73(4).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = CBDForecaster().fit(load_denmark(ages=(55, 89)))
    >>> model.converged_, model.n_parameters_
    (True, 78)
    """

    usual_link = "logit"
    terms = Terms(["constant", "linear"], static_age=False)


@inherit_sections
class M6Forecaster(FamilyForecaster):
    """M6 of Cairns and others (2009): CBD with a cohort effect, for ages above about 50.

    See Also
    --------
    CBDForecaster : Without the cohort effect.
    M7Forecaster : Adds a quadratic term.

    References
    ----------
    Cairns, A. J. G. and others (2009). A quantitative comparison of stochastic mortality models
    using data from England and Wales and the United States. North American Actuarial Journal 13(1).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = M6Forecaster().fit(load_denmark(ages=(55, 89)))
    >>> model.converged_, model.n_parameters_
    (True, 143)
    """

    usual_link = "logit"
    terms = Terms(["constant", "linear"], static_age=False, cohort="constant")


@inherit_sections
class M7Forecaster(FamilyForecaster):
    """M7 of Cairns and others (2009): M6 with a quadratic age term, for ages above about 50.

    See Also
    --------
    M6Forecaster : Without the quadratic term.

    References
    ----------
    Cairns, A. J. G. and others (2009). A quantitative comparison of stochastic mortality models
    using data from England and Wales and the United States. North American Actuarial Journal 13(1).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = M7Forecaster().fit(load_denmark(ages=(55, 89)))
    >>> model.converged_, model.n_parameters_
    (True, 181)
    """

    usual_link = "logit"
    terms = Terms(
        ["constant", "linear", "quadratic"], static_age=False, cohort="constant", cohort_degree=2
    )


@inherit_sections
class M8Forecaster(FamilyForecaster):
    """M8 of Cairns and others (2009): logit q = k_1(t) + (x - x̄) k_2(t) + (x_c - x) g(t - x).

    It is CBD with a cohort effect that fades with age, for ages above about 50.

    Parameters
    ----------
    xc : float, default=110
        The age at which the cohort effect vanishes. It is not estimated: compare ``bic_``, or
        search over it.

    See Also
    --------
    M6Forecaster : A cohort effect that does not fade.

    References
    ----------
    Cairns, A. J. G. and others (2009). A quantitative comparison of stochastic mortality models
    using data from England and Wales and the United States. North American Actuarial Journal 13(1).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = M8Forecaster().fit(load_denmark(ages=(55, 89)))
    >>> model.converged_, model.n_parameters_
    (True, 144)
    """

    usual_link = "logit"
    parameter_rules: ClassVar[dict[str, Rule]] = {"xc": Number(-np.inf)}

    def __init__(
        self,
        xc: float = 110,
        *,
        link: str | None = None,
        jump_off: str = "fitted",
        weights: TableLike | None = None,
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
        """Return the terms of CBD, and a cohort effect that vanishes at the age ``xc``."""

        def fading(ages: Array) -> Array:
            """Return x_c - x, the age function of the cohort effect."""
            return self.xc - ages

        return Terms(["constant", "linear"], static_age=False, cohort=fading, cohort_degree=0)


def _years_below_mean(ages: Array) -> Array:
    """Return x̄ - x, the age function of Plat's second index."""
    return ages.mean() - ages


def _years_below_mean_or_zero(ages: Array) -> Array:
    """Return (x̄ - x)⁺, the age function of Plat's third index, which moves only the young."""
    return np.maximum(ages.mean() - ages, 0)


@inherit_sections
class PlatForecaster(FamilyForecaster):
    """Plat (2009): log m = a(x) + k_1(t) + (x̄ - x) k_2(t) + (x̄ - x)⁺ k_3(t) + g(t - x).

    See Also
    --------
    APCForecaster : With one period effect.

    References
    ----------
    Plat, R. (2009). On stochastic mortality modeling. Insurance: Mathematics and Economics 45(3).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = PlatForecaster().fit(load_denmark(ages=(55, 89)))
    >>> model.converged_, model.n_parameters_
    (True, 213)
    """

    terms = Terms(
        ["constant", _years_below_mean, _years_below_mean_or_zero],
        cohort="constant",
        cohort_degree=2,
    )
