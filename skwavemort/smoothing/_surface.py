"""Graduation over ages and years together."""

from typing import ClassVar

from .._core import TableLike
from .._utils import Array, Choice, Flag, Integer, Rule
from ..wavelets._internal import DEPTH, check_orthogonal
from ._base import BaseSmoother
from ._curve import Curve
from ._dispersion import DISPERSION
from ._options import check_standard, rising, standard_for
from ._prior import curve_priors
from ._surface_fit import smooth_surface
from ._years import Graduation


class SurfaceSmoother(BaseSmoother):
    """Smooth ages and years together, keeping cohort ridges and one-year shocks.

    It shrinks wavelet coefficients over age, and their changes over time, under the Poisson
    likelihood. Missing cells are filled, and so are empty years between others. It has
    ``standard_errors`` and ``bands``.

    Rows that were seen in ``fit`` come back as they were fitted, whatever other years are given
    with them. So no later year touches an earlier fit. Other rows are smoothed with all of ``X``.

    Parameters
    ----------
    wavelet : str, default="db4"
        An orthogonal wavelet.
    cohorts : bool, default=True
        Give each year of birth an effect. It needs single ages and years, and is otherwise unused.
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
    WaveletSmoother : Smooths each year by itself.
    WhittakerSmoother : Has two dimensions too, with ``year_smoothing``.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark("female", years=(2000, 2012)).to_X_y()
    >>> lower, upper = SurfaceSmoother().fit(X, y).bands(X)
    >>> bool((lower < upper).all(axis=None))
    True
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "wavelet": check_orthogonal,
        "cohorts": Flag(),
        "standard": check_standard,
        "increasing_from": Choice(None, otherwise=Integer(0)),
        "dispersion": DISPERSION,
    }
    _joins_years = True
    _has_errors = True

    def __init__(
        self,
        wavelet: str = "db4",
        cohorts: bool = True,
        *,
        standard: TableLike | None = None,
        increasing_from: int | None = None,
        dispersion: float | str | None = None,
    ) -> None:
        self.wavelet = wavelet
        self.cohorts = cohorts
        self.standard = standard
        self.increasing_from = increasing_from
        self.dispersion = dispersion

    def _check_parameters(self, has_counts: bool) -> None:
        self._standard = standard_for(self.standard, self.ages_, self._is_open)

    def _smooth(self, curve: Curve) -> Array:
        return self._smooth_surface([curve], 1).log_rates[0]

    def _smooth_surface(self, curves: list[Curve], step: int) -> Graduation:
        priors = curve_priors(tuple(curves[0].ages.tolist()), self.wavelet, DEPTH, self._standard)
        surface = smooth_surface(curves, step, self.wavelet, priors, self.cohorts)
        for row, curve in enumerate(curves):
            surface.log_rates[row] = rising(surface.log_rates[row], curve, self.increasing_from)
        return surface
