"""The value and the cash flows of a portfolio of pensions."""

import numpy as np
import pandas as pd

from .._core import Key, RatesLike
from .._utils import Array, Seed, as_generator, check_flag, check_integer, one_blas_thread
from ._book import Book
from ._interest import Interest, discount, spot_rates
from ._own_deaths import drawn_values
from ._payments import Payments
from ._types import Members

# Cash flows end where they are less than this share of the first year's pensions.
_NEGLIGIBLE_SHARE = 1e-12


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
    book = Book(members, log_rates, year, increase, payments, population, options)
    spot = spot_rates(rate)
    rng = as_generator(random_state)
    own_deaths = check_flag("own_deaths", own_deaths)

    def value(paths: range) -> Array:
        alive = book.alive(paths, spot)
        discounts = discount(spot, book.times(len(alive)))
        if not own_deaths:
            return discounts @ book.expected_payments(alive)
        if not book.n_paths:
            alive = np.broadcast_to(alive, (*alive.shape[:2], check_integer("n_draws", n_draws)))
        return drawn_values(book, alive, discounts, rng)

    values = np.concatenate(list(map(value, book.blocks())))
    return values if own_deaths or book.n_paths else float(values[0])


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
    book = Book(members, log_rates, year, increase, payments, population, options)
    no_interest = np.zeros(1)
    yearly = []
    for paths in book.blocks():
        by_date = book.expected_payments(book.alive(paths, no_interest))
        yearly.append(by_date.reshape(-1, frequency, len(paths)).sum(axis=1).T)
    longest = max(each.shape[1] for each in yearly)
    flows = np.vstack([np.pad(each, ((0, 0), (0, longest - each.shape[1]))) for each in yearly])
    is_negligible = flows.max(axis=0) < _NEGLIGIBLE_SHARE * book.amount.sum()
    kept = np.flatnonzero(~is_negligible).max(initial=0) + 1
    years = pd.Index((book.year or 0) + np.arange(kept), name="year")
    if book.n_paths:
        return pd.DataFrame(flows[:, :kept], pd.RangeIndex(len(flows), name="path"), years)
    return pd.Series(flows[0, :kept], years, name="cash_flow")
