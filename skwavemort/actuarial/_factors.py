"""Checking an improvement scale, and compounding it."""

from typing import Any

import numpy as np
import pandas as pd

from .._core import MAX_AGE, MAX_HORIZON, Paths, first_cell, read_ages, read_years
from .._utils import Array, check_number, listing, span

#: A scale whose typical rate is larger is in percent, or is no scale.
LARGEST_TYPICAL = 0.2


def read_improvements(scale: Any) -> tuple[Array, Array | None, Array]:
    """Return a scale's values, which end in years by ages, and any years, and its ages."""
    if isinstance(scale, Paths) and scale.labels is not None and scale.ndim > 1:
        values, years, ages = np.asarray(scale), *scale.labels[:2]
    elif isinstance(scale, pd.DataFrame):
        if (
            len(scale)
            and pd.api.types.is_integer_dtype(scale.index)
            and scale.index.max() <= MAX_AGE
        ):
            raise ValueError("scale must have years as rows and ages as columns; pass scale.T.")
        values, years, ages = (
            scale.to_numpy(float),
            read_years(scale.index, "scale"),
            read_ages(scale.columns, "scale")[0],
        )
    elif isinstance(scale, pd.Series):
        values, years, ages = scale.to_numpy(float)[None], None, read_ages(scale.index, "scale")[0]
    else:
        values, years, ages = (
            np.full((1, 1), check_number("scale (0.01 for 1%)", scale, -1, 1)),
            None,
            np.zeros(1, int),
        )
    if (
        bad := ~(np.isfinite(values) & (values < 1)).reshape(-1, *values.shape[-2:]).all(axis=0)
    ).any():
        place = f"age {ages[bad[0]][0]}" if years is None else first_cell(bad, years, ages)
        raise ValueError(
            f"scale must be a fraction below 1, as 0.01 for 1%, and is not at {place}."
        )
    if np.median(np.abs(values[:20])) > LARGEST_TYPICAL:
        raise ValueError("scale must hold yearly fractions, as 0.01 for 1%; these are far larger.")
    order = np.argsort(ages)
    return values[..., order], years, ages[order]


def cumulative_factors(scale: Any, base_year: int, years: Array, ages: Array) -> Array:
    """Return q(x, t) over q(x, base_year), ending in ``years`` by ``ages``."""
    values, own, labels = read_improvements(scale)
    first, last = min(years.min(), base_year), max(years.max(), base_year)
    if last - first > MAX_HORIZON:
        raise ValueError(f"The years {span(years)} lie too far from base_year={base_year}.")
    steps = np.arange(first + 1, last + 1)
    rows = (
        np.zeros(len(steps), int)
        if own is None
        else pd.Index(own).get_indexer(np.minimum(steps, own.max()))
    )
    if (rows < 0).any():
        raise ValueError(
            f"From base_year={base_year}, the scale needs the years {listing(steps[rows < 0])}. "
            "Make it of rates that start in the base year, as predict gives for training years too."
        )
    columns = (np.searchsorted(labels, ages, side="right") - 1).clip(0)
    logs = np.log1p(-values)[..., rows, :].cumsum(axis=-2)
    logs = np.concatenate([np.zeros((*logs.shape[:-2], 1, logs.shape[-1])), logs], axis=-2)
    return np.exp(logs[..., years - first, :] - logs[..., [base_year - first], :])[..., columns]
