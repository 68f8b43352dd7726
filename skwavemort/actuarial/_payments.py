"""When payments fall, and who is alive then."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._utils import Array, check_choice, check_integer, check_number
from ._columns import is_certain

# A hazard is taken to change by at most this share within a year.
_STEEPEST = 0.3


def _relative_slopes(hazards: Array) -> Array:
    """Return each hazard's change from the year before, over the mean of both. Years are rows.

    The first year takes the slope of the second.
    """
    changes = np.diff(hazards, axis=0)
    slopes = changes / (hazards[1:] - changes / 2 + 1e-300)
    return np.concatenate([slopes[:1], slopes]).clip(-_STEEPEST, _STEEPEST)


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
        first = 1 if self.timing == "immediate" else 0
        return (first + np.arange(self.frequency)) / self.frequency

    def through_the_year(self, hazards: Array) -> Iterator[Array]:
        """Yield for each date the chance of reaching it from the start of the year.

        ``hazards`` has at least two successive years as its rows. At the fraction s, the chance is
        1 - s q under uniform deaths, and exp(-m s) under a constant hazard m. A smooth hazard with
        the relative slope b gives exp(-m (s + b s (s - 1) / 2)).
        """
        needs_slopes = self.frequency > 1 and self.fractional == "smooth"
        slopes = _relative_slopes(hazards) if needs_slopes else 0.0
        for fraction in self.offsets:
            if fraction in (0, 1) or self.fractional == "constant":
                yield np.exp(-hazards * fraction) if fraction else np.ones(hazards.shape)
            elif self.fractional == "uniform":
                yield 1 + fraction * np.expm1(-hazards)
            else:
                alive = np.exp(-hazards * (fraction + slopes * fraction * (fraction - 1) / 2))
                # A q of 1 has no finite hazard, so its deaths fall evenly.
                yield np.where(is_certain(hazards), 1 - fraction, alive)


def check_increase(increase: float) -> float:
    """Return a yearly increase that is plausible as a fraction."""
    return check_number("increase (0.02 for 2%)", increase, -0.5, 0.5)


def yearly_amounts(years: Array, deferral: Array | int, increase: Array | float) -> Array:
    """Return what a pension of 1 pays in some years from now. It rises once it has started."""
    years_paid = years - deferral
    return np.where(years_paid >= 0, (1 + increase) ** years_paid.clip(0), 0.0)
