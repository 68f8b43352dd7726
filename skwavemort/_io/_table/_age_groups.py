"""Fitting a table's age labels together into groups."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ..._utils import Array
from ...exceptions import (
    InputError,
    Remedy,
)
from .._words import (
    AgeGroup,
    age_of,
)
from ._records import Records


@dataclass(frozen=True, eq=False)
class Ages:
    """Each record's first age, and whether it is an open group or a subtotal of closed ones."""

    firsts: Array
    is_open: Array
    is_subtotal: Array
    #: Marks an open group whose label does not say where it starts.
    is_floating: Array
    #: The age after the last closed group, if its label says.
    end: int | None

    def keep(self, which: Array) -> "Ages":
        """Keep those of some records."""
        return Ages(
            self.firsts[which],
            self.is_open[which],
            self.is_subtotal[which],
            self.is_floating[which],
            self.end,
        )


def _half_open(groups: list[AgeGroup]) -> list[AgeGroup]:
    """Read 0-1, 1-5, 5-10 as groups that stop short of their second number."""
    ranges = {group for group in groups if group.last is not None and group.last != group.first}
    starts = {group.first for group in groups}
    meeting = sum(group.last in starts for group in ranges)
    singles = sum(not g.is_open and g not in ranges for g in set(groups))
    if meeting < max(len(ranges) - 1, 2) or singles > 1:
        return groups
    return [replace(g, last=(g.last or 0) - 1) if g in ranges else g for g in groups]


def _is_tiled(span: tuple[int, float], spans: set[tuple[int, float]]) -> bool:
    """Say whether other groups cover a group exactly."""
    reached: set[float] = {span[0]}
    for first, end in sorted(spans - {span}):
        if first in reached and end <= span[1]:
            reached.add(end)
    return span[1] in reached


def read_age_groups(records: Records) -> Ages:
    """Find the finest groups, and refuse those that overlap or leave a gap."""
    codes, distinct = pd.factorize(records.cells["age"])
    labels = distinct.tolist()
    groups = _half_open([group for group in map(age_of, labels) if group])
    # Where some years write the last age as 110+ and others as 110, both are the open group.
    top = max(group.first or 0 for group in groups)
    if AgeGroup(top, is_open=True) in groups:
        groups = [replace(g, is_open=True) if g == AgeGroup(top) else g for g in groups]
    closed_ages = [group.last or group.first or 0 for group in groups if not group.is_open]
    after = max(closed_ages, default=-1) + 1
    firsts = np.array([after if group.first is None else group.first for group in groups])
    spans = [
        (int(first), np.inf if group.is_open else (group.last or first) + 1)
        for first, group in zip(firsts, groups, strict=True)
    ]
    subtotal = np.array([_is_tiled(span, set(spans)) for span in spans])
    finest = {span: n for n, span in reversed(list(enumerate(spans))) if not subtotal[n]}
    steps = np.diff(np.unique(firsts[~subtotal]))
    # Plain labels such as 0, 1, 5, 10 start groups, which never get narrower with age.
    lone_leap = len(steps) > 2 and steps[-1] > 1 and steps[-2] == 1
    grouped = all(g.last is None for g in groups) and (np.diff(steps) >= 0).all() and not lone_leap
    for low, high in pairwise(sorted(finest, key=lambda span: (span[0], finest[span]))):
        pair = f"{labels[finest[low]]!r} and {labels[finest[high]]!r}"
        place = records.place(int((codes == finest[high]).argmax()))
        if high[0] < low[1]:
            wider = str(labels[finest[max(low, high, key=lambda span: span[1] - span[0])]])
            raise InputError(
                f"the ages {pair} overlap, and neither is a sum of other groups.",
                place,
                Remedy("Leave one out, as in", {"labels": {wider: None}}),
            )
        if high[0] > low[1] and not grouped:
            raise InputError(
                f"no row covers the ages between {pair}.",
                place,
                Remedy("Add them, with missing values if need be, or label the groups as ranges."),
            )
    last = finest[max(finest)]
    is_open = np.array([group.is_open for group in groups])
    floating = np.array([group.first is None for group in groups])
    end = None if groups[last].last is None else int(spans[last][1])
    return Ages(firsts[codes], is_open[codes], (subtotal & ~is_open)[codes], floating[codes], end)
