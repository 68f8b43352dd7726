"""Telling a table of q that no population could have."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._utils import Array, listing, span

# A table with fewer ages is a worked example, and is not judged.
_FEWEST_AGES = 10
# These bounds lie outside what the Society of Actuaries' tables of the disabled, of annuitants and
# of three centuries of populations reach; examples/benchmarks/society.py screens those.
_MOST_BEFORE_60 = 0.4
_LEAST_FROM_80 = 0.002
# From this age on, q rises and has no spikes.
_ADULT = 40
# The most by which q may stand above or below both of its neighbours.
_SPIKE = 4.0
# A table that jumps to 1 from less than this, at or before 100, has cut a life short.
_LEAST_BEFORE_CERTAIN = 0.15


def _is_spike(q: Array) -> Array:
    """Mark, of all ages but the first and the last, those far above or below both neighbours."""
    before = q[:-2]
    here = q[1:-1]
    after = q[2:]
    is_peak = here > _SPIKE * np.maximum(before, after)
    is_dip = _SPIKE * here < np.minimum(before, after)
    return (is_peak | is_dip) & (here > 0)


def oddities(q: pd.Series) -> Iterator[str]:
    """Describe each shape of q, by consecutive ages, that no life table has."""
    if len(q) < _FEWEST_AGES:
        return
    living = q[q < 1]
    young = living.loc[5:59]
    old = living.loc[80:]
    adult = living.loc[_ADULT:]
    if len(young) and young.median() > _MOST_BEFORE_60:
        yield f"q is typically {young.median():.3g} at the ages {span(young.index.to_numpy())}"
    zeros = adult.index[adult == 0]
    if len(old) and old.median() < _LEAST_FROM_80:
        yield f"q is only {old.median():.3g} at the ages {span(old.index.to_numpy())}"
    elif len(zeros):
        yield f"q is 0 at the ages {listing(zeros)}"
    third = len(adult) // 3
    if third >= 3 and adult.iloc[-third:].median() < adult.iloc[:third].median():
        yield f"q falls with age over {span(adult.index.to_numpy())}"
    spikes = adult.index[1:-1][_is_spike(adult.to_numpy())]
    if len(spikes):
        yield f"q stands far from both its neighbours at age {listing(spikes)}"
    if q.iloc[-1] == 1 and q.index[-1] <= 100 and q.iloc[-2] < _LEAST_BEFORE_CERTAIN:
        yield f"q jumps from {q.iloc[-2]:.3g} to 1 at age {q.index[-1]}, as an open group's does"
