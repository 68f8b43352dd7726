"""One engine that fits and projects every member of the age-period-cohort family."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from ..._core import Counts, CountsLike, TableLike, age_midpoints, effective_ages
from ..._utils import Array, Choice, Flag, Integer, Number, Rule, check_choice, times, warn
from .._base import BaseForecaster
from .._sampling import Sampler
from .._time_series import Order, check_order
from .._training import Training
from ._cells import (
    EstimatedCohorts,
    check_cohorts_traceable,
    check_weights,
    read_weights,
    with_half_deaths,
    without_extreme_cohorts,
)
from ._effects import ProjectedEffects, project
from ._likelihoods import Binomial, Floored, Gaussian, Likelihood, Poisson, to_log_rates
from ._newton import Parameters, Structure
from ._solver import maximise, starting_values
from ._terms import Terms, evaluate, identify, period_loadings

_LIKELIHOODS: dict[str, type[Poisson] | type[Binomial]] = {"log": Poisson, "logit": Binomial}
_WITHOUT_COUNTS = "The state-space model, and Lee-Carter by SVD, need none."
# A random walk needs two changes to show both a drift and a variance.
_FEWEST_INDEX_YEARS = 3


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

    #: The predictor, which a subclass declares.
    terms: Terms
    #: The link that ``link=None`` means, which a subclass may declare.
    usual_link = "log"

    def __init__(
        self,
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
        """Return the predictor. A subclass overrides this if its parameters shape the terms."""
        return self.terms

    def _least_squares(self) -> bool:
        """Say whether to fit log rates by least squares, in place of counts by likelihood."""
        return False

    def _read_training(self, X: TableLike, y: CountsLike) -> Training:
        """Read the data, and drop the years in which no observed cell has weight."""
        data = super()._read_training(X, y)
        observed = ~np.isnan(data.curves.values)
        has_weight = (observed & (read_weights(self.weights, data) != 0)).any(axis=1)
        if has_weight.sum() < self._fewest_years:
            raise ValueError(
                f"Too few years: only {has_weight.sum()} have weight in {type(self).__name__}."
            )
        return data if has_weight.all() else data.rows(np.flatnonzero(has_weight))

    def fit_rates(self, data: Training) -> Array:
        terms = self._terms()
        self.__dict__.pop("deviance_residuals_", None)
        self._link = self.usual_link if self.link is None else self.link
        check_choice("link", self._link, _LIKELIHOODS)
        if self._least_squares():
            counts = None
            observed = ~np.isnan(data.curves.values)
        else:
            counts = data.fitting_counts(type(self).__name__, _WITHOUT_COUNTS)
            observed = counts.exposure > 0
        given_weights = read_weights(self.weights, data) * observed
        self._weights = self._fitting_weights(data, terms, given_weights)

        rows = self._weights.any(axis=1)
        years = data.years[rows]
        weights = self._weights[rows]
        cohorts = None
        if terms.cohort is not None:
            cohorts = EstimatedCohorts.of(years[:, None] - data.ages, weights)
        likelihood: Likelihood
        if counts is None:
            likelihood = Gaussian(np.nan_to_num(data.curves.values[rows]), weights)
        else:
            likelihood = self._count_likelihood(terms, counts.rows(rows), weights, cohorts)
        # With no a(x) to take it up, an open group must stand at the age that its rate belongs to.
        ages = age_midpoints(data.ages) if terms.static_age else effective_ages(data.curves)
        estimates = self._estimate(terms, likelihood, cohorts, ages)
        self._project_effects(terms, years, cohorts, estimates)

        fitted = to_log_rates(self._predictor(data.all_years), self._link)
        self._jump_off_shift = np.zeros(len(ages))
        if self.jump_off == "last":
            self._jump_off_shift = data.last_residuals(fitted, given_weights > 0)
        return fitted

    def _fitting_weights(self, data: Training, terms: Terms, weights: Array) -> Array:
        """Return the weights (years by ages) less clipped cohorts, if enough cells are left."""
        who = type(self).__name__
        if terms.cohort is not None:
            check_cohorts_traceable(data, who)
            births = data.years[:, None] - data.ages
            weights = without_extreme_cohorts(weights, births, self.clip)
        if terms.static_age or len(terms.free):
            data.require_ages_observed(weights > 0, who)
        n_years = weights.any(axis=1).sum()
        if n_years < max(_FEWEST_INDEX_YEARS, len(terms.free) + 1):
            raise ValueError(f"Too few years: only {n_years} have weight in {who}.")
        return weights

    def _count_likelihood(
        self, terms: Terms, counts: Counts, weights: Array, cohorts: EstimatedCohorts | None
    ) -> Likelihood:
        """Return the link's likelihood, guarded so that sparse counts still give it a maximum."""
        n_years, n_ages = weights.shape
        groupings: list[Array] = [np.arange(n_years)[:, None]]
        if terms.static_age:
            groupings.append(np.arange(n_ages))
        if cohorts is not None:
            groupings.append(cohorts.position)
        counts = with_half_deaths(counts, weights, groupings)
        likelihood = _LIKELIHOODS[self._link](counts, weights)
        return Floored.around(likelihood) if len(terms.free) else likelihood

    def _estimate(
        self, terms: Terms, likelihood: Likelihood, cohorts: EstimatedCohorts | None, ages: Array
    ) -> Parameters:
        """Maximise the likelihood, with age functions taken at ``ages``, and identify the terms."""
        loadings = period_loadings(terms, ages)
        if terms.static_age:
            loadings = np.column_stack([loadings, np.zeros(len(ages))])
        self._cohort_loading = np.zeros(len(ages))
        if terms.cohort is not None:
            self._cohort_loading = evaluate(terms.cohort, ages)
        structure = _structure(terms, likelihood.weights, cohorts, self._cohort_loading)

        self.n_parameters_ = _count_free_parameters(structure)
        n_cells = np.count_nonzero(likelihood.weights)
        if self.n_parameters_ > n_cells:
            raise ValueError(
                f"Too few years or ages: {type(self).__name__} has {self.n_parameters_} parameters "
                f"for {n_cells} cells."
            )

        template = Parameters(
            indexes=np.ones((len(likelihood.weights), loadings.shape[1])),
            loadings=loadings,
            cohort_effect=np.zeros(len(structure.cohort_constraints)),
        )
        start = starting_values(likelihood, structure, template)
        estimates, self.n_iter_, self.converged_ = maximise(
            likelihood, structure, start, self.max_iter, self.tol
        )
        if not self.converged_:
            warn(
                f"{type(self).__name__} did not converge in {self.n_iter_} iterations. Raise "
                "max_iter, or leave out ages with very few deaths.",
                ConvergenceWarning,
            )
        indexes, loadings = identify(terms, estimates.indexes, estimates.loadings)
        return replace(estimates, indexes=indexes, loadings=loadings)

    def _project_effects(
        self, terms: Terms, years: Array, cohorts: EstimatedCohorts | None, estimates: Parameters
    ) -> None:
        """Keep the estimates, and fit time series to the period indexes and the cohort effect."""
        n_period = len(terms.period)
        self._loadings = estimates.loadings[:, :n_period]
        self._age_effect = np.zeros(len(self._loadings))
        if terms.static_age:
            self._age_effect = estimates.loadings[:, n_period]

        indexes = estimates.indexes[:, :n_period]
        projection, self.period_orders_ = project(
            years, indexes, self.period_order, self.drift_uncertainty
        )
        self._period = ProjectedEffects(years, indexes, projection)

        self._cohort: ProjectedEffects | None = None
        if cohorts is not None:
            births = cohorts.birth_years
            all_births = np.arange(births[0], births[-1] + 1)
            without_gaps = np.interp(all_births, births, estimates.cohort_effect)
            projection, orders = project(
                all_births, without_gaps[:, None], self.cohort_order, self.drift_uncertainty
            )
            self.cohort_order_ = orders[0]
            self._cohort = ProjectedEffects(births, estimates.cohort_effect[:, None], projection)

    def _births(self, years: Array) -> Array:
        """Return the year of birth t - x of each cell, years by ages."""
        return years[:, None] - self.ages_

    def _predictor(self, years: Array) -> Array:
        """Return η = a(x) + Σ b_i(x) k_i(t) + b_0(x) g(t - x), years by ages.

        Indexes and cohorts are projected past their last estimate.
        """
        predictor = self._age_effect + self._period.at(years) @ self._loadings.T
        if self._cohort is not None:
            cohort_effect = self._cohort.at(self._births(years))[..., 0]
            predictor += self._cohort_loading * cohort_effect
        return predictor

    def _likelihood(self, counts: Counts, fitted: Array) -> tuple[float, float, int]:
        """Return the link's log-likelihood, deviance and number of cells; keep the residuals."""
        weights = np.where(counts.exposure > 0, self._weights, 0.0)
        likelihood = _LIKELIHOODS[self._link](counts, weights)
        predictor = self._predictor(self.years_)
        cell_deviance = likelihood.unit_deviance(predictor)
        signs = np.sign(likelihood.loss(predictor).score)
        residuals = np.where(weights > 0, signs * np.sqrt(np.maximum(cell_deviance, 0)), np.nan)
        self.deviance_residuals_ = self._label(residuals, self.years_)
        deviance = float(cell_deviance.sum())
        return likelihood.saturated() - deviance / 2, deviance, int(np.count_nonzero(weights))

    def _log_rates(self, predictor: Array) -> Array:
        """Turn a future predictor, whose last axis is the ages, into log rates."""
        return to_log_rates(predictor, self._link) + self._jump_off_shift

    def forecast_rates(self, horizon: int) -> Array:
        return self._log_rates(self._predictor(self._future_years(horizon)))

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array:
        years = self._future_years(horizon)
        steps = self._period.steps_ahead(years)
        variance = self._period.projection.variance(steps[-1], self._loadings)[steps - 1]
        if self._cohort is not None:
            cohort_steps = self._cohort.steps_ahead(self._births(years))
            by_step = self._cohort.projection.variance(cohort_steps.max(), np.ones((1, 1)))
            # A cohort that was estimated is zero steps ahead, and has no error.
            variance += np.append(0, by_step)[cohort_steps] * self._cohort_loading**2
        return self._log_rates(self._predictor(years) + scores * np.sqrt(variance))

    def make_sampler(self, horizon: int) -> Sampler:
        years = self._future_years(horizon)
        predictor = self._predictor(years)
        steps = self._period.steps_ahead(years)
        births = self._births(years)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            n_paths = len(paths)
            index_errors = self._period.projection.errors(steps[-1], n_paths, rng)[:, steps - 1]
            times(index_errors, self._loadings.T, paths)
            paths += predictor
            if self._cohort is not None:
                cohort_steps = self._cohort.steps_ahead(births)
                errors = self._cohort.projection.errors(cohort_steps.max(), n_paths, rng)[..., 0]
                from_step_zero = np.pad(errors, ((0, 0), (1, 0)))
                paths += from_step_zero[:, cohort_steps] * self._cohort_loading
            paths[:] = self._log_rates(paths)

        return draw

    @property
    def age_effect_(self) -> pd.Series:
        check_is_fitted(self)
        ages = pd.Index(self.ages_, name="age")
        return pd.Series(self._age_effect.copy(), ages, name="age_effect")

    @property
    def age_loadings_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return _by_term(self._loadings, pd.Index(self.ages_, name="age"))

    @property
    def period_index_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return _by_term(self._period.estimates, pd.Index(self._period.years, name="year"))

    @property
    def cohort_effect_(self) -> pd.Series:
        check_is_fitted(self)
        births = np.zeros(0, dtype=int)
        effect = np.zeros(0)
        if self._cohort is not None:
            births = self._cohort.years
            effect = self._cohort.estimates[:, 0]
        # A period of several years is labelled by its first, but its cohorts by its middle.
        to_middle = ((self._meaning.period or 1) - 1) // 2
        index = pd.Index(births + to_middle, name="cohort")
        return pd.Series(effect.copy(), index, name="cohort_effect")


def _structure(
    terms: Terms, weights: Array, cohorts: EstimatedCohorts | None, cohort_loading: Array
) -> Structure:
    """Describe the terms to the solver, with any static term after the period terms.

    ``weights`` is years by ages, and ``cohort_loading`` is b_0(x) by age.
    """
    n_period = len(terms.period)
    free_loadings = np.append(terms.free, n_period) if terms.static_age else terms.free
    if cohorts is None:
        position = np.zeros(weights.shape, dtype=int)
        constraints = np.zeros((0, 0))
    else:
        position = cohorts.position
        constraints = cohorts.polynomials(terms.cohort_degree)
    return Structure(
        free_indexes=np.arange(n_period),
        free_loadings=free_loadings,
        cohort_position=position,
        cohort_loading=np.where(weights > 0, cohort_loading, 0.0),
        cohort_constraints=constraints,
    )


def _count_free_parameters(structure: Structure) -> int:
    """Count the parameters less their constraints. A free loading has one for each period term."""
    n_years, n_ages = structure.cohort_position.shape
    n_period = len(structure.free_indexes)
    n_cohorts, n_cohort_constraints = structure.cohort_constraints.shape
    in_indexes = n_years * n_period
    in_loadings = (n_ages - n_period) * len(structure.free_loadings)
    return in_indexes + in_loadings + n_cohorts - n_cohort_constraints


def _by_term(values: Array, index: pd.Index) -> pd.DataFrame:
    """Label a copy of a table that has a column for each period term, counted from 1."""
    columns = pd.RangeIndex(1, values.shape[1] + 1, name="term")
    return pd.DataFrame(values.copy(), index, columns)
