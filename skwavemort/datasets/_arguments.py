"""Reading the arguments of MortalityData: its tables, and the years and ages to select."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .._core import (
    Curves,
    TableLike,
    check_not_negative,
    check_same_meaning,
    locate,
    read_frame,
    read_years,
)
from .._io import Selection
from .._utils import Array, check_flag, check_integer, listing, span, warn
from ..exceptions import RangeWarning

#: The years that every row spans, or that each does. None leaves it to the table.
Period: TypeAlias = int | Sequence[int] | Array | None


def read_sorted(table: TableLike, name: str, open_ended: bool | None, period: Period) -> Curves:
    """Read counts or rates in the order of their years, with what the caller says of them."""
    curves = read_frame(table, name)
    check_not_negative(curves.values, curves.years, curves.ages, name)
    if open_ended is not None:
        open_ended = check_flag("open_ended", open_ended)
    meaning = curves.meaning.with_last_age(curves.ages, open_ended)
    if meaning.last_is_open(curves.ages) is None:
        meaning = replace(meaning, open_age=None, closed_age=None)
    if period is not None:
        n_rows = len(curves.years)
        if np.size(period) not in (1, n_rows):
            raise ValueError(f"period has {np.size(period)} lengths for {n_rows} rows.")
        lengths = [check_integer("period", each) for each in np.atleast_1d(period)]
        meaning = meaning.with_lengths(curves.years, np.resize(lengths, n_rows))
    return replace(curves, meaning=meaning, labelled=True).rows(np.argsort(curves.years))


def read_pair(
    first: TableLike, exposure: TableLike, name: str, open_ended: bool | None, period: Period
) -> tuple[Curves, Array]:
    """Read deaths or rates, with the marks of both tables, and the exposure in the same cells."""
    table = read_sorted(first, name, open_ended, period)
    exposed = read_sorted(exposure, "exposure", open_ended, period)
    for what in ("years", "ages"):
        odd = np.setxor1d(getattr(table, what), getattr(exposed, what))
        if len(odd):
            raise ValueError(
                f"{name} and exposure must have the same {what}; only one has {listing(odd)}."
            )
    check_same_meaning(
        table.meaning, exposed.meaning, table.years, table.ages, f"{name} and exposure"
    )
    meaning = table.meaning.with_last_age(table.ages, exposed.meaning.last_is_open(table.ages))
    if meaning.period is None:
        meaning = meaning.with_periods_of(exposed.meaning)
    return replace(table, meaning=meaning), exposed.values


def _positions_in_range(
    labels: Array, first: int | None, last: int | None, what: str, last_length: int
) -> Array:
    """Return the positions of the labels in a range, and warn if it reaches past them."""
    first = int(labels[0]) if first is None else check_integer(what, first, 0)
    last = int(labels[-1]) if last is None else check_integer(what, last, 0)
    positions = np.flatnonzero((labels >= first) & (labels <= last))
    if not len(positions):
        raise ValueError(f"No {what} lie in {first}-{last}; the data covers {span(labels)}.")
    last_step = labels[-1] - labels[-2] if len(labels) > 1 else 1
    end = labels[-1] + max(last_step, last_length)
    if first < labels[0] or last >= end:
        warn(
            f"Asked for {what} {first}-{last}, but the data covers {span(labels)}; "
            f"using {span(labels[positions])}.",
            RangeWarning,
        )
    return positions


def selected_positions(labels: Array, wanted: Selection, what: str, last_length: int) -> Array:
    """Return the positions of a range or a list of labels, of which the last spans so many."""
    if wanted is None:
        return np.arange(len(labels))
    if isinstance(wanted, tuple) and len(wanted) == 2:
        first, last = wanted
        return _positions_in_range(labels, first, last, what, last_length)
    listed = np.sort(read_years(np.atleast_1d(np.asarray(wanted)), what))
    if not len(listed):
        raise ValueError(f"No {what} were selected.")
    return locate(listed, labels, what, "The data")
