"""The value and the cash flows of a portfolio of pensions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core import ALONE, Key, RatesLike, naming_population, split_populations
from .._utils import Array, Seed, as_generator, check_flag, check_integer, listing, one_blas_thread
from ._book import Book
from ._interest import Interest, spot_rates
from ._keys import check_sexes_of_tables, chosen_populations, on_one_set_of_rates
from ._members import READ_OPTIONS, read_members
from ._mortality import Mortality, alive_in_blocks
from ._payments import Payments
from ._pensions import Pensions
from ._populations import first_year
from ._reading import read_surface
from ._surface import Surface
from ._table import MortalityTable
from ._types import Members
from ._valuer import Valuer, check_reach

# Cash flows end where they are less than this share of the first year's pensions.
_NEGLIGIBLE_SHARE = 1e-12
# A late year's payments bend more with the multiplier than a value does, and need more nodes.
_MORE_NODES_FOR_CASH_FLOWS = 10


def _read_surfaces(log_rates: RatesLike, population: Key) -> dict[Key, Surface]:
    """Return the rates of the populations that the members may belong to."""
    given = split_populations(log_rates)
    if ALONE in given and population is not None:
        raise ValueError("population chooses among several populations' rates; these are one's.")
    given = chosen_populations(given, population)
    check_sexes_of_tables(given)
    surfaces = {}
    for key, part in given.items():
        with naming_population(key):
            surfaces[key] = read_surface(part, None, None, None)
    return surfaces


def _read_portfolio(
    members: Members,
    log_rates: RatesLike,
    year: int | None,
    increase: float,
    payments: Payments,
    population: Key,
    options: Mapping[str, Any],
) -> tuple[Pensions, Mortality]:
    """Read the members and their rates, and check each against the other."""
    if unknown := set(options) - set(READ_OPTIONS):
        raise TypeError(f"There is no option {listing(sorted(unknown))}.")
    surfaces = _read_surfaces(log_rates, population)
    dated = [surface.years for surface in surfaces.values() if surface.form != "curve"]
    mortality = Mortality(list(surfaces.values()), first_year(dated, year))
    table = read_members(members, year=mortality.year, **options)
    if ALONE in surfaces:
        sex = log_rates.sex if isinstance(log_rates, MortalityTable) else None
        table = on_one_set_of_rates(table, sex)
    pensions = Pensions.of(table, list(surfaces), payments, increase)
    check_reach(table, pensions, mortality)
    return pensions, mortality


def years_with_payments(flows: Array, pensions: Pensions) -> int:
    """Return the number of years until the flows, which end in years, are negligible."""
    is_negligible = np.atleast_2d(flows).max(axis=0) < _NEGLIGIBLE_SHARE * pensions.amount.sum()
    return int(np.flatnonzero(~is_negligible).max(initial=0)) + 1


@one_blas_thread()
def value_portfolio(
    members: Members,
    log_rates: RatesLike,
    rate: Interest = 0.0,
    *,
    year: int | None = None,
    timing: str = "due",
    frequency: int = 1,
    increase: float = 0.0,
    fractional: str = "smooth",
    own_deaths: bool = False,
    n_draws: int = 1000,
    random_state: Seed = None,
    population: Key = None,
    **options: object,
) -> float | Array:
    """The present value of the members' pensions, and of their spouses'.

    Parameters
    ----------
    members : DataFrame or path
        A row for each, with the columns:

        - ``age``, in whole years at the start of ``year``; ``amount``, the first year's pension;
        - ``population`` or ``sex`` or both, where ``log_rates`` has several populations;
        - optionally ``deferral``, the years until it starts, and its own ``increase``;
        - optionally ``multiplier``, a factor on the member's own q;
        - optionally ``spouse_age``, ``spouse_share`` and ``spouse_population``. A spouse gets that
          share of the pension after the member's death, and not before the deferral ends.
    log_rates : MortalityTable, DataFrame, paths, or a mapping of those
        A forecast must reach the year in which the youngest life enters the last age.
    rate : float, sequence or Series
        As for :func:`annuity_value`.
    year : int, optional
        The value is at its start. By default the first year of ``log_rates``.
    timing, frequency, increase, fractional
        As for :func:`annuity_value`.
    own_deaths : bool, default=False
        Draw each life's death, in place of its expected payments. The time then grows with the
        number of members times that of paths.
    n_draws : int, default=1000
        The number of such draws where there are no paths.
    random_state : int or Generator, optional
    population : label, optional
        The part of the rates' keys that all members share, such as "scheme" where the keys are
        ("scheme", sex) and ("nation", sex).
    **options
        How to read the members, as for :func:`read_members`: ``columns``, ``ignore``, ``where``
        and so on.

    Returns
    -------
    float or array
        A number; or one for each path or draw.

    See Also
    --------
    Basis : A whole valuation on stated assumptions, on any day and at exact ages.
    portfolio_cash_flows : The expected payments by year.
    skwavemort.model_selection.one_year_var : The capital for one year.

    Examples
    --------
    >>> from skwavemort.actuarial import MortalityTable
    >>> table = MortalityTable({65: 0.25, 66: 0.5, 67: 1.0})
    >>> value_portfolio(pd.DataFrame({"age": [65, 66], "amount": [1000, 100]}), table)
    2275.0
    """
    payments = Payments(timing, frequency, fractional)
    pensions, mortality = _read_portfolio(
        members, log_rates, year, increase, payments, population, options
    )
    valuer = Valuer(pensions, mortality.first_path(), spot_rates(rate))
    rng = as_generator(random_state)
    if check_flag("own_deaths", own_deaths):
        n_draws = mortality.n_paths or check_integer("n_draws", n_draws)
        return valuer.with_own_deaths(mortality, n_draws, rng)
    values = valuer.on_paths(mortality)
    return values if mortality.n_paths else float(values[0])


@one_blas_thread()
def portfolio_cash_flows(
    members: Members,
    log_rates: RatesLike,
    *,
    year: int | None = None,
    timing: str = "due",
    frequency: int = 1,
    increase: float = 0.0,
    fractional: str = "smooth",
    population: Key = None,
    **options: object,
) -> pd.Series | pd.DataFrame:
    """The expected payments of each year, with no discount, until they are negligible.

    Arguments are those of :func:`value_portfolio`. A payment at a year's end belongs to that year.

    Returns
    -------
    Series or DataFrame
        By calendar year, or by years from now for a table with none. Paths give a row each.
    """
    payments = Payments(timing, frequency, fractional)
    pensions, mortality = _read_portfolio(
        members, log_rates, year, increase, payments, population, options
    )
    book = Book.of(pensions, _MORE_NODES_FOR_CASH_FLOWS)
    no_interest = np.zeros(1)
    yearly = [
        book.expected_payments(alive).sum(axis=1).T
        for alive in alive_in_blocks(book.cohorts, book.schedules, mortality, no_interest)
    ]
    longest = max(each.shape[1] for each in yearly)
    flows = np.vstack([np.pad(each, ((0, 0), (0, longest - each.shape[1]))) for each in yearly])
    flows = flows.clip(min=0)
    kept = years_with_payments(flows, pensions)
    years = pd.Index((mortality.year or 0) + np.arange(kept), name="year")
    if mortality.n_paths:
        return pd.DataFrame(flows[:, :kept], pd.RangeIndex(len(flows), name="path"), years)
    return pd.Series(flows[0, :kept], years, name="cash_flow")
