"""The wavelet state-space forecaster."""

from dataclasses import fields, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from ..._core import Counts
from ..._utils import Array, Flag, Number, Rule, one_blas_thread
from ...wavelets._internal import check_orthogonal
from .._base import BaseForecaster
from .._sampling import Sampler
from .._training import Training
from ._components import Components, cohort_effects
from ._distribution import ForecastDistribution, History
from ._filter import Filter, Run
from ._follower import Follower
from ._inputs import Rows
from ._model import TYPICAL_IMPROVEMENT, Settings, Volatility, build_model
from ._paths import PathMaker
from ._reference import References, borrowed_change, check_reference, read_references
from ._shocks import RareShocks
from ._spread import spread_by_age
from ._volatility import learn_volatility

_KINDS = pd.Index(Volatility._fields)


class WaveletStateSpaceForecaster(BaseForecaster):
    """A Kalman filter over the whole age curve, with variances pooled by wavelet level.

    The log rate is a level, plus a cohort effect, plus a shock that lasts one year. The level
    moves by a permanent improvement, by a transient one that travels up the ages with its cohorts,
    and by noise. Each of these has independent wavelet coefficients, larger at coarser levels.
    Counts tell the filter how noisy each cell is; without them that is estimated from the rates.
    Years such as 2020 are recognised as shocks and barely move the forecast. A sudden fall, or a
    rise that goes on for five years, is taken for a change in the level.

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
        Of the permanent noise in the level, each year.
    improvement_deviation : float, default=0.014
        Of the transient improvement.
    persistence : float, default=0.96
        The share of the transient improvement that is left a year later.
    cohort_deviation : float, default=0.02
        Of the effect of a single year of birth. It is zero for age groups and for periods.
    typical_improvement : float, default=0.017
        The prior mean of the permanent improvement; short or sparse data stays near it.
    shock_probability : float, default=0.05
        The prior chance that a year is a rare shock. Paths have such years too.
    adaptive : bool, default=True
        Learn from the data a factor on each kind of variance, and one for each age.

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
    volatilities_ : Series
        The learned factors on the variances of the ``level``, the ``improvement`` and an ordinary
        year's ``shock``.
    volatility_ : float
        Their geometric mean.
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
    _follower: Follower | None

    def __init__(
        self,
        reference: References = None,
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

    def _filtered(self, data: Training) -> tuple[History, Run]:
        """Filter one population. Its forecast distribution has no spread by age yet."""
        settings = Settings(**{each.name: getattr(self, each.name) for each in fields(Settings)})
        rows = Rows.of(data)
        if rows.lengths.max() > 1:
            # A row of several years mixes as many years of birth.
            settings = replace(settings, cohort_deviation=0)
        model = build_model(settings, tuple(data.ages.tolist()), data.curves.is_open)
        if self.adaptive:
            *volatilities, latest = learn_volatility(model, rows, self.shock_probability)
        else:
            latest = Volatility()
            volatilities = [latest] * len(rows.lengths)
        kalman = Filter(model, self.shock_probability)
        run = kalman.run(rows, volatilities)
        shocks = RareShocks(self.shock_probability, run.last.episode.chance)
        distribution = ForecastDistribution(model, run.last, latest, np.ones(model.n_ages), shocks)
        history = History(
            int(data.years[0]),
            kalman,
            distribution,
            np.array(run.means),
            rows.counts,
            run.overall_innovations(),
        )
        return history, run

    @one_blas_thread()
    def fit_rates(self, data: Training) -> Array:
        parent, references = read_references(self.reference, data)
        # The population whose filter makes the forecast.
        leader = data if parent is None else parent
        self._history, run = self._filtered(leader)
        states, fitted = run.smooth()
        components = Components.of(run, states, fitted)
        self._learn_from_errors(components.shocks[-1])
        self._references = [self._reference_state(other, leader) for other in references]

        spread = self._history.distribution.spread.copy()
        self.n_parameters_ = run.degrees_of_freedom
        self._follower = None
        if parent is not None:
            self._follower = Follower(data, parent, fitted, components.shocks, "X")
            fitted = self._follower.fitted
            components = components.followed_by(self._follower)
            spread = self._follower.at_own_ages(spread)
            self.n_parameters_ = self._follower.ratio.n_parameters

        years = data.all_years
        self.smoothed_ = self._label(components.smoothed, years)
        self.shocks_ = self._label(components.shocks, years)
        self.improvement_rates_ = self._label(components.improvement, years)
        self.cohort_improvement_ = self._label(components.cohort_improvement, years)
        self.cohort_effect_ = cohort_effects(run.model, states, years)
        self.shock_probabilities_ = pd.Series(run.shock_chances, self.smoothed_.index)
        volatility = self._history.distribution.volatility
        self.volatilities_ = pd.Series(np.array(volatility), _KINDS.copy(), name="volatility")
        self.volatility_ = float(np.exp(np.log(volatility).mean()))
        self.spread_by_age_ = pd.Series(spread, self.smoothed_.columns, name="spread")
        return fitted

    def _learn_from_errors(self, last_shock: Array) -> None:
        """Give the forecast the size of the last year's shock, and the spread of past errors."""
        history = self._history
        lift = float(np.average(last_shock, weights=history.counts.deaths[-1] + 1e-9))
        shocks = replace(history.distribution.shocks, last_lift=lift)
        distribution = replace(history.distribution, shocks=shocks)
        if self.adaptive:
            spread = spread_by_age(
                history.model, history.means, history.counts, distribution.variance_of
            )
            distribution = replace(distribution, spread=spread)
        self._history = replace(history, distribution=distribution)

    def _reference_state(self, reference: Training, leader: Training) -> ForecastDistribution:
        """Filter a reference, and carry it on to the leader's last year if it ends earlier."""
        distribution = self._filtered(reference)[0].distribution
        for _ in range(leader.years[-1] - reference.years[-1]):
            distribution = _a_year_on(distribution)
        return distribution

    def _expected(
        self, own: ForecastDistribution, references: list[ForecastDistribution], horizon: int
    ) -> Array:
        """Return the leader's log rates with what it borrows, ``horizon`` by its ages."""
        forecast = own.mean(horizon)
        if not references:
            return forecast
        ages = own.model.ages
        theirs = [each.changes(horizon, ages) for each in references]
        return forecast + borrowed_change(own.changes(horizon, ages), theirs, self.reference_weight)

    def forecast_rates(self, horizon: int) -> Array:
        forecast = self._expected(self._history.distribution, self._references, horizon)
        return forecast if self._follower is None else self._follower.forecast(forecast)

    def forecast_after(self, year: Counts, horizon: int) -> Array:
        refuse_follower(self)
        state, fitted = self._history.one_year_on(year)
        own = replace(self._history.distribution, state=state)
        # Nothing is learned of the references, whose real next year must stay unseen.
        references = [_a_year_on(each) for each in self._references]
        return np.vstack([fitted, self._expected(own, references, horizon)[:-1]])

    @one_blas_thread()
    def forecast_quantiles(self, horizon: int, scores: Array) -> Array:
        distribution = self._history.distribution
        variances = distribution.variances(horizon)
        if self._follower is not None:
            variances = self._follower.variances(variances)
        errors = distribution.shocks.quantiles(np.sqrt(variances), scores)
        return self.forecast_rates(horizon) + errors

    @one_blas_thread()
    def make_sampler(self, horizon: int) -> Sampler:
        centre = self.forecast_rates(horizon)
        maker = PathMaker(self._history.distribution, horizon)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            errors = maker.errors(len(paths), rng, maker.own_normals(rng))
            if self._follower is not None:
                errors = self._follower.errors(errors, rng)
            np.add(errors, centre, out=paths)

        return draw


def _a_year_on(reference: ForecastDistribution) -> ForecastDistribution:
    """Move a reference's mean on by a year with no data. Nothing else of a reference is used."""
    mean = reference.model.next_mean(reference.state.mean)
    return replace(reference, state=replace(reference.state, mean=mean))


def history_of(fitted: WaveletStateSpaceForecaster) -> History:
    """Return the record of a fit's filter, which a joint model learns from."""
    return fitted._history


def refuse_follower(fitted: object) -> None:
    """Refuse to add a year to a population that follows its ``reference``."""
    if isinstance(fitted, WaveletStateSpaceForecaster) and fitted._follower is not None:
        raise ValueError(
            "This population follows its reference, whose next year must be simulated too. "
            "Use JointStateSpaceForecaster(parents=...)."
        )
