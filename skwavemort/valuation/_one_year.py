"""Value at risk over one year."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats.mstats import hdquantiles, hdquantiles_sd
from sklearn.base import BaseEstimator
from tqdm.auto import tqdm

from .._core import CountsLike, RatesLike, TableLike
from .._utils import (
    Array,
    Seed,
    as_generator,
    check_integer,
    check_jobs,
    check_number,
    collect_warnings,
    one_blas_thread,
    run_in_parallel,
    warn,
    warnings_by_thread,
)
from ..actuarial import read_members, value_portfolio
from ..actuarial._internal import READ_OPTIONS, Interest, Members
from ._next_year import NextYear, SimulatedYear

#: Gives the value of a forecast; for some, also an array of the values of paths.
Value = Callable[[RatesLike], Any]

# Solvency II's level.
_LEVEL = 0.995
# A worker is handed this many simulations at a time, and values them together if it can.
_BATCH = 50
# The mean of the values is far from the best estimate at this many of their standard deviations,
_LARGE_DRIFT = 0.4
# if that is also this share of it,
_LEAST_DRIFT = 0.001
# and there are enough values for that to be five standard errors.
_FEWEST_TO_SHOW_DRIFT = 150


@dataclass(frozen=True, eq=False)
class OneYearVaR:
    """The result of :func:`one_year_var`.

    Attributes
    ----------
    best_estimate : float
        The value on today's forecast.
    quantile : float
        Of the values that were found, by Harrell and Davis's estimator.
    standard_error : float
        The quantile's sampling error, by the jackknife. It is that of ``capital`` too.
    level : float
    values : ndarray
        Each simulation's value; NaN where it failed.
    errors, warnings : dict
        By simulation, why it failed, or the first warning that it gave.
    """

    best_estimate: float
    quantile: float
    standard_error: float
    level: float
    values: Array = field(repr=False)
    errors: dict[int, str] = field(repr=False)
    warnings: dict[int, str] = field(repr=False)

    @property
    def capital(self) -> float:
        """The quantile less the best estimate."""
        return self.quantile - self.best_estimate

    @property
    def n_failed(self) -> int:
        """The number of simulations that gave no value."""
        return len(self.errors)


class _Outcome(NamedTuple):
    """What some work gave, which is None if it failed; why it failed; and its first warning."""

    result: Any
    error: str | None
    warning: str | None


def _attempt(work: Callable[[], object]) -> _Outcome:
    """Do some work, so that one simulation's failure does not end the others."""
    result = None
    error = None
    with collect_warnings() as notes:
        try:
            result = work()
        except Exception as failure:
            error = f"{type(failure).__name__}: {failure}"
    warnings = [str(note) for note in notes if not isinstance(note, DeprecationWarning)]
    return _Outcome(result, error, warnings[0] if warnings else None)


def _valued(next_year: NextYear, refit: _Outcome, value: Value) -> _Outcome:
    """Value one refit's forecast, keeping the refit's own error or warning."""
    if refit.error:
        return refit
    valued = _attempt(lambda: float(value(next_year.as_frame(refit.result))))
    return valued._replace(warning=refit.warning or valued.warning)


@one_blas_thread()
def _revalue(
    next_year: NextYear, years: Sequence[SimulatedYear], value: Value, takes_paths: bool
) -> list[_Outcome]:
    """Return the value after each of some simulated years."""
    refits = [_attempt(partial(next_year.forecast, year)) for year in years]
    together = None
    if takes_paths and not any(refit.error for refit in refits):
        paths = next_year.as_paths([refit.result for refit in refits])
        together = _attempt(partial(value, paths)).result
    if together is None:
        outcomes = [_valued(next_year, refit, value) for refit in refits]
    else:
        outcomes = [refit._replace(result=together[n]) for n, refit in enumerate(refits)]
    for n, outcome in enumerate(outcomes):
        if not outcome.error and not np.isfinite(outcome.result):
            outcomes[n] = outcome._replace(error="The value is not finite.")
    return outcomes


def _warn_of_drift(values: Array, best_estimate: float) -> None:
    """Warn if the values move mostly one way, which is a revision that could be made today."""
    drift = values.mean() - best_estimate
    is_large = abs(drift) > max(_LARGE_DRIFT * values.std(), _LEAST_DRIFT * abs(best_estimate))
    if is_large and len(values) >= _FEWEST_TO_SHOW_DRIFT:
        warn(
            f"Next year's values differ from today's by {drift:+.3g} on average, and the capital "
            "includes that. The model's refit expects another next year than its forecast does, as "
            "where mortality is rising, or initial_rate is far from the recent improvement."
        )


def _summed_up(best_estimate: float, outcomes: Sequence[_Outcome], level: float) -> OneYearVaR:
    """Take the quantile of the values that were found, and report what went wrong."""
    values = np.array([np.nan if each.error else each.result for each in outcomes])
    errors = {n: each.error for n, each in enumerate(outcomes) if each.error}
    warnings = {n: each.warning for n, each in enumerate(outcomes) if each.warning}
    found = values[~np.isnan(values)]

    def counted(problems: Mapping[int, str], verb: str) -> str:
        first = next(iter(problems.values()))
        return f"{len(problems)} of {len(outcomes)} refits {verb}. The first: {first}"

    if len(found) < 2:
        raise ValueError(counted(errors, "failed"))
    if errors:
        warn(counted(errors, "failed, and may be the extreme ones that the quantile lacks"))
    if warnings:
        warn(counted(warnings, "warned"))
    n_in_tail = round(len(found) * min(level, 1 - level), 3)
    if n_in_tail < 1:
        warn(f"{len(found)} simulations are too few to reach the {100 * level:g}% quantile.")
    _warn_of_drift(found, best_estimate)
    quantile = float(hdquantiles(found, [level])[0])
    standard_error = float(hdquantiles_sd(found, [level])[0])
    return OneYearVaR(best_estimate, quantile, standard_error, level, values, errors, warnings)


def measure_capital(
    next_year: NextYear,
    value: Value,
    *,
    takes_paths: bool,
    level: float = _LEVEL,
    n_simulations: int,
    n_jobs: int | None,
    random_state: Seed,
    progress: bool,
    luck: Callable[[Sequence[SimulatedYear], np.random.Generator], Array] | None = None,
) -> OneYearVaR:
    """Do the work of :func:`one_year_var`. ``takes_paths`` says that ``value`` does, quickly.

    ``luck`` draws what the members' own deaths add to the value in each simulated year.
    """
    check_number("level", level, 0, 1, strict=True)
    check_integer("n_simulations", n_simulations, 2)
    check_jobs("n_jobs", n_jobs)
    best_estimate = float(value(next_year.central.copy()))
    rng = as_generator(random_state)
    years = next_year.draw(n_simulations, rng)
    tasks = [
        (next_year, years[start : start + _BATCH], value, takes_paths)
        for start in range(0, n_simulations, _BATCH)
    ]
    outcomes: list[_Outcome] = []
    with (
        warnings_by_thread(),
        tqdm(total=n_simulations, desc="one-year refits", disable=not progress) as bar,
    ):
        for batch in run_in_parallel(_revalue, tasks, n_jobs):
            outcomes += batch
            bar.update(len(batch))
    if luck is not None:
        for n, added in enumerate(luck(years, rng)):
            if not outcomes[n].error:
                outcomes[n] = outcomes[n]._replace(result=outcomes[n].result + added)
    return _summed_up(best_estimate, outcomes, level)


def capital_of_values(best_estimate: float, values: Array) -> OneYearVaR:
    """Return the capital that some simulated values call for."""
    return _summed_up(best_estimate, [_Outcome(value, None, None) for value in values], _LEVEL)


def _members_and_terms(
    members: Members, terms: Mapping[str, Any], year: int
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Read the members once, with the reader's options among ``terms``, and return the others."""
    options = {name: each for name, each in terms.items() if name in READ_OPTIONS}
    others = {name: each for name, each in terms.items() if name not in READ_OPTIONS}
    return read_members(members, year=terms.get("year") or year, **options), others


def one_year_var(
    estimator: BaseEstimator,
    X: TableLike,
    y: CountsLike,
    liability: Members | Value,
    rate: Interest | None = None,
    *,
    level: float = _LEVEL,
    n_simulations: int = 1000,
    horizon: int | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: bool = True,
    **terms: Any,
) -> OneYearVaR:
    """The capital for one year's new data, after Richards, Currie and Ritchie (2013).

    The forecaster simulates next year's rates, and deaths are drawn at those and at last year's
    exposure. It is refitted with that year, and the liability is valued again, at the same date as
    today: the start of that year. The state-space models update their filter and are not refitted.

    No real data after the last year of ``X`` is read. A ``reference`` gets no new year, and Li and
    Lee's ``common`` gets a simulated one. The move to a long-term rate goes on, and does not start
    again. A model that follows its ``reference``, or that rests on covariates, is refused.

    Parameters
    ----------
    estimator : forecaster or pipeline
        Single or joint. It is cloned and fitted.
    X, y : DataFrame
        Log rates and counts; or MortalityData or a panel, and None. With no counts, the simulated
        rates themselves are the new year.
    liability : DataFrame, path or callable
        The members, as for :func:`~skwavemort.actuarial.value_portfolio`; or a function from a
        forecast to a number.
    rate : float, sequence or Series
        The interest for members.
    level : float, default=0.995
    n_simulations : int, default=1000
    horizon : int, optional
        The years to forecast; by default until the youngest age has reached the last.
    n_jobs : int, optional
        The joblib workers. Results do not depend on it.
    random_state : int or Generator, optional
    progress : bool, default=True
    **terms
        More arguments of ``value_portfolio``, such as ``increase``.

    Returns
    -------
    OneYearVaR

    Warns
    -----
    UserWarning
        If any refit failed or warned, with their number. And if the last year has under 80% of
        the exposure of the one before, which is then used in its place.

    Examples
    --------
    >>> from skwavemort import WaveletStateSpaceForecaster
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark("male", ages=(60, 99)).to_X_y()
    >>> members = {"age": [65, 75], "amount": [12_000, 9_000]}
    >>> model = WaveletStateSpaceForecaster()
    >>> risk = one_year_var(model, X, y, members, 0.03, n_simulations=200, progress=False)
    >>> 0 < risk.capital < 0.1 * risk.best_estimate
    True
    """
    if callable(liability):
        is_understood = rate is None and not terms
    else:
        is_understood = rate is not None and "own_deaths" not in terms
    if not is_understood:
        raise ValueError(
            "Pass members with a rate and any terms but own_deaths, or a function with neither."
        )
    next_year = NextYear(estimator, X, y, horizon)
    if callable(liability):
        value = liability
    else:
        members, terms = _members_and_terms(liability, terms, next_year.year)
        value = partial(value_portfolio, members, rate=rate, **terms)
    return measure_capital(
        next_year,
        value,
        takes_paths=not callable(liability),
        level=level,
        n_simulations=n_simulations,
        n_jobs=n_jobs,
        random_state=random_state,
        progress=progress,
    )
