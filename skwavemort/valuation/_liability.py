"""The whole valuation of some members: best estimate, cash flows, run-off and capital."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from .._core import (
    ALONE,
    Key,
    RatesLike,
    as_given,
    as_X_y,
    read_frame,
    split_populations,
)
from .._utils import (
    Array,
    Seed,
    as_generator,
    check_flag,
    check_integer,
    listing,
    warn,
    without_warnings,
)
from ..actuarial import MortalityTable, portfolio_cash_flows, value_portfolio
from ..actuarial._internal import (
    Interest,
    Members,
    Scale,
    check_sexes_of_tables,
    on_one_set_of_rates,
)
from ..datasets import MortalityData, MortalityPanel
from ..exceptions import (
    AssumptionWarning,
    ExtrapolationWarning,
    MismatchWarning,
    UnusedInputWarning,
)
from ._base_year import base_year_rates
from ._blocks import simulate_in_blocks
from ._next_year import NextYear, NoNextYearError
from ._one_year import OneYearVaR, measure_capital, members_and_terms
from ._reach import years_from_age, youngest_age

#: One published table for all lives, or one for each population that the members name.
Tables = MortalityTable | Mapping[Key, MortalityTable]

# These are about the members or the tables, and are the same on every path.
_SAID_OF_BEST_ESTIMATE = (
    AssumptionWarning,
    ExtrapolationWarning,
    MismatchWarning,
    UnusedInputWarning,
)
_RUN_OFF_LEVELS = (0.005, 0.05, 0.5, 0.95, 0.995)


@dataclass(frozen=True, eq=False)
class Liability:
    """The result of :func:`value_on_forecast` and :func:`value_on_scale`.

    Attributes
    ----------
    year : int
        Values are at its start.
    best_estimate : float
    cash_flows : Series
        The expected payments by year.
    run_off : ndarray or None
        The value on each path, or for each draw of the members' deaths.
    one_year : OneYearVaR or None
    """

    year: int
    best_estimate: float
    cash_flows: pd.Series = field(repr=False)
    run_off: Array | None = field(repr=False)
    one_year: OneYearVaR | None = field(repr=False)

    def summary(self) -> pd.Series:
        """Return the best estimate, quantiles of the run-off, and the capital for one year."""
        values = {"best estimate": self.best_estimate}
        if self.run_off is not None:
            for level in _RUN_OFF_LEVELS:
                values[f"run-off {100 * level:g}%"] = float(np.quantile(self.run_off, level))
        if self.one_year is not None:
            values[f"one-year {100 * self.one_year.level:g}%"] = self.one_year.quantile
            values["one-year capital"] = self.one_year.capital
            values["its sampling error"] = self.one_year.standard_error
        return pd.Series(values, name="value").rename_axis("measure")


def _tables_for(table: Tables, members: pd.DataFrame) -> dict[Key, MortalityTable]:
    """Return the tables by key without the ages that no life needs, and check their sexes."""
    tables = split_populations(table)
    if not tables or not all(isinstance(each, MortalityTable) for each in tables.values()):
        raise ValueError("table must be a MortalityTable, or a dict with one for each population.")
    check_sexes_of_tables(tables)
    if ALONE in tables and tables[ALONE].sex in ("female", "male"):
        on_one_set_of_rates(members, tables[ALONE].sex)
    youngest = youngest_age(members)
    return {key: each.from_age(youngest) for key, each in tables.items()}


def _paired(tables: Mapping[Key, MortalityTable], parts: Mapping[Key, Any], what: str) -> list[Key]:
    """Return the keys of tables with their improvements. One that was given alone serves all."""
    if ALONE in tables:
        return list(parts)
    if ALONE not in parts and (absent := [key for key in tables if key not in parts]):
        raise ValueError(
            f"There is a table for {listing(map(repr, absent))}, but {what} only for "
            f"{listing(map(repr, parts))}."
        )
    return list(tables)


def _of(parts: Mapping[Key, Any], key: Key) -> Any:
    """Return a population's own part, or the one that serves all."""
    return parts[ALONE if ALONE in parts else key]


@dataclass(frozen=True, eq=False)
class _Valuer:
    """Values the members on a forecast or on paths, or on tables that improve as those do."""

    members: pd.DataFrame
    rate: Interest
    terms: Mapping[str, Any]
    tables: Mapping[Key, MortalityTable] | None = None
    #: The forecaster's log rates in the tables' base year.
    base: pd.DataFrame | None = None

    def rates(self, forecast: RatesLike) -> RatesLike:
        """Return the rates that the members meet."""
        if self.tables is None:
            return forecast
        parts = split_populations(forecast)
        base = split_populations(self.base)
        return as_given(
            {
                key: _of(self.tables, key).improve(_of(parts, key), _of(base, key))
                for key in _paired(self.tables, parts, "data")
            }
        )

    def value(self, forecast: RatesLike, **draws: Any) -> Any:
        """Return the value on a forecast, or an array of values on paths."""
        return value_portfolio(self.members, self.rates(forecast), self.rate, **self.terms, **draws)

    def value_again(self, forecast: RatesLike, **draws: Any) -> Any:
        """Return the same, without the warnings that the best estimate has given already."""
        with without_warnings(*_SAID_OF_BEST_ESTIMATE):
            return self.value(forecast, **draws)

    def cash_flows(self, forecast: RatesLike) -> pd.Series:
        """Return the expected payments by year."""
        with without_warnings():
            return portfolio_cash_flows(self.members, self.rates(forecast), **self.terms)


def _year_after(X: pd.DataFrame) -> int:
    """Return the first year after the data of every population."""
    ends = []
    for part in split_populations(X).values():
        curves = read_frame(part)
        has_data = ~np.isnan(curves.values).all(axis=1)
        ends.append((curves.years + curves.lengths)[has_data].max(initial=0))
    return int(max(ends))


def _next_year(
    estimator: BaseEstimator, X: pd.DataFrame, y: pd.DataFrame | None, horizon: int
) -> NextYear | None:
    """Prepare the simulation of one more year, or say why the data allows none."""
    try:
        return NextYear(estimator, X, y, horizon)
    except NoNextYearError as reason:
        warn(f"There is no one-year capital. {reason}")
        return None


def value_on_forecast(
    estimator: BaseEstimator,
    data: MortalityData | MortalityPanel,
    members: Members,
    rate: Interest,
    *,
    year: int | None = None,
    table: Tables | None = None,
    base_year: int | None = None,
    n_paths: int = 1000,
    own_deaths: bool = False,
    n_simulations: int = 1000,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: bool = True,
    **terms: Any,
) -> Liability:
    """Fit a forecaster, and value some members on it, with their run-off and one-year capital.

    This is what the command ``value`` computes.

    Parameters
    ----------
    estimator : forecaster or pipeline
        Single or joint. It is cloned and fitted.
    data : MortalityData or MortalityPanel
    members : DataFrame or path
        As for :func:`~skwavemort.actuarial.value_portfolio`.
    rate : float, sequence or Series
        The interest.
    year : int, optional
        Values are at its start. By default it is the first after the data, and it is never earlier.
    table : MortalityTable or dict, optional
        A published table, or one for each population. The members then have its rates, improved
        from ``base_year`` as the forecast of their population improves.
    base_year : int, optional
        The year that ``table`` is for.
    n_paths : int, default=1000
        The paths for the run-off; 0 leaves it out.
    own_deaths : bool, default=False
        Draw the members' own deaths on each of those paths.
    n_simulations : int, default=1000
        The refits for the one-year capital at 99.5%; 0 leaves it out. So do periods of
        several years, and populations that end in different years, with a warning.
    n_jobs, random_state, progress
        As for :func:`~skwavemort.model_selection.one_year_var`.
    **terms
        More arguments of ``value_portfolio``, such as ``increase``, or the options of a reader.

    See Also
    --------
    value_on_scale : Takes a published scale in place of a forecast.

    Examples
    --------
    >>> from skwavemort import WaveletStateSpaceForecaster
    >>> from skwavemort.datasets import load_denmark
    >>> members = {"age": [65, 75], "amount": [12_000, 9_000]}
    >>> model, data = WaveletStateSpaceForecaster(), load_denmark("male", ages=(60, 99))
    >>> liability = value_on_forecast(model, data, members, 0.03, n_simulations=0, random_state=0)
    >>> bool(liability.summary()["run-off 99.5%"] > liability.best_estimate)
    True
    """
    if (table is None) != (base_year is None):
        raise ValueError("table and base_year go together.")
    check_integer("n_paths", n_paths, 0)
    check_integer("n_simulations", n_simulations, 0)
    if check_flag("own_deaths", own_deaths) and not n_paths:
        raise ValueError("own_deaths draws deaths on each path, so n_paths cannot be 0.")
    X, y = as_X_y(data, None)
    if not isinstance(X, pd.DataFrame):
        raise ValueError(f"data must be MortalityData or a panel; got {type(data).__name__}.")
    first = _year_after(X)
    year = first if year is None else check_integer("year", year)
    if year < first:
        raise ValueError(f"The year of valuation must be {first} or later, after the data.")
    lives, terms = members_and_terms(members, {**terms, "year": year}, year)
    youngest = youngest_age(lives)

    model = clone(estimator).fit(X, y)
    if table is None or base_year is None:
        valuer = _Valuer(lives, rate, terms)
        needed = years_from_age(youngest, X, year)
    else:
        tables = _tables_for(table, lives)
        valuer = _Valuer(lives, rate, terms, tables, base_year_rates(model, base_year))
        needed = years_from_age(youngest, as_given(tables), year)
    future = pd.DataFrame(index=pd.RangeIndex(first, needed.stop + 1, name="year"))
    future.attrs["period"] = 1
    forecast = model.predict(future)
    best_estimate = valuer.value(forecast)

    run_off = None
    if n_paths:
        rng = as_generator(random_state)
        by_block = [
            valuer.value_again(paths, own_deaths=own_deaths, random_state=rng)
            for paths in simulate_in_blocks(model, future, n_paths, rng)
        ]
        run_off = np.concatenate(by_block)
    one_year = None
    next_year = _next_year(estimator, X, y, len(future)) if n_simulations else None
    if next_year is not None:
        one_year = measure_capital(
            next_year,
            valuer.value_again,
            takes_paths=True,
            n_simulations=n_simulations,
            n_jobs=n_jobs,
            random_state=random_state,
            progress=progress,
        )
    return Liability(year, best_estimate, valuer.cash_flows(forecast), run_off, one_year)


def value_on_scale(
    table: Tables,
    scale: Scale | Mapping[Key, Scale],
    members: Members,
    rate: Interest,
    *,
    base_year: int,
    year: int,
    n_draws: int = 0,
    random_state: Seed = None,
    **terms: Any,
) -> Liability:
    """Value some members on published tables and scales, which have no uncertainty of their own.

    This is what the command ``value`` computes with ``--improvement``.

    Parameters
    ----------
    table : MortalityTable or dict
        One for all lives, or one for each population.
    scale : DataFrame, Series, float or dict
        As for :meth:`~skwavemort.actuarial.MortalityTable.project`; or one for each population.
    members, rate, **terms
        As for :func:`value_on_forecast`.
    base_year : int
        The year that the tables are for.
    year : int
        Values are at its start.
    n_draws : int, default=0
        The draws of the members' own deaths for the run-off; 0 leaves it out.
    random_state : int or Generator, optional

    Examples
    --------
    >>> from skwavemort.actuarial import MortalityTable
    >>> table = MortalityTable({65: 0.25, 66: 0.5, 67: 1.0})
    >>> members = {"age": [66], "amount": [100]}
    >>> round(value_on_scale(table, 0.1, members, 0.0, base_year=2020, year=2021).best_estimate)
    155
    """
    year = check_integer("year", year)
    lives, terms = members_and_terms(members, {**terms, "year": year}, year)
    youngest = youngest_age(lives)
    tables = _tables_for(table, lives)
    scales = split_populations(scale)
    years = years_from_age(youngest, as_given(tables), year)
    rates = {
        key: _of(tables, key).project(_of(scales, key), base_year, years)
        for key in _paired(tables, scales, "a scale")
    }
    valuer = _Valuer(lives, rate, terms)
    projected = as_given(rates)
    best_estimate = valuer.value(projected)
    if np.ndim(best_estimate):
        raise ValueError("scale holds paths. To value on those, use value_on_forecast.")
    run_off = None
    if check_integer("n_draws", n_draws, 0):
        run_off = valuer.value_again(
            projected, own_deaths=True, n_draws=n_draws, random_state=random_state
        )
    return Liability(year, best_estimate, valuer.cash_flows(projected), run_off, None)
