"""The value of an annuity's payments, while all of some lives survive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._utils import Array, check_integer
from ._columns import survival_curve
from ._interest import discount, level_from_then
from ._payments import Payments, check_increase, rates_met
from ._surface import Surface


@dataclass(frozen=True, eq=False)
class Contract:
    """An annuity's terms."""

    spot: Array
    payments: Payments
    deferral: int
    term: int | None
    increase: float = 0.0
    guarantee: int = 0

    def __post_init__(self) -> None:
        check_integer("deferral", self.deferral, 0)
        check_increase(self.increase)
        check_integer("guarantee", self.guarantee, 0)
        if self.term is not None and self.guarantee > check_integer("term", self.term):
            raise ValueError(f"guarantee={self.guarantee} is longer than term={self.term}.")

    def hazards(
        self, lives: Sequence[tuple[Surface, int]], year: int | None, cohort: bool
    ) -> list[Array]:
        """Return each life's hazards, to the end of the term or until nothing changes any more."""
        known = None
        if self.term is None:
            to_the_end = max(len(surface.single_ages(age)) for surface, age in lives)
            duration = max(to_the_end, len(self.spot), self.deferral + self.guarantee) + 1
        else:
            duration = self.deferral + self.term
            # A single payment at the start of the last year needs no rate for that year.
            known = duration - (self.payments.offsets[-1] == 0)
        for surface, age in lives:
            first_paid = surface.single_ages(age)[:1] + self.deferral
            surface.warn_if_extended(first_paid, np.ones(1), year, cohort, self.term)
        return [rates_met(surface, age, duration, year, cohort, known) for surface, age in lives]

    def value(self, hazards: Sequence[Array]) -> Array:
        """Return the present value by path and period."""
        together, start = sum(hazards[1:], hazards[0]), self.deferral
        alive, years = survival_curve(together)[..., :-1], np.arange(together.shape[-1])
        size = (
            (years >= start)
            * (1 + self.increase) ** (years - start).clip(0)
            / self.payments.frequency
        )
        present = np.zeros(alive.shape)
        chances = zip(*map(self.payments.through_the_year, hazards), strict=True)
        for part, within in zip(self.payments.offsets, chances, strict=True):
            paid = alive * math.prod(within)
            paid[..., start : start + self.guarantee] = alive[..., start, None]
            present += paid * (size * discount(self.spot, years + part))
        if self.term is not None:
            return present.sum(axis=-1)
        ratio = np.exp(-together[..., -1]) * (1 + self.increase) / (1 + self.spot[-1])
        return present.sum(axis=-1) + level_from_then(present[..., -1], ratio, self.spot)
