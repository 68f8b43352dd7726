"""Recognising a forecast that no population could have."""

import numpy as np

from .._core import age_widths, first_cell, stationary_deaths
from .._utils import Array

# A forecast is compared with the fitted rates of this many last years.
_RECENT_YEARS = 10
# How far a log rate may leave the range of those years at once.
_CHANGE_ALLOWED = 3
# How much further it may leave that range for each year ahead.
_FASTEST_CHANGE = 0.1
# No log rate is plausible from this level up.
_HIGHEST_LOG_RATE = 5
# The age from which a log rate can also be too low.
_VERY_OLD = 90
# The lowest plausible log rate at those ages, at the start of the forecast.
_LOWEST_VERY_OLD_LOG_RATE = -4
# How far that lowest log rate falls for each year ahead.
_FASTEST_VERY_OLD_FALL = 0.04

# The age at which life expectancy is judged.
_OLD = 65
# Life expectancy is judged only if the table has this many ages from there on.
_FEWEST_OLD_AGES = 3
# Life expectancy is judged only if the table reaches this age.
_LEAST_LAST_AGE = 85
# Period life expectancy at 65 has risen by at most a third of a year in a year, for a decade at a
# time.
_FASTEST_GAIN = 0.33
# The years of gain that are allowed beyond that, to cover a start from one noisy year.
_GAIN_ALLOWED = 3.0
# The years for which the last rate is taken to hold.
_LAST_AGE_WIDTH = 40
# Log rates are held above this, so that years lived can be divided out of the deaths.
_LOWEST_LOG_RATE = -30


def _life_expectancy(log_rates: Array, ages: Array) -> Array:
    """Return the years lived from the first of these ages on, for each row of years by ages.

    At a constant rate m within an age, the years lived there are its deaths over m.
    """
    rates = np.exp(log_rates.clip(_LOWEST_LOG_RATE, _HIGHEST_LOG_RATE))
    hazard = rates * age_widths(ages)
    # At a rate of one, nobody outlives the last age, and a higher one would only lose precision.
    hazard[:, -1] = _LAST_AGE_WIDTH * np.minimum(rates[:, -1], 1)
    return (stationary_deaths(hazard) / rates).sum(axis=1)


def _implausible_rate(forecast: Array, recent: Array, years: Array, ages: Array) -> str | None:
    """Describe the first log rate that is too high, too low or too far from the recent ones."""
    years_ahead = np.arange(1, len(forecast) + 1)[:, None]
    beyond_recent = forecast - forecast.clip(recent.min(axis=0), recent.max(axis=0))
    too_fast = np.abs(beyond_recent) > _CHANGE_ALLOWED + _FASTEST_CHANGE * years_ahead
    lowest = _LOWEST_VERY_OLD_LOG_RATE - _FASTEST_VERY_OLD_FALL * years_ahead
    too_low = (ages >= _VERY_OLD) & (forecast < lowest)
    too_high = forecast >= _HIGHEST_LOG_RATE
    implausible = too_fast | too_low | too_high | np.isnan(forecast)
    if not implausible.any():
        return None
    return f"log rate, {forecast[implausible][0]:.1f} at {first_cell(implausible, years, ages)}"


def _implausible_gain(forecast: Array, recent: Array, years: Array, ages: Array) -> str | None:
    """Describe the last year in which life expectancy in old age has gained too much."""
    old = ages >= _OLD
    if old.sum() < _FEWEST_OLD_AGES or ages[-1] < _LEAST_LAST_AGE:
        return None
    old_ages = ages[old]
    best_recent = _life_expectancy(recent[:, old], old_ages).max()
    gain = _life_expectancy(forecast[:, old], old_ages) - best_recent
    years_ahead = np.arange(1, len(forecast) + 1)
    too_fast = np.flatnonzero(gain > _GAIN_ALLOWED + _FASTEST_GAIN * years_ahead)
    if not len(too_fast):
        return None
    last = too_fast[-1]
    return f"gain in life expectancy at {old_ages[0]}, {gain[last]:.1f} years by {years[last]}"


def why_implausible(forecast: Array, fitted: Array, years: Array, ages: Array) -> str | None:
    """Name a rate that no population has had, or a change far faster than any seen.

    ``forecast`` holds log rates of the future ``years`` by ages, and ``fitted`` those before them.
    """
    recent = fitted[-_RECENT_YEARS:]
    reason = _implausible_rate(forecast, recent, years, ages)
    return reason or _implausible_gain(forecast, recent, years, ages)
