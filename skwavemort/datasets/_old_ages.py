"""The oldest ages of one population: whether the last is open, and the law that closes them."""

import numpy as np

from .._core import (
    FIT_FROM,
    SAY_IF_OPEN,
    Counts,
    Curves,
    age_midpoints,
    extrapolate_rates,
    fit_counts,
    looks_open,
)
from .._utils import Array, span, warn
from ..exceptions import AssumptionWarning

# With fewer ages than this, nothing shows whether the last is open.
_FEWEST_AGES = 5
# Exposure falls from one single age to the next from this age on,
_THINNING_FROM = 75
# and from this one on is too small to tell anything.
_TOO_FEW_FROM = 105
# One cohort may be far larger than the next, so the last age must have this many times the
# exposure of those before it,
_CROWDED_IN_FEW_YEARS = 2
# unless there are this many years,
_MANY_YEARS = 5
# over which cohorts even out, and this is enough.
_CROWDED_IN_MANY_YEARS = 1.2
# An open group below this age is too wide to lie on the curve of single ages.
_NARROW_OPEN_AGE = 100


def _is_crowded(exposure: Array, ages: Array) -> bool:
    """Say whether the last single age has clearly more exposure than the two before it."""
    are_single = ages[-1] - ages[-3] == 2
    if not (are_single and _THINNING_FROM <= ages[-1] < _TOO_FEW_FROM):
        return False
    *before, last = np.nansum(exposure[:, -3:], axis=0)
    ratio = _CROWDED_IN_MANY_YEARS if len(exposure) >= _MANY_YEARS else _CROWDED_IN_FEW_YEARS
    return bool(last > max(before) * ratio)


def check_last_age(log_rates: Array, exposure: Array | None, ages: Array) -> None:
    """Warn if the last age, of which nothing was said, looks like an open group."""
    if len(ages) < _FEWEST_AGES:
        return
    crowded = exposure is not None and _is_crowded(exposure, ages)
    if crowded or looks_open(log_rates, ages):
        problem = (
            f"The last age, {ages[-1]}, stands clear above those before it, as an open "
            f"group {ages[-1]}+ would, but it is read as a closed age."
        )
        warn(AssumptionWarning(problem, None, SAY_IF_OPEN))


def kannisto_rates(rates: Curves, deaths: Array | None, exposure: Array | None) -> Array:
    """Return each year's law, years by ages, and NaN at the ages that it was not fitted to."""
    ages = rates.ages
    old = ages >= FIT_FROM
    if rates.is_open and ages[-1] < _NARROW_OPEN_AGE:
        old[-1] = False
    if old.sum() < 2:
        raise ValueError(
            f"Kannisto's law needs two ages from {FIT_FROM} on; these are {span(ages)}."
        )
    middle = age_midpoints(ages)[old]
    law = np.full(rates.values.shape, np.nan)
    if deaths is None or exposure is None:
        law[:, old] = extrapolate_rates(rates.values[:, old], middle, np.gradient(middle), middle)
    else:
        law[:, old] = fit_counts(Counts.observed(deaths[:, old], exposure[:, old]), middle)
    return law
