"""The contract of every forecaster of several populations."""

import copy
from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ..._core import (
    Container,
    Counts,
    Key,
    Meaning,
    Paths,
    as_frame,
    as_X_y,
    check_simulation_size,
    is_panel,
    join_panel,
    key_name,
    read_years,
    source_of,
    split_observations,
    split_panel,
)
from ..._utils import (
    Array,
    Rule,
    Seed,
    as_generator,
    check_integer,
    check_parameters,
    final_step,
    naming_errors,
    one_blas_thread,
)
from .._base import BaseForecaster, weighted_score
from .._sampling import Sampler
from .._timeline import Request
from .._training import Training, read_training

Self = TypeVar("Self", bound="BasePanelForecaster")
#: Given a number of paths and a generator, returns by key the log rates of paths by years by ages.
JointSampler = Callable[[int, np.random.Generator], Mapping[Key, Array]]

_CELLS_PER_BLOCK = 4_000_000


class _Population(BaseForecaster):
    """Gives one population's share of a joint fit the methods of a single forecaster."""

    def __init__(self, owner: "BasePanelForecaster", key: Key) -> None:
        self.owner, self.key = owner, key

    def _subject(self) -> str:
        return f"{type(self.owner).__name__} for {key_name(self.key)}"

    def adopt(self, data: Training, fitted: Array) -> "_Population":
        """Take fitted values as its own."""
        self._given = fitted
        return self._fit_training(data)

    def with_forecast(self, forecast: Array) -> "_Population":
        """Return a copy that knows its forecast, which the owner makes for all at once."""
        twin = copy.copy(self)
        twin._given = forecast
        return twin

    def fit_rates(self, data: Training) -> Array:
        return self._given

    def forecast_rates(self, horizon: int) -> Array:
        return self._given[:horizon]

    def make_sampler(self, horizon: int) -> Sampler:
        raise TypeError("A population's paths are drawn together with the others'.")

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array:
        return self._given[:horizon] + self.owner.error_quantiles(self.key, horizon, scores)


class BasePanelForecaster(BaseEstimator, metaclass=ABCMeta):
    """The methods that every forecaster of a panel has, and the hooks to write a new one.

    Each population's future starts after its own last year with data.

    Attributes
    ----------
    keys_ : list
        The populations.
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

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "_members" in vars(self)

    def fit(self: Self, X: Any, y: Any = None) -> Self:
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
        if not is_panel(X):
            raise ValueError(f"{who} needs the X of a MortalityPanel, with a key above each age.")
        for name in ("_members", "log_likelihood_", "deviance_"):
            self.__dict__.pop(name, None)
        parts, populations = split_panel(X), {}
        counts = split_observations(y, parts)
        for key, part in parts.items():
            with naming_errors(key_name(key)):
                populations[key] = read_training(part, counts[key], self._fewest_years, who)
        self.keys_, self.n_features_in_ = list(parts), X.shape[1]
        self.last_years_ = {key: int(data.years[-1]) for key, data in populations.items()}
        self.given_years_ = read_years(X.index)
        fitted = self.fit_populations(populations)
        members = {
            key: _Population(self, key).adopt(data, fitted[key])
            for key, data in populations.items()
        }
        if all(data.counts is not None for data in populations.values()):
            self.log_likelihood_ = sum(each.log_likelihood_ for each in members.values())
            self.deviance_ = sum(each.deviance_ for each in members.values())
        self._members = members
        return self

    def _horizons(self, last: int) -> dict[Key, int]:
        return {key: last - own for key, own in self.last_years_.items()}

    def _ready(self, X: Any) -> tuple[dict[Key, _Population], Any, int]:
        """Return the populations with their forecasts, the years of ``X``, and the last time."""
        check_is_fitted(self)
        years = X = as_frame(X)
        if isinstance(X, pd.DataFrame):
            years = pd.DataFrame(index=X.index)
            years.attrs = Meaning().with_periods_of(Meaning.read(X.attrs)).marks()
        asked = max(int(each._request(years).after.max()) for each in self._members.values())
        last = max(asked, max(self.last_years_.values()) + 1)
        forecasts = self.forecast_populations(last)
        return (
            {key: each.with_forecast(forecasts[key]) for key, each in self._members.items()},
            years,
            last,
        )

    def predict(self, X: Any) -> pd.DataFrame:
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
        self, X: Any, level: float = 0.95, exposure: Any = None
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
        plain = isinstance(exposure, Mapping) and not isinstance(exposure, Container)
        exposed = exposure if plain else split_observations(exposure, members)
        lower, upper = {}, {}
        for key, each in members.items():
            with naming_errors(key_name(key)):
                lower[key], upper[key] = each.predict_interval(years, level, exposed.get(key))
        return join_panel(lower), join_panel(upper)

    def simulate(self, X: Any, n_paths: int = 1000, random_state: Seed = None) -> dict[Key, Array]:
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
        check_simulation_size(
            check_integer("n_paths", n_paths), sum(c.size for c in centres.values())
        )
        paths = {key: np.tile(centre, (n_paths, 1, 1)) for key, centre in centres.items()}
        cells = sum(
            horizon * len(members[key].ages_) for key, horizon in self._horizons(last).items()
        )
        draw, rng, size = (
            self.make_joint_sampler(last),
            as_generator(random_state),
            max(_CELLS_PER_BLOCK // cells, 20),
        )
        with one_blas_thread():
            for start in range(0, n_paths, size):
                for key, errors in draw(min(size, n_paths - start), rng).items():
                    paths[key][start : start + size] += _at_rows(
                        errors, requests[key], self.last_years_[key]
                    )
        return {
            key: Paths.of(paths[key], r.years, members[key].ages_, r.meaning)
            for key, r in requests.items()
        }

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return minus the mean squared error of log rates, over all populations' observed cells.

        Arguments are those of :meth:`BaseForecaster.score`.
        """
        X, y = as_X_y(X, y)
        members = self._ready(X)[0]
        source = source_of(X)
        truth = X if source is None else source
        parts = split_panel(truth) if is_panel(truth) else dict.fromkeys(members, truth)
        counts = split_observations(y, members)
        errors = [each._squared_errors(parts[key], counts[key]) for key, each in members.items()]
        return weighted_score(
            np.hstack(errors), read_years(X.index), self.given_years_, sample_weight
        )


def _at_rows(errors: Array, request: Request, last: int) -> Array:
    """Return errors that start after the year ``last`` at the rows asked for; none up to it."""
    if np.array_equal(request.times, last + 1 + np.arange(errors.shape[1])):
        return errors
    padded = np.pad(errors, ((0, 0), (1, 0), (0, 0)))
    return (
        padded[:, (request.before - last).clip(0)] + padded[:, (request.after - last).clip(0)]
    ) / 2


def is_joint(estimator: Any) -> bool:
    """Say whether an estimator, or the end of a pipeline or a search, forecasts a whole panel."""
    last = final_step(estimator)
    # A search, or a wrapper that is joint if what it wraps is.
    if (hasattr(last, "refit") or hasattr(last, "long_term_rate")) and hasattr(last, "estimator"):
        return is_joint(last.estimator)
    return isinstance(last, BasePanelForecaster)
