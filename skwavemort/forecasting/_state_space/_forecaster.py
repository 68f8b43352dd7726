"""The wavelet state-space forecaster."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..._core import Counts
from ..._utils import Array, Flag, Number, Rule, one_blas_thread
from ...wavelets._internal import check_orthogonal
from .._base import BaseForecaster
from .._sampling import Sampler
from .._training import Training
from ._filter import Belief, Filter, Run
from ._follower import Follower
from ._inputs import first_level, yearly_counts
from ._model import TYPICAL_IMPROVEMENT, Model, Settings, build_model
from ._outlook import History, Outlook
from ._paths import PathMaker
from ._reference import borrowed_change, check_reference, parent_among, reference_data
from ._shocks import RareShocks
from ._volatility import spread_by_age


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
        A population with few deaths instead follows a reference that has far more.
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
        Learn from the data a factor on the variances, and one for each age.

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
    spread_by_age_ : Series
        A further factor on the deviations of the forecast, learned from past forecasts' errors.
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
    # Its many small steps would only wait for one another on threads.
    _draws_in_threads = False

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

    def _filter(self, data: Training) -> tuple[Filter, Counts, Run]:
        settings = Settings(**{name: getattr(self, name) for name in Settings.__annotations__})
        model = build_model(settings, tuple(data.ages.tolist()), data.curves.is_open)
        counts, steps = yearly_counts(data), Filter(model, self.shock_probability, self.adaptive)
        return steps, counts, steps.run(counts, first_level(counts, data.ages, data.curves.is_open))

    @one_blas_thread()
    def fit_rates(self, data: Training) -> Array:
        references = list(reference_data(self.reference, data))
        self._others: list[Outlook] = []
        parent = parent_among(references, data)
        led = data if parent is None else references.pop(parent)
        fitted = self._fit_own(led)
        for other in references:
            steps, _, run = self._filter(other)
            self._others.append(self._moved_on(steps, run.last, led.years[-1] - other.years[-1]))
        self._follower: Follower | None = None
        return fitted if parent is None else self._follow(data, fitted)

    def _fit_own(self, data: Training) -> Array:
        self._steps, self._counts, run = self._filter(data)
        self._means, self._surprises = np.array(run.means), run.surprises()
        states, fitted = run.smooth()
        self._describe(run, states, fitted, data.all_years)
        lift = float(np.average(self.shocks_.iloc[-1], weights=self._counts.deaths[-1] + 1e-9))
        self._outlook = self._outlook_from(run.last, lift)
        if self.adaptive:
            spread = spread_by_age(run.model, self._means, self._counts, self._outlook.variances)
            self._outlook = replace(self._outlook, spread=spread)
        self.volatility_, self.n_parameters_ = run.last.volatility.factor, run.degrees_of_freedom
        self.spread_by_age_ = pd.Series(
            self._outlook.spread.copy(), self.smoothed_.columns, name="spread"
        )
        return fitted

    def _outlook_from(self, belief: Belief, lift: float, model: Model | None = None) -> Outlook:
        model = model or self._steps.model
        shocks = RareShocks(self._steps.shock_probability, belief.shock_chance, lift)
        return Outlook(model, belief, np.ones(model.n_ages), shocks)

    def _moved_on(self, steps: Filter, belief: Belief, years: int) -> Outlook:
        for _ in range(years):
            belief = steps.predict(belief)
        return self._outlook_from(belief, 0.0, steps.model)

    def _follow(self, data: Training, fitted: Array) -> Array:
        """Take the fit to a far larger reference for one's own, times a ratio."""
        self._follower = Follower(fitted, yearly_counts(data), data.ages, data.curves.is_open)
        ratios = self._follower.log_ratios
        self.smoothed_ += ratios
        self.improvement_rates_ -= np.diff(ratios, axis=0, append=ratios[-1:])
        self.n_parameters_ = self._follower.n_parameters
        return fitted + ratios

    def forecast_rates(self, horizon: int) -> Array:
        forecast = self._expected(self._outlook, self._others, horizon)
        return forecast if self._follower is None else forecast + self._follower.log_ratios[-1]

    def _expected(self, outlook: Outlook, others: list[Outlook], horizon: int) -> Array:
        forecast = outlook.expected(horizon)
        if others:
            mine, *theirs = (each.changes(horizon, self.ages_) for each in [outlook, *others])
            forecast = forecast + borrowed_change(mine, theirs, self.reference_weight)
        return forecast

    def forecast_after(self, year: Counts, horizon: int) -> Array:
        if self._follower is not None:
            raise ValueError(
                "This population follows its reference, whose next year must be simulated too. "
                "Use JointStateSpaceForecaster(parents=...)."
            )
        belief, fitted = self._steps.one_year_on(self._outlook.belief, year)
        # Nothing is learned of the references, whose real next year must stay unseen.
        others = [
            replace(each, belief=replace(each.belief, mean=each.model.next_mean(each.belief.mean)))
            for each in self._others
        ]
        return np.vstack(
            [fitted, self._expected(replace(self._outlook, belief=belief), others, horizon)[:-1]]
        )

    @one_blas_thread()
    def forecast_quantiles(self, horizon: int, scores: Array) -> Array:
        more = 0.0 if self._follower is None else self._follower.variances(horizon)
        return self.forecast_rates(horizon) + self._outlook.quantiles(horizon, scores, more)

    @one_blas_thread()
    def make_sampler(self, horizon: int) -> Sampler:
        centre, maker = self.forecast_rates(horizon), PathMaker(self._outlook, horizon)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            np.add(maker.errors(len(paths), rng, maker.own_normals(rng)), centre, out=paths)
            if self._follower is not None:
                paths += self._follower.errors(horizon, len(paths), rng)

        return draw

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


def history_of(fitted: WaveletStateSpaceForecaster) -> History:
    """Return the record of a fit's filter, which a joint model learns from."""
    return History(
        int(fitted.years_[0]),
        fitted._steps,
        fitted._outlook,
        fitted._means,
        fitted._counts,
        fitted._surprises,
    )
