"""Measures of a graduation against a known true curve (Baeza and Morillas, section 3)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._core import Curves, TableLike, as_table, first_cell, read_curves
from .._utils import Array, check_integer, difference_matrix, warn


def _probability(log_rates: Array) -> Array:
    """Return q = 1 - exp(-m)."""
    return -np.expm1(-np.exp(log_rates))


def _explain_missing(curves: Curves, what: str) -> None:
    """Warn of the first missing rate, which makes its curve's measures NaN."""
    missing = np.isnan(curves.values)
    if missing.any():
        place = first_cell(missing, curves.years, curves.ages)
        warn(f"There is no rate at {place}, so the {what} NaN for each curve with such a gap.")


def graduation_indicators(true_log_rates: TableLike, log_rates: TableLike) -> pd.DataFrame:
    """The indicators IAM, IRM, IACM and IRCM of each graduated curve.

    They are the mean absolute, relative, squared and squared relative errors of the probability
    of death, q = 1 - exp(-m). Means are over the ages present; the paper divides its 101 ages by
    100, which changes no comparison.

    Parameters
    ----------
    true_log_rates : MortalityData, Series, DataFrame or array
        One true curve, or one for each row of ``log_rates``.
    log_rates : MortalityData, Series, DataFrame or array
        The graduated curves.

    Returns
    -------
    DataFrame
        A row for each curve and a column for each indicator.
    """
    truth = read_curves(as_table(true_log_rates), "true_log_rates", zeros=True)
    curves = read_curves(as_table(log_rates), "log_rates", zeros=True)
    true = truth.values
    if truth.labelled and curves.labelled:
        years = truth.years if len(true) == 1 else curves.years
        true = truth.at(years, curves.ages, "The truth")
    if true.shape not in (curves.values.shape, (1, len(curves.ages))):
        raise ValueError(f"The truth has shape {true.shape}, but log_rates {curves.values.shape}.")
    if np.isneginf(true).any():
        place = first_cell(np.isneginf(true), curves.years, curves.ages)
        raise ValueError(f"The true rate is zero at {place}, so no error is relative to it.")
    _explain_missing(replace(curves, values=curves.values + true), "indicators are")
    error = np.abs(_probability(true) - _probability(curves.values))
    relative = error / _probability(true)
    terms = {"IAM": error, "IRM": relative, "IACM": error**2, "IRCM": relative**2}
    return pd.DataFrame(
        {name: term.mean(axis=1) for name, term in terms.items()},
        index=pd.Index(curves.years, name="year"),
    )


def smoothness(log_rates: TableLike, order: int = 3) -> pd.Series:
    """Whittaker's measure for each curve: the sum of squared differences of log rates.

    Lower is smoother, and a polynomial of degree below ``order`` has zero. Grouped ages use
    divided differences, scaled to agree with plain ones at single ages. An open group is left out,
    and a cell with no deaths counts as half a death.
    """
    curves = read_curves(as_table(log_rates), "log_rates")
    if curves.is_open:
        curves = replace(curves, values=curves.values[:, :-1], ages=curves.ages[:-1])
    _explain_missing(curves, "smoothness is")
    differences = curves.values @ difference_matrix(curves.ages, check_integer("order", order)).T
    index = pd.Index(curves.years, name="year")
    return pd.Series((differences**2).sum(axis=1), index=index, name="smoothness")
