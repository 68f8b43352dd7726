"""The deaths and exposure to which Li and Lee's common factor is fitted."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..._core import Counts, Key, key_name, need_counts
from ..._utils import listing, warn
from ...datasets import MortalityData
from ...exceptions import AssumptionWarning
from .._training import Training, read_training
from ._groups import same_ages

_WHO = "LiLeeForecaster"
# The totals have at least this share of the years of a group's median member.
_SHORTEST_SHARE = 0.6
# They should have at least this share of a group's lives, and warn if they cannot.
_MOST_LIVES = 0.5
# They give up as many as this many years, to take in more lives.
_YEARS_TO_SPARE = 3
# They warn if they have less than this share of the years of the longest member.
_MOST_YEARS = 0.75
#: The totals to use in place of a group's own: one population for all, or one by key.
Common = MortalityData | Mapping[Key, MortalityData] | None


class Totals(NamedTuple):
    """A group's members, and its counts with the data whose years and ages they have."""

    keys: list[Key]
    data: Training
    counts: Counts


def _having(members: Sequence[Training], years: Collection[int]) -> list[Training]:
    """Return the members that have data in all of these years."""
    return [data for data in members if set(years) <= set(data.years.tolist())]


def _lives(members: Sequence[Training]) -> float:
    """Return the exposure of some populations in an average year."""
    counts = [need_counts(data.counts, _WHO) for data in members]
    return sum(float(each.exposure.sum(axis=1).mean()) for each in counts)


def _years_of_totals(members: Sequence[Training]) -> list[int]:
    """Return the most years that members with most of the group's lives all have.

    A population that joined or left would put a step into the totals, so each is in all of their
    years or in none. One that merely reports a year early must not stand for the group.
    """
    distinct = list(dict.fromkeys(frozenset(data.years.tolist()) for data in members))
    shared = [one & other for one, other in combinations_with_replacement(distinct, 2)]
    shared.append(frozenset.intersection(*distinct))
    # A trend needs years, however many lives fewer of them may hold.
    fewest = _SHORTEST_SHARE * np.median([len(data.years) for data in members])
    lives = {
        years: _lives(_having(members, years))
        for years in dict.fromkeys(shared)
        if len(years) >= fewest
    }
    enough = min(_MOST_LIVES * _lives(members), max(lives.values()))
    broad = [years for years in lives if lives[years] >= enough]
    longest = max(map(len, broad))
    long = [years for years in broad if len(years) >= longest - _YEARS_TO_SPARE]
    return sorted(max(long, key=lambda years: len(years) * lives[years]))


def summed_totals(populations: Mapping[Key, Training], keys: list[Key]) -> Totals:
    """Return the sum of a group's own counts, and warn if it must leave much of them out."""
    members = [populations[key] for key in keys]
    years = _years_of_totals(members)
    complete = _having(members, years)
    share_of_lives = _lives(complete) / _lives(members)
    share_of_years = len(years) / max(len(data.years) for data in members)
    if share_of_lives < _MOST_LIVES or share_of_years < _MOST_YEARS:
        warn(
            "The populations have such different years that the common index is of "
            f"{years[0]}-{years[-1]} alone, and of {share_of_lives:.0%} of the group's lives. "
            "Select years that all have, or pass common.",
            AssumptionWarning,
        )
    in_those_years = [data.rows(np.isin(data.years, years)) for data in complete]
    counts = [data.fitting_counts(_WHO) for data in in_those_years]
    deaths = np.sum([each.deaths for each in counts], axis=0)
    exposure = np.sum([each.exposure for each in counts], axis=0)
    return Totals(keys, in_those_years[0], Counts(deaths, exposure))


def common_by_key(common: Common, keys: Sequence[Key]) -> dict[Key, MortalityData]:
    """Return the parameter ``common`` as the totals of each population."""
    given = common if isinstance(common, Mapping) else dict.fromkeys(keys, common)
    found = {key: data for key in keys if isinstance(data := given.get(key), MortalityData)}
    if absent := [key for key in keys if key not in found]:
        raise ValueError(f"common has no MortalityData for {listing(map(key_name, absent))}.")
    return found


def _have_same_counts(one: MortalityData, other: MortalityData) -> bool:
    """Compare by value, since a clone has its own copy of each."""
    if one is other or not (one.has_counts and other.has_counts):
        return one is other
    return one.deaths.equals(other.deaths) and one.exposure.equals(other.exposure)


def given_totals(populations: Mapping[Key, Training], common: Common) -> Iterator[Totals]:
    """Yield the user's totals in the training years. Those who have the same are a group."""
    waiting = common_by_key(common, list(populations))
    while waiting:
        data = next(iter(waiting.values()))
        keys = [key for key, own in waiting.items() if _have_same_counts(own, data)]
        waiting = {key: own for key, own in waiting.items() if key not in keys}
        first = populations[keys[0]]
        training_years = np.concatenate([populations[key].labels for key in keys])
        years = list(np.intersect1d(data.years, training_years))
        X, y = data.select(years, (first.ages[0], first.ages[-1])).to_X_y()
        group = read_training(X, y, 3, "common")
        same_ages({"common": group, keys[0]: first}, _WHO)
        yield Totals(keys, group, group.fitting_counts(_WHO))
