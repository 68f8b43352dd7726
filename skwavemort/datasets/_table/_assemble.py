"""From tables of whichever quantities a file had, to MortalityData."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..._core import Quantity, age_widths, first_cell
from ..._io import Found, Options, named, quoted, too_high, within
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

# The roles that can be summed. "start" and "end" are populations at those moments of a period.
_COUNTS = ("deaths", "exposure", "population", "start", "end")
# Below this age no death rate exceeds 1.
_OLD_AGE = 80
# At the highest ages a death in a cell with no exposure is an ordinary rounding, so up to this
# share of all deaths may lie in such cells with no warning.
_ROUNDED_SHARE = 0.005
# Two columns that were written from the same numbers agree to this relative tolerance.
_SAME_NUMBERS = 1e-12


def _from_head_counts(tables: Mapping[str, Quantity], place: Place) -> Quantity:
    """Return each period's exposure: its length times the mean population at its start and end."""
    # The count at the end of one period is that at the start of the next, unless both are given.
    starts: dict[int, Array] = {}
    ends: dict[int, Array] = {}
    lengths: dict[int, int] = {}
    for moment in ("end", "start"):
        if moment not in tables:
            continue
        table = tables[moment]
        for year, length, row in zip(table.years, table.lengths, table.values, strict=True):
            counted_in = year + length if moment == "end" else year
            lengths[year] = length
            starts[counted_in] = row
            ends.setdefault(counted_in, row)
    years = [year for year in sorted(starts) if year + lengths.get(year, 1) in ends]
    if not years:
        raise InputError(
            "counts at the start or end of a year need consecutive years.",
            place,
            Remedy("To take them as the exposure, pass", {"population_at": "mid-year"}),
        )
    spans = [lengths.get(year, 1) for year in years]
    exposure = [
        (starts[year] + ends[year + length]) / 2 * length
        for year, length in zip(years, spans, strict=True)
    ]
    like = tables.get("start") or tables["end"]
    return replace(
        like,
        values=np.array(exposure),
        years=np.array(years, dtype=int),
        lengths=np.array(spans),
        open_ages=np.full(len(years), like.ages[-1]),
    )


def _person_years(tables: Mapping[str, Quantity], place: Place) -> Quantity | None:
    """Return the exposure. A population counts for every year of its period."""
    if "exposure" in tables:
        return tables["exposure"]
    if "population" in tables:
        mean = tables["population"]
        return replace(mean, values=mean.values * mean.lengths[:, None])
    if "start" in tables or "end" in tables:
        return _from_head_counts(tables, place)
    return None


def _by_calendar_year(q: Quantity, found: Found) -> Quantity:
    """Return a table by year of birth as one by calendar year, which is that year plus the age."""
    if (q.lengths > 1).any() or (np.diff(q.ages) > 1).any():
        problem = "it holds cohort data in groups, which have no calendar year each."
        raise FormatError(problem, found.place, Remedy("Use MortalityTable.read for one cohort."))
    warn(
        AssumptionWarning(
            f"its years are years of birth, as {quoted(str(found.births_said_by))} says. "
            "Each rate is put in the year in which its cohort reaches that age.",
            found.place,
            Remedy("If they are calendar years, pass", {"use_titles": False}),
        )
    )
    rows, columns = np.nonzero(~np.isnan(q.values))
    years, positions = np.unique(q.years[rows] + q.ages[columns], return_inverse=True)
    values = np.full((len(years), len(q.ages)), np.nan)
    values[positions, columns] = q.values[rows, columns]
    lengths = np.ones(len(years), int)
    open_ages = np.full(len(years), q.ages[-1])
    return replace(q, values=values, years=years, lengths=lengths, open_ages=open_ages)


def _from_probabilities(q: Quantity, place: Place) -> Quantity:
    """Return the rates m = -log(1 - q) / width of a table of probabilities of death."""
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
    uncertain = np.where(q.values < 1, q.values, np.nan)
    return replace(q, values=-np.log1p(-uncertain) / widths)


def _cut(table: Quantity, options: Options) -> Quantity:
    """Keep the wanted ages, so that two tables need only agree on those."""
    kept = np.flatnonzero(within(table.ages, options.ages))
    if len(kept) == len(table.ages):
        return table
    if kept[-1] < len(table.ages) - 1:
        return table.over_ages(table.edges[kept[0] : kept[-1] + 2])
    return replace(table, values=table.values[:, kept], ages=table.ages[kept])


def _check_counts(data: MortalityData, place: Place) -> None:
    """Refuse or warn of deaths that do not suit their exposure."""
    rates = data.rates.to_numpy()
    deaths = np.asarray(data.deaths)
    exposure = np.asarray(data.exposure)
    young = rates[:, data.ages < _OLD_AGE]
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
    share = deaths[lost].sum() / np.nansum(deaths) if lost.any() else 0.0
    if share > _ROUNDED_SHARE or (lost & np.isnan(exposure)).any():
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
        if role not in tables or tables[role].values.shape != rates.shape:
            return False
        return np.allclose(tables[role].values[known], values[known], rtol=_SAME_NUMBERS, atol=0)

    if data.has_counts and agrees("rate", rates):
        data = data._with_rates(tables["rate"].values, data._deaths)
    if known.any() and agrees("probability", -np.expm1(-rates * age_widths(data.ages))):
        data._rates = replace(
            data._rates, meaning=replace(data._rates.meaning, from_probabilities=True)
        )
    return data


def _lacks_exposure(found: Found) -> InputError:
    """Return the error for a table that gives no rates, alone or with its exposure."""
    held = {"population" if role in ("start", "end") else role for role in found.tables}
    problem = (
        f"it has only {listing(held)}. Deaths need exposure or population beside them (a column, "
        "a sheet, or a second file as exposure); or give rates or probabilities."
    )
    remedies = []
    if found.unrecognised:
        names = list(dict.fromkeys(found.unrecognised))
        role = "exposure" if "deaths" in held else "deaths"
        advice = f"Nothing is made of the {named('column', names)}. To read one as {role}, pass"
        remedies.append(Remedy(advice, {"columns": {role: names[0]}}))
    if found.named_by:
        advice = f"That was taken from {quoted(found.named_by)}; if it is wrong, say so as in"
        remedies.append(Remedy(advice, {"values": "probability"}))
    return InputError(problem, found.place, *remedies)


def _without_closing_age(exposure: Quantity, rates: Quantity) -> Quantity:
    """Leave out the exposure at an age that the probabilities lost because its q was 1."""
    has_one_more = len(exposure.ages) == len(rates.ages) + 1
    if has_one_more and set(rates.edges) <= set(exposure.edges):
        return exposure.over_ages(rates.edges)
    return exposure


def _check_last_width(table: Quantity, place: Place) -> None:
    """Warn if a closed last group is not as wide as the one before, as it will be taken to be."""
    width = np.diff(table.edges)[-1]
    assumed = age_widths(table.ages)[-1]
    if not table.is_open and width != assumed:
        problem = (
            f"the last age group, '{table.ages[-1]}-{table.edges[-1] - 1:g}', is taken to be "
            f"{assumed} years wide, like the one before it."
        )
        warn(AssumptionWarning(problem, place, Remedy("If it is open, pass", {"open_ended": True})))


def assemble(found: Found, options: Options, regroup: bool) -> MortalityData:
    """Use deaths with exposure if there are both, and otherwise rates or probabilities."""
    place = found.place
    tables = dict(found.tables)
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
    tables[role] = tables[role].rows(within(tables[role].years, options.years))
    first = tables[role]
    if role == "probability":
        first = _from_probabilities(first, place)
        if exposure is not None:
            exposure = _without_closing_age(exposure, first)
    if exposure is not None:
        summable = role == "deaths"
        first, exposure = align_ages(first, exposure, place, regroup, summable)
        first, exposure = align_years(first, exposure, place, regroup, summable)
    _check_last_width(first, place)

    frame = first.frame()
    frame.attrs["from_probabilities"] = role == "probability"
    exposed = None if exposure is None else exposure.frame()
    if role == "deaths" and exposed is not None:
        data = MortalityData(frame, exposed)
        _check_counts(data, place)
    else:
        data = MortalityData.from_rates(frame, exposed)
    return _as_written(data, tables)
