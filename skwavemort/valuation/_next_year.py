"""Simulating one more year of data, and the forecast that would follow from it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from .._core import (
    Counts,
    CountsLike,
    Curves,
    Key,
    Paths,
    RatesLike,
    TableLike,
    as_given,
    as_X_y,
    by_key,
    counts_of,
    join_X_y,
    label,
    naming_population,
    read_curves,
    read_meaning,
    split_observations,
    split_populations,
)
from .._utils import Array, check_integer, final_step, listing, warn
from ..exceptions import AssumptionWarning
from ._reach import years_from_age
from ._side_data import as_known_in, check_side_data, with_next_year

# A last year with less than this share of the exposure of the year before counts as unfinished.
# Even a closed scheme of very old members seldom shrinks as fast.
_WHOLE_YEAR = 0.8


class NoNextYearError(ValueError):
    """The data has no one calendar year that comes next."""


class SimulatedYear(NamedTuple):
    """One possible next year. Arrays are by age."""

    #: By key, the underlying log rates.
    log_rates: dict[Key, Array]
    #: By key, for the populations that have counts.
    counts: dict[Key, Counts]
    #: For whatever else must be drawn in that year.
    seed: int


class _Past:
    """One population's data in ascending years, up to its last with any."""

    def __init__(self, X: pd.DataFrame, y: CountsLike) -> None:
        curves = read_curves(X)
        counts = counts_of(y, curves)
        has_data = ~np.isnan(curves.values).all(axis=1)
        if counts is not None:
            has_data &= counts.exposure.any(axis=1)
        if not has_data.any():
            raise ValueError("X has no year with data.")
        self.last_year = int(curves.years[has_data].max())
        rows = np.argsort(curves.years)
        rows = rows[curves.years[rows] <= self.last_year]
        self.curves: Curves = curves.rows(rows)
        self.counts = counts and counts.rows(rows)

    def next_exposure(self) -> Array | None:
        """Return the exposure by age of the last whole year, or None if there are only rates."""
        if self.counts is None:
            return None
        *earlier, last = self.counts.exposure[self.counts.exposure.any(axis=1)]
        if earlier and last.sum() < _WHOLE_YEAR * earlier[-1].sum():
            warn(
                f"The exposure of {self.last_year} is {last.sum() / earlier[-1].sum():.0%} of that "
                "of the year before, as if it were unfinished. Next year is given the larger one.",
                AssumptionWarning,
            )
            return earlier[-1]
        return last

    def with_year(
        self, log_rates: Array, counts: Counts | None
    ) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Return X and y with one more row: of these counts, or else of these log rates."""
        ages = self.curves.ages
        years = pd.Index([*self.curves.years, self.last_year + 1], name="year")
        observed = log_rates if counts is None else counts.log_rates()
        X = label(np.vstack([self.curves.values, observed]), years, ages, self.curves.meaning)
        if self.counts is None or counts is None:
            return X, None
        deaths = np.vstack([self.counts.deaths, counts.deaths])
        exposure = np.vstack([self.counts.exposure, counts.exposure])
        return X, Counts(deaths, exposure).frame(years, ages)


class NextYear:
    """A fitted forecaster with its data, all of whose populations end in the same year."""

    def __init__(
        self, estimator: BaseEstimator, X: TableLike, y: CountsLike, horizon: int | None
    ) -> None:
        X, y = as_X_y(X, y)
        if not isinstance(X, pd.DataFrame):
            raise ValueError("X must be a DataFrame of log rates by year, or MortalityData.")
        parts = split_populations(X)
        observations = split_observations(y, parts)
        self._pasts = {}
        for key, part in parts.items():
            with naming_population(key):
                self._pasts[key] = _Past(part, observations[key])
        ends = sorted({past.last_year for past in self._pasts.values()})
        if len(ends) > 1:
            raise NoNextYearError(
                f"The populations must end in the same year; they end in {listing(ends)}."
            )
        if any((past.curves.lengths > 1).any() for past in self._pasts.values()):
            raise NoNextYearError("One more year cannot be added to periods of several years.")
        #: The year to be simulated.
        self.year = ends[0] + 1

        self._estimator = as_known_in(estimator, ends[0])
        self._fitted = clone(self._estimator).fit(X, y)
        check_side_data(self._fitted)
        if horizon is None:
            youngest = min(past.curves.ages[0] for past in self._pasts.values())
            horizon = len(years_from_age(youngest, X, self.year))
        self._years = self.year + np.arange(check_integer("horizon", horizon))
        #: Today's forecast, from that year on.
        self.central = self._fitted.predict(pd.DataFrame(index=pd.Index(self._years, name="year")))
        self._central_parts = split_populations(self.central)

    def draw(self, n: int, rng: np.random.Generator) -> list[SimulatedYear]:
        """Return ``n`` next years, with Poisson deaths at the last exposure where there is any."""
        paths = split_populations(final_step(self._fitted).simulate([self.year], n, rng))
        log_rates = {key: np.asarray(paths[key])[:, 0] for key in self._pasts}
        counts: list[dict[Key, Counts]] = [{} for _ in range(n)]
        for key, past in self._pasts.items():
            if log_rates[key].shape[1] != len(past.curves.ages):
                raise ValueError("The estimator must forecast the ages of X.")
            with naming_population(key):
                exposure = past.next_exposure()
            if exposure is not None:
                deaths = rng.poisson(exposure * np.exp(log_rates[key])).astype(float)
                for simulation in range(n):
                    counts[simulation][key] = Counts(deaths[simulation], exposure)
        years = []
        for simulation, seed in enumerate(rng.integers(2**63, size=n).tolist()):
            own_rates = {key: each[simulation] for key, each in log_rates.items()}
            years.append(SimulatedYear(own_rates, counts[simulation], seed))
        return years

    def _updated(self, year: SimulatedYear) -> Mapping[Key, Array] | None:
        """Return the forecast by the estimator's own short cut, if it has one for these data."""
        if not hasattr(self._fitted, "forecast_after") or len(year.counts) < len(self._pasts):
            return None
        forecast = self._fitted.forecast_after(as_given(year.counts), len(self._years))
        return None if forecast is None else by_key(forecast, self._pasts)

    def _refitted(self, year: SimulatedYear) -> dict[Key, Array]:
        """Return the forecast of a new fit to the data with this year added."""
        rates = {}
        counts = {}
        errors = {}
        for key, past in self._pasts.items():
            rates[key], counts[key] = past.with_year(year.log_rates[key], year.counts.get(key))
            errors[key] = year.log_rates[key] - self._central_parts[key].to_numpy()[0]
        estimator = with_next_year(self._estimator, self._fitted, self.year, errors, year.seed)
        refit = clone(estimator).fit(*join_X_y(rates, counts))
        forecast = refit.predict(pd.DataFrame(index=self.central.index))
        return {key: part.to_numpy() for key, part in split_populations(forecast).items()}

    def forecast(self, year: SimulatedYear) -> Mapping[Key, Array]:
        """Return by key the log rates from the new year on, once that has been seen."""
        return self._updated(year) or self._refitted(year)

    def as_frame(self, forecast: Mapping[Key, Array]) -> pd.DataFrame:
        """Label one forecast as ``predict`` does."""
        values = np.hstack([forecast[key] for key in self._central_parts])
        frame = pd.DataFrame(values, self.central.index, self.central.columns)
        frame.attrs = self.central.attrs
        return frame

    def as_paths(self, forecasts: Sequence[Mapping[Key, Array]]) -> RatesLike:
        """Label many as ``simulate`` does."""
        paths = {}
        for key, central in self._central_parts.items():
            values = np.array([forecast[key] for forecast in forecasts])
            ages = central.columns.to_numpy()
            paths[key] = Paths.of(values, self._years, ages, read_meaning(central))
        return as_given(paths)
