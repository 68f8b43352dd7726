"""The contract of every forecaster."""

from abc import ABCMeta, abstractmethod
from typing import ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import (
    MAX_HORIZON,
    Counts,
    CountsLike,
    Curves,
    Meaning,
    Paths,
    TableLike,
    YearsLike,
    as_frame,
    as_X_y,
    check_simulation_size,
    check_tested_after,
    label,
    mortality_tags,
    read_counts,
    read_curves,
    read_meaning,
    read_years,
    saturated_log_likelihood,
    source_of,
    unit_deviance,
)
from .._utils import (
    Array,
    Rule,
    Seed,
    as_generator,
    check_integer,
    check_number,
    check_parameters,
    span,
    warn,
)
from ..exceptions import ImplausibleForecastWarning
from ..wavelets._internal import read_coefficients
from ._hooks import drop_inherited_update, resolve_hooks
from ._implausible import why_implausible
from ._observation import observed_bounds
from ._sampling import Sampler, checked_sampler, fill_paths
from ._timeline import Request, asking_for
from ._training import Training, read_training

Self = TypeVar("Self", bound="BaseForecaster")

#: Intervals with no closed form are the quantiles of this many paths.
PATHS_FOR_INTERVALS = 2000


class BaseForecaster(BaseEstimator, metaclass=ABCMeta):
    """The methods and attributes that every forecaster has, and the hooks to write a new one.

    A subclass supplies :meth:`fit_rates`, :meth:`forecast_rates` and :meth:`make_sampler`, and
    :meth:`forecast_quantiles` where it has a closed form. Their results are checked. It declares
    its parameters' valid values in the dict ``parameter_rules``, which ``fit`` enforces.

    Attributes
    ----------
    years_, ages_ : ndarray of int
        The training years that had data, and the ages.
    given_years_ : ndarray of int
        The labels of all rows of ``X``, the empty ones too.
    n_parameters_ : int or float
    log_likelihood_, deviance_ : float
        Of the fitted values against the counts in ``y``; only where there were counts.

    See Also
    --------
    skwavemort.testing.check_forecaster : Tests a subclass against the contract.
    FamilyForecaster : A shorter way to an age-period-cohort model.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> class LastYear(BaseForecaster):
    ...     def fit_rates(self, data):
    ...         self.last_, self.n_parameters_ = data.filled()[-1], len(data.ages)
    ...         return data.over_all_years(data.filled())
    ...
    ...     def forecast_rates(self, horizon):
    ...         return np.tile(self.last_, (horizon, 1))
    ...
    ...     def make_sampler(self, horizon):
    ...         def draw(paths, rng):
    ...             paths[:] = rng.normal(self.last_, 0.1, paths.shape)
    ...
    ...         return draw
    >>> LastYear().fit(load_denmark()).predict([2020]).shape
    (1, 100)
    """

    years_: Array
    ages_: Array
    n_parameters_: float
    parameter_rules: ClassVar[dict[str, Rule]] = {}
    _fewest_years = 3
    # Paths are drawn in blocks of this many values, which stay in the processor's cache.
    _cells_per_block = 400_000
    _draws_in_threads = True

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        drop_inherited_update(cls, BaseForecaster)
        resolve_hooks(cls, BaseForecaster)

    @abstractmethod
    def fit_rates(self, data: Training) -> Array:
        """Hook: fit the model, and set ``n_parameters_``.

        Parameters
        ----------
        data : Training

        Returns
        -------
        ndarray
            Fitted log rates, ``data.all_years`` by ``data.ages``.
        """

    @abstractmethod
    def forecast_rates(self, horizon: int) -> Array:
        """Hook: return log rates of the ``horizon`` years after the last training year, by age."""

    @abstractmethod
    def make_sampler(self, horizon: int) -> Sampler:
        """Hook: return a function ``draw(paths, rng)`` that draws paths for those years.

        It fills the array ``paths``, of paths by ``horizon`` by ages, in place, and takes all its
        randomness from the generator ``rng``. It may be called from several threads at once.
        """

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array | None:
        """Optional hook: return quantiles of log rates, or None to take them from paths.

        ``scores`` are standard normal quantiles, of shape (n, 1, 1), and the result is n by
        ``horizon`` by ages. For a normal error it is ``forecast + scores * deviation``.
        """
        return None

    _quantile = forecast_quantiles

    def forecast_after(self, year: Counts, horizon: int) -> Array | None:
        """Optional hook: update the fit by one more year's counts, without changing it.

        Return the log rates of that year and the later ones, ``horizon`` in all, as a refit would
        give them; or None, and :func:`~skwavemort.model_selection.one_year_var` refits.
        """
        return None

    def _read_training(self, X: TableLike, y: CountsLike) -> Training:
        return read_training(X, y, self._fewest_years, type(self).__name__)

    def __sklearn_tags__(self) -> Tags:
        return mortality_tags(super().__sklearn_tags__(), one_population=True, panel=False)

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def _checked(self, hook: str, result: Array, *shape: int) -> Array:
        """Return a hook's result, if it has the shape that the hook promises."""
        where = f"{self._subject()}.{hook}"
        if np.shape(result) != shape:
            got = "None" if result is None else f"shape {np.shape(result)}"
            raise ValueError(f"{where} must return an array of shape {shape}; got {got}.")
        values = np.asarray(result, dtype=float)
        if not np.isfinite(values).all():
            age = self.ages_[np.argwhere(~np.isfinite(values))[0][-1]]
            warn(f"{where} gave a log rate that is NaN or infinite, the first at age {age}.")
        return values

    def fit(self: Self, X: TableLike, y: CountsLike = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame, array or MortalityData
            Log rates, years by ages, or wavelet coefficients that carry their basis.
        y : DataFrame, optional
            Counts, with the column blocks ``deaths`` and ``exposure``.

        Returns
        -------
        self
        """
        check_parameters(self)
        X, y = as_X_y(X, y)
        data = self._read_training(X, y)
        self.n_features_in_ = np.shape(X)[1]
        return self._fit_training(data)

    def _subject(self) -> str:
        return type(self).__name__

    def _fit_training(self: Self, data: Training) -> Self:
        """Run the hook on checked data, and keep what every forecaster has."""
        # A refit that fails, or has no counts, must leave nothing of the last fit behind.
        for name in ("_fitted", "log_likelihood_", "deviance_"):
            self.__dict__.pop(name, None)
        self.years_ = data.years
        self.ages_ = data.ages
        self.given_years_ = data.given_years
        self.n_parameters_ = np.nan
        self._meaning = data.curves.meaning
        self._labelled = data.curves.labelled
        fitted = self.fit_rates(data)
        fitted = self._checked("fit_rates", fitted, len(data.all_years), len(data.ages))
        if data.counts is not None:
            in_years_with_data = fitted[data.years - data.years[0]]
            likelihood = self._likelihood(data.counts, in_years_with_data)
            self.log_likelihood_, self.deviance_, self._n_cells = likelihood

        # Empty rows at the start, and the early years of a first period, lie on the mean trend.
        first_row = int(min(data.years[0], data.given_years.min()))
        self._first = first_row - (self._meaning.period or 1) // 2
        years_before = np.arange(self._first - data.years[0], 0)[:, None]
        trend = (fitted[-1] - fitted[0]) / max(len(fitted) - 1, 1)
        self._fitted = np.vstack([fitted[0] + years_before * trend, fitted])
        return self

    def _likelihood(self, counts: Counts, fitted: Array) -> tuple[float, float, int]:
        """Return the log-likelihood, the deviance and the number of cells they cover."""
        deviance = float(unit_deviance(counts.deaths, counts.exposure * np.exp(fitted)).sum())
        log_likelihood = saturated_log_likelihood(counts.deaths) - deviance / 2
        return log_likelihood, deviance, int((counts.exposure > 0).sum())

    def _criterion(self, name: str) -> float:
        if "log_likelihood_" not in vars(self):
            raise AttributeError(f"{name} needs a fit with counts, deaths and exposure (y).")
        if np.isnan(self.n_parameters_):
            warn(f"{name} is NaN, as {type(self).__name__} cannot count its parameters.")
        penalty = 2 if name == "aic_" else np.log(self._n_cells)
        return float(penalty * self.n_parameters_ - 2 * self.log_likelihood_)

    @property
    def aic_(self) -> float:
        """Akaike's information criterion; only after a fit with counts."""
        return self._criterion("aic_")

    @property
    def bic_(self) -> float:
        """The Bayesian information criterion; only after a fit with counts."""
        return self._criterion("bic_")

    def _request(self, X: YearsLike) -> Request:
        """Read the years that are asked for, and refuse those that the model cannot give."""
        check_is_fitted(self)
        X = as_frame(X)
        if isinstance(X, pd.DataFrame):
            years = read_years(X.index)
            said = read_meaning(X)
        elif np.ndim(X) == 2:
            years = self._years_of_array(np.shape(X))
            said = Meaning()
        else:
            index = X if isinstance(X, pd.Index) else pd.Index(np.atleast_1d(X))
            years = read_years(index)
            said = read_meaning(pd.DataFrame(index=index))
        if not len(years):
            raise ValueError("X has no years.")
        request = Request.of(years, said, self._meaning)
        problem = (
            f"Cannot give the years {span(years)}: the model was fitted on "
            f"{span(self.years_)}, and gives those years and at most {MAX_HORIZON} after them."
        )
        if request.times.min() < self._first:
            raise ValueError(
                f"{problem} In a search, pass cv=BacktestSplit(), which trains on earlier years."
            )
        if years.max() > self.years_[-1] + MAX_HORIZON:
            raise ValueError(problem)
        return request

    def _years_of_array(self, shape: tuple[int, ...]) -> Array:
        if self._labelled:
            raise ValueError(
                "X is a bare array, which does not say its years. Pass future_years(first, last), "
                "a list of years, or a DataFrame indexed by year."
            )
        if shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        if shape[0] != len(self._fitted):
            warn(
                f"The rows of a bare array are the years 0-{shape[0] - 1}, and not those after "
                "the training years. To forecast or back-test, pass years or DataFrames, and "
                "split them with BacktestSplit."
            )
        return np.arange(shape[0])

    def _future_years(self, horizon: int) -> Array:
        return self.years_[-1] + np.arange(1, horizon + 1)

    def _asking_for(self, times: Array) -> pd.DataFrame:
        return asking_for(times, self._meaning)

    def _horizon(self, request: Request) -> int:
        """Return how many years must be forecast to give the rows asked for."""
        return max(int(request.after.max() - self.years_[-1]), 0)

    def _at(self, request: Request) -> Array:
        """Return fitted values for training years, and forecasts for later ones."""
        surface = self._fitted
        if horizon := self._horizon(request):
            shape = horizon, len(self.ages_)
            forecast = self._checked("forecast_rates", self.forecast_rates(horizon), *shape)
            reason = why_implausible(forecast, surface, self._future_years(horizon), self.ages_)
            if reason and self._labelled:
                warn(
                    f"{self._subject()} forecasts an implausible {reason}. Leave out ages "
                    "with few deaths, close the old ages, or use another model.",
                    ImplausibleForecastWarning,
                )
            surface = np.vstack([surface, forecast])
        return request.pick(surface, self._first)

    def _label(self, values: Array, years: Array) -> pd.DataFrame:
        return label(values, years, self.ages_, self._meaning)

    def predict(self, X: YearsLike) -> pd.DataFrame:
        """Return log rates: fitted values in training years, and forecasts after them.

        Parameters
        ----------
        X : DataFrame or sequence of int
            A frame indexed by year, such as ``future_years`` gives, or the years themselves. Its
            values are never read. After a fit on periods of several years, rows that are at least
            a period apart are periods, and rows that are closer are calendar years, unless
            ``X.attrs["period"]`` says how many years each spans.

        Returns
        -------
        DataFrame
            Years by ages.
        """
        request = self._request(X)
        values = self._at(request)
        if _is_bare_table(X):
            return values
        return label(values, request.years, self.ages_, request.meaning)

    def simulate(self, X: YearsLike, n_paths: int = 1000, random_state: Seed = None) -> Array:
        """Draw paths of the underlying log rates, without Poisson noise.

        Parameters
        ----------
        X : DataFrame or sequence of int
            The years, as for :meth:`predict`. In training years all paths hold the fitted values.
        n_paths : int, default=1000
        random_state : int or Generator, optional

        Returns
        -------
        ndarray
            Paths by years by ages. It remembers its years and ages for
            :mod:`skwavemort.actuarial`.
        """
        request = self._request(X)
        n_paths = check_integer("n_paths", n_paths)
        paths = self._draw(request, n_paths, as_generator(random_state))
        return Paths.of(paths, request.years, self.ages_, request.meaning)

    def _draw(self, request: Request, n_paths: int, rng: np.random.Generator) -> Array:
        """Return log rates of paths by the rows asked for by ages."""
        check_simulation_size(n_paths, len(request.years), len(self.ages_))
        if (request.before != request.after).any():
            # A row that lies between two of the model's times is the mean of both.
            times = np.union1d(request.before, request.after)
            whole = self._draw(Request(times, request.meaning, times), n_paths, rng)
            before, after = np.searchsorted(times, [request.before, request.after])
            return (whole[:, before] + whole[:, after]) / 2
        paths = np.empty((n_paths, len(request.years), len(self.ages_)))
        steps = request.before - self.years_[-1] - 1
        is_fitted = steps < 0
        paths[:, is_fitted] = self._at(request)[is_fitted]
        horizon = self._horizon(request)
        if horizon:
            draw = checked_sampler(self.make_sampler(horizon), type(self).__name__)
            fill_paths(paths, steps, draw, rng, self._cells_per_block, self._draws_in_threads)
        return paths

    def predict_interval(
        self, X: YearsLike, level: float = 0.95, exposure: TableLike | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return bounds of log rates, for each year and age by itself.

        Parameters
        ----------
        X : DataFrame or sequence of int
            The years, as for :meth:`predict`.
        level : float, default=0.95
            The chance that a rate lies between its bounds.
        exposure : DataFrame, Series or array, optional
            Years by ages, or by age alone. With it, the bounds are for the rate that will be
            observed, Poisson noise included. Where there is no exposure nothing will be observed,
            and they are NaN, with a warning.

        Returns
        -------
        lower, upper : DataFrame
        """
        request = self._request(X)
        tail = (1 - check_number("level", level, 0, 1, strict=True)) / 2
        tails = np.array([tail, 1 - tail])
        centre = self._at(request)
        bounds = self._bounds(request, tails)
        if exposure is not None:
            bounds = observed_bounds(centre, bounds, tails, exposure, request.years, self.ages_)
        lower, upper = (label(each, request.years, self.ages_, request.meaning) for each in bounds)
        return lower, upper

    def _bounds(self, request: Request, tails: Array) -> list[Array]:
        """Return for each probability in ``tails`` its quantiles, the rows asked for by ages."""
        horizon = self._horizon(request)
        if not horizon:
            return [self._at(request) for _ in tails]
        exact = self.forecast_quantiles(horizon, ndtri(tails)[:, None, None])
        if exact is None:
            paths = self._draw(request, PATHS_FOR_INTERVALS, as_generator(0))
            return list(np.quantile(paths, tails, axis=0))
        exact = self._checked("forecast_quantiles", exact, len(tails), horizon, len(self.ages_))
        return [request.pick(np.vstack([self._fitted, bound]), self._first) for bound in exact]

    def score(
        self, X: TableLike, y: CountsLike = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return minus the mean squared error of log rates in the years of ``X``.

        Parameters
        ----------
        X : DataFrame or MortalityData
        y : DataFrame, optional
            Counts, whose rates are the truth, without the cells that had no deaths. If None, the
            truth is the curves of ``X``, as they entered the pipeline.
        sample_weight : array, optional
            A weight for each row.

        Returns
        -------
        float
        """
        X, y = as_X_y(X, y)
        squares = self._squared_errors(X, y)
        return weighted_score(squares, self._request(X).years, self.given_years_, sample_weight)

    def _squared_errors(self, X: TableLike, y: CountsLike) -> Array:
        """Return the squared errors of log rates, years by ages; NaN where none was observed."""
        request = self._request(X)
        years = request.years
        labelled = not _is_bare_table(X)
        counts = read_counts(y, years, self.ages_, labelled, request.meaning)
        if counts is None:
            truth = self._truth(X).at(years, self.ages_, "X")
        else:
            truth = np.where(counts.deaths > 0, counts.log_rates(), np.nan)
        return (truth - self._at(request)) ** 2

    def _truth(self, X: TableLike) -> Curves:
        """Return the curves that entered the pipeline, or else those that ``X`` stands for."""
        if (source := source_of(X)) is not None:
            return source
        coefficients = read_coefficients(X)
        return read_curves(X) if coefficients is None else coefficients.curves()


def _is_bare_table(X: YearsLike) -> bool:
    """Say whether ``X`` is an array of years by ages, with no labels."""
    table = as_frame(X)
    return not isinstance(table, pd.DataFrame) and np.ndim(table) == 2


def weighted_score(
    squares: Array, years: Array, trained: Array, sample_weight: ArrayLike | None
) -> float:
    """Return minus the mean of the observed squared errors, with a weight for each year."""
    seen = ~np.isnan(squares)
    if not seen.any():
        raise ValueError(f"There are no observed rates in {span(years)} to score against.")
    check_tested_after(years[seen.any(axis=1)], trained)
    weights = np.ones(len(years)) if sample_weight is None else np.asarray(sample_weight, float)
    if weights.shape != years.shape or not (weights >= 0).all():
        raise ValueError(f"sample_weight must be {len(years)} numbers that are not negative.")
    by_cell = np.broadcast_to(weights[:, None], squares.shape)
    return -float(np.average(squares[seen], weights=by_cell[seen]))
