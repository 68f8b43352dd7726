"""Which populations belong together."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain

import numpy as np

from ..._core import Key, key_name, key_parts
from ..._io import is_sex_label, sex_of
from ..._utils import listing, span, warn
from ...exceptions import AssumptionWarning
from .._training import Training

#: The keys of each group; or by key, a label that the members of a group share.
Groups = Sequence[Collection[Key]] | Mapping[Key, Key] | None


def check_groups(name: str, groups: object) -> None:
    """The rule for ``groups``. Its keys are checked against the panel's in ``fit``."""
    if groups is None or isinstance(groups, Mapping):
        return
    is_lists = isinstance(groups, list | tuple) and all(
        isinstance(group, list | tuple | set | frozenset) for group in groups
    )
    if not is_lists:
        raise ValueError(
            f"{name} must be a list with a list of keys for each group, or a dict that gives each "
            f"key the label of its group; got {groups!r}."
        )


def _by_label(labels: Mapping[Key, Key]) -> list[list[Key]]:
    """Return the keys that share each label."""
    groups: dict[Key, list[Key]] = {}
    for key, label in labels.items():
        groups.setdefault(label, []).append(key)
    return list(groups.values())


def _stated_groups(
    groups: Groups, members: Sequence[Key], known: Collection[Key]
) -> list[list[Key]]:
    """Return the user's groups of ``members``, in the panel's order. Each must be in just one."""
    if isinstance(groups, Mapping):
        if any(isinstance(label, list | set) for label in groups.values()):
            raise ValueError(
                "A dict of groups gives each key one label. To list each group's keys, pass "
                "list(groups.values())."
            )
        groups = _by_label(groups)
    groups = list(groups or [])
    named = list(chain.from_iterable(groups))
    if unknown := [key for key in named if isinstance(key, list) or key not in known]:
        raise ValueError(
            f"groups names {unknown[0]!r}, which is not among {listing(map(repr, known))}."
        )
    if repeated := [key for key in known if named.count(key) > 1]:
        raise ValueError(f"groups names {listing(map(repr, repeated))} more than once.")
    if absent := [key for key in members if key not in named]:
        raise ValueError(
            f"groups lacks {listing(map(repr, absent))}. A population may be a group by itself."
        )
    in_order = [[key for key in members if key in group] for group in groups]
    return [group for group in in_order if group]


def _are_sexes(labels: Iterable[Key]) -> bool:
    """Say whether each label names a sex. A number is none: some code women 1, and some 2."""
    return all(
        isinstance(label, str) and not label.isdecimal() and is_sex_label(label) for label in labels
    )


def _labels_by_place(keys: Sequence[Key]) -> list[tuple[Key, ...]]:
    """Return for each place within the keys the label that each key has there."""
    return list(zip(*map(key_parts, keys), strict=True))


def _default_groups(keys: Sequence[Key]) -> list[list[Key]]:
    """Return the populations of each sex, or else all as one group."""
    places = _labels_by_place(keys)
    of_sexes = [labels for labels in places if _are_sexes(labels)]
    if of_sexes:
        # Of "total" for a region and the two sexes, it is the sexes that tell populations apart.
        sexes = max(
            ([*map(sex_of, labels)] for labels in of_sexes), key=lambda each: len(set(each))
        )
        groups = _by_label(dict(zip(keys, sexes, strict=True)))
        # The two sexes of one country have only each other to learn from.
        return groups if len(groups) < len(keys) else [list(keys)]
    # A name such as "Swedish women" is not taken apart, but it hints at groups too.
    hinted = [sex_of(key_name(key).replace("_", " ")) for key in keys]
    if any(1 < len(set(labels)) < len(keys) for labels in [*places, hinted]):
        warn(
            "No place in the keys names the sexes, so all populations are one group. Pass groups= "
            "to say which belong together.",
            AssumptionWarning,
        )
    return [list(keys)]


def peer_groups(
    groups: Groups, members: Collection[Key], known: Collection[Key] | None = None
) -> list[list[Key]]:
    """Split ``members`` into the groups that the user states, or else into the sexes.

    The user may also name other ``known`` populations, which are in no group.
    """
    if groups is None:
        return _default_groups(list(members))
    return _stated_groups(groups, list(members), members if known is None else known)


def same_ages(populations: Mapping[Key, Training], who: str) -> None:
    """Refuse populations whose ages differ."""

    def ages_of(data: Training) -> str:
        return f"{span(data.ages)}+" if data.curves.is_open else span(data.ages)

    (first, one), *others = populations.items()
    for key, other in others:
        if not np.array_equal(one.ages, other.ages) or one.curves.is_open != other.curves.is_open:
            raise ValueError(
                f"{who} needs the same ages in all populations, but {key_name(first)} has "
                f"{ages_of(one)} and {key_name(key)} has {ages_of(other)}. Select or regroup the "
                "ages, or use JointStateSpaceForecaster."
            )
