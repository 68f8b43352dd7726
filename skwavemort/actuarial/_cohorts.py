"""The survival of all of one population's cohorts at once, for a block of paths."""

import numpy as np

from .._utils import Array
from ._payments import Payments
from ._surface import Surface, as_slice


class Cohorts:
    """Lives of some distinct ``ages`` at the start of ``year``."""

    def __init__(self, surface: Surface, ages: Array, year: int | None) -> None:
        surface.warn_if_short()
        self.ages, self._year = ages, year
        self.surface = surface = surface.by_calendar_year().from_age(ages[0])
        last = surface.full_ages[-1]
        lifetime = np.arange(min(ages[0], last), last + 1)
        self._rows = (
            np.zeros(1, int) if surface.form == "curve" else surface.cohort_rows(lifetime, year)
        )
        # Each cohort keeps the rate that it meets on entering the open group.
        steps = np.minimum(np.arange(len(lifetime) + 1)[:, None], (last - ages).clip(0))
        self._cells = (
            np.searchsorted(surface.full_ages, ages + steps, side="right") - 1,
            np.minimum(steps, len(self._rows) - 1),
        )

    def hazards(self, paths: slice) -> Array:
        """Return years by cohorts by paths, up to a year in which all hazards have become level."""
        surface = self.surface
        block = surface.log_rates[paths if surface.has_paths else slice(None), as_slice(self._rows)]
        rates = surface.complete(block.transpose(1, 0, 2)).transpose(2, 0, 1)[self._cells]
        if np.isnan(rates.sum()):
            age = int(self.ages[np.isnan(rates).any(axis=(0, 2))][0])
            surface.explain_missing(rates, age, self._year, surface.form != "curve")
        return rates


def alive_at_payments(hazards: Array, n_years: int, payments: Payments) -> Array:
    """Return the chance of being alive, as dates of payment by cohorts by paths."""
    known = len(hazards)
    passing, alive = np.exp(-hazards), np.empty((n_years, *hazards.shape[1:]))
    alive[0] = 1
    for year in range(1, n_years):
        np.multiply(alive[year - 1], passing[min(year, known) - 1], out=alive[year])
    if payments.offsets[-1] == 0:
        return alive
    years = np.minimum(np.arange(n_years), known - 1)
    dates = [
        alive * np.broadcast_to(within, hazards.shape)[years]
        for within in payments.through_the_year(hazards, axis=0)
    ]
    return np.stack(dates, axis=1).reshape(-1, *hazards.shape[1:])
