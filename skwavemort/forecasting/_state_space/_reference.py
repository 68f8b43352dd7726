"""Reference populations: reading them, and moving improvements toward theirs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._utils import Array, span, without_warnings
from ...datasets import MortalityData
from ...exceptions import MissingDataWarning
from .._training import Training, read_training

# The yearly decay of the weight on a population's own improvements. Any value below 1 bounds the
# gap between members of a group; this one halves the weight in 14 years.
_CONVERGENCE = 0.95
# With fewer deaths in all, a population shows no trend or shape of its own.
_FEW_DEATHS, _FAR_MORE = 15_000, 20


def _members(reference: Any) -> list[Any]:
    if isinstance(reference, Mapping):
        return list(reference.values())
    if isinstance(reference, Iterable) and not isinstance(reference, str):
        return list(reference)
    return [] if reference is None else [reference]


def check_reference(name: str, reference: Any) -> None:
    """The rule for one population, or a list or dict of them."""
    if isinstance(reference, Iterator):
        return
    for number, data in enumerate(_members(reference)):
        if not isinstance(data, MortalityData):
            raise ValueError(f"{name}[{number}] must be MortalityData; got {type(data).__name__}.")


def reference_data(reference: Any, own: Training) -> Iterator[Training]:
    """Yield each reference population in the years that ``own`` has data for, and in no others."""
    ends = own.labels + own.curves.meaning.lengths(own.labels)
    covered = np.concatenate([np.arange(*each) for each in zip(own.labels, ends, strict=True)])
    members = _members(reference)
    check_reference("reference", members)
    for number, data in enumerate(members):
        who, ages = f"reference[{number}] ({data.name or 'unnamed'})", data.ages
        if ages[0] > own.ages[0] or (ages[-1] < own.ages[-1] and not data.open_ended):
            raise ValueError(f"{who} has ages {span(ages)}, which do not cover {span(own.ages)}.")
        inside = np.isin(data.years, covered) & np.isin(data.years + data.periods - 1, covered)
        if not inside.any():
            raise ValueError(f"{who} has none of the training years, {span(own.years)}.")
        first, last = ages[ages <= own.ages[0]][-1], min(ages[-1], own.ages[-1])
        with without_warnings(MissingDataWarning):
            X, y = data.select(list(data.years[inside]), (first, last)).to_X_y()
            found = read_training(X, y, 3, who)
        if not _same_population(found, own):
            yield found


def _same_population(one: Training, other: Training) -> bool:
    """A group may list the population itself, which then counts once."""
    if not (np.array_equal(one.years, other.years) and np.array_equal(one.ages, other.ages)):
        return False
    ours, theirs = one.curves.values, other.curves.values
    if one.counts is not None and other.counts is not None:
        ours, theirs = one.counts.log_rates(), other.counts.log_rates()
    # Cells that were emptied or corrected, such as closed old ages, make no other population.
    both = ~np.isnan(ours + theirs)
    return bool(both.any() and np.isclose(ours, theirs, rtol=0, atol=1e-9)[both].mean() > 0.5)


def borrowed_shares(horizon: int, weight: float, decay: float = _CONVERGENCE) -> Array:
    """Return the weight of the group's improvements in each coming year, from ``weight`` to 1."""
    return 1 - (1 - weight) * decay ** np.arange(horizon)


def borrowed_change(own: Array, others: list[Array], weight: float) -> Array:
    """Return what borrowing adds to the forecast, given yearly changes of horizon by ages.

    The group includes the population itself, so that two that name each other share one limit.
    """
    group = np.mean([own, *others], axis=0)
    return np.cumsum(borrowed_shares(len(own), weight)[:, None] * (group - own), axis=0)


def parent_among(references: Sequence[Training], own: Training) -> int | None:
    """Return the place of the reference that a population is so small as to follow, if any."""
    sizes = [
        other.counts.deaths.sum()
        if other.counts is not None
        and np.array_equal(other.ages, own.ages)
        and np.array_equal(other.all_years, own.all_years)
        else 0.0
        for other in references
    ]
    deaths = np.inf if own.counts is None else own.counts.deaths.sum()
    if deaths < _FEW_DEATHS and max(sizes, default=0) > _FAR_MORE * deaths:
        return int(np.argmax(sizes))
    return None
