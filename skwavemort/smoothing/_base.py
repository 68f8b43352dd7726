"""What the smoothers of single curves share: above all, how counts reach them."""

from abc import ABCMeta, abstractmethod
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._core import (
    Container,
    Counts,
    Curves,
    CurveTransformer,
    as_observations,
    as_X_y,
    check_simulation_size,
    counts_of,
    is_counts,
    need_counts,
    read_exposure,
)
from .._utils import Array, Seed, as_generator, check_integer, check_number, listing, warn
from ._curve import Curve, smooth_closed_ages
from ._populations import fit_each, transform_each

Self = TypeVar("Self", bound="BaseSmoother")


class BaseSmoother(CurveTransformer, metaclass=ABCMeta):
    """Smooths each year's curve along age, by itself.

    ``fit(X, y)`` stores the counts. ``transform`` uses them for a row only if both its year and
    its values are those seen in ``fit``, so one year's counts never stand for another's. For any
    other row, pass ``exposure``; failing that, its noise is estimated from the curve itself.

    Missing cells are filled, and a curve with none observed stays NaN. An open last group is no
    single age: it takes no part in the smoothing, and keeps its own rate unless its deaths are few.
    Given a panel, it smooths each population with a clone of its own, kept in ``smoothers_``.
    """

    def _check_parameters(self, has_counts: bool) -> None:
        """Raise if the parameters do not suit each other or the data."""

    @abstractmethod
    def _smooth(self, curve: Curve) -> Array:
        """Return the smoothed log rates of one curve."""

    def fit(self: Self, X: Any, y: Any = None) -> Self:
        """Note the ages of ``X``, and store the counts in ``y``, if any, by year."""
        X, y = as_X_y(X, y)
        if fit_each(self, X, y):
            return self
        curves = self._fit_curves(X, y)
        counts = counts_of(y, curves)
        self._check_parameters(counts is not None)
        self._known = {
            year: (curves.values[row].copy(), counts.rows(row))
            for row, year in enumerate(curves.years.tolist())
            if counts is not None
        }
        return self

    def _counts_by_row(self, curves: Curves, exposure: Any) -> list[Counts | None]:
        if exposure is not None:
            exposed = read_exposure(exposure, curves.years, curves.ages)
            counts = Counts.observed(np.exp(curves.values) * exposed, exposed)
            counts = Counts(
                np.where(np.isclose(counts.deaths, 0.5), 0, counts.deaths), counts.exposure
            )
            return [counts.rows(row) for row in range(len(exposed))]
        found: list[Counts | None] = []
        for year, values in zip(curves.years.tolist(), curves.values, strict=True):
            seen, stored = self._known.get(year, (None, None))
            same = seen is not None and np.array_equal(seen, values, equal_nan=True)
            found.append(stored if same else None)
        return found

    def _smooth_row(self, values: Array, counts: Counts | None) -> Array:
        if np.isnan(values).all() or (counts is not None and not counts.exposure.any()):
            return np.full(len(values), np.nan)
        return smooth_closed_ages(self._smooth, values, self.ages_, counts, self._is_open)

    def transform(self, X: Any, exposure: Any = None) -> Any:
        """Return smoothed log rates.

        Parameters
        ----------
        X : DataFrame or array
        exposure : DataFrame or array, optional
            The exposure of these rows, or their counts ``y``. A rate of exactly half a death is
            then read as no deaths.
        """
        if hasattr(self, "smoothers_"):
            return transform_each(self.smoothers_, X, exposure)
        if isinstance(X, Container) and exposure is None and is_counts(as_observations(X)):
            exposure = X
        given = self._read_curves(X)
        curves = given.curves
        rows = zip(curves.values, self._counts_by_row(curves, exposure), strict=True)
        values = np.array([self._smooth_row(*row) for row in rows]).reshape(curves.values.shape)
        emptied = np.isnan(values).all(axis=1) & ~np.isnan(curves.values).all(axis=1)
        if emptied.any():
            warn(f"The years {listing(curves.years[emptied])} have no exposure, and become NaN.")
        return given.result(values, self.ages_)

    def bootstrap_bands(
        self,
        X: Any,
        level: float = 0.95,
        n_resamples: int = 200,
        exposure: Any = None,
        random_state: Seed = None,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return pointwise lower and upper bands for the smoothed log rates. It needs counts.

        Deaths are redrawn as Poisson around the smoothed curve and smoothed again. Each band
        stands as far from the smoothed curve as a share ``level`` of those results do, so it
        allows for the smoother's bias as well as its variance.
        """
        check_number("level", level, 0, 1, strict=True)
        curves = self._read_curves(X).curves
        check_simulation_size(check_integer("n_resamples", n_resamples, 2), *curves.values.shape)
        rng = as_generator(random_state)
        centre, reach = np.full((2, *curves.values.shape), np.nan)
        for row, found in enumerate(self._counts_by_row(curves, exposure)):
            if np.isnan(curves.values[row]).all():
                continue
            counts = need_counts(
                found, f"The band for year {curves.years[row]}", "Or pass exposure."
            )
            centre[row] = self._smooth_row(curves.values[row], counts)
            drawn = rng.poisson(
                counts.exposure * np.exp(centre[row]), (n_resamples, len(curves.ages))
            )
            resampled = (Counts(deaths.astype(float), counts.exposure) for deaths in drawn)
            again = np.array([self._smooth_row(each.log_rates(), each) for each in resampled])
            reach[row] = np.quantile(np.abs(again - centre[row]), level, axis=0)
        return curves.frame(centre - reach), curves.frame(centre + reach)
