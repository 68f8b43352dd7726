"""Survival probabilities and life annuities."""

from typing import Any

import numpy as np
import pandas as pd

from .._core import MAX_HORIZON
from .._utils import Array, check_choice, check_flag, check_integer, check_number, warn
from ._columns import survival_curve
from ._populations import for_each_population
from ._reading import read_surface
from ._surface import Surface


def _alive(
    surface: Surface, age: int, duration: int, year: int | None, cohort: bool
) -> tuple[Array, Array]:
    """Return survival for 0 to ``duration`` years, and the last rate met on the way."""
    if duration > MAX_HORIZON:
        raise ValueError(f"A duration of {duration} years is past the limit of {MAX_HORIZON}.")
    surface = surface.by_calendar_year() if check_flag("cohort", cohort) else surface
    rates = surface.single_age_rates(surface.single_ages(age, max(duration, 1)), year, cohort)
    surface.explain_missing(rates, age, year, cohort)
    # Past the start of the open group its rate goes on.
    steps = np.minimum(np.arange(duration), rates.shape[-1] - 1)
    return survival_curve(rates[..., steps]), rates[..., -1]


@for_each_population
def survival(
    log_rates: Any,
    age: int = 0,
    *,
    year: int | None = None,
    term: int | None = None,
    cohort: bool = True,
    years: Any = None,
    ages: Any = None,
    open_ended: bool | None = None,
) -> Any:
    """The chance that a life aged ``age`` at the start of ``year`` reaches each later age.

    The hazard is constant within each age and year.

    Parameters
    ----------
    log_rates : MortalityData, Series, DataFrame or array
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
    duration = len(surface.single_ages(age)) - 1 if term is None else check_integer("term", term, 0)
    start = int(surface.years.min()) if year is None else year
    alive = _alive(surface, age, duration, start, cohort and surface.form != "curve")[0][:, 0]
    if surface.has_paths:
        return alive
    return pd.Series(alive[0], pd.RangeIndex(age, age + duration + 1, name="age"), name="survival")


def _spot_rates(rate: Any) -> Array:
    """Return the spot rates for terms 1, 2, ...; the last holds for all longer terms."""
    if isinstance(rate, pd.Series) and len(rate):
        unlabelled = rate.index.name is None and rate.index.equals(pd.RangeIndex(len(rate)))
        if unlabelled and rate.iloc[0] != 0 and rate.nunique() > 1:
            warn(
                "rate is a Series indexed from 0, so its first value is for the term 0 and is not "
                "used. If it is for one year, pass rate.to_list(); if not, name the index 'term'."
            )
        rate = rate.sort_index()
        terms = rate.index.to_numpy(dtype=float)
        if not 0 <= terms[0] <= terms[-1] <= 200:
            raise ValueError(f"rate must be indexed by term in years; got {terms[-1]:g}.")
        rate = np.interp(np.arange(1, max(terms[-1], 1) + 1), terms, rate.to_numpy(dtype=float))
    if np.ndim(rate) > 1 or np.size(rate) == 0:
        raise ValueError("rate must be a number, or a sequence of spot rates by term.")
    name = "rate (0.03 for 3%)"
    return np.array([check_number(name, r, -0.5, 1, strict=True) for r in np.atleast_1d(rate)])


@for_each_population
def annuity_value(
    log_rates: Any,
    age: int = 65,
    rate: Any = 0.0,
    *,
    timing: str = "due",
    deferral: int = 0,
    term: int | None = None,
    year: int | None = None,
    cohort: bool = True,
    years: Any = None,
    ages: Any = None,
    open_ended: bool | None = None,
) -> Any:
    """The expected present value of 1 a year, paid while a life survives.

    The hazard is constant within each age and year, and throughout the open age group.

    Parameters
    ----------
    log_rates : MortalityData, Series, DataFrame or array
        As for :func:`life_table`.
    age : int
        The exact age at the start of ``year``, when the annuity is valued.
    rate : float, sequence or Series
        The yearly interest rate, or a yield curve of annually compounded spot rates. A sequence
        is for terms 1, 2, ...; a Series indexed by term is interpolated linearly. The last rate
        holds for all longer terms.
    timing : {"due", "immediate"}
        Payments at the start or at the end of each year.
    deferral : int
        The years before the first year of payment.
    term : int, optional
        The most payments; for life if None.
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
    check_choice("timing", timing, ("due", "immediate"))
    surface = read_surface(log_rates, years, ages, open_ended)
    cohort = cohort and surface.form != "curve"
    spot = _spot_rates(rate)
    first = check_integer("deferral", deferral, 0) + (timing == "immediate")
    if term is None:
        # Go on until both hazard and interest are level; the rest is a geometric series.
        last = max(len(surface.single_ages(age)), len(spot), first)
    else:
        last = first + check_integer("term", term) - 1
    alive, final_rate = _alive(surface, age, last, year, cohort)
    times = np.arange(last + 1)
    present = alive * (1 + spot[np.clip(times - 1, 0, len(spot) - 1)]) ** -times.astype(float)
    values = present[..., first:].sum(axis=-1)
    if term is None:
        ratio = np.exp(-final_rate) / (1 + spot[-1])
        if (ratio >= 1).any():
            raise ValueError(f"At a rate of {spot[-1]:g} this annuity has no finite value.")
        values = values + present[..., -1] * ratio / (1 - ratio)
    return surface.shape_result(values, cohort or year is not None, "annuity")
