"""Saying when a result rests on rates that were carried on past what was given."""

import numpy as np

from .._core import MAX_AGE
from .._utils import Array, warn
from ..exceptions import ExtrapolationWarning
from ._surface import Surface

# A result may owe this share of its years of life to an extension, and say nothing.
_MOST_EXTENDED = 0.03


def check_extension(
    surface: Surface,
    ages: Array,
    weights: Array,
    year: int | None,
    cohort: bool,
    n_years: int | None = None,
    deferral: int = 0,
) -> None:
    """Speak up if lives spend much of their time past a table's last age, or past their paths.

    The time is the ``n_years`` after any ``deferral``, and ``weights`` says how much each of
    ``ages`` counts. The first path stands for all, and with no ``year``, the first year does for a
    cohort and the last for periods.
    """
    is_short_table = surface.meaning.from_probabilities and not surface.is_open
    simulated_to = surface.meaning.simulated_to
    if not is_short_table and simulated_to is None:
        return
    steps = deferral + np.arange(min(n_years or MAX_AGE, MAX_AGE))
    if cohort:
        years_met = (year or surface.years.min()) + steps
    else:
        years_met = np.full(len(steps), year or surface.years.max())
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
    if lived[:, years_met > simulated_to].sum() <= _MOST_EXTENDED * lived.sum():
        return
    problem = (
        f"The scale's paths end in {simulated_to}, and after that they share one trend with no "
        "uncertainty of its own"
    )
    if cohort:
        raise ValueError(f"{problem}. These lives go on well past it, so simulate more years.")
    warn(f"{problem}. Later periods vary too little between paths.", ExtrapolationWarning)


def _years_lived(surface: Surface, years_met: Array, ages_met: Array) -> Array:
    """Return the time that each life lives in each of its steps, lives by steps.

    ``years_met`` is by step. A year that the surface lacks takes the rates of the nearest.
    """
    nearest = np.abs(years_met[:, None] - surface.years).argmin(axis=1)
    rows, row_of_step = np.unique(nearest, return_inverse=True)
    curves = np.nan_to_num(surface.complete(surface.log_rates[:1, rows])[0])
    columns = (np.searchsorted(surface.full_ages, ages_met, side="right") - 1).clip(0)
    hazards = curves[row_of_step, columns]
    return np.exp(hazards / 2 - hazards.cumsum(axis=1))
