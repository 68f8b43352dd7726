"""The contract of every forecaster."""

import warnings
from abc import ABCMeta, abstractmethod
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._core import (
    MAX_HORIZON,
    Counts,
    Curves,
    Paths,
    check_simulation_size,
    first_cell,
    label,
    observed_in,
    read_counts,
    read_curves,
    read_exposure,
    read_years,
    saturated_log_likelihood,
    unit_deviance,
)
from .._utils import Array, Seed, as_generator, check_integer, check_number, span
from ..wavelets import read_coefficients
from ._observation import observed_bound
from ._sampling import Sampler, fill_paths
from ._training import Training, read_training

Self = TypeVar("Self", bound="BaseForecaster")

_PATHS_FOR_INTERVALS = 2000
_STATISTICS = ("log_likelihood_", "deviance_", "aic_", "bic_")


class BaseForecaster(BaseEstimator, metaclass=ABCMeta):
    """The methods and attributes that every forecaster has.

    A subclass supplies ``_fit``, ``_forecast`` and ``_sampler``, and may supply ``_quantile``
    where it has a closed form.

    Attributes
    ----------
    years_, ages_ : ndarray
        The training years that had data, and the ages.
    n_parameters_ : int or float
    log_likelihood_, deviance_, aic_, bic_ : float
        Of the fitted values against the counts in ``y``; only where there were counts.
    """

    years_: Array
    ages_: Array
    n_parameters_: float
    _fewest_years = 3
    _cells_per_block = 400_000
    _draws_in_threads = True

    @abstractmethod
    def _fit(self, data: Training) -> Array:
        """Fit, set ``n_parameters_``, and return fitted log rates for ``data.all_years``."""

    @abstractmethod
    def _forecast(self, horizon: int) -> Array:
        """Return log rates for the ``horizon`` years after the last training year."""

    @abstractmethod
    def _sampler(self, horizon: int) -> Sampler:
        """Return a function that draws paths for those years."""

    def _quantile(self, horizon: int, scores: Array) -> Array | None:
        """Return the quantiles at these standard normal scores, or None to simulate them."""
        return None

    def _read_training(self, X: Any, y: Any) -> Training:
        return read_training(X, y, self._fewest_years, type(self).__name__)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def fit(self: Self, X: Any, y: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or array
            Log rates, years by ages, or wavelet coefficients that carry their basis.
        y : DataFrame, optional
            Counts, with the column blocks ``deaths`` and ``exposure``.
        """
        data = self._read_training(X, y)
        # A refit that fails, or has no counts, must leave nothing of the last fit behind.
        for name in ("_fitted", *_STATISTICS):
            self.__dict__.pop(name, None)
        self.years_, self.ages_ = data.years, data.ages
        self._is_open, self._labelled = data.curves.is_open, data.curves.labelled
        self.n_features_in_ = np.shape(X)[1]
        fitted = self._fit(data)
        if data.counts is not None:
            rows = data.years - data.years[0]
            self.log_likelihood_, self.deviance_, n_cells = self._likelihood(
                data.counts, fitted[rows]
            )
            self.aic_ = 2 * self.n_parameters_ - 2 * self.log_likelihood_
            self.bic_ = float(np.log(n_cells) * self.n_parameters_ - 2 * self.log_likelihood_)
        self._fitted = fitted
        return self

    def _likelihood(self, counts: Counts, fitted: Array) -> tuple[float, float, int]:
        """Return the log-likelihood, the deviance and the number of cells they cover."""
        deviance = float(unit_deviance(counts.deaths, counts.exposure * np.exp(fitted)).sum())
        log_likelihood = saturated_log_likelihood(counts.deaths) - deviance / 2
        return log_likelihood, deviance, int((counts.exposure > 0).sum())

    def _read_years(self, X: Any) -> Array:
        check_is_fitted(self)
        if isinstance(X, pd.DataFrame):
            years = read_years(X.index)
        elif np.ndim(X) == 2:
            years = self._years_of_array(np.shape(X))
        else:
            years = read_years(X if isinstance(X, pd.Index) else np.atleast_1d(X))
        if not len(years):
            raise ValueError("X has no years.")
        if years.min() < self.years_[0] or years.max() > self.years_[-1] + MAX_HORIZON:
            raise ValueError(
                f"Cannot give the years {span(years)}: the model was fitted on "
                f"{span(self.years_)}, and gives those years and at most {MAX_HORIZON} after them."
            )
        return years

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
            warnings.warn(
                f"The rows of a bare array are the years 0-{shape[0] - 1}, and not those after "
                "the training years. To forecast or back-test, pass years or DataFrames.",
                UserWarning,
                stacklevel=4,
            )
        return np.arange(shape[0])

    def _future_years(self, horizon: int) -> Array:
        return self.years_[-1] + np.arange(1, horizon + 1)

    def _horizon(self, years: Array) -> int:
        return max(int(years.max() - self.years_[-1]), 0)

    def _at(self, years: Array) -> Array:
        """Return fitted values for training years, and forecasts for later ones."""
        surface = self._fitted
        if horizon := self._horizon(years):
            forecast = self._forecast(horizon)
            self._warn_if_implausible(forecast)
            surface = np.vstack([surface, forecast])
        return surface[years - self.years_[0]]

    def _warn_if_implausible(self, forecast: Array) -> None:
        """Warn of rates that no population has had, or of changes far faster than any seen."""
        ahead = np.arange(1, len(forecast) + 1)[:, None]
        recent = self._fitted[-10:]
        moved = forecast - forecast.clip(recent.min(axis=0), recent.max(axis=0))
        too_fast = np.abs(moved) > 3 + 0.1 * ahead
        too_low = (self.ages_ >= 90) & (forecast < -4 - 0.04 * ahead)
        wild = too_fast | too_low | ~(forecast < 5)
        if wild.any() and self._labelled:
            place = first_cell(wild, self._future_years(len(forecast)), self.ages_)
            warnings.warn(
                f"{type(self).__name__} forecasts an implausible log rate, {forecast[wild][0]:.1f} "
                f"at {place}. Leave out ages with few deaths, close the old ages, or use another "
                "model.",
                UserWarning,
                stacklevel=4,
            )

    def _label(self, values: Array, years: Array) -> pd.DataFrame:
        return label(values, years, self.ages_, self._is_open)

    def predict(self, X: Any) -> Any:
        """Return log rates, years by ages: fitted values in training years, forecasts after.

        ``X`` is a frame indexed by year, such as ``future_years`` gives, or a sequence of years.
        Its values are never read.
        """
        years = self._read_years(X)
        values = self._at(years)
        bare = not isinstance(X, pd.DataFrame) and np.ndim(X) == 2
        return values if bare else self._label(values, years)

    def simulate(self, X: Any, n_paths: int = 1000, random_state: Seed = None) -> Array:
        """Return an array of log rates, paths by the years of ``X`` by ages.

        The paths are of the underlying rates, without Poisson noise. In training years they all
        hold the fitted values. The array remembers its years and ages for
        :mod:`skwavemort.actuarial`.
        """
        years = self._read_years(X)
        shape = (check_integer("n_paths", n_paths), len(years), len(self.ages_))
        check_simulation_size(*shape)
        rng, horizon = as_generator(random_state), self._horizon(years)
        paths = np.empty(shape)
        steps = years - self.years_[-1] - 1
        past = steps < 0
        paths[:, past] = self._at(years)[past]
        if horizon:
            draw = self._sampler(horizon)
            fill_paths(paths, steps, draw, rng, self._cells_per_block, self._draws_in_threads)
        return Paths.of(paths, (years, self.ages_, self._is_open))

    def predict_interval(
        self, X: Any, level: float = 0.95, exposure: Any = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the lower and upper bounds of log rates, for each year and age by itself.

        Parameters
        ----------
        X : DataFrame or sequence of years
        level : float
            The chance that a rate lies between its bounds.
        exposure : DataFrame, Series or array, optional
            Years by ages, or by age alone. With it, the bounds are for the rate that will be
            observed, Poisson noise included, and are NaN where there is no exposure.
        """
        years = self._read_years(X)
        tail = (1 - check_number("level", level, 0, 1, strict=True)) / 2
        tails = np.array([tail, 1 - tail])
        centre, bounds = self._at(years), self._bounds(years, tails)
        if exposure is not None:
            exposed = read_exposure(exposure, years, self.ages_)
            bounds = [
                observed_bound(centre, b, exposed, p) for b, p in zip(bounds, tails, strict=True)
            ]
        return self._label(bounds[0], years), self._label(bounds[1], years)

    def _bounds(self, years: Array, tails: Array) -> list[Array]:
        horizon = self._horizon(years)
        exact = self._quantile(horizon, ndtri(tails)[:, None, None]) if horizon else None
        if exact is None:
            return list(np.quantile(self.simulate(years, _PATHS_FOR_INTERVALS, 0), tails, axis=0))
        return [np.vstack([self._fitted, bound])[years - self.years_[0]] for bound in exact]

    def _truth(self, X: Any) -> Curves:
        """Return the curves that entered the pipeline, or else those that ``X`` stands for."""
        carried = observed_in(X)
        if carried is not None and np.isin(read_years(X.index), carried.curves.years).all():
            return carried.curves
        coefficients = read_coefficients(X)
        return read_curves(X) if coefficients is None else coefficients.curves()

    def score(self, X: Any, y: Any = None) -> float:
        """Return minus the mean squared error of log rates in the years of ``X``.

        The truth is the rates in ``y``, without the cells that had no deaths. If there are no
        counts, it is the curves of ``X``, as they were before any step of this package.
        """
        years = self._read_years(X)
        counts = read_counts(y, years, self.ages_, isinstance(X, pd.DataFrame) or np.ndim(X) < 2)
        if counts is None:
            truth = self._truth(X).at(years, self.ages_, "X")
        else:
            truth = np.where(counts.deaths > 0, counts.log_rates(), np.nan)
        if np.isnan(truth).all():
            raise ValueError(f"There are no observed rates in {span(years)} to score against.")
        return -float(np.nanmean((truth - self._at(years)) ** 2))
