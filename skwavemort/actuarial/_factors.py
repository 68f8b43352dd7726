"""Checking an improvement scale, and compounding it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import MAX_AGE, MAX_HORIZON, Paths, first_cell, read_ages, read_years
from .._utils import Array, check_number, listing, span
from ._types import Scale

#: A scale whose typical rate is larger is in percent, or is no scale.
LARGEST_TYPICAL = 0.2
# Past their end, paths go on at their mean improvement over this many last years.
_YEARS_FOR_TREND = 5


class Improvements(NamedTuple):
    """A checked scale."""

    #: Years by ascending ages, with any paths first. A scale with no years has one row.
    values: Array
    years: Array | None
    ages: Array

    @property
    def simulated_to(self) -> int | None:
        """The last year of a scale of paths, and None for any other."""
        return int(self.years.max()) if self.years is not None and self.values.ndim > 2 else None


def _labelled(scale: Scale) -> Improvements:
    """Return a scale of any type as its values and labels."""
    if isinstance(scale, Paths) and scale.labels is not None and scale.ndim > 1:
        years, ages, _ = scale.labels
        return Improvements(np.asarray(scale), years, ages)
    if isinstance(scale, pd.DataFrame):
        has_integer_rows = len(scale) and pd.api.types.is_integer_dtype(scale.index)
        if has_integer_rows and scale.index.max() <= MAX_AGE:
            raise ValueError("scale must have years as rows and ages as columns; pass scale.T.")
        ages = read_ages(scale.columns, "scale")[0]
        return Improvements(scale.to_numpy(float), read_years(scale.index, "scale"), ages)
    if isinstance(scale, pd.Series):
        return Improvements(scale.to_numpy(float)[None], None, read_ages(scale.index, "scale")[0])
    rate = check_number("scale (0.01 for 1%)", scale, -1, 1)
    return Improvements(np.full((1, 1), rate), None, np.zeros(1, int))


def read_improvements(scale: Scale) -> Improvements:
    """Read a scale, and refuse values that are no yearly fractions."""
    values, years, ages = _labelled(scale)
    is_fraction = np.isfinite(values) & (values < 1)
    paths_axes = tuple(range(values.ndim - 2))
    bad = np.asarray(~is_fraction.all(axis=paths_axes))
    if bad.any():
        place = f"age {ages[bad[0]][0]}" if years is None else first_cell(bad, years, ages)
        raise ValueError(
            f"scale must be a fraction below 1, as 0.01 for 1%, and is not at {place}."
        )
    if np.median(np.abs(values[:20])) > LARGEST_TYPICAL:
        raise ValueError("scale must hold yearly fractions, as 0.01 for 1%; these are far larger.")
    order = np.argsort(ages)
    return Improvements(values[..., order], years, ages[order])


def at_single_ages(values: Array, groups: Array, ages: Array) -> Array:
    """Give each of ``ages`` the value of its age group, or else of the nearest. Ages are last."""
    return values[..., (np.searchsorted(groups, ages, side="right") - 1).clip(0)]


def cumulative_factors(scale: Improvements, base_year: int, years: Array, ages: Array) -> Array:
    """Return q(x, t) over q(x, base_year), ending in ``years`` by ``ages``.

    The scale's last year holds for all later ones. A path's last year is mostly noise, so paths
    go on at their common trend instead.
    """
    first = min(years.min(), base_year)
    last = max(years.max(), base_year)
    if last - first > MAX_HORIZON:
        raise ValueError(f"The years {span(years)} lie too far from base_year={base_year}.")
    steps = np.arange(first + 1, last + 1)
    if scale.years is None:
        rows = np.zeros(len(steps), int)
    else:
        rows = pd.Index(scale.years).get_indexer(np.minimum(steps, scale.years.max()))
    if (rows < 0).any():
        raise ValueError(
            f"From base_year={base_year}, the scale needs the years {listing(steps[rows < 0])}. "
            "Make it of rates that start in the base year, as predict gives for training years too."
        )
    yearly = np.log1p(-scale.values)
    by_step = yearly[..., rows, :]
    if scale.years is not None and scale.simulated_to is not None:
        recent = yearly[:, scale.years > scale.simulated_to - _YEARS_FOR_TREND]
        by_step[:, steps > scale.simulated_to] = recent.mean(axis=(0, 1))
    no_change = np.zeros((*by_step.shape[:-2], 1, by_step.shape[-1]))
    since_first = np.concatenate([no_change, by_step.cumsum(axis=-2)], axis=-2)
    since_base = since_first[..., years - first, :] - since_first[..., [base_year - first], :]
    return at_single_ages(np.exp(since_base), scale.ages, ages)
