"""Intervals for life expectancy, and for the gaps between populations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._core import ALONE, Key, YearsLike, as_given, check_simulation_size, split_populations
from .._utils import Array, Seed, check_integer, check_number, final_step, listing
from ..actuarial import life_expectancy
from ._blocks import simulate_in_blocks

# With more paths than this, results are kept in single precision, in half the memory.
_MANY_PATHS = 100_000


@dataclass(frozen=True, eq=False)
class SimulatedLifeExpectancy:
    """The result of :func:`simulate_life_expectancy`.

    Attributes
    ----------
    years, ages : list of int
    paths : ndarray or dict
        The first block of the simulated log rates, as ``simulate`` gives them, for a figure.
    """

    years: list[int]
    ages: list[int]
    paths: Array | dict[Key, Array] = field(repr=False)
    # By key: ages by years on the forecast, and ages by years by paths.
    _central: Mapping[Key, Array] = field(repr=False)
    _drawn: Mapping[Key, Array] = field(repr=False)

    def _table(self, name: str, key: Key, less: Key, level: float) -> pd.DataFrame:
        """Tabulate one population's life expectancy, ``less`` another's unless that is None."""
        tail = (1 - check_number("level", level, 0, 1, strict=True)) / 2
        central = self._central[key] if less is None else self._central[key] - self._central[less]
        rows = []
        for cell in np.ndindex(central.shape):
            drawn = self._drawn[key][cell]
            if less is not None:
                drawn = drawn - self._drawn[less][cell]
            lower, upper = np.quantile(drawn, [tail, 1 - tail])
            rows.append((self.years[cell[1]], self.ages[cell[0]], central[cell], lower, upper))
        return pd.DataFrame(rows, columns=["year", "age", name, "lower", "upper"])

    def intervals(self, level: float = 0.95) -> pd.DataFrame | dict[Key, pd.DataFrame]:
        """Return the columns ``year``, ``age``, ``life_expectancy``, ``lower`` and ``upper``.

        A joint forecaster gives a dict of such tables, by key.
        """
        return as_given(
            {key: self._table("life_expectancy", key, None, level) for key in self._central}
        )

    def gaps(self, level: float = 0.95, to: Key = None) -> dict[Key, pd.DataFrame]:
        """Return by key the like for each population's ``gap``: its life expectancy less another's.

        That other is ``to``, and by default the first.
        """
        if ALONE in self._central:
            raise ValueError("Gaps need a joint forecaster; this one has one population.")
        to = next(iter(self._central)) if to is None else to
        if to not in self._central:
            raise ValueError(f"to={to!r} is not among {listing(map(repr, self._central))}.")
        return {key: self._table("gap", key, to, level) for key in self._central if key != to}


def simulate_life_expectancy(
    estimator: BaseEstimator,
    X: YearsLike,
    ages: Sequence[int] = (65,),
    n_paths: int = 1000,
    random_state: Seed = None,
) -> SimulatedLifeExpectancy:
    """Period life expectancy on a forecast and on its paths, which are drawn a block at a time.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
        Fitted, single or joint.
    X : DataFrame or sequence of int
        The years.
    ages : sequence of int, default=(65,)
    n_paths : int, default=1000
    random_state : int or Generator, optional

    Examples
    --------
    >>> from skwavemort import LeeCarterForecaster
    >>> from skwavemort.datasets import load_denmark
    >>> model = LeeCarterForecaster().fit(load_denmark())
    >>> simulated = simulate_life_expectancy(model, [2020, 2030], n_paths=100, random_state=0)
    >>> list(simulated.intervals(level=0.9))
    ['year', 'age', 'life_expectancy', 'lower', 'upper']
    """
    ages = [check_integer("An age", age, 0) for age in np.atleast_1d(ages)]
    if not ages:
        raise ValueError("ages is empty.")
    forecast = final_step(estimator).predict(X)
    years = list(forecast.index)
    check_simulation_size(check_integer("n_paths", n_paths), len(years), len(ages))
    central = {
        key: np.array([life_expectancy(part, age) for age in ages])
        for key, part in split_populations(forecast).items()
    }
    precision = np.float64 if n_paths <= _MANY_PATHS else np.float32
    drawn = {key: np.empty((len(ages), len(years), n_paths), precision) for key in central}
    n_done = 0
    for block in simulate_in_blocks(estimator, X, n_paths, random_state):
        if not n_done:
            first_block = block
        for key, paths in split_populations(block).items():
            columns = slice(n_done, n_done + len(paths))
            for row, age in enumerate(ages):
                drawn[key][row, :, columns] = np.transpose(life_expectancy(paths, age))
        n_done = columns.stop
    return SimulatedLifeExpectancy(years, ages, first_block, central, drawn)
