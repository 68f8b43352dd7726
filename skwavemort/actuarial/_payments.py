"""When payments fall, and who is alive then."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import MAX_HORIZON
from .._utils import Array, check_choice, check_flag, check_integer, check_number
from ._columns import is_certain
from ._surface import Surface

# A hazard is taken to change by at most this share within a year.
_STEEPEST = 0.3


@dataclass(frozen=True)
class Payments:
    """The dates of payment within each year, and how deaths spread between whole ages."""

    timing: str
    frequency: int
    fractional: str

    def __post_init__(self) -> None:
        check_choice("timing", self.timing, ("due", "immediate"))
        check_number("frequency", check_integer("frequency", self.frequency), 1, 366)
        check_choice("fractional", self.fractional, ("smooth", "uniform", "constant"))

    @property
    def offsets(self) -> Array:
        """The fractions of the year at which they fall."""
        return (np.arange(self.frequency) + (self.timing == "immediate")) / self.frequency

    def through_the_year(self, rates: Array, axis: int = -1) -> Iterator[Array | float]:
        """Yield for each date the chance of reaching it from the start of the year.

        ``rates`` are the hazards that a life meets in successive years, along ``axis``.
        """
        slope: Any = 0.0
        if self.frequency > 1 and self.fractional == "smooth" and rates.shape[axis] > 1:
            steps = np.diff(rates, axis=axis)
            steps = steps / (np.delete(rates, 0, axis) - steps / 2 + 1e-300)
            slope = np.concatenate([steps.take([0], axis), steps], axis).clip(-_STEEPEST, _STEEPEST)
        for part in self.offsets:
            if part in (0, 1):
                yield np.exp(-rates) if part else 1.0
            elif self.fractional == "uniform":
                yield 1 + part * np.expm1(-rates)
            else:
                alive = np.exp(-rates * (part + slope * part * (part - 1) / 2))
                yield (
                    alive
                    if self.fractional == "constant"
                    else np.where(is_certain(rates), 1 - part, alive)
                )


def check_increase(increase: Any) -> float:
    """Return a yearly increase that is plausible as a fraction."""
    return check_number("increase (0.02 for 2%)", increase, -0.5, 0.5)


def rates_met(
    surface: Surface,
    age: int,
    duration: int,
    year: int | None,
    cohort: bool,
    known: int | None = None,
) -> Array:
    """Return the hazards of a life's next years, as paths by periods by ``duration``.

    Only the first ``known`` are looked up. The last of those goes on, as an open group's does.
    """
    if duration > MAX_HORIZON + 3:
        raise ValueError(f"A duration of {duration} years is past the limit of {MAX_HORIZON}.")
    cohort = check_flag("cohort", cohort) and surface.form != "curve"
    surface = surface.by_calendar_year() if cohort else surface
    wanted = surface.single_ages(age, max(duration if known is None else known, 1))
    rates = surface.single_age_rates(
        wanted,
        None if surface.form == "curve" and surface.meaning.from_probabilities else year,
        cohort,
    )
    surface.explain_missing(rates, age, year, cohort)
    return rates[..., np.minimum(np.arange(duration), rates.shape[-1] - 1)]
