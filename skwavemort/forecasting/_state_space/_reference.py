"""Reference populations: reading them, and moving improvements toward theirs."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._utils import Array, span
from ...datasets import MortalityData
from .._training import Training, read_training

# The yearly decay of the weight on a population's own improvements. Any value below 1 bounds the
# gap between members of a group; this one halves the weight in 14 years.
_CONVERGENCE = 0.95


def reference_data(reference: Any, own: Training) -> Iterator[Training]:
    """Yield each reference population on the training years and ages, and no later year."""
    if isinstance(reference, MortalityData):
        reference = [reference]
    for number, data in enumerate(
        reference.values() if isinstance(reference, Mapping) else reference
    ):
        if not isinstance(data, MortalityData):
            raise ValueError(
                f"reference[{number}] must be MortalityData; got {type(data).__name__}."
            )
        who, ages = f"reference[{number}] ({data.name or 'unnamed'})", data.ages
        if ages[0] > own.ages[0] or (ages[-1] < own.ages[-1] and not data.open_ended):
            raise ValueError(f"{who} has ages {span(ages)}, which do not cover {span(own.ages)}.")
        years = [year for year in data.years if own.years[0] <= year <= own.years[-1]]
        if not years:
            raise ValueError(f"{who} has none of the training years, {span(own.years)}.")
        first, last = ages[ages <= own.ages[0]][-1], min(ages[-1], own.ages[-1])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* rates are zero")
            found = read_training(*data.select(years, (first, last)).to_X_y(), 3, who)
        if not _same_population(found, own):
            yield found


def _same_population(one: Training, other: Training) -> bool:
    """A group may list the population itself, which then counts once."""
    if one.counts is not None and other.counts is not None:
        return np.array_equal(one.counts.deaths, other.counts.deaths)
    return np.array_equal(one.curves.values, other.curves.values, equal_nan=True)


def borrowed_change(own: Array, others: list[Array], weight: float) -> Array:
    """Return what borrowing adds to the forecast, given yearly changes of horizon by ages.

    The group includes the population itself, so that two that name each other share one limit.
    """
    group = np.mean([own, *others], axis=0)
    kept = (1 - weight) * _CONVERGENCE ** np.arange(len(own))
    return np.cumsum((1 - kept)[:, None] * (group - own), axis=0)
