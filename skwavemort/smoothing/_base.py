"""What the smoothers along age share: above all, how counts reach them."""

from abc import ABCMeta, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._core import (
    Container,
    Counts,
    Curves,
    CurveTransformer,
    Incoming,
    as_observations,
    as_X_y,
    check_simulation_size,
    counts_of,
    is_counts,
    need_counts,
    read_exposure,
)
from .._utils import (
    Array,
    Seed,
    as_generator,
    check_integer,
    check_number,
    listing,
    one_blas_thread,
    warn,
)
from ..metrics import graduation_tests
from ._curve import Curve, closed_part, smooth_closed_ages, with_open_error
from ._freedom import effective_parameters, posterior_parameters
from ._options import LEAST_RISE, check_rising
from ._populations import fit_each, transform_each
from ._years import smooth_over_years

Self = TypeVar("Self", bound="BaseSmoother")


class BaseSmoother(CurveTransformer, metaclass=ABCMeta):
    """Smooths curves along age: each year by itself, or for a surface all years together.

    ``fit(X, y)`` stores the counts. ``transform`` uses them for a row only if both its year and
    its values are those seen in ``fit``, so one year's counts never stand for another's. For any
    other row, pass ``exposure``; failing that, its noise is estimated from the curve itself.

    Missing cells are filled, and a curve with none observed stays NaN. An open last group is no
    single age: it takes no part in the smoothing, and keeps its own rate unless its deaths are few.
    Given a panel, it smooths each population with a clone of its own, kept in ``smoothers_``.
    """

    increasing_from: int | None = None

    @property
    def _joins_years(self) -> bool:
        return False

    @property
    def _has_errors(self) -> bool:
        return False

    def _errors(self, curve: Curve) -> Array:
        """Return the standard errors of one curve, if ``_has_errors``."""
        raise NotImplementedError

    def _smooth_surface(self, curves: list[Curve], step: int) -> tuple[Array, Array | None]:
        """Return all years' log rates and any standard errors, if ``_joins_years``."""
        raise NotImplementedError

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
        check_rising(self.increasing_from, self.ages_)
        self._check_parameters(counts is not None)
        self._known = {
            year: (curves.values[row].copy(), counts.rows(row))
            for row, year in enumerate(curves.years.tolist())
            if counts is not None
        }
        self._surface: dict[int, tuple[Array, ...]] = {}
        if self._joins_years:
            rows = zip(
                curves.values.copy(),
                *self._graduate(curves, self._counts_by_row(curves, None)),
                strict=True,
            )
            self._surface = dict(zip(curves.years.tolist(), rows, strict=True))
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

    def _row_errors(self, values: Array, counts: Counts | None) -> Array:
        closed = values[:-1] if self._is_open else values
        if np.isnan(closed).all() or (counts is not None and not counts.exposure.any()):
            return np.full(len(values), np.nan)
        errors = self._errors(closed_part(values, self.ages_, counts, self._is_open))
        return with_open_error(errors, counts) if self._is_open else errors

    @one_blas_thread()
    def _graduate(
        self, curves: Curves, counts: Sequence[Counts | None], with_errors: bool = False
    ) -> tuple[Array, Array]:
        """Return smoothed log rates and standard errors, which may be NaN unless asked for."""
        if self._joins_years:
            values, errors = smooth_over_years(self._smooth_surface, curves, counts, self._is_open)
        else:
            values, errors = np.full((2, *curves.values.shape), np.nan)
            for row, (observed, found) in enumerate(zip(curves.values, counts, strict=True)):
                values[row] = self._smooth_row(observed, found)
                if with_errors:
                    errors[row] = self._row_errors(observed, found)
        if self._is_open and self.increasing_from is not None:
            values[:, -1] = np.maximum(values[:, -1], values[:, -2] + LEAST_RISE)
        return values, errors

    def _was_fitted_on(self, year: int, values: Array, counts: Counts | None) -> bool:
        if year not in self._surface or not np.array_equal(
            self._surface[year][0], values, equal_nan=True
        ):
            return False
        stored = self._known.get(year, (None, None))[1]
        return counts is stored or (
            counts is not None
            and stored is not None
            and np.allclose(counts.exposure, stored.exposure)
        )

    def _results(
        self, curves: Curves, counts: Sequence[Counts | None], with_errors: bool = False
    ) -> tuple[Array, Array]:
        """Graduate, but give a surface's training rows as they were fitted."""
        years = curves.years.tolist()
        known = np.array(list(map(self._was_fitted_on, years, curves.values, counts)), dtype=bool)
        values, errors = np.full((2, *curves.values.shape), np.nan)
        if not known.all():
            values, errors = self._graduate(curves, counts, with_errors)
        for row in np.flatnonzero(known):
            values[row], errors[row] = self._surface[years[row]][1:]
        return values, errors

    def _given(self, X: Any, exposure: Any) -> tuple[Incoming, list[Counts | None]]:
        if isinstance(X, Container) and exposure is None and is_counts(as_observations(X)):
            exposure = X
        given = self._read_curves(X)
        return given, self._counts_by_row(given.curves, exposure)

    def _refuse_panel(self) -> None:
        if hasattr(self, "smoothers_"):
            raise ValueError("After a fit to a panel, ask each population's own, in smoothers_.")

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
        given, counts = self._given(X, exposure)
        curves = given.curves
        values = self._results(curves, counts)[0]
        emptied = np.isnan(values).all(axis=1) & ~np.isnan(curves.values).all(axis=1)
        if emptied.any():
            warn(f"The years {listing(curves.years[emptied])} have no exposure, and become NaN.")
        return given.result(values, self.ages_)

    def _with_errors(self, X: Any, exposure: Any) -> tuple[Curves, Array, Array]:
        self._refuse_panel()
        if not self._has_errors:
            raise ValueError(f"{self!r} has no standard errors; use bootstrap_bands.")
        given, counts = self._given(X, exposure)
        return given.curves, *self._results(given.curves, counts, with_errors=True)

    def standard_errors(self, X: Any, exposure: Any = None) -> pd.DataFrame:
        """Return the posterior standard deviations of the log rates, with no bootstrap.

        The default :class:`WaveletSmoother` and :class:`SurfaceSmoother` have them. Arguments are
        those of :meth:`transform`.
        """
        curves, _, errors = self._with_errors(X, exposure)
        return pd.DataFrame(
            errors, pd.Index(curves.years, name="year"), pd.Index(curves.ages, name="age")
        )

    def bands(
        self, X: Any, level: float = 0.95, exposure: Any = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return pointwise lower and upper bands for the log rates, from the standard errors."""
        reach = ndtri((1 + check_number("level", level, 0, 1, strict=True)) / 2)
        curves, values, errors = self._with_errors(X, exposure)
        return curves.frame(values - reach * errors), curves.frame(values + reach * errors)

    def _counted(self, X: Any, exposure: Any, what: str) -> tuple[Curves, list[Counts], Array]:
        """Return curves, counts for each of them, and their graduation."""
        self._refuse_panel()
        given, found = self._given(X, exposure)
        curves, none = given.curves, Counts(*np.zeros((2, len(self.ages_))))
        counts = [
            none
            if np.isnan(row).all()
            else need_counts(each, f"{what} for year {year}", "Or pass exposure.")
            for year, row, each in zip(curves.years, curves.values, found, strict=True)
        ]
        return curves, counts, self._results(curves, found)[0]

    def graduation_tests(self, X: Any, exposure: Any = None, band_width: int = 10) -> pd.DataFrame:
        """Return the table of :func:`~skwavemort.metrics.graduation_tests`. It needs counts.

        The chi-square test allows for this smoother's effective number of parameters: how far, in
        all, the smoothed rates follow small changes in the deaths.
        """
        curves, counts, smoothed = self._counted(X, exposure, "A test")
        deaths, exposed = (
            np.array([getattr(each, name) for each in counts]) for name in ("deaths", "exposure")
        )
        table = Counts(deaths, exposed)
        if self._has_errors:
            used = posterior_parameters(
                exposed * np.exp(smoothed), self._with_errors(X, exposure)[2], curves.ages
            )
        else:
            used = effective_parameters(
                lambda changed: self._again(curves, changed), table, smoothed
            )
        y = table.frame(pd.Index(curves.years, name="year"), curves.ages)
        return graduation_tests(
            y, curves.frame(smoothed), pd.Series(used, curves.years), band_width
        )

    def _again(self, curves: Curves, counts: Counts) -> Array:
        rows = [counts.rows(row) for row in range(len(curves.years))]
        return self._graduate(replace(curves, values=counts.log_rates()), rows)[0]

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
        allows for the smoother's bias as well as its variance. Redraws cannot show how far the
        truth strays from a prior, so a band is never narrower than that of :meth:`bands`.
        """
        check_number("level", level, 0, 1, strict=True)
        check_integer("n_resamples", n_resamples, 2)
        curves, counts, centre = self._counted(X, exposure, "The band")
        check_simulation_size(n_resamples, *centre.shape)
        rng, exposed = as_generator(random_state), np.array([each.exposure for each in counts])
        drawn = [
            rng.poisson(row, (n_resamples, len(row)))
            for row in np.nan_to_num(exposed * np.exp(centre))
        ]
        again = np.array(
            [
                self._again(curves, Counts(deaths, exposed))
                for deaths in np.stack(drawn, axis=1).astype(float)
            ]
        )
        reach = np.quantile(np.abs(again - centre), level, axis=0)
        if self._has_errors:
            reach = np.maximum(reach, ndtri((1 + level) / 2) * self._with_errors(X, exposure)[2])
        return curves.frame(centre - reach), curves.frame(centre + reach)
