"""From tables of whichever quantities a file had, to MortalityData."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core import Quantity, age_widths, first_cell
from ..._io import Found, Options, too_high, within
from ..._utils import Array, listing, span, warn
from ...exceptions import (
    AssumptionWarning,
    DataWarning,
    FormatError,
    InputError,
    MissingDataWarning,
    MissingOptionError,
    Place,
    Remedy,
    UnusedInputWarning,
)
from .._alignment import align_ages, align_years, settle_open_ages
from .._data import MortalityData

_COUNTS = ("deaths", "exposure", "population", "start", "end")


def _person_years(tables: Mapping[str, Quantity], place: Place) -> Quantity | None:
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
        raise InputError(
            "counts at the start or end of a year need consecutive years.",
            place,
            Remedy("To take them as the exposure, pass", {"population_at": "mid-year"}),
        )
    spans = np.array([lengths.get(year, 1) for year in years])
    values = np.array(
        [(starts[t] + ends[t + n]) / 2 * n for t, n in zip(years, spans, strict=True)]
    )
    own = np.full(len(years), like.ages[-1])
    return replace(like, values=values, years=years, lengths=spans, open_ages=own)


def _by_calendar_year(q: Quantity, found: Found) -> Quantity:
    """Return a table by year of birth as one by calendar year, which is that year plus the age."""
    if (q.lengths > 1).any() or (np.diff(q.ages) > 1).any():
        problem = "it holds cohort data in groups, which have no calendar year each."
        raise FormatError(problem, found.place, Remedy("Use MortalityTable.read for one cohort."))
    warn(
        AssumptionWarning(
            f"its years are years of birth, as {str(found.births_said_by)[:80]!r} says. Each rate "
            "is put in the year in which its cohort reaches that age.",
            found.place,
            Remedy("If they are calendar years, pass", {"use_titles": False}),
        )
    )
    rows, columns = np.nonzero(~np.isnan(q.values))
    years, positions = np.unique(q.years[rows] + q.ages[columns], return_inverse=True)
    values = np.full((len(years), len(q.ages)), np.nan)
    values[positions, columns] = q.values[rows, columns]
    ones = np.ones(len(years), int)
    return replace(q, values=values, years=years, lengths=ones, open_ages=q.ages[-1] * ones)


def _from_probabilities(q: Quantity, place: Place) -> Quantity:
    last = q.values[:, -1]
    if len(q.ages) > 1 and (last[~np.isnan(last)] == 1).all():
        problem = f"age {q.ages[-1]} only closes the table (q = 1), and is left out."
        warn(UnusedInputWarning(problem, place))
        q = replace(
            q, values=q.values[:, :-1], ages=q.ages[:-1], end=int(q.ages[-1]), is_open=False
        )
    if (q.values == 1).any():
        problem = f"{(q.values == 1).sum()} probabilities of 1 have no rate and count as missing."
        warn(MissingDataWarning(problem, place))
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


def _check_counts(data: MortalityData, place: Place) -> None:
    rates, deaths, exposure = (each.to_numpy() for each in (data.rates, data.deaths, data.exposure))
    young = rates[:, data.ages < 80]
    if (young > 1).sum() > (~np.isnan(young)).sum() / 2:
        raise MissingOptionError(
            "deaths exceed exposure at most ages. Is the exposure in thousands, or are the columns "
            "swapped?",
            place,
            Remedy("Give a unit as in", {"scale": {"exposure": 1000}}),
            option="scale",
        )
    if too_high(rates, data.ages):
        problem = "deaths are very high for this exposure. Is the exposure in thousands?"
        warn(DataWarning(problem, place))
    lost = (deaths > 0) & ~(exposure > 0)
    share = deaths[lost].sum() / max(np.nansum(deaths), 1e-300)
    # At the highest ages a death in a cell with no exposure is an ordinary rounding.
    if share > 0.005 or (lost & np.isnan(exposure)).any():
        problem = (
            f"the ages {span(data.ages[lost.any(axis=0)])} have deaths and no population, "
            f"first at {first_cell(lost, data.years, data.ages)}. Those cells, with {share:.0%} "
            "of the deaths, count as missing."
        )
        warn(MissingDataWarning(problem, place))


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


def _lacks_exposure(found: Found) -> InputError:
    held = {"population" if role in ("start", "end") else role for role in found.tables}
    problem = (
        f"it has only {listing(held)}. Deaths need exposure or population beside them (a column, "
        "a sheet, or a second file as exposure); or give rates or probabilities."
    )
    if not found.named_by:
        return InputError(problem, found.place)
    advice = f"That was taken from {found.named_by[:80]!r}; if it is wrong, say so as in"
    return InputError(problem, found.place, Remedy(advice, {"values": "probability"}))


def assemble(found: Found, options: Options, regroup: bool) -> MortalityData:
    """Use deaths with exposure if there are both, and otherwise rates or probabilities."""
    place, tables = found.place, dict(found.tables)
    if found.births_said_by:
        tables = {"probability": _by_calendar_year(tables["probability"], found)}
    tables = {
        role: settle_open_ages(_cut(table, options), place, regroup, role in _COUNTS)
        for role, table in tables.items()
    }
    exposure = _person_years(tables, place)
    usable = ["rate", "probability"] if exposure is None else ["deaths", "rate", "probability"]
    role = next((each for each in usable if each in tables), None)
    if role is None:
        raise _lacks_exposure(found)
    first = tables[role] = tables[role].rows(within(tables[role].years, options.years))
    if role == "probability":
        first = _from_probabilities(first, place)
        if (
            exposure is not None
            and set(first.edges) <= set(exposure.edges)
            and len(exposure.ages) == len(first.ages) + 1
        ):
            exposure = exposure.over_ages(first.edges)
    pair = [first]
    if exposure is not None:
        first, exposure = align_ages(first, exposure, place, regroup, role == "deaths")
        pair = align_years(first, exposure, place, regroup, role == "deaths")
    width, assumed = np.diff(first.edges)[-1], age_widths(first.ages)[-1]
    if not first.is_open and width != assumed:
        problem = (
            f"the last age group, '{first.ages[-1]}-{first.edges[-1] - 1:g}', is taken to be "
            f"{assumed} years wide, like the one before it."
        )
        warn(AssumptionWarning(problem, place, Remedy("If it is open, pass", {"open_ended": True})))
    frames = [table.frame() for table in pair]
    frames[0].attrs["from_probabilities"] = role == "probability"
    build: Any = MortalityData if role == "deaths" else MortalityData.from_rates
    data = build(*frames)
    if role == "deaths":
        _check_counts(data, place)
    return _as_written(data, tables)
