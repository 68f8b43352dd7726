"""Gaussian kernel graduation."""

from typing import ClassVar

import numpy as np

from .._core import HALF_DEATH
from .._utils import Array, Choice, Flag, Number, Rule
from ._base import BaseSmoother
from ._curve import Curve
from ._dispersion import DISPERSION

# Log rates are capped here before exp. The probability of death has long since rounded to one.
_HIGHEST_LOG_RATE = 10
# A probability of one has no finite rate.
_HIGHEST_PROBABILITY = 1 - 1e-15
# A rate of zero has no logarithm.
_LOWEST_RATE = 1e-300


class KernelSmoother(BaseSmoother):
    """Smooth each curve by a Gaussian kernel, as in Baeza and Morillas (2011), section 4.3.

    Counts only tell it which cells had no deaths, so that they enter as zero and not as half a
    death. See :class:`~skwavemort.smoothing.BaseSmoother` for how they reach it.

    Parameters
    ----------
    bandwidth : float, default=2.0
        The kernel's standard deviation in years of age. The paper uses 1 and 2.
    scale : {"probability", "log"}, default="probability"
        Average probabilities of death, as the paper does, or log rates.
    infants_apart : bool, default=False
        Let age 0 keep its own rate where it stands out. The paper does not, and so spreads infant
        deaths over the first years of life; set it for real data from birth.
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
    WaveletSmoother, WhittakerSmoother : Choose their own smoothing, and have no edge bias.

    References
    ----------
    Baeza Sampere, I. and Morillas Jurado, F. G. (2011). Using wavelet to non-parametric graduation
    of mortality rates.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark(years=(2010, 2012)).to_X_y()
    >>> KernelSmoother(infants_apart=True).fit_transform(X, y).shape
    (3, 100)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "bandwidth": Number(strict=True),
        "scale": Choice("probability", "log"),
        "infants_apart": Flag(),
        "dispersion": DISPERSION,
    }

    def __init__(
        self,
        bandwidth: float = 2.0,
        scale: str = "probability",
        infants_apart: bool = False,
        *,
        dispersion: float | str | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.scale = scale
        self.infants_apart = infants_apart
        self.dispersion = dispersion

    def _smooth(self, curve: Curve) -> Array:
        """Return one curve's smoothed log rates by age."""
        if self.infants_apart:
            return curve.with_infants_apart(self._average)
        return self._average(curve)

    def _kernel(self, ages: Array, observed_ages: Array) -> Array:
        """Return weights exp(-(x - x')² / 2h²), ages by observed ages, in rows that sum to one."""
        exponent = -0.5 * ((ages[:, None] - observed_ages) / self.bandwidth) ** 2
        # Less each row's largest, so that a row far from all data does not underflow to zeros.
        kernel = np.exp(exponent - exponent.max(axis=1, keepdims=True))
        return kernel / kernel.sum(axis=1, keepdims=True)

    def _average(self, curve: Curve) -> Array:
        """Return log rates by age, from the weighted mean of log m or of q = 1 - exp(-m)."""
        seen = curve.seen
        kernel = self._kernel(curve.ages, curve.ages[seen])
        if self.scale == "log":
            return kernel @ curve.log_rates[seen]
        if curve.counts is None:
            rates = np.exp(np.minimum(curve.log_rates[seen], _HIGHEST_LOG_RATE))
            lowest_rates = np.full(len(kernel), _LOWEST_RATE)
        else:
            exposure = curve.counts.exposure[seen]
            rates = curve.counts.deaths[seen] / exposure
            # A window with no deaths holds half a death, as an empty cell does.
            lowest_rates = HALF_DEATH * kernel.max(axis=1) / (kernel @ exposure)
        probabilities = -np.expm1(-rates)
        smoothed = np.minimum(kernel @ probabilities, _HIGHEST_PROBABILITY)
        smoothed_rates = -np.log1p(-smoothed)
        return np.log(np.maximum(smoothed_rates, lowest_rates))
