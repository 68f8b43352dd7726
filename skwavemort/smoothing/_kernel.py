"""Gaussian kernel graduation."""

from typing import ClassVar

import numpy as np

from .._core import HALF_DEATH
from .._utils import Array, Choice, Flag, Number, Rule
from ._base import BaseSmoother
from ._curve import Curve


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

    Attributes
    ----------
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
    }

    def __init__(
        self, bandwidth: float = 2.0, scale: str = "probability", infants_apart: bool = False
    ) -> None:
        self.bandwidth = bandwidth
        self.scale = scale
        self.infants_apart = infants_apart

    def _smooth(self, curve: Curve) -> Array:
        return (
            curve.with_infants_apart(self._average) if self.infants_apart else self._average(curve)
        )

    def _average(self, curve: Curve) -> Array:
        seen = curve.seen
        exponent = -0.5 * ((curve.ages[:, None] - curve.ages[seen]) / self.bandwidth) ** 2
        kernel = np.exp(exponent - exponent.max(axis=1, keepdims=True))
        kernel /= kernel.sum(axis=1, keepdims=True)
        if self.scale == "log":
            return kernel @ curve.log_rates[seen]
        rates, least = np.exp(np.minimum(curve.log_rates[seen], 10)), np.array(1e-300)
        if curve.counts is not None:
            rates = curve.counts.deaths[seen] / curve.counts.exposure[seen]
            # A window with no deaths holds half a death, as an empty cell does.
            least = HALF_DEATH * kernel.max(axis=1) / (kernel @ curve.counts.exposure[seen])
        probability = np.minimum(kernel @ -np.expm1(-rates), 1 - 1e-15)
        return np.log(np.maximum(-np.log1p(-probability), least))
