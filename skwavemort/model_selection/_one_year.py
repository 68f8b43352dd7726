"""Value at risk over one year."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.stats.mstats import hdquantiles, hdquantiles_sd
from tqdm.auto import tqdm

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
from ..actuarial._internal import READ_OPTIONS
from ._next_year import NextYear

_BATCH = 50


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


def _attempt(work: Callable[..., Any], *arguments: Any) -> tuple[Any, str | None, str | None]:
    """Return the result or None, any error, and any first warning."""
    with collect_warnings() as notes:
        try:
            result, error = work(*arguments), None
        except Exception as failure:
            result, error = None, f"{type(failure).__name__}: {failure}"
    return (
        result,
        error,
        next((str(note) for note in notes if not isinstance(note, DeprecationWarning)), None),
    )


@one_blas_thread()
def _revalue(
    next_year: NextYear, drawn: Sequence[Any], value: Callable[[Any], Any], takes_paths: bool
) -> list[tuple[float, str | None, str | None]]:
    fits = [_attempt(next_year.forecast, each) for each in drawn]
    together = None
    if takes_paths and all(error is None for _, error, _ in fits):
        together = _attempt(value, next_year.as_paths([forecast for forecast, *_ in fits]))[0]
    results = []
    for place, (forecast, error, note) in enumerate(fits):
        found: Any = None if together is None else together[place]
        if error is None and found is None:
            found, error, later = _attempt(
                lambda each: float(value(next_year.as_frame(each))), forecast
            )
            note = note or later
        error = error or (None if np.isfinite(found) else "The value is not finite.")
        results.append((np.nan if error else found, error, note))
    return results


def one_year_var(
    estimator: Any,
    X: Any,
    y: Any,
    liability: Any,
    rate: Any = None,
    *,
    level: float = 0.995,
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
        If any refit failed or warned, with their number.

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
    check_number("level", level, 0, 1, strict=True)
    check_integer("n_simulations", n_simulations, 2)
    check_jobs("n_jobs", n_jobs)
    if (
        callable(liability) == (rate is not None)
        or (callable(liability) and terms)
        or "own_deaths" in terms
    ):
        raise ValueError(
            "Pass members with a rate and any terms but own_deaths, or a function with neither."
        )
    next_year = NextYear(estimator, X, y, horizon)
    value = liability
    if not callable(liability):
        options = {name: terms.pop(name) for name in READ_OPTIONS if name in terms}
        members = read_members(liability, year=terms.get("year", next_year.year), **options)
        value = partial(value_portfolio, members, rate=rate, **terms)
    best, drawn = (
        float(value(next_year.central.copy())),
        next_year.draw(n_simulations, as_generator(random_state)),
    )
    tasks = [
        (next_year, drawn[start : start + _BATCH], value, value is not liability)
        for start in range(0, n_simulations, _BATCH)
    ]
    results = []
    with (
        warnings_by_thread(),
        tqdm(total=n_simulations, desc="one-year refits", disable=not progress) as bar,
    ):
        for batch in run_in_parallel(_revalue, tasks, n_jobs):
            results += batch
            bar.update(len(batch))
    values = np.array([each[0] for each in results])
    errors, notes = (
        {n: each[place] for n, each in enumerate(results) if each[place]} for place in (1, 2)
    )
    found = values[~np.isnan(values)]
    if len(found) < 2:
        raise ValueError(
            f"{len(errors)} of {n_simulations} refits failed. The first: "
            f"{next(iter(errors.values()))}"
        )
    for problems, what in (
        (errors, "failed, and may be the extreme ones that the quantile lacks"),
        (notes, "warned"),
    ):
        if problems:
            warn(
                f"{len(problems)} of {n_simulations} refits {what}. The first: "
                f"{next(iter(problems.values()))}"
            )
    if len(found) * min(level, 1 - level) < 0.999:
        warn(f"{len(found)} simulations are too few to reach the {100 * level:g}% quantile.")
    quantile, error = (float(each(found, [level])[0]) for each in (hdquantiles, hdquantiles_sd))
    return OneYearVaR(best, quantile, error, level, values, errors, notes)
