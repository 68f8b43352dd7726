"""The training data of a forecaster, checked once and in one form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core import CHECKED, MAX_HORIZON, Counts, Curves, need_counts, read_counts, read_log_rates
from .._utils import Array, fill_along, listing, span
from ..wavelets import Coefficients, read_coefficients


@dataclass(frozen=True, eq=False)
class Training:
    """Curves in ascending years, none of them empty, with any counts and coefficients."""

    curves: Curves
    counts: Counts | None
    coefficients: Coefficients | None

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
        """Return the curves with missing cells filled along time, or else along age."""
        return fill_along(fill_along(self.curves.values.T, self.years).T, self.ages)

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
        X = self.curves.frame(self.curves.values.copy())
        X.attrs[CHECKED] = True
        return X, None if self.counts is None else self.counts.frame(X.index, self.ages)


def read_training(X: Any, y: Any, fewest_years: int, who: str) -> Training:
    """Read curves or coefficients, and counts. Years with no data become gaps."""
    coefficients = read_coefficients(X)
    curves = read_log_rates(X) if coefficients is None else coefficients.curves()
    counts = read_counts(y, curves.years, curves.ages, curves.labelled)
    observed = ~np.isnan(curves.values).all(axis=1)
    rows = np.flatnonzero(observed)[np.argsort(curves.years[observed])]
    if len(rows) < fewest_years:
        raise ValueError(
            f"Too few years: {who} needs at least {fewest_years} years with data; "
            f"X has {len(rows)} (n_samples = {len(rows)})."
        )
    curves = curves.rows(rows)
    if curves.years[-1] - curves.years[0] > 10 * MAX_HORIZON:
        raise ValueError(f"The rows of X ({span(curves.years)}) do not look like calendar years.")
    if coefficients is not None:
        coefficients = replace(coefficients, values=coefficients.values[rows], years=curves.years)
    if counts is not None:
        counts = counts.rows(rows)
        if not counts.exposure.any():
            raise ValueError("y has no cell with exposure in the years of X.")
    return Training(curves, counts, coefficients)
