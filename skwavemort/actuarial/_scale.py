"""Improvement scales: the yearly fall in q, by year and age."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import Meaning, Paths, RatesLike, first_cell, label
from .._utils import Array, listing, warn
from ._populations import for_each_population
from ._reading import read_surface


@for_each_population()
def improvement_scale(
    log_rates: RatesLike, *, years: ArrayLike | None = None, ages: ArrayLike | None = None
) -> pd.DataFrame | Array:
    """Turn a forecast or paths into improvement rates, 1 - q(x, t) / q(x, t - 1).

    As in the Society of Actuaries' scales, they are of q = 1 - exp(-rate), and the rate of a year
    leads into that year. So the result starts a year after ``log_rates``.

    Parameters
    ----------
    log_rates : DataFrame or array
        Of consecutive years. Observed rates give a very noisy scale; smooth them first.
    years, ages : sequence of int, optional
        The labels of a bare array.

    Returns
    -------
    DataFrame or array
        Years by ages, or paths of those.

    Notes
    -----
    Make a scale of paths for all the years that a valuation needs. Past their last year the paths
    share one trend, and a cohort that lives much of its life there is refused.

    See Also
    --------
    MortalityTable.project : Applies a scale to a base table.

    Examples
    --------
    >>> import pandas as pd
    >>> q = pd.DataFrame([[0.010, 0.020], [0.009, 0.019]], [2020, 2021], [65, 66])
    >>> improvement_scale(np.log(-np.log(1 - q))).round(3).loc[2021].to_dict()
    {65: 0.1, 66: 0.05}
    """
    surface = read_surface(log_rates, years, ages, None).by_calendar_year()
    if len(surface.years) < 2 or (np.diff(surface.years) != 1).any():
        raise ValueError(
            f"A scale needs at least two consecutive years in order; got {listing(surface.years)}."
        )
    q = -np.expm1(-np.exp(surface.log_rates))
    scale = 1 - q[:, 1:] / np.where(q[:, :-1] > 0, q[:, :-1], np.nan)
    missing = np.isnan(scale).sum(axis=0) > 0
    if missing.any():
        warn(
            "The scale is NaN where a rate is missing or zero, first at "
            f"{first_cell(missing, surface.years[1:], surface.ages)}."
        )
    if surface.has_paths:
        return Paths.of(scale, surface.years[1:], surface.ages, Meaning())
    return label(scale[0], surface.years[1:], surface.ages, Meaning())
