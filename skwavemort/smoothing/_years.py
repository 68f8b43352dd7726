"""Handing all years together to a smoother of surfaces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .._core import Counts, Curves
from .._utils import Array
from ._curve import Curve, closed_part, with_open_error, with_open_group


@dataclass(eq=False)
class Graduation:
    """Smoothed log rates, years by ages, with errors that are worked out only when asked for."""

    log_rates: Array
    #: Returns the standard errors; None for a method that has none.
    find_errors: Callable[[], Array] | None = None

    @cached_property
    def errors(self) -> Array:
        """The standard errors, years by ages; NaN where there are none."""
        if self.find_errors is None:
            return np.full(self.log_rates.shape, np.nan)
        return self.find_errors()


#: Graduates evenly spaced curves, given the years from one to the next.
SurfaceMethod = Callable[[list[Curve], int], Graduation]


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


def _errors_by_row(
    surface: Graduation, places: dict[int, int], counts: Sequence[Counts | None], is_open: bool
) -> Array:
    """Return a surface's errors in the rows that were given. ``places`` gives each row's in it."""
    n_closed = surface.log_rates.shape[1]
    errors = np.full((len(counts), n_closed + 1 if is_open else n_closed), np.nan)
    for row, place in places.items():
        closed = surface.errors[place]
        errors[row] = with_open_error(closed, counts[row]) if is_open else closed
    return errors


def smooth_over_years(
    method: SurfaceMethod, given: Curves, counts: Sequence[Counts | None], is_open: bool
) -> Graduation:
    """Return the graduation of all years together, in the rows of ``given``.

    An empty year between others is filled. One before the first data or after the last stays NaN.
    """
    log_rates = np.full(given.values.shape, np.nan)
    if is_open and len(given.ages) == 1:
        # An open group alone has nothing to be smoothed with.
        return Graduation(given.values.copy())
    curves = _curves_by_year(given, counts, is_open)
    if not curves:
        return Graduation(log_rates)

    # The method needs evenly spaced years, so each gap gets an empty curve.
    first = min(curves)
    last = max(curves)
    rows = np.flatnonzero((given.years >= first) & (given.years <= last))
    offsets = given.years[rows] - first
    step = max(int(np.gcd.reduce(offsets)), 1)
    closed_ages = curves[first].ages
    empty = Curve(np.full(len(closed_ages), np.nan), closed_ages, None, np.zeros(len(closed_ages)))
    evenly_spaced = [curves.get(year, empty) for year in range(first, last + 1, step)]
    surface = method(evenly_spaced, step)

    places = dict(zip(rows.tolist(), (offsets // step).tolist(), strict=True))
    for row, place in places.items():
        closed = surface.log_rates[place]
        if is_open:
            log_rates[row] = with_open_group(closed, given.values[row], given.ages, counts[row])
        else:
            log_rates[row] = closed
    return Graduation(log_rates, partial(_errors_by_row, surface, places, counts, is_open))
