"""The expected hazards of a study, by population, year and age."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._core import ALONE, Key, age_widths, key_name, key_parts, split_populations
from ..._io import SEXES, sex_of
from ..._utils import Array, listing, span, warn
from ...datasets._internal import OLDEST
from ...exceptions import ExtrapolationWarning, UnusedInputWarning
from .._columns import CERTAIN
from .._reading import read_surface
from .._select import SelectTable
from .._surface import NARROW_GROUP_FROM
from .._table import MortalityTable

N_AGES = OLDEST + 2
# A q of 1 has no finite hazard. Deaths that are spread evenly over that year have this rate.
_HAZARD_OF_LAST_AGE = 2.0
# There is a warning if more than this share of the expected deaths has no rate of its own age.
_MOST_EXTRAPOLATED = 0.01


def _hazards_of(q: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.where(q == 1, _HAZARD_OF_LAST_AGE, -np.log1p(-q))


class Rates:
    """One population's hazards. A year or an age that it lacks is NaN."""

    def __init__(self, given: Any) -> None:
        #: Ages at selection by durations, for a select table.
        self.select: Array | None = None
        if isinstance(given, SelectTable):
            self.select = _hazards_of(given.select.reindex(range(N_AGES)).to_numpy())
            self.last_selection = int(given.select.index[-1])
            given = given.ultimate
        is_table = isinstance(given, MortalityTable)
        self.sex = given.sex if is_table else None
        #: The age at which a table's q is 1, if it has one.
        self.certain_from = int(given.ages[-1]) if is_table and given.q.iloc[-1] == 1 else None
        surface = read_surface(given, None, None, None)
        if surface.has_paths:
            raise ValueError("expected must be one set of rates, and not simulated paths.")
        self.is_for_all_years = len(surface.years) == 1
        if not self.is_for_all_years:
            surface = surface.by_calendar_year()
        self.years = surface.years
        rates = surface.complete(surface.log_rates[0])
        rates = np.where(rates > 0.99 * CERTAIN, _HAZARD_OF_LAST_AGE, rates)
        groups = np.searchsorted(surface.full_ages, np.arange(N_AGES), side="right") - 1
        #: Years by single ages from 0.
        self.by_age = np.where(groups >= 0, rates[:, groups], np.nan)
        self.first_age = surface.ages[0]
        last = surface.ages[-1]
        #: From this age on, the hazard is a law's, or that of a wide open group.
        self.extrapolated_from = last + age_widths(surface.ages)[-1]
        if surface.is_open:
            self.extrapolated_from = last + 1 if last < NARROW_GROUP_FROM else N_AGES
        self.is_open = surface.is_open

    def in_years(self, years: Array) -> Array:
        """Return the hazards of these years by single ages."""
        if self.is_for_all_years:
            return np.repeat(self.by_age, len(years), axis=0)
        rows = pd.Index(self.years).get_indexer(years)
        return np.where(rows[:, None] >= 0, self.by_age[rows], np.nan)

    def coverage(self) -> str:
        """Say for a message which rates there are."""
        years = "" if self.is_for_all_years else f" in {span(np.sort(self.years))}"
        return f"it has the ages from {self.first_age}{years}"


def rates_by_key(expected: Any, years: Array) -> dict[Key, Rates]:
    """Read one set of rates, or several by key. A fitted forecaster is asked for ``years``."""
    asked = pd.DataFrame(index=pd.Index(years, name="year"))
    asked.attrs["period"] = 1

    def predicted(each: Any) -> Any:
        if isinstance(each, str | os.PathLike):
            raise ValueError(f"{each} is a path. Read the table first, with MortalityTable.read.")
        if isinstance(each, pd.Series) and each.between(0, 1).all():
            raise ValueError("These rates are no logs. For probabilities, pass MortalityTable(q).")
        if hasattr(each, "effects_"):
            raise ValueError("A regressor has no one set of rates. Pass the table of a member.")
        if not hasattr(each, "predict"):
            return each
        if not years.any():
            raise ValueError("These records have no calendar years, which a forecaster needs.")
        return each.predict(asked)

    expected = predicted(expected)
    if isinstance(expected, MortalityTable | SelectTable):
        return {ALONE: Rates(expected)}
    parts = expected if isinstance(expected, Mapping) else split_populations(expected)
    if not parts:
        raise ValueError("expected is empty.")
    return {key: Rates(predicted(each)) for key, each in parts.items()}


def _keys_for(label: object, keys: list[Key]) -> list[Key]:
    """Return the keys that a label fits: exactly, as text, or as a sex in any spelling."""
    if label in keys:
        return [label]
    as_text = [key for key in keys if str(key).casefold() == str(label).casefold()]
    sex = sex_of(label)
    if as_text or sex not in SEXES:
        return as_text
    return [key for key in keys if sex in map(sex_of, key_parts(key))]


def keyed_populations(labels: Array, keys: list[Key], column: str, who: str) -> Array:
    """Return for each label the position of its key."""
    codes, distinct = pd.factorize(labels, use_na_sentinel=False)
    positions = []
    for label in distinct.tolist():
        fitting = [] if pd.isna(label) else _keys_for(label, keys)
        if len(fitting) != 1:
            shown = "A blank" if pd.isna(label) else repr(label)
            raise ValueError(
                f"{shown} in {column!r} fits {'several' if fitting else 'none'} of the keys of "
                f"{who}, which are {listing(map(key_name, keys))}."
            )
        positions.append(keys.index(fitting[0]))
    if unused := [key for n, key in enumerate(keys) if n not in positions]:
        warn(UnusedInputWarning(f"No life has the rates of {listing(map(key_name, unused))}."))
    return np.array(positions)[codes]


class Hazards:
    """The hazards of all populations in the years of a study."""

    def __init__(self, by_key: dict[Key, Rates], years: Array, who: str) -> None:
        self._who = who
        self._by_key = by_key
        self._first_year = years[0]
        self._rates = list(by_key.values())
        #: Years by populations and ages, of which the latter run fastest.
        self._table = np.hstack([each.in_years(years) for each in self._rates])
        self._select = {n: r.select for n, r in enumerate(self._rates) if r.select is not None}
        self._has_late_entries = False
        #: By population and age, the deaths that have been expected so far.
        self._expected = np.zeros(self._table.shape[1])

    @property
    def needs_durations(self) -> bool:
        """Whether any population has a select table."""
        return bool(self._select)

    def at(
        self,
        populations: Array,
        years: Array | int,
        ages: Array,
        selections: tuple[Array, Array] | None,
    ) -> Array:
        """Return the hazards of some lives. ``selections`` are ages at entry and durations."""
        columns = N_AGES * populations + ages
        rows = years - self._first_year
        hazards = self._table[rows][columns] if np.ndim(rows) == 0 else self._table[rows, columns]
        if selections is not None:
            entry_ages, durations = selections
            for population, select in self._select.items():
                is_select = (populations == population) & (durations < select.shape[1])
                is_too_old = is_select & (entry_ages > self._rates[population].last_selection)
                self._has_late_entries |= bool(is_too_old.any())
                is_select &= ~is_too_old
                hazards[is_select] = select[entry_ages[is_select], durations[is_select]]
        if np.isnan(hazards.sum()):
            first = int(np.isnan(hazards).argmax())
            year = np.broadcast_to(years, ages.shape)[first]
            raise self._lacking(populations[first], year, ages[first], selections, first)
        return hazards

    def note_expected(self, populations: Array, ages: Array, deaths: Array) -> None:
        """Keep count of the expected deaths, for :meth:`warn_of_extrapolation`."""
        self._expected += np.bincount(N_AGES * populations + ages, deaths, len(self._expected))

    def _lacking(
        self, population: int, year: int, age: int, selections: tuple[Array, Array] | None, row: int
    ) -> ValueError:
        """Return the refusal of a life for which there is no rate."""
        key = list(self._by_key)[population]
        who = self._who if key is ALONE else f"{self._who}[{key!r}]"
        rates = self._rates[population]
        if selections and rates.select is not None and selections[1][row] < rates.select.shape[1]:
            return ValueError(
                f"{who} has no select rate for year {selections[1][row] + 1} after entry at age "
                f"{selections[0][row]}. Leave such lives out, or pass the table's ultimate rates."
            )
        if not year and not rates.is_for_all_years:
            return ValueError(f"These lives have no calendar years, so {who} must be of one year.")
        when = f" in {year}" if year else ""
        return ValueError(f"{who} has no rate at age {age}{when}; {rates.coverage()}.")

    def warn_of_extrapolation(self) -> None:
        """Warn if many of the deaths that were expected are at ages with no rate of their own."""
        if self._has_late_entries:
            warn(
                "Some lives enter after the select table's last age at selection, and get its "
                "ultimate rates.",
                ExtrapolationWarning,
            )
        for rates, by_age in zip(self._rates, self._expected.reshape(-1, N_AGES), strict=True):
            share = by_age[rates.extrapolated_from :].sum() / max(by_age.sum(), 1e-300)
            if share > _MOST_EXTRAPOLATED:
                source = "the one rate of its open group" if rates.is_open else "Kannisto's law"
                warn(
                    f"{share:.0%} of the expected deaths are at the ages from "
                    f"{rates.extrapolated_from}, where expected has only {source}.",
                    ExtrapolationWarning,
                )
