"""Summing an experience by group."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import exprel

from ..._utils import Array, listing
from ...datasets._internal import OLDEST
from ...exceptions import ColumnError
from ._bands import Bands, Grouping, by_label, in_bands
from ._expected import N_AGES, Hazards
from ._intervals import Totals
from ._sources import CLOCKS, Batch, Experience

_MOST_GROUPS = 20_000_000


class Weights(NamedTuple):
    """What a death and a year of exposure count for. Each is by row."""

    of_deaths: Array
    of_exposure: Array
    #: The sum of the weights that one death would end together.
    together: Array


class Groups:
    """The groups of a study: the combinations of the rows' own labels, by those of the clocks."""

    def __init__(self, experience: Experience, names: list[str], bands: Bands) -> None:
        self._names = names
        self.needs_durations = "duration" in names
        self._first_year = experience.years[0]
        self._of_clocks: dict[str, Grouping] = {}
        self._of_rows: dict[str, Grouping] = {}
        for name in names:
            if name in CLOCKS and name not in experience.clocks:
                raise ColumnError(f"This experience has no {name}s to group by.")
            if name in CLOCKS:
                values = experience.years if name == "year" else np.arange(N_AGES)
            else:
                values = experience.column(name)
            grouping = (
                in_bands(name, values, bands[name], name in CLOCKS)
                if name in bands
                else by_label(name, values)
            )
            (self._of_clocks if name in CLOCKS else self._of_rows)[name] = grouping
        self._refuse_bands_within_cells(experience, bands)
        #: By row, the number of its combination of labels.
        self.of_rows = np.zeros(experience.n_rows, int)
        for codes, labels in self._of_rows.values():
            self.of_rows = pd.factorize(self.of_rows * len(labels) + codes)[0]
        self._shape = (self.of_rows.max() + 1, *(len(g.labels) for g in self._of_clocks.values()))
        self.size = int(np.prod(self._shape, dtype=float))
        if self.size > _MOST_GROUPS:
            raise ValueError(f"{listing(names)} make too many groups. Put some in bands.")

    def _refuse_bands_within_cells(self, experience: Experience, bands: Bands) -> None:
        """Refuse a band whose edge lies within a group of ages, or within a period."""
        if experience.spans is None:
            return
        batch = next(experience.batches(False))
        for name, spans in zip(("age", "year"), experience.spans, strict=True):
            if name not in bands:
                continue
            codes = self._of_clocks[name].codes
            firsts = batch.clocks[name] - (self._first_year if name == "year" else 0)
            lasts = firsts + spans[batch.rows] - 1
            # An open group reaches past any band, and is put in that of its first age.
            is_split = (codes[firsts] != codes[lasts]) & (lasts < OLDEST)
            if is_split.any():
                start = batch.clocks[name][is_split][0]
                raise ValueError(
                    f"The bands of {name} cut the data's group that starts at {start}."
                )

    def of_batch(self, batch: Batch) -> Array:
        """Return the group of each piece."""
        groups = self.of_rows[batch.rows]
        for name, (codes, labels) in self._of_clocks.items():
            first = self._first_year if name == "year" else 0
            groups = groups * len(labels) + codes[batch.clocks[name] - first]
        return groups

    def in_order(self, groups: Array) -> tuple[Array, pd.Index]:
        """Sort some groups by their labels, and return them with their index."""
        if not self._names:
            return groups, pd.Index(["all"], name="group")
        combinations, *of_clocks = np.unravel_index(groups, self._shape)
        a_row = np.empty(self._shape[0], int)
        a_row[self.of_rows] = np.arange(len(self.of_rows))
        codes = dict(zip(self._of_clocks, of_clocks, strict=True))
        codes |= {name: each.codes[a_row[combinations]] for name, each in self._of_rows.items()}
        order = np.lexsort([codes[name] for name in reversed(self._names)])
        groupings = self._of_rows | self._of_clocks
        levels = [groupings[name].labels[codes[name][order]] for name in self._names]
        return groups[order], levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _expected_in_spans(
    batch: Batch, spans: tuple[Array, Array], hazards: Hazards, populations: Array
) -> Array:
    """Return the expected deaths of cells that may span several ages and years.

    A cell's exposure is shared equally among its years, and among its ages as in a life table.
    """
    n_ages, n_years = (each[batch.rows] for each in spans)
    years = batch.clocks["year"]
    ages = batch.clocks["age"]
    expected = np.zeros(len(ages))
    for later in range(n_years.max()):
        alive = np.ones(len(ages))
        lived = np.zeros(len(ages))
        for older in range(n_ages.max()):
            has = (later < n_years) & (older < n_ages)
            rates = hazards.at(populations[has], years[has] + later, ages[has] + older, None)
            lived[has] += alive[has] * exprel(-rates)
            alive[has] *= np.exp(-rates)
        has = later < n_years
        expected[has] += (batch.exposure / n_years)[has] * (1 - alive[has]) / lived[has]
    return expected


def sum_by_group(
    experience: Experience,
    hazards: Hazards,
    populations: Array,
    groups: Groups,
    weights: list[Weights | None],
) -> tuple[Array, list[Totals]]:
    """Return by group the exposure, and the totals for each of ``weights``. None counts lives."""
    with_durations = hazards.needs_durations or groups.needs_durations
    entry_ages = experience.entry_ages() if hazards.needs_durations else None
    exposure = np.zeros(groups.size)
    sums = np.zeros((len(weights), len(Totals._fields), groups.size))
    for batch in experience.batches(with_durations):
        own_populations = populations[batch.rows]
        ages = batch.clocks["age"]
        if experience.spans is None:
            selections = None
            if entry_ages is not None:
                selections = entry_ages[batch.rows], batch.clocks["duration"]
            rates = hazards.at(own_populations, batch.clocks["year"], ages, selections)
            expected = batch.exposure * rates
        else:
            expected = _expected_in_spans(batch, experience.spans, hazards, own_populations)
        hazards.note_expected(own_populations, ages, expected)

        own_groups = groups.of_batch(batch)
        died = np.flatnonzero(batch.deaths)
        _add(exposure, own_groups, batch.exposure)
        for kind, (actual, *moments) in zip(weights, sums, strict=True):
            if kind is None:
                _add(actual, own_groups[died], batch.deaths[died])
                _add(moments[0], own_groups, expected)
                continue
            _add(actual, own_groups[died], batch.deaths[died] * kind.of_deaths[batch.rows[died]])
            weighted = expected * kind.of_exposure[batch.rows]
            together = kind.together[batch.rows]
            for moment in moments:
                _add(moment, own_groups, weighted)
                weighted *= together
    for kind, own in zip(weights, sums, strict=True):
        if kind is None:
            own[2:] = own[1]
    return exposure, [Totals(*own) for own in sums]


def _add(sums: Array, groups: Array, values: Array) -> None:
    """Add each value to the sum of its group."""
    if len(sums) == 1:
        sums += values.sum()
    else:
        np.add.at(sums, groups, values.astype(float, copy=False))
