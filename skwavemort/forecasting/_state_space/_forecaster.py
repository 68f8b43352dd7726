"""The wavelet state-space forecaster."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..._core import age_midpoints
from ..._utils import Array, Flag, Number, Rule, interpolation_matrix, matrix_root, one_blas_thread
from ...wavelets import check_orthogonal
from .._base import BaseForecaster
from .._sampling import Sampler
from .._training import Training
from ._filter import Filter, Run
from ._inputs import first_level, yearly_counts
from ._model import TYPICAL_IMPROVEMENT, Model, Settings, build_model
from ._reference import borrowed_change, check_reference, reference_data
from ._shocks import SHOCK_SIZES, with_rare_shocks


@dataclass(frozen=True, eq=False)
class _Outlook:
    """A population's expected state in the last training year."""

    model: Model
    mean: Array
    ages: Array

    def states(self, horizon: int) -> Array:
        """Return the expected states of that year and the next ``horizon``, as columns."""
        states = [self.mean]
        for _ in range(horizon):
            states.append(self.model.next_mean(states[-1]))
        return np.array(states).T

    def changes(self, horizon: int, ages: Array) -> Array:
        """Return the yearly changes in level, at other ages."""
        onto = interpolation_matrix(age_midpoints(self.ages), age_midpoints(ages))
        return (onto @ np.diff(self.states(horizon)[: len(self.ages)])).T


class WaveletStateSpaceForecaster(BaseForecaster):
    """A Kalman filter over the whole age curve, with variances pooled by wavelet level.

    The log rate is a level, plus a cohort effect, plus a shock that lasts one year. The level
    moves by a lasting improvement, by a passing one that travels up the ages with its cohorts,
    and by noise. Each of these has independent wavelet coefficients, larger at coarser levels.
    Counts tell the filter how noisy each cell is; without them that is estimated from the rates.
    Years such as 2020 are recognised as shocks and barely move the forecast.

    It needs no tuning. The deviations below are of log rates at age 50.

    Parameters
    ----------
    reference : list of MortalityData, default=None
        Other populations, whose improvement rates are borrowed. Only the training years are read.
    reference_weight : float, default=0.15
        The weight of the group's improvements in the first forecast year. It rises toward 1, so
        that the gap between members stays bounded.
    wavelet : str, default="db4"
        An orthogonal wavelet.
    level_deviation : float, default=0.025
        Of the lasting noise in the level, each year.
    improvement_deviation : float, default=0.014
        Of the passing improvement.
    persistence : float, default=0.96
        The share of the passing improvement that is left a year later.
    cohort_deviation : float, default=0.02
        Of the effect of a single year of birth. It needs single ages, and is zero for groups.
    typical_improvement : float, default=0.017
        The prior mean of the lasting improvement; short or sparse data stays near it.
    shock_probability : float, default=0.05
        The prior chance that a year is a rare shock. Paths have such years too.
    adaptive : bool, default=True
        Learn from the data a factor on the variances.

    Attributes
    ----------
    smoothed_ : DataFrame
        Level plus cohort effect, for every year from the first to the last. ``predict`` gives
        this plus ``shocks_`` for those years.
    shocks_ : DataFrame
        What each year adds for that year alone.
    improvement_rates_ : DataFrame
        The smoothed yearly fall in log rates, years by ages. The last row starts the forecast,
        before any borrowing.
    cohort_improvement_ : DataFrame
        The part of those rates that travels with the cohorts.
    cohort_effect_ : Series
        By year of birth.
    shock_probabilities_ : Series
        The chance that each year was a rare shock, as judged in that year.
    volatility_ : float
        The learned factor on the variances.
    n_parameters_ : float
        The filter's effective degrees of freedom, an upper bound on the smoother's.

    See Also
    --------
    LeeCarterForecaster : The usual yardstick.
    WaveletTrendForecaster : Straight trends in wavelet coefficients.

    References
    ----------
    Durbin, J. and Koopman, S. J. (2012). Time Series Analysis by State Space Methods, second
    edition. Oxford University Press.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = WaveletStateSpaceForecaster().fit(*load_denmark().to_X_y())
    >>> lower, upper = model.predict_interval([2030])
    >>> bool((lower < model.predict([2030])).all(axis=None))
    True
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "reference": check_reference,
        "reference_weight": Number(0, 1),
        "wavelet": check_orthogonal,
        "level_deviation": Number(0, 1),
        "improvement_deviation": Number(0, 1),
        "persistence": Number(0, 1),
        "cohort_deviation": Number(0, 1),
        "typical_improvement": Number(-0.2, 0.2),
        "shock_probability": Number(0, 0.5),
        "adaptive": Flag(),
    }

    def __init__(
        self,
        reference: Any = None,
        *,
        reference_weight: float = 0.15,
        wavelet: str = "db4",
        level_deviation: float = 0.025,
        improvement_deviation: float = 0.014,
        persistence: float = 0.96,
        cohort_deviation: float = 0.02,
        typical_improvement: float = TYPICAL_IMPROVEMENT,
        shock_probability: float = 0.05,
        adaptive: bool = True,
    ) -> None:
        self.reference = reference
        self.reference_weight = reference_weight
        self.wavelet = wavelet
        self.level_deviation = level_deviation
        self.improvement_deviation = improvement_deviation
        self.persistence = persistence
        self.cohort_deviation = cohort_deviation
        self.typical_improvement = typical_improvement
        self.shock_probability = shock_probability
        self.adaptive = adaptive

    def _run_filter(self, data: Training) -> Run:
        settings = Settings(**{name: getattr(self, name) for name in Settings.__annotations__})
        model = build_model(settings, tuple(data.ages.tolist()), data.curves.is_open)
        counts = yearly_counts(data)
        start = first_level(counts, data.ages, data.curves.is_open)
        return Filter(model, self._shock_probability, self.adaptive).run(counts, start)

    @one_blas_thread()
    def fit_rates(self, data: Training) -> Array:
        self._weight = self.reference_weight
        self._shock_probability = self.shock_probability
        run = self._run_filter(data)
        self._outlook, self._covariance = (
            _Outlook(run.model, run.last.mean, data.ages),
            run.last.covariance,
        )
        self.volatility_, self.n_parameters_ = run.last.volatility.factor, run.degrees_of_freedom
        self._others = []
        for other in reference_data(self.reference, data):
            theirs = self._run_filter(other)
            states = _Outlook(theirs.model, theirs.last.mean, other.ages).states(
                max(data.years[-1] - other.years[-1], 0)
            )
            self._others.append(_Outlook(theirs.model, states[:, -1], other.ages))
        states, fitted = run.smooth()
        self._describe(run, states, fitted, data.all_years)
        return fitted

    def _describe(self, run: Run, states: Array, fitted: Array, years: Array) -> None:
        model, n = run.model, run.model.n_ages
        self.smoothed_ = self._label(model.observe(states.T).T, years)
        self.shocks_ = self._label(fitted - self.smoothed_.to_numpy(), years)
        slopes, passing = states[:, 2 * n :], slice(model.n_lasting, None)
        self.improvement_rates_ = self._label(-(model.drift + slopes @ model.slopes.T), years)
        self.cohort_improvement_ = self._label(
            -slopes[:, passing] @ model.slopes[:, passing].T, years
        )
        self.shock_probabilities_ = pd.Series(run.shock_chances, self.smoothed_.index)
        traced = model.cohort_loading > 0
        births = (years[:, None] - self.ages_[traced]).ravel()
        effects = (states[:, n : 2 * n] * model.cohort_loading)[:, traced].ravel()
        born, which, cells = np.unique(births, return_inverse=True, return_counts=True)
        means = np.bincount(which, effects, len(born)) / cells
        self.cohort_effect_ = pd.Series(means, pd.Index(born, name="cohort"), name="cohort_effect")

    def forecast_rates(self, horizon: int) -> Array:
        own = self._outlook
        forecast = own.model.observe(own.states(horizon)).T[1:]
        if self._others:
            mine, *theirs = (each.changes(horizon, self.ages_) for each in [own, *self._others])
            forecast = forecast + borrowed_change(mine, theirs, self._weight)
        return forecast

    @one_blas_thread()
    def forecast_quantiles(self, horizon: int, scores: Array) -> Array:
        model, covariance, variances = self._outlook.model, self._covariance, []
        for _ in range(horizon):
            covariance = model.next_covariance(covariance, self.volatility_)
            variances.append(model.observe(model.observe(covariance).T).diagonal())
        deviation = np.sqrt(
            np.array(variances) + self.volatility_ * model.shock_covariance.diagonal()
        )
        return self.forecast_rates(horizon) + with_rare_shocks(
            deviation, scores, self._shock_probability
        )

    def make_sampler(self, horizon: int) -> Sampler:
        model, centre, scale = (
            self._outlook.model,
            self.forecast_rates(horizon),
            np.sqrt(self.volatility_),
        )
        n, start = model.n_ages, matrix_root(self._covariance).T
        level, other = (
            scale * matrix_root(model.level_noise).T,
            np.sqrt(model.other_noise(self.volatility_)),
        )
        moving = np.flatnonzero(other)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            def normal(rows: int) -> Array:
                return rng.standard_normal((rows, len(paths)))

            errors = start @ normal(model.size)
            for step in range(horizon):
                errors = model.advance(errors)
                errors[:n] += level @ normal(n)
                errors[n + moving] += other[moving, None] * normal(len(moving))
                shocks = scale * model.ordinary_shocks @ normal(model.ordinary_shocks.shape[1])
                rare = (
                    SHOCK_SIZES[0]
                    * np.abs(normal(1))
                    * (rng.random(len(paths)) < self._shock_probability)
                )
                paths[:, step] = (model.observe(errors) + shocks + rare).T
            paths += centre

        return draw
