"""Covariates by year: reading them, and screening them against a period index."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from ..._core import Meaning, locate, read_years, to_floats
from ..._utils import Array, listing

# Jaber, Yaacob and Alwadi avoid pairs of covariates that correlate by this much.
_COLLINEAR = 0.5
# Keeps a covariate that is all zero from being divided by a scale of zero.
_TINY = 1e-300


def as_covariates(table: pd.DataFrame | pd.Series, name: str) -> pd.DataFrame:
    """Return a frame of years by covariates, of which a Series is the only one."""
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if not isinstance(table, pd.DataFrame) or not table.shape[1]:
        raise ValueError(f"{name} must be a DataFrame indexed by year, with a column for each.")
    return table


def covariates_at(
    table: pd.DataFrame, years: Array, name: str, meaning: Meaning | None = None
) -> Array:
    """Return ``years`` by covariates, and read no other years. A period gets its years' mean."""
    table_years = read_years(table.index, name)
    rows = locate(years, table_years, "years", name)
    values = to_floats(table.iloc[rows], name).copy()
    lengths = (meaning or Meaning()).lengths(years)
    for row in np.flatnonzero(lengths > 1):
        in_period = (table_years >= years[row]) & (table_years < years[row] + lengths[row])
        values[row] = to_floats(table.iloc[in_period], name).mean(axis=0)
    for column, missing in zip(table.columns, ~np.isfinite(values.T), strict=True):
        if missing.any():
            raise ValueError(f"{name} has no value for {column!r} in {listing(years[missing])}.")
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


def _regress(target: Array, covariates: Array, names: list[str]) -> tuple[pd.DataFrame, float, int]:
    """Regress a series on a constant and on years by covariates, by ordinary least squares.

    Return the table of coefficients, R², and the residual degrees of freedom.
    """
    n_years = len(target)
    freedom = n_years - len(names) - 1
    # Columns of like size, so that a covariate's unit has no say in the rank.
    scales = np.append(1, np.abs(covariates).max(axis=0) + _TINY)
    design = np.column_stack([np.ones(n_years), covariates]) / scales
    if freedom < 1 or np.linalg.matrix_rank(design) < design.shape[1]:
        raise ValueError("There are too few years, or a covariate is constant or repeats others.")
    pseudo_inverse = np.linalg.pinv(design)
    estimates = pseudo_inverse @ target
    residual_squares = ((target - design @ estimates) ** 2).sum()
    standard_errors = np.sqrt(residual_squares / freedom * (pseudo_inverse**2).sum(axis=1))
    t_statistics = estimates / standard_errors
    columns = {
        "estimate": estimates / scales,
        "std_error": standard_errors / scales,
        "t": t_statistics,
        "p_value": 2 * stats.t.sf(abs(t_statistics), freedom),
    }
    r2 = float(1 - residual_squares / (n_years * target.var()))
    return pd.DataFrame(columns, ["intercept", *names]), r2, freedom


def screen_covariates(
    index: pd.Series | pd.DataFrame, covariates: pd.DataFrame | pd.Series
) -> Screening:
    """Correlate and regress a period index on covariates, as Jaber, Yaacob and Alwadi do.

    Both sides usually trend, so the p-values overstate the evidence.

    Parameters
    ----------
    index : Series or one-column DataFrame
        By year, such as ``LeeCarterForecaster().fit(X, y).period_index_``.
    covariates : DataFrame
        By year. Only the years of ``index`` are read.
    """
    index = as_covariates(index, "index")
    table = as_covariates(covariates, "covariates")
    if index.shape[1] != 1:
        raise ValueError(f"index must be one series; got {index.shape[1]}.")
    years = read_years(index.index, "index")
    target = covariates_at(index, years, "index")[:, 0]
    values = covariates_at(table, years, "covariates")
    names = [str(name) for name in table.columns]

    coefficients, r2, freedom = _regress(target, values, names)
    f_statistic = r2 / len(names) / ((1 - r2) / freedom)
    correlations = pd.DataFrame(np.column_stack([target, values]), columns=["index", *names]).corr()
    between_covariates = correlations.abs().to_numpy()[1:, 1:]
    collinear_pairs = np.argwhere(np.triu(between_covariates >= _COLLINEAR, 1))
    return Screening(
        correlations=correlations,
        coefficients=coefficients,
        r2=r2,
        adjusted_r2=1 - (1 - r2) * (len(years) - 1) / freedom,
        f_statistic=f_statistic,
        p_value=float(stats.f.sf(f_statistic, len(names), freedom)),
        collinear=[(names[first], names[second]) for first, second in collinear_pairs],
    )
