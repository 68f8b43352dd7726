"""The training data of a forecaster, checked once and in one form."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._core import (
    MAX_HORIZON,
    Counts,
    CountsLike,
    Curves,
    TableLike,
    counts_of,
    fill_table,
    is_checked,
    label,
    mark_checked,
    need_counts,
    read_log_rates,
)
from .._utils import Array, listing, span, warn
from ..exceptions import MissingDataWarning
from ..wavelets._internal import Coefficients, read_coefficients
from ._timeline import model_times

# An age's last residual is looked for in this many last rows.
_RECENT_ROWS = 10
# From this age on, even a nation has many years with no deaths, and they move no result.
_EMPTY_FROM = 100
# Row labels that span more years than this are taken for something else, such as dates as numbers.
_LONGEST_SPAN = 10 * MAX_HORIZON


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
        counts = None if self.counts is None else self.counts.rows(which)
        coefficients = self.coefficients
        if coefficients is not None:
            coefficients = replace(
                coefficients, values=coefficients.values[which], years=coefficients.years[which]
            )
        return Training(
            self.curves.rows(which), counts, coefficients, self.labels[which], self.given_years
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

        ``fitted`` is ``all_years`` by ages, and ``usable`` marks the cells of ``years`` by ages
        that may count. The result is zero for an age that was not seen in the last ten rows.
        """
        residuals = self.curves.values - fitted[self.years - self.years[0]]
        residuals = np.where(usable, residuals, np.nan)
        latest_first = residuals[::-1][:_RECENT_ROWS]
        latest_seen = np.isnan(latest_first).argmin(axis=0)
        return np.nan_to_num(latest_first[latest_seen, np.arange(len(self.ages))])

    def columns(self) -> tuple[Array, Array]:
        """Return the columns that reached the forecaster, and the matrix to make them curves.

        The first is years by columns, which are ages or coefficients, and the second columns by
        ages.
        """
        if self.coefficients is None:
            return self.filled(), np.eye(len(self.ages))
        return self.coefficients.values, self.coefficients.synthesis

    def over_all_years(self, values: Array) -> Array:
        """Interpolate a table with a row for each of ``years`` across the gaps between them."""
        all_years = self.all_years
        if len(self.years) == len(all_years):
            return values
        return np.column_stack([np.interp(all_years, self.years, column) for column in values.T])

    def require_ages_observed(self, seen: Array, who: str) -> None:
        """Refuse ages with no data in any year. ``seen`` marks the cells, years by ages."""
        never_seen = ~seen.any(axis=0)
        if never_seen.any():
            raise ValueError(
                f"{who} has no data at the ages {listing(self.ages[never_seen])}. "
                "Select fewer ages, or use a model that is smooth along age."
            )

    def to_X_y(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Return the data as frames, for an inner estimator."""
        frame = label(self.curves.values.copy(), self.labels, self.ages, self.curves.meaning)
        X = mark_checked(frame)
        y = None if self.counts is None else self.counts.frame(X.index, self.ages)
        return X, y


def _rows_with_data(curves: Curves, counts: Counts | None) -> Array:
    """Return the positions of the rows that have a rate and, if there are counts, exposure."""
    has_data = ~np.isnan(curves.values).all(axis=1)
    if counts is not None and has_data.any():
        has_data &= counts.exposure.any(axis=1)
        if not has_data.any():
            raise ValueError("y has no cell with exposure in the years of X.")
    return np.flatnonzero(has_data)


def _warn_of_half_deaths(curves: Curves, who: str) -> None:
    """Warn of ages whose rates are mostly stand-ins, which only their counts can put right."""
    n_years = (~np.isnan(curves.values)).sum(axis=0)
    mostly_empty = (curves.half_deaths.sum(axis=0) > n_years / 2) & (curves.ages < _EMPTY_FROM)
    if mostly_empty.any():
        warn(
            f"At the ages {listing(curves.ages[mostly_empty])}, most years had no deaths, and X "
            f"holds half a death in their place. {who} has no counts, so its rates are too high "
            "there. Pass y as well.",
            MissingDataWarning,
        )


def read_training(X: TableLike, y: CountsLike, fewest_years: int, who: str) -> Training:
    """Read curves or coefficients, and counts. Years with no rates or no exposure become gaps."""
    coefficients = read_coefficients(X)
    curves = read_log_rates(X, y=y) if coefficients is None else coefficients.curves()
    counts = counts_of(y, curves)
    labels = curves.years
    if np.ptp(labels) > _LONGEST_SPAN:
        raise ValueError(f"The rows of X ({span(labels)}) do not look like calendar years.")
    rows = _rows_with_data(curves, counts)
    times = model_times(labels, curves.lengths, curves.meaning).astype(int)
    if len(np.unique(times)) < len(times):
        raise ValueError(f"The periods of X ({listing(labels)}) overlap around the same year.")
    if len(rows) < fewest_years:
        raise ValueError(
            f"Too few years: {who} needs at least {fewest_years} years with data; "
            f"X has {len(rows)} (n_samples = {len(rows)})."
        )
    if counts is None and not is_checked(X):
        _warn_of_half_deaths(curves, who)
    if coefficients is not None:
        coefficients = replace(coefficients, years=times)
    every_row = Training(replace(curves, years=times), counts, coefficients, labels, labels)
    return every_row.rows(rows[np.argsort(times[rows])])
