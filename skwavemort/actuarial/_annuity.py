"""Survival probabilities and life annuities."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import RatesLike, TableLike
from .._utils import check_choice, check_integer, span
from ._contract import Contract
from ._extension import check_extension
from ._interest import Interest, spot_rates
from ._payments import Payments
from ._populations import for_each_population
from ._reading import read_surface
from ._surface import Surface, Values
from ._survival import Lives, Survival, check_duration


@for_each_population(every_period=False)
def survival(
    log_rates: RatesLike,
    age: int = 0,
    *,
    year: int | None = None,
    term: int | None = None,
    cohort: bool = True,
    years: ArrayLike | None = None,
    ages: ArrayLike | None = None,
    open_ended: bool | None = None,
) -> Values:
    """The chance that a life aged ``age`` at the start of ``year`` reaches each later age.

    The hazard is constant within each age and year.

    Parameters
    ----------
    log_rates : MortalityData, MortalityTable, Series, DataFrame or array
        As for :func:`life_table`.
    age : int
        The exact age at the start.
    year : int, optional
        The first year of ``log_rates`` if None.
    term : int, optional
        The years to follow; up to the open age group if None.
    cohort : bool
        Follow the cohort's diagonal. If False, the rates of ``year`` hold for life.
    years, ages, open_ended
        As for :func:`life_table`.

    Returns
    -------
    Series or array
        By the age reached, starting with 1 at ``age``. Paths give an array of paths by ages.
    """
    surface = read_surface(log_rates, years, ages, open_ended)
    if term is None:
        term = max(int(surface.full_ages[-1]) - check_integer("age", age, 0), 0)
    check_duration(check_integer("term", term, 0))
    start = int(surface.years.min()) if year is None else year
    hazards = Lives.of_age(surface, age, start, cohort, term).hazards()
    if term:
        check_extension(surface, np.array([age]), np.ones(1), start, cohort, term)
    alive = Survival(hazards, term).at_whole_years[:, 0].T
    if surface.has_paths:
        return alive
    return pd.Series(alive[0], pd.RangeIndex(age, age + term + 1, name="age"), name="survival")


@for_each_population()
def annuity_value(
    log_rates: RatesLike,
    age: int = 65,
    rate: Interest = 0.0,
    *,
    timing: str = "due",
    deferral: int = 0,
    term: int | None = None,
    frequency: int = 1,
    increase: float = 0.0,
    guarantee: int = 0,
    fractional: str = "smooth",
    year: int | None = None,
    cohort: bool = True,
    years: ArrayLike | None = None,
    ages: ArrayLike | None = None,
    open_ended: bool | None = None,
) -> Values:
    """The expected present value of 1 a year, paid while a life survives.

    A year's survival is exp(-rate), and the open age group's rate holds for the rest of life. A
    life that is already past the first age of an open group below 99, such as 85+, meets Kannisto's
    law at the level of that group, with a warning.

    Parameters
    ----------
    log_rates : MortalityData, MortalityTable, Series, DataFrame or array
        As for :func:`life_table`.
    age : int
        The exact age at the start of ``year``, when the annuity is valued.
    rate : float, sequence or Series
        The yearly interest rate, or a yield curve of annually compounded spot rates. A sequence
        is for terms 1, 2, ...; a Series indexed by term is interpolated linearly. The last rate
        holds for all longer terms.
    timing : {"due", "immediate"}
        Payments at the start or at the end of each period.
    deferral : int
        The years before the first year of payment.
    term : int, optional
        The most years of payment; for life if None.
    frequency : int
        The payments in a year, which together make 1.
    increase : float
        The rise in payments on each anniversary of the first year of payment, as 0.02 for 2%.
    guarantee : int
        The first years of payment that are certain, once the life has survived the deferral.
    fractional : {"smooth", "uniform", "constant"}
        How deaths fall within a year: by a hazard that rises through it as it did from the year
        before, which is closest to a law of mortality; evenly; or by a constant hazard.
    year : int, optional
        For a cohort, the first year of ``log_rates`` if None. For periods, every year if None.
    cohort : bool
        Follow the cohort's diagonal. If False, one year's rates hold for life, as they do for a
        single curve.
    years, ages, open_ended
        As for :func:`life_table`.

    Returns
    -------
    float, Series or array
        A number, or one for each path. Several periods give a Series, or paths by years.

    Examples
    --------
    >>> import numpy as np
    >>> curve = np.log(np.full(100, 0.05))
    >>> round(annuity_value(curve, 65, 0.03, open_ended=True), 4)  # 1 / (1 - exp(-0.05) / 1.03)
    13.0759
    """
    surface = read_surface(log_rates, years, ages, open_ended)
    contract = Contract(
        spot_rates(rate),
        Payments(timing, frequency, fractional),
        deferral,
        term,
        increase,
        guarantee,
    )
    values = contract.annuity(contract.survivals([(surface, age)], year, cohort))
    return surface.shape_result(values.T, year, cohort, "annuity")


def _side_by_side(first: Surface, second: Surface, year: int | None, cohort: bool) -> Surface:
    """Check that two lives' rates belong together, and return those that shape the result."""
    sizes = [len(each.log_rates) for each in (first, second) if each.has_paths]
    if len(set(sizes)) > 1:
        raise ValueError(f"The two lives have {sizes[0]} and {sizes[1]} paths; they need the same.")
    if year is None and "curve" not in (first.form, second.form):
        if cohort:
            same = first.years.min() == second.years.min()
        else:
            same = np.array_equal(first.years, second.years)
        if not same:
            raise ValueError(
                f"The two lives' rates are for {span(first.years)} and {span(second.years)}; pass "
                "year."
            )
    return max(first, second, key=lambda each: (each.has_paths, each.form != "curve"))


def joint_annuity_value(
    log_rates: TableLike,
    other_log_rates: TableLike,
    age: int = 65,
    other_age: int = 65,
    rate: Interest = 0.0,
    *,
    kind: str = "joint",
    timing: str = "due",
    frequency: int = 1,
    increase: float = 0.0,
    guarantee: int = 0,
    deferral: int = 0,
    term: int | None = None,
    fractional: str = "smooth",
    year: int | None = None,
    cohort: bool = True,
) -> Values:
    """The expected present value of 1 a year on two lives, which are independent given their rates.

    Parameters
    ----------
    log_rates, other_log_rates : MortalityTable, Series, DataFrame or paths
        The rates of each life. Paths are paired in order, so take them from one joint simulation.
    age, other_age : int
    rate : float, sequence or Series
    kind : {"joint", "last-survivor", "reversionary"}
        Paid while both live; while either does; or to the other life after the first has died.
    timing, frequency, increase, guarantee, deferral, term, fractional, year, cohort
        As for :func:`annuity_value`. A reversionary annuity takes no guarantee.

    Returns
    -------
    float, Series or array
        As for :func:`annuity_value`.

    Examples
    --------
    >>> from skwavemort.actuarial import MortalityTable
    >>> table = MortalityTable({65: 0.5, 66: 1.0})
    >>> joint_annuity_value(table, table, kind="last-survivor")
    1.75
    """
    check_choice("kind", kind, ("joint", "last-survivor", "reversionary"))
    if kind == "reversionary" and guarantee:
        raise ValueError("A reversionary annuity takes no guarantee.")
    first, second = (read_surface(each, None, None, None) for each in (log_rates, other_log_rates))
    shaping = _side_by_side(first, second, year, cohort)
    contract = Contract(
        spot_rates(rate),
        Payments(timing, frequency, fractional),
        deferral,
        term,
        increase,
        guarantee,
    )
    life, other_life = contract.survivals([(first, age), (second, other_age)], year, cohort)
    while_both_live = contract.annuity([life, other_life])
    if kind == "joint":
        values = while_both_live
    elif kind == "reversionary":
        values = contract.annuity([other_life]) - while_both_live
    else:
        values = contract.annuity([life]) + contract.annuity([other_life]) - while_both_live
    return shaping.shape_result(values.T, year, cohort, "annuity")
