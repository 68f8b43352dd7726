"""What the smoothers along age share: above all, how counts reach them."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import fdtrc, ndtri

from .._core import (
    ALONE,
    HALF_DEATH,
    Counts,
    CountsLike,
    Curves,
    CurveTransformer,
    Incoming,
    Meaning,
    TableLike,
    check_simulation_size,
    counts_of,
    label,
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
from ..exceptions import AssumptionWarning, Remedy
from ..metrics import graduation_tests
from ._curve import Curve, closed_part, smooth_closed_ages, with_open_error
from ._dispersion import Dispersion, estimate_dispersion, with_dispersion
from ._freedom import effective_parameters, posterior_parameters
from ._options import LEAST_RISE, check_rising
from ._populations import PopulationSmoother, counts_within
from ._years import Graduation, smooth_over_years

# Large nations have real roughness, such as that of single cohorts, of up to about this much.
_NOTABLE_DISPERSION = 4.0


@dataclass(frozen=True, eq=False)
class _SeenYear:
    """What ``fit`` saw of one year, by age."""

    #: Its place among the rows of ``fit``.
    row: int
    log_rates: Array
    counts: Counts | None

    def holds(self, log_rates: Array) -> bool:
        """Say whether a row has the very values that were seen."""
        return np.array_equal(self.log_rates, log_rates, equal_nan=True)

    def has_exposure_of(self, counts: Counts | None) -> bool:
        """Say whether some counts have the exposure that was seen, or both have none."""
        if counts is None or self.counts is None:
            return counts is self.counts
        return np.allclose(counts.exposure, self.counts.exposure)


def _counts_at_exposure(curves: Curves, exposure: TableLike) -> list[Counts | None]:
    """Return for each row the deaths that its rates imply at some exposure."""
    exposed = read_exposure(exposure, curves.years, curves.ages)
    implied = Counts.observed(np.exp(curves.values) * exposed, exposed)
    deaths = np.where(np.isclose(implied.deaths, HALF_DEATH), 0, implied.deaths)
    counts = Counts(deaths, implied.exposure)
    return [counts.rows(row) for row in range(len(exposed))]


def _is_empty(log_rates: Array, counts: Counts | None) -> bool:
    """Say whether a curve has no rate, or no exposure, at any age."""
    return bool(np.isnan(log_rates).all()) or (counts is not None and not counts.exposure.any())


class BaseSmoother(PopulationSmoother, CurveTransformer):
    """Smooths curves along age: each year by itself, or for a surface all years together.

    ``fit(X, y)`` stores the counts. ``transform`` uses them for a row only if both its year and
    its values are those seen in ``fit``, so one year's counts never stand for another's. For any
    other row, pass ``exposure``; failing that, its noise is estimated from the curve itself.

    Missing cells are filled, and a curve with none observed stays NaN. An open last group is no
    single age: it takes no part in the smoothing, and keeps its own rate unless its deaths are few.
    Given a panel, it smooths each population with a clone of its own, kept in ``smoothers_``.
    """

    increasing_from: int | None = None
    dispersion: float | str | None = None
    # The graduation of the years of ``fit``, for a smoother that joins them.
    _surface: Graduation | None

    @property
    def _joins_years(self) -> bool:
        return False

    @property
    def _has_errors(self) -> bool:
        return False

    def _errors(self, curve: Curve) -> Array:
        """Return the standard errors of one curve by age, if ``_has_errors``."""
        raise NotImplementedError

    def _smooth_surface(self, curves: list[Curve], step: int) -> Graduation:
        """Graduate evenly spaced curves together, if ``_joins_years``."""
        raise NotImplementedError

    def _check_parameters(self, has_counts: bool) -> None:
        """Raise if the parameters do not suit each other or the data."""

    @abstractmethod
    def _smooth(self, curve: Curve) -> Array:
        """Return the smoothed log rates of one curve, by age."""

    def _fit_population(self, X: TableLike, y: CountsLike) -> None:
        curves = self._fit_curves(X, y)
        counts = counts_of(y, curves)
        check_rising(self.increasing_from, self.ages_)
        self._check_parameters(counts is not None)
        seen = [
            _SeenYear(row, log_rates.copy(), None if counts is None else counts.rows(row))
            for row, log_rates in enumerate(curves.values)
        ]
        dispersion = Dispersion()
        if self.dispersion == "auto":
            dispersion = self._estimated_dispersion(curves, counts)
        elif self.dispersion is not None and self.dispersion != 1:
            need_counts(counts, "dispersion")
            dispersion = Dispersion(float(self.dispersion))
        self.dispersion_, self._dispersion_freedom = dispersion
        self._surface = None
        if self._joins_years:
            self._surface = self._graduate(curves, [year.counts for year in seen])
        self._seen = dict(zip(curves.years.tolist(), seen, strict=True))

    def _estimated_dispersion(self, curves: Curves, counts: Counts | None) -> Dispersion:
        """Return the dispersion of some counts, years by ages, without an open group."""
        if counts is None:
            return Dispersion()
        closed = slice(-1) if self._is_open else slice(None)
        implied = counts.implied_by(curves.values)
        years = (implied.rows(row).rows(closed) for row in range(len(curves.years)))
        return estimate_dispersion(years, curves.ages[closed])

    def _warn_of_dispersion(self, curves: Curves, by_row: Sequence[Counts | None]) -> None:
        """Warn if errors are about to be taken for Poisson's, and are clearly far larger."""
        rows = [row for row, counts in enumerate(by_row) if counts is not None]
        if self.dispersion is not None or not rows:
            return
        known = [counts for counts in by_row if counts is not None]
        counts = Counts(np.array([c.deaths for c in known]), np.array([c.exposure for c in known]))
        dispersion = self._estimated_dispersion(curves.rows(np.array(rows)), counts).value
        if dispersion > _NOTABLE_DISPERSION:
            warn(
                AssumptionWarning(
                    f"From age to age, these deaths have {dispersion:,.1f} times the variance of "
                    "Poisson counts, so bands are too narrow and tests too harsh.",
                    None,
                    Remedy("If they are amounts or policies, set", {"dispersion": "auto"}),
                    Remedy("If the roughness is real, set", {"dispersion": 1}),
                )
            )

    def _seen_rows(self, curves: Curves) -> list[_SeenYear | None]:
        """Return for each row what ``fit`` saw, if it saw that year with these very values."""
        rows: list[_SeenYear | None] = []
        for year, log_rates in zip(curves.years.tolist(), curves.values, strict=True):
            seen = self._seen.get(year)
            rows.append(seen if seen is not None and seen.holds(log_rates) else None)
        return rows

    def _given(
        self, X: TableLike, exposure: TableLike | None
    ) -> tuple[Incoming, list[Counts | None]]:
        """Read curves, and each row's counts: in ``exposure``, in ``X``, or from ``fit``."""
        if exposure is None:
            exposure = counts_within(X)
        given = self._read_curves(X)
        if exposure is not None:
            return given, _counts_at_exposure(given.curves, exposure)
        return given, [
            None if seen is None else seen.counts for seen in self._seen_rows(given.curves)
        ]

    def _smooth_row(self, log_rates: Array, counts: Counts | None) -> Array:
        """Return one year's smoothed log rates by age, the open group included."""
        if _is_empty(log_rates, counts):
            return np.full(len(log_rates), np.nan)
        return smooth_closed_ages(self._smooth, log_rates, self.ages_, counts, self._is_open)

    @one_blas_thread()
    def _errors_of_curves(self, curves: Curves, counts: Sequence[Counts | None]) -> Array:
        """Return the standard errors of each year by itself, years by ages."""
        errors = np.full(curves.values.shape, np.nan)
        for row, log_rates in enumerate(curves.values):
            if not _is_empty(log_rates[:-1] if self._is_open else log_rates, counts[row]):
                closed = self._errors(
                    closed_part(log_rates, self.ages_, counts[row], self._is_open)
                )
                errors[row] = with_open_error(closed, counts[row]) if self._is_open else closed
        return errors

    @one_blas_thread()
    def _graduate(self, curves: Curves, counts: Sequence[Counts | None]) -> Graduation:
        """Smooth some curves, each with its counts if it has any."""
        if self.dispersion_ != 1:
            divide = partial(with_dispersion, dispersion=self.dispersion_)
            values, counts = zip(*map(divide, curves.values, counts), strict=True)
            curves = replace(curves, values=np.array(values))
        if self._joins_years:
            graduation = smooth_over_years(self._smooth_surface, curves, counts, self._is_open)
        else:
            rows = list(map(self._smooth_row, curves.values, counts))
            graduation = Graduation(np.array(rows), partial(self._errors_of_curves, curves, counts))
        if self._is_open and self.increasing_from is not None:
            log_rates = graduation.log_rates
            log_rates[:, -1] = np.maximum(log_rates[:, -1], log_rates[:, -2] + LEAST_RISE)
        return graduation

    def _results(self, curves: Curves, counts: Sequence[Counts | None]) -> Graduation:
        """Return what ``_graduate`` does, but a surface's training rows as they were fitted."""
        surface = self._surface
        if surface is None:
            return self._graduate(curves, counts)
        fitted_rows = {
            row: seen.row
            for row, seen in enumerate(self._seen_rows(curves))
            if seen is not None and seen.has_exposure_of(counts[row])
        }
        if len(fitted_rows) < len(curves.years):
            anew = self._graduate(curves, counts)
        else:
            anew = Graduation(curves.values)

        def merged(new: Array, fitted: Array) -> Array:
            table = new.copy()
            table[list(fitted_rows)] = fitted[list(fitted_rows.values())]
            return table

        log_rates = merged(anew.log_rates, surface.log_rates)
        return Graduation(log_rates, lambda: merged(anew.errors, surface.errors))

    def transform(self, X: TableLike, exposure: TableLike | None = None) -> TableLike:
        """Return smoothed log rates.

        Parameters
        ----------
        X : DataFrame or array
            Or a ``MortalityData`` or ``MortalityPanel``, whose own counts are then used.
        exposure : DataFrame or array, optional
            The exposure of these rows, or their counts ``y``. A rate of exactly half a death is
            then read as no deaths.
        """
        return self._transform_each(X, counts_within(X) if exposure is None else exposure)

    def _transform_population(self, X: TableLike, exposure: TableLike | None) -> TableLike:
        given, counts = self._given(X, exposure)
        curves = given.curves
        values = self._results(curves, counts).log_rates
        emptied = np.isnan(values).all(axis=1) & ~np.isnan(curves.values).all(axis=1)
        if emptied.any():
            warn(f"The years {listing(curves.years[emptied])} have no exposure, and become NaN.")
        return given.result(values, self.ages_)

    def _refuse_panel(self) -> None:
        if ALONE not in self._fitted_smoothers():
            raise ValueError("After a fit to a panel, ask each population's own, in smoothers_.")

    def _with_errors(self, X: TableLike, exposure: TableLike | None) -> tuple[Curves, Array, Array]:
        """Return the curves, their graduation and its standard errors, years by ages."""
        self._refuse_panel()
        if not self._has_errors:
            raise ValueError(f"{self!r} has no standard errors; use bootstrap_bands.")
        given, counts = self._given(X, exposure)
        self._warn_of_dispersion(given.curves, counts)
        graduation = self._results(given.curves, counts)
        return given.curves, graduation.log_rates, graduation.errors

    def standard_errors(self, X: TableLike, exposure: TableLike | None = None) -> pd.DataFrame:
        """Return the posterior standard deviations of the log rates, with no bootstrap.

        The default :class:`WaveletSmoother` and :class:`SurfaceSmoother` have them. Arguments are
        those of :meth:`transform`.
        """
        curves, _, errors = self._with_errors(X, exposure)
        return label(errors, curves.years, curves.ages, Meaning())

    def bands(
        self, X: TableLike, level: float = 0.95, exposure: TableLike | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return pointwise lower and upper bands for the log rates, from the standard errors."""
        check_number("level", level, 0, 1, strict=True)
        curves, values, errors = self._with_errors(X, exposure)
        half_width = ndtri((1 + level) / 2) * errors
        return curves.frame(values - half_width), curves.frame(values + half_width)

    def _counted(
        self, X: TableLike, exposure: TableLike | None, what: str
    ) -> tuple[Curves, Counts, Array]:
        """Return the curves, their counts and their graduation, all years by ages."""
        self._refuse_panel()
        given, by_row = self._given(X, exposure)
        curves = given.curves
        self._warn_of_dispersion(curves, by_row)
        deaths = np.zeros(curves.values.shape)
        exposed = np.zeros(curves.values.shape)
        for row, year in enumerate(curves.years):
            if not np.isnan(curves.values[row]).all():
                counts = need_counts(by_row[row], f"{what} for year {year}", "Or pass exposure.")
                deaths[row] = counts.deaths
                exposed[row] = counts.exposure
        return curves, Counts(deaths, exposed), self._results(curves, by_row).log_rates

    def _graduate_counts(self, curves: Curves, counts: Counts) -> Array:
        """Return the graduation of other counts of the same years and ages."""
        rows = [counts.rows(row) for row in range(len(curves.years))]
        return self._graduate(replace(curves, values=counts.log_rates()), rows).log_rates

    def _errors_of_counts(self, curves: Curves, counts: Counts) -> Array:
        """Return the standard errors of curves that all have counts, or are empty."""
        return self._results(curves, [counts.rows(n) for n in range(len(curves.years))]).errors

    def _n_parameters(self, curves: Curves, counts: Counts, smoothed: Array) -> Array:
        """Return by year the effective number of parameters of the graduation ``smoothed``."""
        if self._has_errors:
            expected = counts.exposure * np.exp(smoothed) / self.dispersion_
            errors = self._errors_of_counts(curves, counts)
            return posterior_parameters(expected, errors, curves.ages)
        graduate = partial(self._graduate_counts, curves)
        return effective_parameters(graduate, counts, smoothed, self.dispersion_)

    def graduation_tests(
        self, X: TableLike, exposure: TableLike | None = None, band_width: int = 10
    ) -> pd.DataFrame:
        """Return the table of :func:`~skwavemort.metrics.graduation_tests`. It needs counts.

        The chi-square test allows for this smoother's effective number of parameters: how far, in
        all, the smoothed rates follow small changes in the deaths. Cumulative deviations are no
        test of a curve that was fitted to these deaths, so their p-value is NaN.
        """
        curves, counts, smoothed = self._counted(X, exposure, "A test")
        n_parameters = self._n_parameters(curves, counts, smoothed)
        y = counts.frame(pd.Index(curves.years, name="year"), curves.ages)
        by_year = pd.Series(n_parameters, curves.years)
        tests = graduation_tests(
            y, curves.frame(smoothed), by_year, band_width, dispersion=self.dispersion_
        )
        tests.loc[tests["test"] == "cumulative deviations", "p_value"] = np.nan
        if np.isfinite(self._dispersion_freedom):
            # The dispersion was estimated, so Fisher's F takes the place of chi-square.
            squares = tests[tests["test"] == "chi-square"]
            freedom = squares["expected"].where(squares["expected"] > 0)
            p_values = fdtrc(freedom, self._dispersion_freedom, squares["statistic"] / freedom)
            tests.loc[squares.index, "p_value"] = p_values
        return tests

    def bootstrap_bands(
        self,
        X: TableLike,
        level: float = 0.95,
        n_resamples: int = 200,
        exposure: TableLike | None = None,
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
        rng = as_generator(random_state)
        expected = np.nan_to_num(counts.exposure * np.exp(centre)) / self.dispersion_
        by_year = [rng.poisson(row, (n_resamples, len(row))) for row in expected]
        resampled_deaths = self.dispersion_ * np.stack(by_year, axis=1)
        graduations = [
            self._graduate_counts(curves, Counts(deaths, counts.exposure))
            for deaths in resampled_deaths
        ]
        half_width = np.quantile(np.abs(np.array(graduations) - centre), level, axis=0)
        if self._has_errors:
            errors = self._errors_of_counts(curves, counts)
            half_width = np.maximum(half_width, ndtri((1 + level) / 2) * errors)
        return curves.frame(centre - half_width), curves.frame(centre + half_width)
