"""The training data of a forecaster, checked once and in one form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core import (
    MAX_HORIZON,
    Counts,
    Curves,
    counts_of,
    fill_table,
    label,
    mark_checked,
    need_counts,
    read_log_rates,
)
from .._utils import Array, listing, span
from ..wavelets._internal import Coefficients, read_coefficients
from ._timeline import model_times


@dataclass(frozen=True, eq=False)
class Training:
    """What ``fit_rates`` is given: checked data in ascending years, none of them empty.

    Attributes
    ----------
    curves : Curves
        The log rates. A missing cell is NaN.
    counts : Counts or None
        The deaths and exposure of ``y``, as observed.
    coefficients : Coefficients or None
        The wavelet coefficients, if those are what ``X`` held.
    labels : ndarray of int
        The rows' labels in ``X``. They are ``years``, except that a period of an odd length among
        others is moved to where its middle lies.
    given_years : ndarray of int
        The labels of all rows of ``X``, the empty ones too.
    """

    curves: Curves
    counts: Counts | None
    coefficients: Coefficients | None
    labels: Array
    given_years: Array

    def rows(self, which: Array) -> "Training":
        """Keep some years."""
        found = self.coefficients
        if found is not None:
            found = replace(found, values=found.values[which], years=found.years[which])
        counts = self.counts and self.counts.rows(which)
        return Training(
            self.curves.rows(which), counts, found, self.labels[which], self.given_years
        )

    @property
    def years(self) -> Array:
        """The years that have data."""
        return self.curves.years

    @property
    def ages(self) -> Array:
        """The age labels."""
        return self.curves.ages

    @property
    def all_years(self) -> Array:
        """Every year from the first to the last, gaps included."""
        return np.arange(self.years[0], self.years[-1] + 1)

    def fitting_counts(self, who: str, advice: str = "") -> Counts:
        """Return the deaths that the curves imply at the exposure of the counts."""
        return need_counts(self.counts, who, advice).implied_by(self.curves.values)

    def filled(self) -> Array:
        """Return the curves with missing cells filled along time, each age on its trend."""
        return fill_table(self.curves.values, self.years, self.ages)

    def last_residuals(self, fitted: Array, usable: Array | bool = True) -> Array:
        """Return observed less ``fitted`` at each age, in the last year in which it was seen.

        It is zero for an age that was not seen in the last ten rows.
        """
        residuals = np.where(
            usable, self.curves.values - fitted[self.years - self.years[0]], np.nan
        )
        recent = residuals[:-11:-1]
        return np.nan_to_num(recent[np.isnan(recent).argmin(axis=0), np.arange(len(self.ages))])

    def columns(self) -> tuple[Array, Array]:
        """Return the columns that reached the forecaster, and the matrix to make them curves."""
        if self.coefficients is None:
            return self.filled(), np.eye(len(self.ages))
        return self.coefficients.values, self.coefficients.synthesis

    def over_all_years(self, values: Array) -> Array:
        """Interpolate a table with a row for each of ``years`` across the gaps between them."""
        if len(self.years) == self.years[-1] - self.years[0] + 1:
            return values
        return np.column_stack([np.interp(self.all_years, self.years, c) for c in values.T])

    def require_ages_observed(self, seen: Array, who: str) -> None:
        """Refuse ages with no data in any year."""
        if not seen.any(axis=0).all():
            raise ValueError(
                f"{who} has no data at the ages {listing(self.ages[~seen.any(axis=0)])}. "
                "Select fewer ages, or use a model that is smooth along age."
            )

    def to_X_y(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Return the data as frames, for an inner estimator."""
        X = mark_checked(
            label(self.curves.values.copy(), self.labels, self.ages, self.curves.meaning)
        )
        return X, None if self.counts is None else self.counts.frame(X.index, self.ages)


def read_training(X: Any, y: Any, fewest_years: int, who: str) -> Training:
    """Read curves or coefficients, and counts. Years with no rates or no exposure become gaps."""
    coefficients = read_coefficients(X)
    curves = read_log_rates(X, y=y) if coefficients is None else coefficients.curves()
    counts, labels = counts_of(y, curves), curves.years
    if np.ptp(labels) > 10 * MAX_HORIZON:
        raise ValueError(f"The rows of X ({span(labels)}) do not look like calendar years.")
    observed = ~np.isnan(curves.values).all(axis=1)
    if counts is not None and observed.any():
        observed &= counts.exposure.any(axis=1)
        if not observed.any():
            raise ValueError("y has no cell with exposure in the years of X.")
    times = model_times(labels, curves.lengths, curves.meaning).astype(int)
    if len(np.unique(times)) < len(times):
        raise ValueError(f"The periods of X ({listing(labels)}) overlap around the same year.")
    rows = np.flatnonzero(observed)[np.argsort(times[observed])]
    if len(rows) < fewest_years:
        raise ValueError(
            f"Too few years: {who} needs at least {fewest_years} years with data; "
            f"X has {len(rows)} (n_samples = {len(rows)})."
        )
    coefficients = coefficients and replace(coefficients, years=times)
    return Training(replace(curves, years=times), counts, coefficients, labels, labels).rows(rows)
