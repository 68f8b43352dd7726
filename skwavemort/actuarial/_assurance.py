"""Life assurance."""

from numpy.typing import ArrayLike

from .._core import RatesLike
from .._utils import check_flag
from ._contract import Contract
from ._interest import Interest, spot_rates
from ._payments import Payments
from ._populations import for_each_population
from ._reading import read_surface
from ._surface import Values


@for_each_population()
def assurance_value(
    log_rates: RatesLike,
    age: int = 65,
    rate: Interest = 0.0,
    *,
    term: int | None = None,
    deferral: int = 0,
    endowment: bool = False,
    frequency: int = 1,
    fractional: str = "smooth",
    year: int | None = None,
    cohort: bool = True,
    years: ArrayLike | None = None,
    ages: ArrayLike | None = None,
    open_ended: bool | None = None,
) -> Values:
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
    surface = read_surface(log_rates, years, ages, open_ended)
    payments = Payments("immediate", frequency, fractional)
    contract = Contract(spot_rates(rate), payments, deferral, term)
    (life,) = contract.survivals([(surface, age)], year, cohort)
    return surface.shape_result(contract.assurance(life, endowment).T, year, cohort, "assurance")
