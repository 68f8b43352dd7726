"""Reference populations: reading them, and moving improvements toward theirs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..._core import Key
from ..._utils import Array, span, warn, without_warnings
from ...datasets import MortalityData
from ...exceptions import MissingDataWarning
from .._training import Training, read_training
from ._follower import covers

#: One reference population, or a list or dict of them.
References = MortalityData | Iterable[MortalityData] | Mapping[Key, MortalityData] | None

# The yearly decay of the weight on a population's own improvements. Any value below 1 bounds the
# gap between members of a group; this one halves the weight in 14 years.
_CONVERGENCE = 0.95
# With fewer deaths in all, a population shows no trend or shape of its own.
_FEW_DEATHS = 15_000
# Such a population follows a reference that has more than this many times its deaths.
_FAR_MORE = 20


def _members(reference: object) -> list[object]:
    """Return one population, or a list or dict of them, as a list."""
    if isinstance(reference, Mapping):
        return list(reference.values())
    if isinstance(reference, Iterable) and not isinstance(reference, str):
        return list(reference)
    return [] if reference is None else [reference]


def _populations(name: str, reference: object) -> list[MortalityData]:
    """Return the same list, or name the member that is no population."""
    populations = []
    for number, data in enumerate(_members(reference)):
        if not isinstance(data, MortalityData):
            raise ValueError(f"{name}[{number}] must be MortalityData; got {type(data).__name__}.")
        populations.append(data)
    return populations


def check_reference(name: str, reference: object) -> None:
    """The rule for one population, or a list or dict of them."""
    # A look at an iterator would use it up, so it is checked when it is read.
    if not isinstance(reference, Iterator):
        _populations(name, reference)


def _in_years_of(own: Training, data: MortalityData, who: str, last_age: int) -> Training:
    """Return a reference in the years that ``own`` has data for, from its first age on."""
    ends = own.labels + own.curves.meaning.lengths(own.labels)
    covered = np.concatenate(list(map(np.arange, own.labels, ends)))
    inside = np.isin(data.years, covered) & np.isin(data.years + data.periods - 1, covered)
    if not inside.any():
        raise ValueError(f"{who} has none of the training years, {span(own.years)}.")
    first_age = data.ages[data.ages <= own.ages[0]][-1]
    with without_warnings(MissingDataWarning):
        X, y = data.select(list(data.years[inside]), (first_age, last_age)).to_X_y()
        return read_training(X, y, 3, who)


def read_references(reference: References, own: Training) -> tuple[Training | None, list[Training]]:
    """Return the reference that a population follows, if any, and those that it borrows from."""
    with_all_old_ages = {}
    for number, data in enumerate(_populations("reference", reference)):
        who = f"reference[{number}] ({data.name or 'unnamed'})"
        ages = data.ages
        if ages[0] > own.ages[0] or (ages[-1] < own.ages[-1] and not data.open_ended):
            raise ValueError(f"{who} has ages {span(ages)}, which do not cover {span(own.ages)}.")
        found = _in_years_of(own, data, who, min(ages[-1], own.ages[-1]))
        if not _same_population(found, own):
            with_all_old_ages[found] = partial(_in_years_of, own, data, who, ages[-1])
    parent = _parent_among(list(with_all_old_ages), own)
    others = [each for each in with_all_old_ages if each is not parent]
    if parent is not None and own.curves.is_open and not parent.curves.is_open:
        # The population's open group holds all of its parent's older ages too.
        parent = with_all_old_ages[parent]()
    return parent, others


def _same_population(reference: Training, own: Training) -> bool:
    """Say whether a reference is the population itself, which a group may list but counts once."""
    shared = np.isin(own.years, reference.years)
    if not np.array_equal(reference.ages, own.ages) or shared.sum() < len(reference.years):
        return False
    if reference.counts is None or own.counts is None:
        theirs = reference.curves.values
        ours = own.curves.values[shared]
    else:
        theirs = reference.counts.log_rates()
        ours = own.counts.log_rates()[shared]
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


def _parent_among(references: Sequence[Training], own: Training) -> Training | None:
    """Return the reference that a population is so small as to follow, if there is one.

    It is the largest of those that have all of the population's years and ages.
    """

    def deaths(data: Training) -> float:
        return 0.0 if data.counts is None else float(data.counts.deaths.sum())

    if own.counts is None or deaths(own) >= _FEW_DEATHS:
        return None
    larger = [
        other
        for other in references
        if deaths(other) > _FAR_MORE * deaths(own) and covers(other.curves, own.curves)
    ]
    candidates = [other for other in larger if np.array_equal(other.all_years, own.all_years)]
    if larger and not candidates:
        warn(
            f"X has so few deaths that it would follow its reference, but that has only "
            f"{span(larger[0].years)} of {span(own.years)}. So only its improvements are borrowed. "
            "JointStateSpaceForecaster(parents=...) can follow a parent that ends earlier.",
            MissingDataWarning,
        )
    return max(candidates, key=deaths, default=None)
