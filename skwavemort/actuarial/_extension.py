"""Saying when a result rests on rates that were carried on past what was given."""

import numpy as np

from .._core import MAX_AGE
from .._utils import Array, warn
from ..exceptions import ExtrapolationWarning
from ._surface import LAST_AGE, NARROW_GROUP_FROM, Surface

# A result may owe this share of its years of life to an extension, and say nothing.
_MOST_EXTENDED = 0.03
# The typical path is the median of this many, since a single one may be extreme.
_PATHS_JUDGED = 21
# The rate of a narrow open group is that of about this many years past its first age.
_YEARS_TO_OWN_RATE = 2


def check_extension(
    surface: Surface,
    ages: Array,
    weights: Array,
    year: int | None,
    cohort: bool,
    n_years: int | None = None,
    deferral: Array | int = 0,
) -> None:
    """Speak up if lives spend much of their time past a table's last age, or past their paths.

    The time is the ``n_years`` after any ``deferral``, and ``weights`` says how much each of
    ``ages`` counts. A typical path stands for all, and with no ``year``, the first year does for a
    cohort and the last for periods.
    """
    deferrals = np.broadcast_to(deferral, ages.shape)
    _warn_of_open_group(surface, ages, deferrals, weights)
    is_short_table = surface.meaning.from_probabilities and not surface.is_open
    simulated_to = surface.meaning.simulated_to
    if not is_short_table and simulated_to is None:
        return
    steps = deferrals[:, None] + np.arange(min(n_years or MAX_AGE, MAX_AGE))
    if cohort:
        years_met = (year or surface.years.min()) + steps
    else:
        years_met = np.full(steps.shape, year or surface.years.max())
    ages_met = ages[:, None] + steps
    lived = weights[:, None] * _years_lived(surface, years_met, ages_met)

    if is_short_table:
        last_age = surface.full_ages[len(surface.ages)] - 1
        added = lived[ages_met > last_age].sum()
        if added > _MOST_EXTENDED * lived.sum():
            warn(
                f"The table stops at age {last_age}. Kannisto's law carries it on, which adds "
                f"{added / weights.sum():.1f} years of life, {added / lived.sum():.0%} of those in "
                "this result.",
                ExtrapolationWarning,
            )
    if simulated_to is None:
        return
    if lived[years_met > simulated_to].sum() <= _MOST_EXTENDED * lived.sum():
        return
    problem = (
        f"The scale's paths end in {simulated_to}, and after that they share one trend with no "
        "uncertainty of its own"
    )
    if cohort:
        raise ValueError(f"{problem}. These lives go on well past it, so simulate more years.")
    warn(f"{problem}. Later periods vary too little between paths.", ExtrapolationWarning)


def _warn_of_open_group(surface: Surface, ages: Array, deferrals: Array, weights: Array) -> None:
    """Warn where payments start so far inside the open group that its one rate is too low.

    That rate gives the right number of years in all, but too many at the oldest ages. A life that
    is already inside a wide group does not meet it, and has Kannisto's law.
    """
    open_age = surface.ages[-1]
    # One rate is right for all ages where the curve does not rise.
    is_level = surface.log_rates[0, 0, -1] <= surface.log_rates[0, 0, 0]
    if not surface.is_open or open_age >= LAST_AGE or is_level:
        return
    if open_age < NARROW_GROUP_FROM:
        starts_inside = (ages <= open_age) & (ages + deferrals > open_age)
    else:
        starts_inside = ages + deferrals > open_age + _YEARS_TO_OWN_RATE
    if weights[starts_inside].sum() > _MOST_EXTENDED * weights.sum():
        warn(
            f"Payments start well inside the open group {open_age}+, whose one rate leaves too "
            "many alive at the oldest ages. Spread it over single ages first, with ungroup.",
            ExtrapolationWarning,
        )


def _years_lived(surface: Surface, years_met: Array, ages_met: Array) -> Array:
    """Return the time that each life lives in each of its steps, lives by steps.

    The arguments have that shape too. A year that the surface lacks takes the rates of the nearest.
    """
    years = np.arange(years_met.min(), years_met.max() + 1)
    nearest = np.abs(years[:, None] - surface.years).argmin(axis=1)
    rows, row_of_year = np.unique(nearest, return_inverse=True)
    typical = np.median(surface.log_rates[:_PATHS_JUDGED, rows], axis=0, keepdims=True)
    curves = np.nan_to_num(surface.complete(typical)[0])
    columns = (np.searchsorted(surface.full_ages, ages_met, side="right") - 1).clip(0)
    hazards = curves[row_of_year[years_met - years[0]], columns]
    return np.exp(hazards / 2 - hazards.cumsum(axis=1))
