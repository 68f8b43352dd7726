"""From tables of whichever quantities a file had, to MortalityData."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._core import Meaning, age_widths
from ..._utils import listing, warn
from .._data import MortalityData


def too_high(rates: pd.DataFrame) -> bool:
    """Say whether so many rates are too high that the whole table is on a wrong scale."""
    ages = rates.columns.to_numpy()
    ceiling = np.select([ages < 1, ages < 60, ages < 90], [1.0, 0.25, 1.0], 6.0)
    return bool((rates > ceiling).sum().sum() > 0.1 * (rates > 0).sum().sum())


def _warn(message: str) -> None:
    warn(message)


def _person_years(population: pd.DataFrame, name: str) -> pd.DataFrame:
    """Average the populations at the start of each year and of the next."""
    exposure = (population + population.set_axis(population.index - 1)) / 2
    whole = population.index.intersection(population.index - 1)
    if not len(whole):
        raise ValueError(f"{name}: populations at the start of the year need consecutive years.")
    return exposure.loc[whole]


def _from_probabilities(q: pd.DataFrame, is_open: bool, name: str) -> tuple[pd.DataFrame, bool]:
    widths = age_widths(q.columns.to_numpy())
    if q.shape[1] > 1 and (q.iloc[:, -1].dropna() == 1).all():
        _warn(f"{name}: age {q.columns[-1]} only closes the table (q = 1), and is left out.")
        q, widths, is_open = q.iloc[:, :-1], widths[:-1], False
    if (q == 1).any(axis=None):
        _warn(
            f"{name}: {(q == 1).sum().sum()} probabilities of 1 have no rate and count as missing."
        )
    rates = -np.log1p(-q.where(q < 1)) / widths
    rates.attrs = {**q.attrs, "from_probabilities": True}
    return rates, is_open


def _common_years(first: pd.DataFrame, exposure: pd.DataFrame, name: str) -> list[pd.DataFrame]:
    common = first.index.intersection(exposure.index)
    if not len(common):
        raise ValueError(f"{name}: the exposure covers none of the years of the other table.")
    if len(common) < len(first):
        _warn(
            f"{name}: there is no exposure for {listing(first.index.difference(common))}; left out."
        )
    return [first.loc[common], exposure.loc[common]]


def assemble(
    tables: Mapping[str, pd.DataFrame],
    is_open: bool,
    population_at: str,
    name: str,
    label: str | None,
) -> MortalityData:
    """Use deaths with exposure if there are both, and otherwise rates or probabilities."""
    exposure, rates = tables.get("exposure"), tables.get("rate")
    if exposure is None and "population" in tables:
        exposure = tables["population"]
        meaning = Meaning.read(exposure.attrs)
        exposure = exposure if population_at == "mid-year" else _person_years(exposure, name)
        exposure = exposure.mul(meaning.lengths(exposure.index.to_numpy()), axis=0)
    if "deaths" in tables and exposure is not None:
        data = MortalityData(
            *_common_years(tables["deaths"], exposure, name), open_ended=is_open or None, name=label
        )
        counted = data.rates
        if (counted.loc[:, :79] > 1).sum().sum() > counted.loc[:, :79].count().sum() / 2:
            raise ValueError(
                f"{name}: deaths exceed exposure at most ages. Is the exposure in thousands, or "
                "are the columns swapped?"
            )
        if too_high(counted):
            _warn(f"{name}: deaths are very high for this exposure. Is the exposure in thousands?")
        if rates is not None and rates.shape == counted.shape:
            known = counted.notna().to_numpy()
            if np.allclose(rates.to_numpy()[known], counted.to_numpy()[known], rtol=1e-9, atol=0):
                # As to_csv writes closed old ages: a rate where there is no exposure.
                return data._with_rates(rates.to_numpy(), data._deaths)
        return data
    if rates is None and "probability" in tables:
        rates, is_open = _from_probabilities(tables["probability"], is_open, name)
        exposure = None if exposure is None else exposure.reindex(columns=rates.columns)
    if rates is None:
        raise ValueError(
            f"{name} has only {listing(tables)}. Deaths need exposure or population beside them "
            "(a column, a sheet, or a second file as exposure); or give rates or probabilities."
        )
    pair = [rates] if exposure is None else _common_years(rates, exposure, name)
    return MortalityData.from_rates(*pair, open_ended=is_open or None, name=label)
