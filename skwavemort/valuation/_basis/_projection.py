"""The rates that each group meets from the day of a valuation on."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from ..._core import MAX_AGE, Key, RatesLike, naming_population, split_populations
from ..._utils import Array, without_warnings
from ...actuarial import MortalityTable
from ...actuarial._internal import (
    CERTAIN,
    Mortality,
    Scale,
    Surface,
    cumulative_factors,
    is_certain,
    read_improvements,
    read_surface,
)
from ...forecasting._internal import AgeCurve, Convergence
from .._base_year import base_of_populations
from .._reach import future, years_from_age
from ._forecast import Forecast, shifted
from ._groups import Group

_AGES = np.arange(MAX_AGE + 1)


def _converging(rate: Any, today: Array, years_on: Array) -> Array:
    """Return improvements that move from today's to a long-term rate, years by ``_AGES``."""
    move = Convergence(AgeCurve.of(rate))
    return move.improvements(AgeCurve(_AGES, today), _AGES, years_on[:, None])


def _scale_of(group: Group, first_year: int, year: int, shift: float) -> Scale | None:
    """Return a published table's improvements, with any long-term rate higher by ``shift``.

    A long-term rate by itself holds from the base year. After a scale, it takes over after
    ``year``. The scale serves for the rates from ``first_year`` on.
    """
    if group.long_term_rate is None or group.base_year is None:
        return group.scale
    rate = shifted(group.long_term_rate, shift)
    if group.scale is None:
        return pd.Series(AgeCurve.of(rate)(_AGES), _AGES)
    first_year = min(group.base_year, first_year)
    year = max(year, first_year + 1)
    past = np.arange(first_year, year + 1)
    factors = cumulative_factors(read_improvements(group.scale), past[0], past, _AGES)
    so_far = 1 - factors[1:] / factors[:-1]
    years_on = np.arange(1, Convergence.cohort_years + 1)
    rates = np.vstack([so_far, _converging(rate, so_far[-1], years_on)])
    scale = pd.DataFrame(rates, np.concatenate([past[1:], year + years_on]), _AGES)
    scale.attrs["sex"] = getattr(group.scale, "attrs", {}).get("sex")
    return scale


def _improved_further(surface: Surface, year: int, rate: float) -> Surface:
    """Return rates with a further improvement, which after ``year`` moves from 0 to ``rate``."""
    years_on = (surface.years - year).clip(0)
    yearly = _converging(rate, np.zeros(len(_AGES)), np.arange(years_on.max() + 1))[:, 0]
    factors = np.cumprod(1 - yearly)[years_on, None]
    hazards = np.exp(surface.log_rates)
    q = np.minimum(-np.expm1(-hazards) * factors, 1)
    with np.errstate(divide="ignore"):
        improved = np.where(is_certain(hazards), hazards, np.minimum(-np.log1p(-q), CERTAIN))
        return replace(surface, log_rates=np.log(improved))


def _start(date: datetime.date, first_year: int | None) -> tuple[int, float]:
    """Return the year of a valuation and the part of it that has gone, for its mortality."""
    if first_year is not None and date.year < first_year:
        if date != datetime.date(first_year - 1, 12, 31):
            raise ValueError(
                f"valuation_date must be {first_year - 1}-12-31 or later, after the data. Cut the "
                "data with its option years."
            )
        return first_year, 0.0
    new_year = datetime.date(date.year, 1, 1)
    n_days = (datetime.date(date.year, 12, 31) - new_year).days + 1
    return date.year, (date - new_year).days / n_days


def projected(
    table: MortalityTable, group: Group, years: range, turning_year: int, shift: float = 0.0
) -> Any:
    """Return the log rates in some years of one of a group's published tables."""
    scale = _scale_of(group, years.start, turning_year, shift)
    if scale is not None and group.base_year is not None:
        return table.project(scale, group.base_year, years)
    with without_warnings():
        return table.project(0.0, years.start, years)


class Projection:
    """Turns a forecast, or its paths, into the rates of every group. Published ones stay fixed.

    ``model`` is the fitted model of ``forecast``, whose long-term rates, like those of the
    published tables here, are higher by ``shift``.
    """

    def __init__(
        self,
        groups: Mapping[Key, Group],
        forecast: Forecast | None,
        model: BaseEstimator | None,
        date: datetime.date,
        youngest: int,
        shift: float = 0.0,
    ) -> None:
        self.year, self.elapsed = _start(date, forecast.first_year if forecast else None)
        #: Improvements turn to a long-term rate after this year. 31 December counts as New Year.
        self._turning_year = (date + datetime.timedelta(days=1)).year
        self._key_of = forecast.key_of if forecast else {}
        self._groups = {key: _from_age(group, youngest - 1) for key, group in groups.items()}
        ends = [
            years_from_age(youngest, rates, self.year).stop
            for group in self._groups.values()
            for rates in (group.table or group.data, group.before_retirement)
            if rates is not None
        ]
        #: The last year that paths need, with one to spare for a valuation within a year.
        self.last_year = max(ends)
        # The central rates have one more, for the sensitivity to a year of age.
        years = range(self.year, self.last_year + 2)
        #: By key and by whether they are after retirement, the rates of the published tables.
        self._fixed: dict[tuple[Key, bool], Surface] = {}
        #: By key, the forecast's level in the base year of the group's table.
        self._bases: dict[Key, pd.DataFrame] = {}
        for key, group in self._groups.items():
            if group.data is None:
                with naming_population(key):
                    for has_retired, table in _tables(group).items():
                        rates = projected(table, group, years, self._turning_year, shift)
                        self._fixed[key, has_retired] = read_surface(rates, None, None, None)
            elif group.base_year is not None:
                population = self._key_of[key]
                base = base_of_populations(model, group.base_year, [population])
                self._bases[key] = base[population]
        central = None
        if forecast is not None and model is not None:
            central = model.predict(future(range(forecast.first_year, years.stop)))
        self.central = self.mortality(central)
        if shift:
            self.central = self._with_further_improvement(self.central, shift)

    def _with_further_improvement(self, central: Mortality, shift: float) -> Mortality:
        """Give the groups that state no long-term rate the improvement that ``shift`` would add."""
        year = self._turning_year
        has_none = [group.long_term_rate is None for group in self._groups.values()]

        def moved(place: int, surface: Surface) -> Surface:
            return _improved_further(surface, year, shift) if has_none[place] else surface

        before = central.before_retirement
        return replace(
            central,
            surfaces=[moved(place, surface) for place, surface in enumerate(central.surfaces)],
            before_retirement={place: moved(place, surface) for place, surface in before.items()},
        )

    def _surface(self, key: Key, has_retired: bool, forecasts: Mapping[Key, Any]) -> Surface:
        """Return one group's rates after retirement, or before it."""
        group = self._groups[key]
        if group.data is None:
            return self._fixed[key, has_retired]
        rates = forecasts[self._key_of[key]]
        if group.table is not None:
            rates = _tables(group)[has_retired].improve(rates, self._bases[key])
        return read_surface(rates, None, None, None)

    def mortality(self, forecast: RatesLike | None) -> Mortality:
        """Return the rates of all groups, in their order, on a forecast or on paths."""
        forecasts = {} if forecast is None else split_populations(forecast)
        surfaces = []
        before = {}
        for place, (key, group) in enumerate(self._groups.items()):
            with naming_population(key):
                surfaces.append(self._surface(key, True, forecasts))
                if group.before_retirement is not None:
                    before[place] = self._surface(key, False, forecasts)
        multipliers = dict(enumerate(group.multiplier for group in self._groups.values()))
        return Mortality(surfaces, self.year, self.elapsed, before, multipliers)


def _tables(group: Group) -> dict[bool, MortalityTable]:
    """Return a group's tables by whether they are for after retirement."""
    tables = {True: group.table, False: group.before_retirement}
    return {has_retired: table for has_retired, table in tables.items() if table is not None}


def _from_age(group: Group, age: int) -> Group:
    """Return a group whose tables lack the ages that no life needs, which makes paths smaller."""
    tables = {key: table.from_age(max(age, 0)) for key, table in _tables(group).items()}
    return replace(group, table=tables.get(True), before_retirement=tables.get(False))
