"""Handing all years together to a smoother of surfaces."""

from collections.abc import Callable, Sequence

import numpy as np

from .._core import Counts, Curves
from .._utils import Array
from ._curve import Curve, closed_part, with_open_error, with_open_group

#: Given evenly spaced curves and the years between them, returns log rates and any standard errors.
SurfaceMethod = Callable[[list[Curve], int], tuple[Array, Array | None]]


def working_surface(curves: Sequence[Curve], estimate: Array) -> tuple[Array, Array]:
    """Return the working values and the weights of every curve, near an estimate."""
    values, weights = zip(
        *(each.working(row) for each, row in zip(curves, estimate, strict=True)), strict=True
    )
    return np.array(values), np.array(weights)


def smooth_over_years(
    method: SurfaceMethod, given: Curves, counts: Sequence[Counts | None], is_open: bool
) -> tuple[Array, Array]:
    """Return smoothed log rates and standard errors, in the rows of ``given``.

    An empty year between others is filled. One before the first data or after the last stays NaN.
    """
    ages, years = given.ages, given.years
    values, errors = np.full((2, *given.values.shape), np.nan)
    closed = slice(-1 if is_open else None)
    curves = {
        int(year): closed_part(row, ages, found, is_open)
        for year, row, found in zip(years, given.values, counts, strict=True)
        if not np.isnan(row[closed]).all() and (found is None or found.exposure[closed].any())
    }
    if not curves:
        return (given.values.copy() if is_open and len(ages) == 1 else values), errors
    first, last = min(curves), max(curves)
    rows = np.flatnonzero((years >= first) & (years <= last))
    step = max(int(np.gcd.reduce(years[rows] - first)), 1)
    none = np.zeros(len(ages[closed]))
    empty = Curve(none + np.nan, ages[closed], None, none)
    smooth, error = method([curves.get(year, empty) for year in range(first, last + 1, step)], step)
    for row, place in zip(rows.tolist(), (years[rows] - first) // step, strict=True):
        values[row] = (
            with_open_group(smooth[place], given.values[row], ages, counts[row])
            if is_open
            else smooth[place]
        )
        if error is not None:
            errors[row] = with_open_error(error[place], counts[row]) if is_open else error[place]
    return values, errors
