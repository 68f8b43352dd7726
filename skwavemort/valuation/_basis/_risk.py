"""How far a liability may stray: over the run-off, and over one year."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator

from ..._core import Key, RatesLike
from ..._utils import Array, check_integer, warn, without_warnings
from ...actuarial._internal import Valuer
from ...exceptions import (
    AssumptionWarning,
    ExtrapolationWarning,
    MismatchWarning,
    UnusedInputWarning,
)
from .._blocks import simulate_in_blocks
from .._next_year import NextYear, NoNextYearError, SimulatedYear
from .._one_year import OneYearVaR, capital_of_values, measure_capital
from .._reach import future
from ._forecast import Forecast
from ._projection import Projection

# These are about the members or the tables, and are the same on every path.
_SAID_OF_BEST_ESTIMATE = (
    AssumptionWarning,
    ExtrapolationWarning,
    MismatchWarning,
    UnusedInputWarning,
)


def _value_on(valuer: Valuer, projection: Projection, forecast: RatesLike) -> float | Array:
    """Return the value on a forecast, or an array of values on paths."""
    with without_warnings(*_SAID_OF_BEST_ESTIMATE):
        mortality = projection.mortality(forecast)
        values = valuer.on_paths(mortality)
    return values if mortality.n_paths else float(values[0])


def _luck_of_members(
    valuer: Valuer,
    schemes: Collection[Key],
    years: Sequence[SimulatedYear],
    rng: np.random.Generator,
) -> Array:
    """Return what the members' own deaths add to the value in each simulated year.

    A scheme's experience is that of its members. So the years in which its simulated deaths fall
    furthest short of those expected get the draws in which the fewest members die.
    """
    luck, n_deaths = valuer.first_years(len(years), rng)
    if not schemes:
        return luck
    excess = np.zeros(len(years))
    for number, year in enumerate(years):
        for key in schemes:
            counts = year.counts[key]
            excess[number] += (counts.deaths - counts.exposure * np.exp(year.log_rates[key])).sum()
    matched = np.empty(len(years))
    matched[np.argsort(excess)] = luck[np.argsort(n_deaths, kind="stable")]
    return matched


@dataclass(frozen=True, eq=False)
class Risk:
    """Some pensions with the rates of their basis, and its forecast and fitted model, if any."""

    valuer: Valuer
    projection: Projection
    forecast: Forecast | None
    model: BaseEstimator | None

    def _years(self, forecast: Forecast) -> range:
        return range(forecast.first_year, self.projection.last_year + 1)

    def run_off(self, n_paths: int, own_deaths: bool, seed: int) -> Array | None:
        """Return the value on each path. Published rates have only the members' deaths to draw."""
        if not n_paths or (self.forecast is None and not own_deaths):
            return None
        rng = np.random.default_rng(seed)
        if self.forecast is None:
            with without_warnings():
                return self.valuer.with_own_deaths(self.valuer.central, n_paths, rng)
        values = []
        years = future(self._years(self.forecast))
        for paths in simulate_in_blocks(self.model, years, n_paths, rng):
            if own_deaths:
                with without_warnings(*_SAID_OF_BEST_ESTIMATE):
                    mortality = self.projection.mortality(paths)
                    values.append(self.valuer.with_own_deaths(mortality, n_paths, rng))
            else:
                values.append(np.asarray(_value_on(self.valuer, self.projection, paths)))
        return np.concatenate(values)

    def one_year(
        self, n_simulations: int, own_deaths: bool, seed: int, n_jobs: int | None, progress: bool
    ) -> OneYearVaR | None:
        """Return the capital for one year, or say why the data allows none."""
        forecast = self.forecast
        if not n_simulations or (forecast is None and not own_deaths):
            return None
        best_estimate = self.valuer.best_estimate
        if forecast is None:
            check_integer("n_simulations", n_simulations, 2)
            luck, _ = self.valuer.first_years(n_simulations, np.random.default_rng(seed))
            return capital_of_values(best_estimate, best_estimate + luck)
        try:
            horizon = len(self._years(forecast))
            next_year = NextYear(forecast.estimator(), forecast.X, forecast.y, horizon)
        except NoNextYearError as reason:
            warn(f"There is no one-year capital. {reason}")
            return None
        return measure_capital(
            next_year,
            partial(_value_on, self.valuer, self.projection),
            takes_paths=True,
            n_simulations=n_simulations,
            n_jobs=n_jobs,
            random_state=seed,
            progress=progress,
            luck=partial(_luck_of_members, self.valuer, forecast.parents) if own_deaths else None,
        )
