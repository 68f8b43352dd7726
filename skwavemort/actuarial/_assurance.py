"""Life assurance."""

from typing import Any

import numpy as np

from .._utils import check_flag
from ._columns import survival_curve
from ._contract import Contract
from ._interest import discount, level_from_then, spot_rates
from ._payments import Payments
from ._populations import for_each_population
from ._reading import read_surface


@for_each_population
def assurance_value(
    log_rates: Any,
    age: int = 65,
    rate: Any = 0.0,
    *,
    term: int | None = None,
    deferral: int = 0,
    endowment: bool = False,
    frequency: int = 1,
    fractional: str = "smooth",
    year: int | None = None,
    cohort: bool = True,
    years: Any = None,
    ages: Any = None,
    open_ended: bool | None = None,
) -> Any:
    """The expected present value of 1, paid at the end of the year of death.

    Parameters
    ----------
    log_rates, age, rate
        As for :func:`annuity_value`.
    term : int, optional
        The years of cover; for the whole of life if None.
    deferral : int
        The years before cover starts.
    endowment : bool
        Also pay on survival to the end of the term.
    frequency : int
        Pay at the end of that part of a year instead: 12 for the month of death.
    fractional, year, cohort, years, ages, open_ended
        As for :func:`annuity_value`.

    Returns
    -------
    float, Series or array
        As for :func:`annuity_value`.

    Examples
    --------
    >>> from skwavemort.actuarial import MortalityTable
    >>> table = MortalityTable({65: 0.5, 66: 1.0})
    >>> round(assurance_value(table, 65, 0.25), 4)  # 0.5 / 1.25 + 0.5 / 1.25**2
    0.72
    """
    if check_flag("endowment", endowment) and term is None:
        raise ValueError("An endowment needs a term.")
    surface, spot = read_surface(log_rates, years, ages, open_ended), spot_rates(rate)
    payments = Payments("immediate", frequency, fractional)
    (rates,) = Contract(spot, payments, deferral, term).hazards([(surface, age)], year, cohort)
    alive, times = survival_curve(rates), np.arange(rates.shape[-1])
    present, before = np.zeros(rates.shape), alive[..., :-1]
    for part, within in zip(payments.offsets, payments.through_the_year(rates), strict=True):
        after = alive[..., :-1] * within
        present += (before - after) * discount(spot, times + part)
        before = after
    values = present[..., deferral:].sum(axis=-1)
    if term is None:
        values += level_from_then(present[..., -1], np.exp(-rates[..., -1]) / (1 + spot[-1]), spot)
    elif endowment:
        values += alive[..., -1] * discount(spot, times[-1:] + 1)
    return surface.shape_result(
        values, (cohort and surface.form != "curve") or year is not None, "assurance"
    )
