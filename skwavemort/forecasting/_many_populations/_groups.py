"""Which populations belong together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._core import Key, key_name, key_parts
from ..._utils import span
from .._training import Training


def peer_groups(populations: Mapping[Key, Training]) -> list[list[Key]]:
    """Split the keys into the largest groups that their labels give, such as the two sexes.

    Of two places with as many labels, that one counts whose groups have the more alike mortality.
    With no place that groups them, all populations are one group.
    """

    def at(place: int) -> list[list[Key]]:
        groups: dict[Any, list[Key]] = {}
        for key in keys:
            groups.setdefault(key_parts(key)[place], []).append(key)
        return list(groups.values())

    def level(data: Training) -> float:
        return float(np.nanmean(data.curves.values[-5:] - 0.085 * data.ages.clip(30)))

    def unlikeness(groups: list[list[Key]]) -> tuple[int, float]:
        return len(groups), sum(
            float(np.var([level(populations[key]) for key in group])) for group in groups
        )

    keys = list(populations)
    groupings = [
        groups for groups in map(at, range(len(key_parts(keys[0])))) if 1 < len(groups) < len(keys)
    ]
    return min(groupings, key=unlikeness, default=[keys])


def same_ages(populations: Mapping[Key, Training], who: str) -> None:
    """Refuse populations whose ages differ."""
    (first, one), *others = populations.items()
    for key, other in others:
        if not np.array_equal(one.ages, other.ages) or one.curves.is_open != other.curves.is_open:
            raise ValueError(
                f"{who} needs the same ages in all populations, but {key_name(first)} has "
                f"{span(one.ages)}{'+' * one.curves.is_open} and {key_name(key)} has "
                f"{span(other.ages)}{'+' * other.curves.is_open}. Select or regroup the ages, or "
                "use JointStateSpaceForecaster."
            )
