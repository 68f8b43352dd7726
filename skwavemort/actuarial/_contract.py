"""The value of one contract, on one life or two."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._utils import Array, check_integer
from ._extension import check_extension
from ._interest import discount, geometric_tail
from ._payments import Payments, check_increase, yearly_amounts
from ._surface import Surface
from ._survival import Lives, Survival, check_duration


@dataclass(frozen=True, eq=False)
class Contract:
    """The terms of an annuity or an assurance. Values are periods by paths."""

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

    def survivals(
        self, lives: Sequence[tuple[Surface, int]], year: int | None, cohort: bool
    ) -> list[Survival]:
        """Follow lives of some rates and ages to the end of the term, or until nothing changes."""
        years_with_rates = None
        if self.term is not None:
            years_with_rates = self.deferral + self.term
            # A single payment at the start of the last year needs no rate for that year.
            if self.payments.offsets[-1] == 0:
                years_with_rates -= 1
        hazards = []
        for surface, age in lives:
            hazards.append(Lives.of_age(surface, age, year, cohort, years_with_rates).hazards())
            ages = np.array([age])
            check_extension(surface, ages, np.ones(1), year, cohort, self.term, self.deferral)
        if self.term is None:
            n_years = max(
                *map(len, hazards), len(self.spot) + 1, self.deferral + self.guarantee + 1
            )
        else:
            n_years = self.deferral + self.term
        check_duration(n_years)
        return [Survival(each, n_years) for each in hazards]

    def _discounts(self, times: Array) -> Array:
        """Return discount factors that multiply arrays of years by periods by paths."""
        return discount(self.spot, times)[:, None, None]

    def annuity(self, lives: Sequence[Survival]) -> Array:
        """Return the present value of 1 a year, paid while all of these lives survive."""
        at_first_payment = reduce(
            np.multiply, [life.at_whole_years[self.deferral] for life in lives]
        )
        years = np.arange(len(lives[0].at_whole_years) - 1)
        amounts = yearly_amounts(years, self.deferral, self.increase) / self.payments.frequency
        guaranteed_years = slice(self.deferral, self.deferral + self.guarantee)
        present = np.zeros((len(years), *at_first_payment.shape))
        by_date = zip(*(life.at_dates(self.payments) for life in lives), strict=True)
        for offset, chances in zip(self.payments.offsets, by_date, strict=True):
            paid = reduce(np.multiply, chances, np.ones(1))
            paid[guaranteed_years] = at_first_payment
            present += paid * (amounts[:, None, None] * self._discounts(years + offset))
        if self.term is not None:
            return present.sum(axis=0)
        last_hazard = sum(life.hazards[-1] for life in lives)
        ratio = np.exp(-last_hazard) * (1 + self.increase) / (1 + self.spot[-1])
        return present.sum(axis=0) + geometric_tail(present[-1], ratio, self.spot)

    def assurance(self, life: Survival, endowment: bool) -> Array:
        """Return the present value of 1, paid on the first date of payment after death."""
        alive_before = life.at_whole_years[:-1]
        years = np.arange(len(alive_before))
        present = np.zeros(alive_before.shape)
        for offset, alive in zip(self.payments.offsets, life.at_dates(self.payments), strict=True):
            present += (alive_before - alive) * self._discounts(years + offset)
            alive_before = alive
        value = present[self.deferral :].sum(axis=0)
        if self.term is None:
            ratio = np.exp(-life.hazards[-1]) / (1 + self.spot[-1])
            return value + geometric_tail(present[-1], ratio, self.spot)
        if endowment:
            return value + life.at_whole_years[-1] * discount(self.spot, years[-1:] + 1)
        return value
