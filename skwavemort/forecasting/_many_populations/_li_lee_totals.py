"""The deaths and exposure to which Li and Lee's common factor is fitted."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..._core import Counts, Key, key_name
from ..._utils import listing, span, warn
from ...datasets import MortalityData
from ...exceptions import AssumptionWarning
from .._training import Training, read_training
from ._groups import same_ages

_WHO = "LiLeeForecaster"
# The totals have at least this share of the years of a group's median member.
_SHORTEST_SHARE = 0.6
# Totals warn if they have less than this share of a group's lives,
_FEW_LIVES = 0.5
# or less than this share of the years of its longest member.
_FEW_YEARS = 0.75
#: The totals to use in place of a group's own: one population for all, or one by key.
Common = MortalityData | Mapping[Key, MortalityData] | None


class Totals(NamedTuple):
    """A group's members, and its counts with the data whose years and ages they have."""

    keys: list[Key]
    data: Training
    counts: Counts


def _fullest_years(members: Sequence[Training]) -> frozenset[int]:
    """Return the years whose totals hold the most exposure, if those who lack one are left out.

    A population that joined or left would put a step into the totals, so each is in all of their
    years or in none. A small one that reports a year early then does not stand for the group.
    """
    exposure = [
        dict(zip(data.years.tolist(), data.fitting_counts(_WHO).exposure.sum(axis=1), strict=True))
        for data in members
    ]
    distinct = list(dict.fromkeys(map(frozenset, exposure)))
    candidates = [one & other for one, other in combinations_with_replacement(distinct, 2)]
    candidates.append(frozenset.intersection(*distinct))

    def total(years: frozenset[int]) -> float:
        return sum(own[year] for own in exposure if years <= own.keys() for year in years)

    # A trend needs years, however much exposure fewer of them may hold.
    fewest = _SHORTEST_SHARE * np.median([len(own) for own in exposure])
    return max((years for years in candidates if len(years) >= fewest), key=total)


def _warn_if_partial(members: Sequence[Training], complete: Sequence[Training]) -> None:
    """Warn where the totals leave out most of a group's lives, or many of its years."""

    def lives(populations: Sequence[Training]) -> float:
        return sum(
            data.fitting_counts(_WHO).exposure.sum() / len(data.years) for data in populations
        )

    years = complete[0].years
    share_of_lives = lives(complete) / lives(members)
    share_of_years = len(years) / max(len(data.years) for data in members)
    if share_of_lives < _FEW_LIVES or share_of_years < _FEW_YEARS:
        warn(
            f"The populations have such different years that the common index is of {span(years)} "
            f"alone, and of {share_of_lives:.0%} of the group's lives. Select years that all have, "
            "or pass common.",
            AssumptionWarning,
        )


def summed_totals(populations: Mapping[Key, Training], keys: list[Key]) -> Totals:
    """Return the sum of a group's own counts."""
    members = [populations[key] for key in keys]
    years = sorted(_fullest_years(members))
    complete = [
        data.rows(np.isin(data.years, years))
        for data in members
        if np.isin(years, data.years).all()
    ]
    _warn_if_partial(members, complete)
    counts = [data.fitting_counts(_WHO) for data in complete]
    deaths = np.sum([each.deaths for each in counts], axis=0)
    exposure = np.sum([each.exposure for each in counts], axis=0)
    return Totals(keys, complete[0], Counts(deaths, exposure))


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
