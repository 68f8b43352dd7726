"""Wavelet graduation."""

from functools import partial
from typing import ClassVar

from .._core import TableLike, need_counts
from .._utils import Array, Choice, Instance, Integer, Number, Rule, check_number
from ..wavelets._internal import DEPTH, discrete_wavelet, scaling_filter
from ._base import BaseSmoother
from ._curve import Curve
from ._dispersion import DISPERSION
from ._options import check_standard, rising, standard_for
from ._prior import curve_priors
from ._shrinkage import Posterior
from ._thresholding import threshold_by_noise, threshold_by_selector, threshold_log_q

# The default wavelet for shrinkage, and for the thresholds "chi2" and "lasso".
_WAVELET = "db4"
# The default wavelet for threshold="auto", chosen on the three laws of make_experience with 10,000
# to 1,000,000 births.
_AUTO_WAVELET = "db2"
# The default depth for threshold="auto", chosen on the same laws.
_AUTO_LEVEL = 5
# The default size of threshold="auto", in standard deviations.
_AUTO_DEVIATIONS = 3.0
# The default wavelet for a fixed threshold.
_FIXED_WAVELET = "db3"
# The default depth for a fixed threshold.
_FIXED_LEVEL = 3
# The deepest level that the MODWT, on which shrinkage rests, allows.
_DEEPEST = 30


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
    dispersion : float or "auto", default=None
        The variance of the deaths over their mean, which is above 1 for amounts and for lives with
        several policies. "auto" estimates it where it clearly is, and None is Poisson's 1.

    Attributes
    ----------
    dispersion_ : float
        The dispersion that was used.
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
        "dispersion": DISPERSION,
    }

    def __init__(
        self,
        wavelet: str | None = None,
        level: int | None = None,
        threshold: float | str | None = None,
        mode: str | None = None,
        n_deviations: float | None = None,
        *,
        standard: TableLike | None = None,
        increasing_from: int | None = None,
        dispersion: float | str | None = None,
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.threshold = threshold
        self.mode = mode
        self.n_deviations = n_deviations
        self.standard = standard
        self.increasing_from = increasing_from
        self.dispersion = dispersion

    @property
    def _shrinks(self) -> bool:
        """Whether the method is the Bayesian default, and not a threshold."""
        return self.threshold is None and self.mode is None and self.n_deviations is None

    @property
    def _has_errors(self) -> bool:
        """Whether there are standard errors, which only a posterior gives."""
        return self._shrinks

    def _check_parameters(self, has_counts: bool) -> None:
        """Raise if the parameters do not suit each other or the data, and read any standard."""
        if self.threshold in ("chi2", "lasso") and not has_counts:
            need_counts(None, f"threshold={self.threshold!r}", 'Or use threshold="auto".')
        if self.wavelet is not None:
            # Each lookup raises if the wavelet does not suit. The MODWT needs an orthogonal one.
            if self.threshold in (None, "auto"):
                scaling_filter(self.wavelet)
            else:
                discrete_wavelet(self.wavelet)
        if self._shrinks:
            check_number("level", self.level or DEPTH, 1, _DEEPEST)
        elif self.standard is not None:
            raise ValueError("standard needs the default shrinkage, and no threshold.")
        self._standard = standard_for(self.standard, self.ages_, self._is_open)

    def _posterior(self, curve: Curve) -> Posterior:
        """Return the posterior of one curve's log rates."""
        ages = tuple(curve.ages.tolist())
        priors = curve_priors(ages, self.wavelet or _WAVELET, self.level or DEPTH, self._standard)
        return Posterior(curve, priors)

    def _errors(self, curve: Curve) -> Array:
        """Return the standard errors of one curve's log rates, by age."""
        return self._posterior(curve).errors()

    def _smooth(self, curve: Curve) -> Array:
        """Return one curve's smoothed log rates by age."""
        if self._shrinks:
            posterior = self._posterior(curve)
            return rising(posterior.mean, curve, self.increasing_from, posterior.covariance)
        return rising(self._thresholded(curve), curve, self.increasing_from)

    def _thresholded(self, curve: Curve) -> Array:
        """Return log rates by age, by the kind of threshold asked for and with its defaults."""
        if self.threshold is None or self.threshold == "auto":
            graduate = partial(
                threshold_by_noise,
                wavelet=self.wavelet or _AUTO_WAVELET,
                level=self.level or _AUTO_LEVEL,
                n_deviations=_AUTO_DEVIATIONS if self.n_deviations is None else self.n_deviations,
                mode=self.mode,
            )
            return curve.with_infants_apart(graduate)
        if isinstance(self.threshold, str):
            wavelet = self.wavelet or _WAVELET
            return threshold_by_selector(curve, wavelet, self.level, self.threshold, self.mode)
        wavelet = self.wavelet or _FIXED_WAVELET
        level = self.level or _FIXED_LEVEL
        return threshold_log_q(curve, wavelet, level, self.threshold, self.mode)
