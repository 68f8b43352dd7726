"""The contract of every forecaster of several populations."""

import copy
from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..._core import (
    ALONE,
    Container,
    Counts,
    CountsLike,
    Key,
    Meaning,
    Paths,
    RatesLike,
    TableLike,
    YearsLike,
    as_frame,
    as_X_y,
    check_simulation_size,
    join_panel,
    key_name,
    mortality_tags,
    naming_population,
    read_years,
    source_of,
    split_observations,
    split_populations,
)
from ..._utils import (
    Array,
    Rule,
    Seed,
    as_generator,
    check_integer,
    check_parameters,
    one_blas_thread,
)
from .._base import BaseForecaster, weighted_score
from .._hooks import drop_inherited_update
from .._sampling import Sampler
from .._timeline import Request
from .._training import Training, read_training

Self = TypeVar("Self", bound="BasePanelForecaster")
#: Given a number of paths and a generator, returns by key the log rates of paths by years by ages.
JointSampler = Callable[[int, np.random.Generator], Mapping[Key, Array]]

# Joint paths are drawn in blocks of about this many values, and of at least this many paths.
_CELLS_PER_BLOCK = 4_000_000
_FEWEST_PATHS_PER_BLOCK = 20


class _Population(BaseForecaster):
    """Gives one population's share of a joint fit the methods of a single forecaster."""

    _forecast_by_owner: Array

    def __init__(self, owner: "BasePanelForecaster", key: Key) -> None:
        self.owner = owner
        self.key = key

    def _subject(self) -> str:
        return f"{type(self.owner).__name__} for {key_name(self.key)}"

    def adopt(self, data: Training, fitted: Array, earlier: Array) -> "_Population":
        """Take as its own the fitted values, and any for the years just before them."""
        self._fitted_by_owner = fitted
        self._fit_training(data)
        n_before = data.years[0] - self._first
        n_known = min(len(earlier), n_before)
        if n_known:
            self._fitted[n_before - n_known : n_before] = earlier[-n_known:]
        return self

    def with_forecast(self, forecast: Array) -> "_Population":
        """Return a copy that knows its forecast, which the owner makes for all at once."""
        twin = copy.copy(self)
        twin._forecast_by_owner = forecast
        return twin

    def fit_rates(self, data: Training) -> Array:
        return self._fitted_by_owner

    def forecast_rates(self, horizon: int) -> Array:
        return self._forecast_by_owner[:horizon]

    def make_sampler(self, horizon: int) -> Sampler:
        raise TypeError("A population's paths are drawn together with the others'.")

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array:
        return self._forecast_by_owner[:horizon] + self.owner.error_quantiles(
            self.key, horizon, scores
        )


class BasePanelForecaster(BaseEstimator, metaclass=ABCMeta):
    """The methods that every forecaster of a panel has, and the hooks to write a new one.

    Each population's future starts after its own last year with data.

    Attributes
    ----------
    keys_ : list
        The populations.
    first_years_ : dict
        By key, the first year that had data, or for a follower that of its parent. In the panel's
        earlier years, ``predict`` only carries a population's mean trend backward.
    last_years_ : dict
        By key, the last training year that had data.
    log_likelihood_, deviance_ : float
        Summed over the populations; only where all had counts.

    See Also
    --------
    BaseForecaster : The same for one population.
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {}
    _fewest_years = 3

    @abstractmethod
    def fit_populations(self, populations: dict[Key, Training]) -> Mapping[Key, Array]:
        """Hook: fit the model, and return by key the fitted log rates of ``all_years``."""

    @abstractmethod
    def forecast_populations(self, last: int) -> Mapping[Key, Array]:
        """Hook: return by key the log rates from the year after its last, up to ``last``."""

    @abstractmethod
    def make_joint_sampler(self, last: int) -> JointSampler:
        """Hook: return a function of a number of paths and a generator that draws their errors.

        It returns by key the departures from the forecast, paths by those years by ages.
        """

    @abstractmethod
    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        """Hook: return quantiles of one population's departures, at these normal ``scores``."""

    def forecast_after(
        self, year: Mapping[Key, Counts], horizon: int
    ) -> Mapping[Key, Array] | None:
        """Optional hook: as :meth:`BaseForecaster.forecast_after`, by key. All end in one year."""
        return None

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        drop_inherited_update(cls, BasePanelForecaster)

    def __sklearn_tags__(self) -> Tags:
        return mortality_tags(super().__sklearn_tags__(), one_population=False, panel=True)

    def __sklearn_is_fitted__(self) -> bool:
        return "_members" in vars(self)

    def fit(self: Self, X: TableLike, y: CountsLike = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or MortalityPanel
            Log rates, with the population's key above the age in the columns.
        y : DataFrame, optional
            Counts, as :meth:`~skwavemort.datasets.MortalityPanel.to_X_y` gives them.

        Returns
        -------
        self
        """
        check_parameters(self)
        X, y = as_X_y(X, y)
        who = type(self).__name__
        parts = split_populations(X)
        if ALONE in parts or not isinstance(X, pd.DataFrame):
            raise ValueError(f"{who} needs the X of a MortalityPanel, with a key above each age.")
        for name in ("_members", "log_likelihood_", "deviance_"):
            self.__dict__.pop(name, None)
        counts = split_observations(y, parts)
        populations = {}
        for key, part in parts.items():
            with naming_population(key):
                populations[key] = read_training(part, counts[key], self._fewest_years, who)
        self.keys_ = list(parts)
        self.n_features_in_ = X.shape[1]
        self.last_years_ = {key: int(data.years[-1]) for key, data in populations.items()}
        self.given_years_ = read_years(X.index)
        fitted = self.fit_populations(populations)
        members = {}
        self.first_years_ = {}
        for key, data in populations.items():
            earlier = self._rates_before_data(key)
            members[key] = _Population(self, key).adopt(data, fitted[key], earlier)
            self.first_years_[key] = int(data.years[0]) - len(earlier)
        if all(data.counts is not None for data in populations.values()):
            self.log_likelihood_ = sum(each.log_likelihood_ for each in members.values())
            self.deviance_ = sum(each.deviance_ for each in members.values())
        self._members = members
        return self

    def _rates_before_data(self, key: Key) -> Array:
        """Return log rates for the years just before a population's first, if the model has any."""
        return np.zeros((0, 0))

    def _horizons(self, last: int) -> dict[Key, int]:
        """Return by key the number of years from a population's own last up to ``last``."""
        return {key: last - own for key, own in self.last_years_.items()}

    def _ready(self, X: YearsLike) -> tuple[dict[Key, _Population], YearsLike, int]:
        """Return the populations with their forecasts, the years of ``X``, and the last time."""
        check_is_fitted(self)
        years = as_frame(X)
        if isinstance(years, pd.DataFrame):
            periods = Meaning().with_periods_of(Meaning.read(years.attrs))
            years = pd.DataFrame(index=years.index)
            years.attrs = periods.marks()
        asked = max(int(each._request(years).after.max()) for each in self._members.values())
        last = max(asked, max(self.last_years_.values()) + 1)
        forecasts = self.forecast_populations(last)
        members = {key: each.with_forecast(forecasts[key]) for key, each in self._members.items()}
        return members, years, last

    def predict(self, X: YearsLike) -> pd.DataFrame:
        """Return log rates of all populations: fitted values in training years, forecasts after.

        Parameters
        ----------
        X : DataFrame or sequence of int
            The years. No values are read.

        Returns
        -------
        DataFrame
            ``forecast[key]`` is one population's, with its own ages.
        """
        members, years, _ = self._ready(X)
        return join_panel({key: each.predict(years) for key, each in members.items()})

    def predict_interval(
        self, X: YearsLike, level: float = 0.95, exposure: RatesLike | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return bounds of log rates, for each population, year and age by itself.

        Parameters
        ----------
        X : DataFrame or sequence of int
        level : float, default=0.95
        exposure : DataFrame or dict, optional
            The panel's ``y``, or by key what a single forecaster takes. With it, the bounds are
            for the rate that will be observed, Poisson noise included.

        Returns
        -------
        lower, upper : DataFrame
        """
        members, years, _ = self._ready(X)
        if isinstance(exposure, Mapping) and not isinstance(exposure, Container):
            exposed = exposure
        else:
            exposed = split_observations(exposure, members)
        lower = {}
        upper = {}
        for key, each in members.items():
            with naming_population(key):
                lower[key], upper[key] = each.predict_interval(years, level, exposed.get(key))
        return join_panel(lower), join_panel(upper)

    def simulate(
        self, X: YearsLike, n_paths: int = 1000, random_state: Seed = None
    ) -> dict[Key, Array]:
        """Draw joint paths of the underlying log rates, without Poisson noise.

        Parameters
        ----------
        X : DataFrame or sequence of int
        n_paths : int, default=1000
        random_state : int or Generator, optional

        Returns
        -------
        dict
            By key, an array of paths by years by ages. Path n is the same future in each.
        """
        members, years, last = self._ready(X)
        requests = {key: each._request(years) for key, each in members.items()}
        centres = {key: each._at(requests[key]) for key, each in members.items()}
        n_paths = check_integer("n_paths", n_paths)
        check_simulation_size(n_paths, sum(centre.size for centre in centres.values()))
        paths = {key: np.tile(centre, (n_paths, 1, 1)) for key, centre in centres.items()}

        horizons = self._horizons(last)
        cells_per_path = sum(horizons[key] * len(each.ages_) for key, each in members.items())
        block_size = max(_CELLS_PER_BLOCK // cells_per_path, _FEWEST_PATHS_PER_BLOCK)
        draw = self.make_joint_sampler(last)
        rng = as_generator(random_state)
        with one_blas_thread():
            for start in range(0, n_paths, block_size):
                block = slice(start, start + block_size)
                for key, errors in draw(min(block_size, n_paths - start), rng).items():
                    paths[key][block] += _at_rows(errors, requests[key], self.last_years_[key])
        return {
            key: Paths.of(paths[key], request.years, members[key].ages_, request.meaning)
            for key, request in requests.items()
        }

    def score(
        self, X: TableLike, y: CountsLike = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return minus the mean squared error of log rates, over all populations' observed cells.

        Arguments are those of :meth:`BaseForecaster.score`.
        """
        X, y = as_X_y(X, y)
        members = self._ready(X)[0]
        source = source_of(X)
        truth = split_populations(X if source is None else source)
        counts = split_observations(y, members)
        # Beside counts, X may be the years alone, which then serve every population.
        squares = [
            each._squared_errors(truth[ALONE if ALONE in truth else key], counts[key])
            for key, each in members.items()
        ]
        years = next(iter(members.values()))._request(X).years
        return weighted_score(np.hstack(squares), years, self.given_years_, sample_weight)


def _at_rows(errors: Array, request: Request, last: int) -> Array:
    """Return errors of paths by years by ages at the rows asked for.

    Their years start after ``last``, and a row up to that has no error.
    """
    if np.array_equal(request.times, last + 1 + np.arange(errors.shape[1])):
        return errors
    from_last = np.pad(errors, ((0, 0), (1, 0), (0, 0)))
    before = from_last[:, (request.before - last).clip(0)]
    after = from_last[:, (request.after - last).clip(0)]
    return (before + after) / 2
