"""Wavelet graduation."""

from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import pywt

from .._core import need_counts
from .._utils import (
    Array,
    Choice,
    Instance,
    Integer,
    Number,
    Rule,
    check_number,
    interpolation_matrix,
    warn,
)
from ..selection import HardThresholdSelector, LassoDevianceSelector
from ..wavelets import WaveletBasis, imodwt, modwt
from ..wavelets._internal import DEPTH, analyse, discrete_wavelet, scaling_filter
from ._base import BaseSmoother
from ._curve import Curve
from ._options import check_standard, rising, standard_for
from ._prior import curve_priors
from ._shrinkage import Posterior

# Chosen on the three laws of make_experience, with 10,000 to 1,000,000 births.
_AUTO_WAVELET, _AUTO_LEVEL = "db2", 5
_FEWEST_EXPECTED = 0.5
_DEEPEST = 30


def _shrink(coefficients: Array, threshold: Array | float, mode: str | None) -> Array:
    size = np.abs(coefficients)
    if mode == "soft":
        return np.sign(coefficients) * np.maximum(size - threshold, 0)
    return coefficients * (size >= threshold)


@lru_cache(maxsize=16)
def _undecimated(wavelet: str, level: int, size: int) -> Array:
    """Return the MODWT with reflection as levels by positions by grid points."""
    return modwt(np.eye(size), wavelet, level, "reflection").transpose(0, 2, 1)


class WaveletSmoother(BaseSmoother):
    """Smooth each curve by shrinking its wavelet coefficients, or by thresholding them.

    The default is Bayesian. A curve is a typical human one or a straight line, plus wavelets whose
    coefficients are shrunk under the Poisson likelihood, by amounts that the curve itself weighs.
    It has ``standard_errors`` and ``bands``. See :class:`~skwavemort.smoothing.BaseSmoother` for
    how counts reach it.

    Parameters
    ----------
    wavelet : str, default=None
        By default "db4"; "db2" for ``threshold="auto"``, and "db3" for a fixed threshold.
    level : int, default=None
        The depth. By default 7; 5 for "auto", 3 for a fixed threshold, and all for the others.
    threshold : None, "auto", float, "chi2" or "lasso", default=None
        None shrinks, unless ``mode`` or ``n_deviations`` is given, which implies "auto". That uses
        the translation-invariant transform, and scales the threshold to each coefficient's Poisson
        standard deviation. A number is the fixed threshold of Baeza and Morillas (2011), who use
        0.25, on log q with a symmetric boundary. "chi2" and "lasso" make the choices of Hainaut and
        Denuit (2020) for each year, and need counts.
    mode : {"hard", "soft"}, default=None
        Keep the coefficients past the threshold as they are, the default, or shrink them by it.
    n_deviations : float, default=None
        The threshold of "auto", in standard deviations; 3 by default.
    standard : MortalityTable, MortalityData or Series, default=None
        A table to graduate toward, for thin data, in place of the typical human curve: a published
        table, one year of a larger population, or log rates by age. Its level and tilt are free.
    increasing_from : int, default=None
        The age from which rates must rise.

    Attributes
    ----------
    ages_ : ndarray of int
        The ages seen in ``fit``.

    See Also
    --------
    SurfaceSmoother : More accurate, where there are several years.
    WhittakerSmoother : The actuary's usual method.

    References
    ----------
    Baeza Sampere, I. and Morillas Jurado, F. G. (2011). Using wavelet to non-parametric graduation
    of mortality rates.

    Hainaut, D. and Denuit, M. (2020). Wavelet-based feature extraction for mortality projection.
    ASTIN Bulletin 50(3).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark("female").to_X_y()
    >>> WaveletSmoother().fit_transform(X, y).shape
    (39, 100)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "wavelet": Choice(None, otherwise=Instance(str)),
        "level": Choice(None, otherwise=Integer()),
        "threshold": Choice(None, "auto", "chi2", "lasso", otherwise=Number()),
        "mode": Choice(None, "hard", "soft"),
        "n_deviations": Choice(None, otherwise=Number()),
        "standard": check_standard,
        "increasing_from": Choice(None, otherwise=Integer(0)),
    }

    def __init__(
        self,
        wavelet: str | None = None,
        level: int | None = None,
        threshold: float | str | None = None,
        mode: str | None = None,
        n_deviations: float | None = None,
        *,
        standard: Any = None,
        increasing_from: int | None = None,
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.threshold = threshold
        self.mode = mode
        self.n_deviations = n_deviations
        self.standard = standard
        self.increasing_from = increasing_from

    @property
    def _has_errors(self) -> bool:
        return self.threshold is None and self.mode is None and self.n_deviations is None

    def _check_parameters(self, has_counts: bool) -> None:
        if self.threshold in ("chi2", "lasso") and not has_counts:
            need_counts(None, f"threshold={self.threshold!r}", 'Or use threshold="auto".')
        if self.wavelet is not None:
            (scaling_filter if self.threshold in (None, "auto") else discrete_wavelet)(self.wavelet)
        if self.standard is not None and not self._has_errors:
            raise ValueError("standard needs the default shrinkage, and no threshold.")
        if self._has_errors:
            check_number("level", self.level or DEPTH, 1, _DEEPEST)
        self._standard = standard_for(self.standard, self.ages_, self._is_open)

    def _posterior(self, curve: Curve) -> Posterior:
        labels = tuple(curve.ages.tolist())
        return Posterior(
            curve, curve_priors(labels, self.wavelet or "db4", self.level or DEPTH, self._standard)
        )

    def _errors(self, curve: Curve) -> Array:
        return self._posterior(curve).errors()

    def _smooth(self, curve: Curve) -> Array:
        if self._has_errors:
            posterior = self._posterior(curve)
            return rising(posterior.mean, curve, self.increasing_from, posterior.covariance)
        if self.threshold is None or self.threshold == "auto":
            values = curve.with_infants_apart(self._scaled)
        else:
            values = (
                self._chosen(curve)
                if isinstance(self.threshold, str)
                else self._fixed(curve, self.threshold)
            )
        return rising(values, curve, self.increasing_from)

    def _scaled(self, curve: Curve) -> Array:
        wavelet, seen, ages = self.wavelet or _AUTO_WAVELET, curve.seen, curve.ages
        estimate = curve.rough()
        if seen.sum() < 3:
            return estimate
        grid = np.arange(ages[seen][0], ages[seen][-1] + 1)
        transform = _undecimated(wavelet, self.level or _AUTO_LEVEL, len(grid))
        if len(grid) > seen.sum():
            transform = transform @ interpolation_matrix(ages[seen], grid)
        values, weights = (part[seen] for part in curve.working(estimate))
        if curve.counts is not None:
            # One death where a hundredth was expected would tower over every threshold, so the
            # sparsest cells lean on the first estimate.
            trust = np.minimum(weights / _FEWEST_EXPECTED, 1)
            values = estimate[seen] + trust * (values - estimate[seen])
        # Without its straight line, the curve meets its mirror image with no sharp corner.
        line = np.polynomial.Polynomial.fit(ages[seen], values, 1, w=np.sqrt(weights))
        coefficients = transform @ (values - line(ages[seen]))
        deviation = np.sqrt(transform[:-1] ** 2 @ (1 / weights))
        coefficients[:-1] = _shrink(
            coefficients[:-1],
            (3.0 if self.n_deviations is None else self.n_deviations) * deviation,
            self.mode,
        )
        return line(ages) + np.interp(ages, grid, imodwt(coefficients, wavelet, "reflection"))

    def _fixed(self, curve: Curve, threshold: float) -> Array:
        wavelet, seen = self.wavelet or "db3", ~np.isnan(curve.log_rates)
        grid = np.arange(curve.ages[0], curve.ages[-1] + 1)
        log_q = np.log(-np.expm1(-np.exp(curve.log_rates[seen].clip(-700, 10))))
        smooth = np.interp(grid, curve.ages[seen], log_q)
        details: list[Array] = []
        for _ in range(self.level or 3):
            smooth, detail = pywt.dwt(smooth, wavelet, "symmetric")
            details.insert(0, _shrink(detail, threshold, self.mode))
        log_q = pywt.waverec([smooth, *details], wavelet, "symmetric")[curve.ages - grid[0]]
        # Smoothing can carry q past 1, where no rate exists.
        highest = max(-1e-3, np.log(-np.expm1(-np.exp(min(np.nanmax(curve.log_rates), 3)))))
        return np.log(-np.log1p(-np.exp(log_q.clip(-700, highest))))

    def _chosen(self, curve: Curve) -> Array:
        basis = WaveletBasis(self.wavelet or "db4", tuple(curve.ages.tolist()), self.level)
        frame = analyse(basis, curve.log_rates[None])
        if curve.counts is None:
            warn(
                f"threshold={self.threshold!r} has no counts for a curve that was not seen in fit, "
                "so it uses a Gaussian BIC there. Pass exposure to transform.",
            )
            selector = HardThresholdSelector().fit(frame)
        else:
            y = curve.counts.rows(np.newaxis).frame(frame.index, curve.ages)
            rule = (
                HardThresholdSelector("chi2")
                if self.threshold == "chi2"
                else LassoDevianceSelector()
            )
            selector = rule.fit(frame, y)
        kept = frame.to_numpy()[0] * selector.support_
        if self.mode == "soft":
            kept[basis.n_scaling :] = _shrink(kept[basis.n_scaling :], selector.threshold_, "soft")
        return kept @ basis.synthesis
