"""One engine that fits and projects every member of the age-period-cohort family."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from ..._core import Counts, age_midpoints, effective_ages
from ..._utils import Array, Choice, Flag, Integer, Number, Rule, check_choice, times, warn
from .._base import BaseForecaster
from .._sampling import Sampler
from .._time_series import Order, Projection, check_order, choose_order, fit_arima
from .._training import Training
from ._cells import Cohorts, check_cohorts_traceable, check_weights, read_weights, with_half_deaths
from ._families import Binomial, Family, Floored, Gaussian, Poisson, to_log_rates
from ._newton import Parameters, Structure
from ._solver import maximise, starting_values
from ._terms import Terms, evaluate, identify

_FAMILIES: dict[str, type[Poisson] | type[Binomial]] = {"log": Poisson, "logit": Binomial}
_WITHOUT_COUNTS = "The state-space model, and Lee-Carter by SVD, need none."


class FamilyForecaster(BaseForecaster):
    """The base of every member of the age-period-cohort family.

    To declare a new member, subclass it and set ``terms`` to a :class:`Terms`.

    Parameters
    ----------
    link : {"log", "logit"}, default=None
        Poisson deaths on central exposure, or binomial deaths on exposure + deaths / 2, whose
        forecasts are converted by m = -log(1 - q). None is the model's usual link.
    jump_off : {"fitted", "last"}, default="fitted"
        Start the forecast from the fitted or the observed rates of the last year.
    weights : DataFrame, default=None
        Cell weights, years by ages. Cells that it does not name have weight 1.
    clip : int, default=3
        With a cohort term, this many of the oldest and youngest cohorts get no weight.
    period_order : (p, d, q) or "auto", default=(0, 1, 0)
        The ARIMA order of each period index, with a drift if d is 1. The default is the
        multivariate random walk. "auto" chooses for each index, d by KPSS tests and p and q up to 2
        by AICc. All but (0, 1, 0) and (1, 1, 0) need the extra ``arima``.
    cohort_order : (p, d, q) or "auto", default=(1, 1, 0)
        The same for the cohort effect, if there is one.
    drift_uncertainty : bool, default=False
        Include the sampling error of the drifts in paths and intervals.
    max_iter : int, default=500
        The most Newton steps.
    tol : float, default=0.0001
        Stop when a Newton step promises less log-likelihood than this.

    Attributes
    ----------
    age_effect_ : Series
        a(x); zero in a model that has none.
    age_loadings_, period_index_ : DataFrame
        b_i(x) by age and k_i(t) by year, with a column for each term.
    cohort_effect_ : Series
        g by year of birth, for the cohorts that had weight; empty without a cohort term.
    deviance_residuals_ : DataFrame
        Years by ages, NaN where there was no weight; only where there were counts.
    period_orders_ : list of (p, d, q)
        The ARIMA order of each period index.
    cohort_order_ : (p, d, q)
        That of the cohort effect; only where there is one.
    converged_ : bool
        Whether the likelihood reached its maximum.
    n_iter_ : int
        The Newton steps taken.

    References
    ----------
    Villegas, A. M., Kaishev, V. K. and Millossovich, P. (2018). StMoMo: an R package for stochastic
    mortality modeling. Journal of Statistical Software 84(3).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> class ReducedPlat(FamilyForecaster):
    ...     terms = Terms(["constant", "linear"], cohort="constant", cohort_degree=2)
    >>> ReducedPlat().fit(*load_denmark(ages=(55, 89)).to_X_y()).converged_
    True
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "link": Choice(None, "log", "logit"),
        "jump_off": Choice("fitted", "last"),
        "weights": check_weights,
        "clip": Integer(0),
        "period_order": Choice("auto", otherwise=check_order),
        "cohort_order": Choice("auto", otherwise=check_order),
        "drift_uncertainty": Flag(),
        "max_iter": Integer(),
        "tol": Number(strict=True),
    }

    #: What a subclass declares: its predictor, and the link that ``link=None`` means.
    terms: Terms
    usual_link = "log"

    def __init__(
        self,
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
        self.link = link
        self.jump_off = jump_off
        self.weights = weights
        self.clip = clip
        self.period_order = period_order
        self.cohort_order = cohort_order
        self.drift_uncertainty = drift_uncertainty
        self.max_iter = max_iter
        self.tol = tol

    def _terms(self) -> Terms:
        return self.terms

    def _least_squares(self) -> bool:
        return False

    def _read_training(self, X: Any, y: Any) -> Training:
        data = super()._read_training(X, y)
        weighted = (read_weights(self.weights, data) * ~np.isnan(data.curves.values)).any(axis=1)
        if weighted.sum() < self._fewest_years:
            raise ValueError(
                f"Too few years: only {weighted.sum()} have weight in {type(self).__name__}."
            )
        return data if weighted.all() else data.rows(np.flatnonzero(weighted))

    def fit_rates(self, data: Training) -> Array:
        terms, who = self._terms(), type(self).__name__
        self.__dict__.pop("deviance_residuals_", None)
        self._link = self.usual_link if self.link is None else self.link
        check_choice("link", self._link, _FAMILIES)
        counts = None if self._least_squares() else data.fitting_counts(who, _WITHOUT_COUNTS)
        seen = ~np.isnan(data.curves.values) if counts is None else counts.exposure > 0
        weights = read_weights(self.weights, data) * seen
        usable = weights > 0
        births = data.years[:, None] - data.ages
        if terms.cohort is not None:
            check_cohorts_traceable(data, who)
            weights *= (births >= births.min() + self.clip) & (births <= births.max() - self.clip)
        if terms.static_age or len(terms.free):
            data.require_ages_observed(weights > 0, who)
        rows = weights.any(axis=1)
        if rows.sum() < max(3, len(terms.free) + 1):
            raise ValueError(f"Too few years: only {rows.sum()} have weight in {who}.")
        self._weights, years, weights = weights, data.years[rows], weights[rows]
        cohorts = None if terms.cohort is None else Cohorts.of(births[rows], weights)
        if counts is None:
            family: Any = Gaussian(np.nan_to_num(data.curves.values[rows]), weights)
        else:
            groups = [np.arange(len(years))[:, None]]
            groups += [np.arange(len(data.ages))] * terms.static_age
            groups += [] if cohorts is None else [cohorts.position]
            family = _FAMILIES[self._link](
                with_half_deaths(counts.rows(rows), weights, groups), weights
            )
            if len(terms.free):
                family = Floored.around(family)
        # With no a(x) to take it up, an open group must stand at the age that its rate belongs to.
        middle = age_midpoints(data.ages) if terms.static_age else effective_ages(data.curves)
        found = self._estimate(terms, family, cohorts, middle)
        fitted = self._prepare_forecast(data, terms, years, cohorts, found)
        self._offset = data.last_residuals(fitted, usable) * (self.jump_off == "last")
        return fitted

    def _estimate(
        self, terms: Terms, family: Family, cohorts: Cohorts | None, middle: Array
    ) -> Parameters:
        n_years, n_period = len(family.weights), len(terms.period)
        loadings = np.column_stack([evaluate(function, middle) for function in terms.period])
        fixed = np.delete(loadings, terms.free, axis=1)
        if len(middle) < n_period or (fixed.size and np.linalg.matrix_rank(fixed) < fixed.shape[1]):
            raise ValueError(f"{len(middle)} ages cannot tell these {n_period} period terms apart.")
        free_loadings = terms.free
        if terms.static_age:
            loadings = np.column_stack([loadings, np.zeros(len(middle))])
            free_loadings = np.append(free_loadings, n_period)
        position, constraints = np.zeros(family.weights.shape, dtype=int), np.zeros((0, 0))
        self._cohort_loading = np.zeros(len(middle))
        if cohorts is not None and terms.cohort is not None:
            position, constraints = cohorts.position, cohorts.polynomials(terms.cohort_degree)
            self._cohort_loading = evaluate(terms.cohort, middle)
        multiplier = self._cohort_loading * (family.weights > 0)
        structure = Structure(np.arange(n_period), free_loadings, position, multiplier, constraints)
        template = Parameters(
            np.ones((n_years, loadings.shape[1])), loadings, np.zeros(len(constraints))
        )
        self.n_parameters_ = (
            n_years * n_period
            + (len(middle) - n_period) * len(free_loadings)
            + constraints.shape[0]
            - constraints.shape[1]
        )
        if self.n_parameters_ > np.count_nonzero(family.weights):
            raise ValueError(
                f"Too few years or ages: {type(self).__name__} has {self.n_parameters_} parameters "
                f"for {np.count_nonzero(family.weights)} cells."
            )
        found, self.n_iter_, self.converged_ = maximise(
            family,
            structure,
            starting_values(family, structure, template),
            self.max_iter,
            self.tol,
        )
        if not self.converged_:
            warn(
                f"{type(self).__name__} did not converge in {self.n_iter_} iterations. Raise "
                "max_iter, or leave out ages with very few deaths.",
                ConvergenceWarning,
            )
        return Parameters(*identify(terms, found.indexes, found.loadings), found.cohort)

    def _prepare_forecast(
        self, data: Training, terms: Terms, years: Array, cohorts: Cohorts | None, found: Parameters
    ) -> Array:
        n_period = len(terms.period)
        self._index_years, self._indexes = years, found.indexes[:, :n_period]
        self._loadings = found.loadings[:, :n_period]
        self._static = found.loadings[:, n_period:].sum(axis=1)
        self._period, self.period_orders_ = self._project(years, self._indexes, self.period_order)
        self._born, self._cohort, self._cohort_model = np.zeros(0, dtype=int), found.cohort, None
        if cohorts is not None:
            self._born = cohorts.born
            every = np.arange(self._born[0], self._born[-1] + 1)
            series = np.interp(every, self._born, self._cohort)[:, None]
            self._cohort_model, (self.cohort_order_,) = self._project(
                every, series, self.cohort_order
            )
        return to_log_rates(self._predictor(data.all_years), self._link)

    def _project(self, when: Array, series: Array, order: Any) -> tuple[Projection, list[Order]]:
        """Return the time series model of each column, and its order."""
        orders = [
            choose_order(when, column) if isinstance(order, str) else check_order("order", order)
            for column in series.T
        ]
        models = [fit_arima(when, *pair) for pair in zip(series.T, orders, strict=True)]
        return Projection(models, self.drift_uncertainty), orders

    def _predictor(self, years: Array) -> Array:
        """Return the predictor, with indexes and cohorts projected past their last estimate."""
        indexes = _extended(self._index_years, self._indexes, self._period, years)
        predictor = self._static + indexes @ self._loadings.T
        if self._cohort_model is not None:
            births = years[:, None] - self.ages_
            cohort = _extended(self._born, self._cohort[:, None], self._cohort_model, births)
            predictor += self._cohort_loading * cohort[..., 0]
        return predictor

    def _likelihood(self, counts: Counts, fitted: Array) -> tuple[float, float, int]:
        family = _FAMILIES[self._link](counts, self._weights * (counts.exposure > 0))
        predictor = self._predictor(self.years_)
        each = family.unit_deviance(predictor)
        residuals = np.sign(family.loss(predictor)[1]) * np.sqrt(np.maximum(each, 0))
        residuals = np.where(family.weights > 0, residuals, np.nan)
        self.deviance_residuals_ = self._label(residuals, self.years_)
        deviance = float(each.sum())
        return family.saturated() - deviance / 2, deviance, int(np.count_nonzero(family.weights))

    def _future(self, horizon: int) -> tuple[Array, Array, Array]:
        """Return the predictor, and how far each year and cell is past the last estimate."""
        years = self._future_years(horizon)
        last_born = self._born[-1] if len(self._born) else years[-1]
        cohort_steps = np.maximum(years[:, None] - self.ages_ - last_born, 0)
        return self._predictor(years), years - self._index_years[-1], cohort_steps

    def _log_rates(self, predictor: Array) -> Array:
        return to_log_rates(predictor, self._link) + self._offset

    def forecast_rates(self, horizon: int) -> Array:
        return self._log_rates(self._future(horizon)[0])

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array:
        predictor, steps, cohort_steps = self._future(horizon)
        variance = self._period.variance(steps[-1], self._loadings)[steps - 1]
        if self._cohort_model is not None:
            by_step = self._cohort_model.variance(cohort_steps.max(), np.ones((1, 1)))
            variance += np.append(0, by_step)[cohort_steps] * self._cohort_loading**2
        return self._log_rates(predictor + scores * np.sqrt(variance))

    def make_sampler(self, horizon: int) -> Sampler:
        predictor, steps, cohort_steps = self._future(horizon)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            errors = self._period.errors(steps[-1], len(paths), rng)[:, steps - 1]
            times(errors, self._loadings.T, paths)
            paths += predictor
            if self._cohort_model is not None:
                errors = self._cohort_model.errors(cohort_steps.max(), len(paths), rng)[..., 0]
                paths += np.pad(errors, ((0, 0), (1, 0)))[:, cohort_steps] * self._cohort_loading
            paths[:] = self._log_rates(paths)

        return draw

    def _by_term(self, values: Array, labels: Array, name: str) -> pd.DataFrame:
        columns = pd.RangeIndex(1, values.shape[1] + 1, name="term")
        return pd.DataFrame(values.copy(), pd.Index(labels, name=name), columns)

    @property
    def age_effect_(self) -> pd.Series:
        check_is_fitted(self)
        return pd.Series(self._static.copy(), pd.Index(self.ages_, name="age"), name="age_effect")

    @property
    def age_loadings_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return self._by_term(self._loadings, self.ages_, "age")

    @property
    def period_index_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return self._by_term(self._indexes, self._index_years, "year")

    @property
    def cohort_effect_(self) -> pd.Series:
        check_is_fitted(self)
        index = pd.Index(self._born + ((self._meaning.period or 1) - 1) // 2, name="cohort")
        return pd.Series(self._cohort.copy(), index, name="cohort_effect")


def _extended(when: Array, values: Array, model: Projection, wanted: Array) -> Array:
    """Return series at the times ``wanted``: level before, bridged between, projected after."""
    ahead = int(wanted.max() - when[-1])
    if ahead > 0:
        when = np.append(when, when[-1] + np.arange(1, ahead + 1))
        values = np.vstack([values, model.mean(ahead)])
    return np.stack([np.interp(wanted, when, column) for column in values.T], axis=-1)
