"""Graduation by a law of mortality."""

from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._core import Counts, CountsLike, Curves, Meaning, TableLike, age_widths, label, read_ages
from .._utils import Array, Choice, Rule, listing, naming_errors, span, warn
from ..exceptions import AssumptionWarning, ImplausibleForecastWarning
from ._base import BaseSmoother
from ._curve import Curve, closed_part
from ._dispersion import DISPERSION, with_dispersion
from ._laws import LAWS, LawFit, fit_law, log_hazards, slopes

# Bands warn if the deviance is more than this many times its degrees of freedom.
_WORST_MISFIT = 5


def _key(curve: Curve) -> bytes:
    """Return what tells one curve's data from another's."""
    weights = curve.precision if curve.counts is None else curve.counts.exposure
    return curve.log_rates.tobytes() + weights.tobytes()


class LawSmoother(BaseSmoother):
    """Graduate each year by a law of mortality, fitted by Poisson likelihood.

    The hazard is taken at the middle of each age group, so x is 70.5 for the age 70.

    ================ =============================================================
    gompertz         a exp(b x)
    makeham          c + a exp(b x)
    kannisto         a exp(b x) / (1 + a exp(b x))
    beard            a exp(b x) / (1 + k a exp(b x))
    siler            a0 exp(-b0 x) + c + a exp(b x)
    heligman-pollard The odds q / (1 - q) at the whole age x are
                     A^((x + B)^C) + D exp(-E log(x / F)²) + G H^x.
    ================ =============================================================

    The first four are for adults, and the last two need data from infancy. Bands and standard
    errors take the law as true, so read ``graduation_tests`` before you trust them. Without counts,
    log rates are fitted by least squares, with noise estimated from the curve.

    Parameters
    ----------
    law : str, default="gompertz"
        One of those above.
    dispersion : float or "auto", default="auto"
        The variance of the deaths over their mean, which is above 1 for amounts and for lives with
        several policies. "auto" estimates it where it clearly is, and None is Poisson's 1.

    Attributes
    ----------
    parameters_, standard_errors_ : DataFrame
        Years by parameters. One that ends at a limit of its range has no standard error.
    dispersion_ : float
        The dispersion that was used.

    See Also
    --------
    WaveletSmoother : Follows any shape.

    References
    ----------
    Heligman, L. and Pollard, J. H. (1980). The age pattern of mortality. Journal of the Institute
    of Actuaries 107(1).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark("male", (2012, 2012), (60, 95)).to_X_y()
    >>> LawSmoother("gompertz").fit(X, y).parameters_["b"].round(2).item()
    0.1
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {"law": Choice(*LAWS), "dispersion": DISPERSION}
    _has_errors = True

    def __init__(self, law: str = "gompertz", *, dispersion: float | str | None = "auto") -> None:
        self.law = law
        self.dispersion = dispersion

    def _middles(self, curve: Curve) -> Array:
        """Return the exact age in the middle of each of a curve's groups."""
        return (self.ages_ + age_widths(self.ages_) / 2)[: len(curve.ages)]

    def _fit_of(self, curve: Curve) -> LawFit:
        """Fit the law to a curve, unless ``fit`` has done so."""
        if _key(curve) in self._fits:
            return self._fits[_key(curve)]
        law = LAWS[self.law]
        if curve.seen.sum() < len(law.parameters):
            raise ValueError(
                f"{self.law} has {len(law.parameters)} parameters, but only {curve.seen.sum()} "
                f"ages have data (n_features = {len(self.ages_)})."
            )
        if curve.counts is not None and not curve.counts.deaths.any():
            raise ValueError("There are no deaths to fit a law to. Sum some years with regroup.")
        if curve.ages[curve.seen][0] > law.starts_by:
            raise ValueError(
                f"{self.law} has terms for childhood, but the data is for the ages "
                f"{span(curve.ages[curve.seen])}. Try makeham or beard."
            )
        fit = fit_law(law, curve, self._middles(curve))
        if not fit.converged:
            warn(f"The fit of {self.law} did not converge.", ConvergenceWarning)
        if fit.at_limit[-1]:
            warn(
                f"The rates do not rise with age as {self.law} needs, so its slope is at a limit.",
                ImplausibleForecastWarning,
            )
        return fit

    def _fit_population(self, X: TableLike, y: CountsLike) -> None:
        super()._fit_population(X, y)
        self._fits: dict[bytes, LawFit] = {}
        self._misfits: dict[int, float] = {}
        names = [each.name for each in LAWS[self.law].parameters]
        years = pd.Index(sorted(self._seen), name="year")
        values = np.full((len(years), len(names)), np.nan)
        errors = values.copy()
        for row, year in enumerate(years):
            seen = self._seen[year]
            log_rates, counts = with_dispersion(seen.log_rates, seen.counts, self.dispersion_)
            if np.isnan(log_rates[:-1] if self._is_open else log_rates).all():
                continue
            curve = closed_part(log_rates, self.ages_, counts, self._is_open)
            with naming_errors(f"The year {year}"):
                fit = self._fits[_key(curve)] = self._fit_of(curve)
            self._misfits[year] = fit.deviance / max(curve.seen.sum() - len(names), 1)
            values[row] = fit.values
            errors[row] = np.where(
                fit.at_limit, np.nan, fit.values * np.linalg.norm(fit.root, axis=1)
            )
        self._values = values
        self.parameters_ = pd.DataFrame(values.copy(), years, names)
        self.standard_errors_ = pd.DataFrame(errors, years, names)
        if "H" in names:
            # Like b, the log of H is what was fitted.
            self.parameters_["H"] = np.exp(self.parameters_["H"])
            self.standard_errors_["H"] *= self.parameters_["H"]

    def _smooth(self, curve: Curve) -> Array:
        return log_hazards(LAWS[self.law], self._middles(curve), self._fit_of(curve).values)

    def bands(
        self, X: TableLike, level: float = 0.95, exposure: TableLike | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return pointwise bands for the log rates, and warn if the law is far from the data."""
        bands = super().bands(X, level, exposure)
        years = [year for year in bands[0].index if self._misfits.get(year, 0) > _WORST_MISFIT]
        if years:
            warn(
                f"In {listing(years)}, {self.law} misses the deaths by far more than chance, and "
                "its bands leave that out. Try another law, fewer ages, or WaveletSmoother.",
                AssumptionWarning,
            )
        return bands

    def _errors(self, curve: Curve) -> Array:
        fit = self._fit_of(curve)
        derivatives = slopes(LAWS[self.law], self._middles(curve), fit.values)
        return np.linalg.norm(derivatives @ fit.root, axis=1)

    def _n_parameters(self, curves: Curves, counts: Counts, smoothed: Array) -> Array:
        # An open group keeps its own rate.
        return np.full(len(smoothed), len(LAWS[self.law].parameters) + self._is_open)

    def extrapolate(self, ages: ArrayLike) -> pd.DataFrame:
        """Return the fitted laws' log rates at any single ages, years by ages."""
        self._refuse_panel()
        single, _ = read_ages(ages, "ages")
        log_rates = log_hazards(LAWS[self.law], single + 0.5, self._values.T[:, :, None])
        return label(log_rates, self.parameters_.index.to_numpy(), single, Meaning())
