"""Handing all years together to a smoother of surfaces."""

from collections.abc import Callable, Sequence

import numpy as np

from .._core import Counts, Curves
from .._utils import Array
from ._curve import Curve, closed_part, with_open_error, with_open_group

#: Given evenly spaced curves and the years between them, returns log rates and any standard errors.
SurfaceMethod = Callable[[list[Curve], int], tuple[Array, Array | None]]


def working_surface(curves: Sequence[Curve], estimate: Array) -> tuple[Array, Array]:
    """Return the working values and the weights near an estimate. All three are years by ages."""
    values = np.empty(estimate.shape)
    weights = np.empty(estimate.shape)
    for row, curve in enumerate(curves):
        values[row], weights[row] = curve.working(estimate[row])
    return values, weights


def _curves_by_year(
    given: Curves, counts: Sequence[Counts | None], is_open: bool
) -> dict[int, Curve]:
    """Return the closed ages of each year that has data at any of them."""
    closed = slice(-1) if is_open else slice(None)
    curves = {}
    for year, log_rates, own_counts in zip(given.years, given.values, counts, strict=True):
        has_rates = not np.isnan(log_rates[closed]).all()
        lacks_exposure = own_counts is not None and not own_counts.exposure[closed].any()
        if has_rates and not lacks_exposure:
            curves[int(year)] = closed_part(log_rates, given.ages, own_counts, is_open)
    return curves


def smooth_over_years(
    method: SurfaceMethod, given: Curves, counts: Sequence[Counts | None], is_open: bool
) -> tuple[Array, Array]:
    """Return smoothed log rates and standard errors, in the rows of ``given``.

    An empty year between others is filled. One before the first data or after the last stays NaN.
    """
    log_rates = np.full(given.values.shape, np.nan)
    errors = np.full(given.values.shape, np.nan)
    if is_open and len(given.ages) == 1:
        # An open group alone has nothing to be smoothed with.
        return given.values.copy(), errors
    curves = _curves_by_year(given, counts, is_open)
    if not curves:
        return log_rates, errors

    # The method needs evenly spaced years, so each gap gets an empty curve.
    first = min(curves)
    last = max(curves)
    rows = np.flatnonzero((given.years >= first) & (given.years <= last))
    offsets = given.years[rows] - first
    step = max(int(np.gcd.reduce(offsets)), 1)
    closed_ages = curves[first].ages
    empty = Curve(np.full(len(closed_ages), np.nan), closed_ages, None, np.zeros(len(closed_ages)))
    evenly_spaced = [curves.get(year, empty) for year in range(first, last + 1, step)]
    surface, surface_errors = method(evenly_spaced, step)

    for row, place in zip(rows.tolist(), offsets // step, strict=True):
        if is_open:
            observed = given.values[row]
            log_rates[row] = with_open_group(surface[place], observed, given.ages, counts[row])
        else:
            log_rates[row] = surface[place]
        if surface_errors is not None:
            closed_errors = surface_errors[place]
            errors[row] = with_open_error(closed_errors, counts[row]) if is_open else closed_errors
    return log_rates, errors
