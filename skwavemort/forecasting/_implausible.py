"""Recognising a forecast that no population could have."""

import numpy as np

from .._core import age_widths, first_cell, stationary_deaths
from .._utils import Array

# Period life expectancy at 65 has risen by at most a third of a year in a year, for a decade at a
# time. The allowance covers a start from one noisy year.
_FASTEST_GAIN, _GAIN_ALLOWED = 0.33, 3.0
_OLD = 65


def _years_lived(log_rates: Array, ages: Array) -> Array:
    """Return the years lived from the first of these ages on, if the last rate holds for life."""
    rates = np.exp(log_rates.clip(-30, 5))
    hazard = rates * age_widths(ages)
    hazard[:, -1] = np.minimum(40 * rates[:, -1], 40)
    return (stationary_deaths(hazard) / rates).sum(axis=1)


def why_implausible(forecast: Array, fitted: Array, years: Array, ages: Array) -> str | None:
    """Name a rate that no population has had, or a change far faster than any seen."""
    ahead = np.arange(1, len(forecast) + 1)[:, None]
    recent = fitted[-10:]
    moved = forecast - forecast.clip(recent.min(axis=0), recent.max(axis=0))
    too_fast = np.abs(moved) > 3 + 0.1 * ahead
    too_low = (ages >= 90) & (forecast < -4 - 0.04 * ahead)
    wild = too_fast | too_low | ~(forecast < 5)
    if wild.any():
        return f"log rate, {forecast[wild][0]:.1f} at {first_cell(wild, years, ages)}"
    old = ages >= _OLD
    if old.sum() < 3 or ages[-1] < 85:
        return None
    gain = _years_lived(forecast[:, old], ages[old]) - _years_lived(recent[:, old], ages[old]).max()
    leaps = np.flatnonzero(gain > _GAIN_ALLOWED + _FASTEST_GAIN * ahead[:, 0])
    if not len(leaps):
        return None
    last = leaps[-1]
    return f"gain in life expectancy at {ages[old][0]}, {gain[last]:.1f} years by {years[last]}"
