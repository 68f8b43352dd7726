"""Covariates by year: reading them, and screening them against a period index."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..._core import Meaning, locate, read_years, to_floats
from ..._utils import Array, listing


def as_covariates(table: Any, name: str) -> pd.DataFrame:
    """Return a frame of covariates by year."""
    table = table.to_frame() if isinstance(table, pd.Series) else table
    if not isinstance(table, pd.DataFrame) or not table.shape[1]:
        raise ValueError(f"{name} must be a DataFrame indexed by year, with a column for each.")
    return table


def covariates_at(
    table: pd.DataFrame, years: Array, name: str, meaning: Meaning | None = None
) -> Array:
    """Return the values in the given years, and read no others. A period gets its years' mean."""
    known = read_years(table.index, name)
    values = to_floats(table.iloc[locate(years, known, "years", name)], name).copy()
    lengths = (meaning or Meaning()).lengths(years)
    for row in np.flatnonzero(lengths > 1):
        inside = (known >= years[row]) & (known < years[row] + lengths[row])
        values[row] = to_floats(table.iloc[inside], name).mean(axis=0)
    for column, bad in zip(table.columns, ~np.isfinite(values.T), strict=True):
        if bad.any():
            raise ValueError(f"{name} has no value for {column!r} in {listing(years[bad])}.")
    return values


@dataclass(frozen=True)
class Screening:
    """The result of :func:`screen_covariates`."""

    #: Between the index and the covariates, as in the paper's Table 2.
    correlations: pd.DataFrame
    #: ``estimate``, ``std_error``, ``t`` and ``p_value`` of each term, as in its Table 3.
    coefficients: pd.DataFrame
    r2: float
    adjusted_r2: float
    f_statistic: float
    p_value: float
    #: The pairs of covariates that correlate by 0.5 or more, which the paper avoids.
    collinear: list[tuple[str, str]]


def screen_covariates(index: Any, covariates: Any) -> Screening:
    """Correlate and regress a period index on covariates, as Jaber, Yaacob and Alwadi do.

    Both sides usually trend, so the p-values overstate the evidence.

    Parameters
    ----------
    index : Series or one-column DataFrame
        By year, such as ``LeeCarterForecaster().fit(X, y).period_index_``.
    covariates : DataFrame
        By year. Only the years of ``index`` are read.
    """
    index, table = as_covariates(index, "index"), as_covariates(covariates, "covariates")
    if index.shape[1] != 1:
        raise ValueError(f"index must be one series; got {index.shape[1]}.")
    years = read_years(index.index, "index")
    target, values = (
        covariates_at(index, years, "index")[:, 0],
        covariates_at(table, years, "covariates"),
    )
    names, free = [str(name) for name in table.columns], len(years) - table.shape[1] - 1
    scales = np.append(1, np.abs(values).max(axis=0) + 1e-300)
    design = np.column_stack([np.ones(len(years)), values]) / scales
    if free < 1 or np.linalg.matrix_rank(design) < design.shape[1]:
        raise ValueError("There are too few years, or a covariate is constant or repeats others.")
    solver = np.linalg.pinv(design)
    estimate = solver @ target
    left = ((target - design @ estimate) ** 2).sum()
    error = np.sqrt(left / free * (solver**2).sum(axis=1))
    t, r2 = estimate / error, float(1 - left / (len(target) * target.var()))
    columns = {"estimate": estimate / scales, "std_error": error / scales, "t": t}
    coefficients = pd.DataFrame(
        {**columns, "p_value": 2 * stats.t.sf(abs(t), free)}, ["intercept", *names]
    )
    correlations = pd.DataFrame(np.column_stack([target, values]), columns=["index", *names]).corr()
    close = np.argwhere(np.triu(correlations.abs().to_numpy()[1:, 1:] >= 0.5, 1))
    f_statistic = r2 / len(names) / ((1 - r2) / free)
    return Screening(
        correlations,
        coefficients,
        r2,
        1 - (1 - r2) * (len(years) - 1) / free,
        f_statistic,
        float(stats.f.sf(f_statistic, len(names), free)),
        [(names[i], names[j]) for i, j in close],
    )
