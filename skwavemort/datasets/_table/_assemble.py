"""From tables of whichever quantities a file had, to MortalityData."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core import age_widths, first_cell
from ..._utils import Array, listing, span, warn
from .._alignment import align_ages, align_years, settle_open_ages
from .._data import MortalityData
from .._grouping import Quantity
from ._choice import within
from ._options import Options

_COUNTS = ("deaths", "exposure", "population", "start", "end")


def too_high(rates: Array, ages: Array) -> bool:
    """Say whether so many rates are too high that the whole table is on a wrong scale."""
    ceiling = np.select([ages < 1, ages < 60, ages < 90], [1.0, 0.25, 1.0], 6.0)
    return bool((rates > ceiling).sum() > 0.1 * (rates > 0).sum())


def _person_years(tables: Mapping[str, Quantity], name: str) -> Quantity | None:
    """Return the exposure. A population counts for every year of its period."""
    if "exposure" in tables or not {"population", "start", "end"} & set(tables):
        return tables.get("exposure")
    if "population" in tables:
        mean = tables["population"]
        return replace(mean, values=mean.values * mean.lengths[:, None])
    like = tables.get("start") or tables["end"]
    # The count at the end of one period is that at the start of the next, unless both are given.
    starts: dict[int, Array] = {}
    ends: dict[int, Array] = {}
    lengths: dict[int, int] = {}
    for moment in ("end", "start"):
        for table in [tables[moment]] if moment in tables else []:
            for year, length, row in zip(table.years, table.lengths, table.values, strict=True):
                when = year + length * (moment == "end")
                lengths[year], starts[when] = length, row
                ends.setdefault(when, row)
    years = np.array(
        [year for year in sorted(starts) if year + lengths.get(year, 1) in ends], dtype=int
    )
    if not len(years):
        raise ValueError(
            f"{name}: counts at the start or end of a year need consecutive years. To take them as "
            "the exposure, pass population_at='mid-year'."
        )
    spans = np.array([lengths.get(year, 1) for year in years])
    values = np.array(
        [(starts[t] + ends[t + n]) / 2 * n for t, n in zip(years, spans, strict=True)]
    )
    own = np.full(len(years), like.ages[-1])
    return replace(like, values=values, years=years, lengths=spans, open_ages=own)


def _probabilities(survivors: Quantity, name: str) -> Quantity:
    alive = np.where(survivors.values > 0, survivors.values, np.nan)
    q = 1 - survivors.values[:, 1:] / alive[:, :-1]
    if (q < 0).any() or not q.size:
        place = first_cell(q < 0, survivors.years, survivors.ages[1:]) if q.size else "one age"
        raise ValueError(f"{name}: survivors must fall from age to age, and do not at {place}.")
    return replace(
        survivors, values=q, ages=survivors.ages[:-1], end=int(survivors.ages[-1]), is_open=False
    )


def _from_probabilities(q: Quantity, name: str) -> Quantity:
    last = q.values[:, -1]
    if len(q.ages) > 1 and (last[~np.isnan(last)] == 1).all():
        warn(f"{name}: age {q.ages[-1]} only closes the table (q = 1), and is left out.")
        q = replace(
            q, values=q.values[:, :-1], ages=q.ages[:-1], end=int(q.ages[-1]), is_open=False
        )
    if (q.values == 1).any():
        warn(
            f"{name}: {(q.values == 1).sum()} probabilities of 1 have no rate and count as missing."
        )
    widths = age_widths(q.ages) if q.is_open else np.diff(q.edges)
    return replace(q, values=-np.log1p(-np.where(q.values < 1, q.values, np.nan)) / widths)


def _cut(table: Quantity, options: Options) -> Quantity:
    """Keep the wanted ages, so that two tables need only agree on those."""
    kept = np.flatnonzero(within(table.ages, options.ages))
    if len(kept) == len(table.ages):
        return table
    if kept[-1] < len(table.ages) - 1:
        return table.over_ages(table.edges[kept[0] : kept[-1] + 2])
    return replace(table, values=table.values[:, kept], ages=table.ages[kept])


def _check_counts(data: MortalityData, name: str) -> None:
    rates, deaths, exposure = (each.to_numpy() for each in (data.rates, data.deaths, data.exposure))
    young = rates[:, data.ages < 80]
    if (young > 1).sum() > (~np.isnan(young)).sum() / 2:
        raise ValueError(
            f"{name}: deaths exceed exposure at most ages. Is the exposure in thousands, or are "
            "the columns swapped? Give a unit as in scale={'exposure': 1000}."
        )
    if too_high(rates, data.ages):
        warn(f"{name}: deaths are very high for this exposure. Is the exposure in thousands?")
    lost = (deaths > 0) & ~(exposure > 0)
    share = deaths[lost].sum() / max(np.nansum(deaths), 1e-300)
    # At the highest ages a death in a cell with no exposure is an ordinary rounding.
    if share > 0.005 or (lost & np.isnan(exposure)).any():
        warn(
            f"{name}: the ages {span(data.ages[lost.any(axis=0)])} have deaths and no population, "
            f"first at {first_cell(lost, data.years, data.ages)}. Those cells, with {share:.0%} "
            "of the deaths, count as missing."
        )


def _as_written(data: MortalityData, tables: Mapping[str, Quantity]) -> MortalityData:
    """Take back what ``to_csv`` adds: rates with no exposure, and a mark of probabilities."""
    rates = data.rates.to_numpy()
    known = ~np.isnan(rates)

    def agrees(role: str, values: Array) -> bool:
        given = tables[role].values if role in tables else np.zeros(0)
        return given.shape == rates.shape and np.allclose(given[known], values[known], 1e-12, 0)

    if data.has_counts and agrees("rate", rates):
        data = data._with_rates(tables["rate"].values, data._deaths)
    if known.any() and agrees("probability", -np.expm1(-rates * age_widths(data.ages))):
        data._rates = replace(
            data._rates, meaning=replace(data._rates.meaning, from_probabilities=True)
        )
    return data


def assemble(
    tables: Mapping[str, Quantity], options: Options, regroup: bool, name: str
) -> MortalityData:
    """Use deaths with exposure if there are both, and otherwise rates or probabilities."""
    tables = {
        role: settle_open_ages(
            _cut(table, options) if role != "survivors" else table, name, regroup, role in _COUNTS
        )
        for role, table in tables.items()
    }
    exposure = _person_years(tables, name)
    usable = ["deaths"] * (exposure is not None) + ["rate", "probability", "survivors"]
    role = next((each for each in usable if each in tables), None)
    if role is None:
        held = {"population" if each in ("start", "end") else each for each in tables}
        raise ValueError(
            f"{name} has only {listing(held)}. Deaths need exposure or population beside them "
            "(a column, a sheet, or a second file as exposure); or give rates or probabilities."
        )
    first = tables[role] = tables[role].rows(within(tables[role].years, options.years))
    if role in ("probability", "survivors"):
        first = _from_probabilities(
            first if role == "probability" else _probabilities(first, name), name
        )
        if (
            exposure is not None
            and set(first.edges) <= set(exposure.edges)
            and len(exposure.ages) == len(first.ages) + 1
        ):
            exposure = exposure.over_ages(first.edges)
    pair = [first]
    if exposure is not None:
        first, exposure = align_ages(first, exposure, name, regroup, role == "deaths")
        pair = align_years(first, exposure, name, regroup, role == "deaths")
    width, assumed = np.diff(first.edges)[-1], age_widths(first.ages)[-1]
    if not first.is_open and width != assumed:
        warn(
            f"{name}: the last age group, '{first.ages[-1]}-{first.edges[-1] - 1:g}', is taken to "
            f"be {assumed} years wide, like the one before it. Pass open_ended=True if it is open."
        )
    frames = [table.frame() for table in pair]
    frames[0].attrs["from_probabilities"] = role in ("probability", "survivors")
    build: Any = MortalityData if role == "deaths" else MortalityData.from_rates
    data = build(*frames)
    if role == "deaths":
        _check_counts(data, name)
    return _as_written(data, tables)
