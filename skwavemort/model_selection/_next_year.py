"""Simulating one more year of data, and the forecast that would follow from it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core import (
    Counts,
    Key,
    Paths,
    age_widths,
    as_X_y,
    counts_of,
    is_panel,
    join_panel,
    read_curves,
    read_meaning,
    read_years,
    split_observations,
    split_panel,
)
from .._utils import Array, check_integer, final_step, listing
from ..actuarial._internal import LAST_AGE

# The key of a population that is alone.
_ONLY = "population"


def _parts(X: pd.DataFrame) -> dict[Key, pd.DataFrame]:
    return split_panel(X) if is_panel(X) else {_ONLY: X}


def _appended(frame: pd.DataFrame, year: int, row: Array) -> pd.DataFrame:
    years = read_years(frame.index)
    longer = pd.DataFrame(
        np.vstack([frame.to_numpy()[years < year], row]),
        pd.Index([*years[years < year], year], name="year"),
        frame.columns,
    )
    longer.attrs = frame.attrs
    return longer


class NextYear:
    """A fitted forecaster with its data, all of whose populations end in the same year."""

    def __init__(self, estimator: Any, X: Any, y: Any, horizon: int | None) -> None:
        X, y = as_X_y(X, y)
        if not isinstance(X, pd.DataFrame):
            raise ValueError("X must be a DataFrame of log rates by year, or MortalityData.")
        self.estimator, self.fitted, self.is_panel = (
            estimator,
            clone(estimator).fit(X, y),
            is_panel(X),
        )
        self.curves = {key: read_curves(part) for key, part in _parts(X).items()}
        given = split_observations(y, self.curves) if self.is_panel else {_ONLY: y}
        self.counts = {key: counts_of(given[key], each) for key, each in self.curves.items()}
        ends = {
            key: int(each.years[~np.isnan(each.values).all(axis=1)].max())
            for key, each in self.curves.items()
        }
        if len(set(ends.values())) > 1:
            raise ValueError(
                "The populations must end in the same year; they end in "
                f"{listing(sorted(set(ends.values())))}."
            )
        if any((each.lengths > 1).any() for each in self.curves.values()):
            raise ValueError("One more year cannot be added to periods of several years.")
        self.year = max(ends.values()) + 1
        youngest = min(each.ages[0] for each in self.curves.values())
        oldest = max(
            each.ages[-1]
            if each.is_open
            else max(each.ages[-1] + age_widths(each.ages)[-1], LAST_AGE)
            for each in self.curves.values()
        )
        self.years = self.year + np.arange(
            max(oldest - youngest, 0) + 1 if horizon is None else check_integer("horizon", horizon)
        )
        self.central = self.fitted.predict(pd.DataFrame(index=pd.Index(self.years, name="year")))
        self._like = _parts(self.central)

    def draw(self, n: int, rng: np.random.Generator) -> list[dict[Key, Counts | Array]]:
        """Return ``n`` next years: deaths at last year's exposure, or else log rates."""
        paths = final_step(self.fitted).simulate([self.year], n, rng)
        drawn: dict[Key, Any] = {}
        for key, curves in self.curves.items():
            rates, counts = (
                np.asarray(paths[key] if self.is_panel else paths)[:, 0],
                self.counts[key],
            )
            if rates.shape[1] != len(curves.ages):
                raise ValueError("The estimator must forecast the ages of X.")
            if counts is None:
                drawn[key] = rates
            else:
                exposure = counts.exposure[curves.years == self.year - 1][0]
                drawn[key] = [
                    Counts(deaths, exposure)
                    for deaths in rng.poisson(exposure * np.exp(rates)).astype(float)
                ]
        return [{key: each[place] for key, each in drawn.items()} for place in range(n)]

    def _updated(self, year: Mapping[Key, Any]) -> Mapping[Key, Array] | None:
        hook = getattr(self.fitted, "forecast_after", None)
        if hook is None or not all(isinstance(each, Counts) for each in year.values()):
            return None
        found = hook(year if self.is_panel else year[_ONLY], len(self.years))
        return found if self.is_panel or found is None else {_ONLY: found}

    def _refitted(self, year: Mapping[Key, Any]) -> dict[Key, Array]:
        X, y = {}, {}
        for key, curves in self.curves.items():
            new, counts = year[key], self.counts[key]
            X[key] = _appended(
                curves.frame(curves.values), self.year, new if counts is None else new.log_rates()
            )
            if counts is not None:
                y[key] = _appended(
                    counts.frame(pd.Index(curves.years), curves.ages),
                    self.year,
                    np.append(new.deaths, new.exposure),
                )
        data = (
            (join_panel(X), join_panel(y) if y else None)
            if self.is_panel
            else (X[_ONLY], y.get(_ONLY))
        )
        forecast = clone(self.estimator).fit(*data).predict(pd.DataFrame(index=self.central.index))
        return {key: part.to_numpy() for key, part in _parts(forecast).items()}

    def forecast(self, year: Mapping[Key, Any]) -> Mapping[Key, Array]:
        """Return by key the log rates from the new year on, once that has been seen."""
        return self._updated(year) or self._refitted(year)

    def as_frame(self, forecast: Mapping[Key, Array]) -> pd.DataFrame:
        """Label one forecast as ``predict`` does."""
        values = np.hstack([forecast[key] for key in self._like])
        frame = pd.DataFrame(values, self.central.index, self.central.columns)
        frame.attrs = self.central.attrs
        return frame

    def as_paths(self, forecasts: Sequence[Mapping[Key, Array]]) -> Any:
        """Label many as ``simulate`` does."""
        paths = {
            key: Paths.of(
                np.array([each[key] for each in forecasts]),
                self.years,
                like.columns.to_numpy(),
                read_meaning(like),
            )
            for key, like in self._like.items()
        }
        return paths if self.is_panel else paths[_ONLY]
