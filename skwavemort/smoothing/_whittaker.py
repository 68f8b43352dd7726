"""Whittaker-Henderson graduation."""

from typing import ClassVar

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize_scalar
from sklearn.exceptions import ConvergenceWarning

from .._core import age_midpoints
from .._utils import Array, Choice, Flag, Integer, Number, Rule, difference_matrix, warn
from ._base import BaseSmoother
from ._curve import Curve
from ._dispersion import DISPERSION
from ._options import rising
from ._whittaker_surface import FAILED, LONGEST_STEP, WhittakerSurface
from ._years import Graduation

# The most Newton steps.
_MAX_ITER = 100
# The steps stop once no log rate changes by this much.
_TOLERANCE = 1e-5
# An automatic penalty is chosen anew in this many first steps, and then held.
_SEARCH_ROUNDS = 3
# How far log λ is sought below the value at which penalty and data weigh the same.
_SEARCH_BELOW = 10
# How far log λ is sought above that value.
_SEARCH_ABOVE = 20
# The accuracy to which log λ is sought.
_SEARCH_TOLERANCE = 0.05
# Curves bend ever less up to this age. Chosen on the samples that the wavelet prior was.
_ADULT_AGE = 35
# Below that age, a difference is weighted by this power of age for each order. Chosen on the same.
_RELAXING_POWER = 0.6
# Past this ratio of penalty to weight, rounding swallows the data.
_STIFFEST = 1e12


def age_differences(ages: Array, order: int, relaxed: bool) -> Array:
    """Return the matrix of differences by ages. If ``relaxed``, those of youth count for less."""
    differences = difference_matrix(ages, order)
    if not relaxed:
        return differences
    middle_of_first_age = ages[: len(differences)] + 0.5
    weights = np.minimum(middle_of_first_age / _ADULT_AGE, 1) ** (_RELAXING_POWER * order)
    return differences * weights[:, None]


class Whittaker:
    """Penalised Poisson likelihood with a penalty on differences, solved as a banded system.

    Each Newton step minimises Σ w (y - z)² + λ |D z|² in z, for working values y with weights w and
    the matrix of differences D. A ``smoothing`` λ of None is chosen by marginal likelihood.
    """

    def __init__(
        self, positions: Array, order: int, smoothing: float | None, relaxed: bool = False
    ) -> None:
        self.order = order
        self.smoothing = smoothing
        self.differences = age_differences(positions, order, relaxed)
        penalty = self.differences.T @ self.differences
        #: D'D in LAPACK's upper band storage, whose last row is the main diagonal.
        self.bands = np.array(
            [np.pad(penalty.diagonal(offset), (offset, 0)) for offset in range(order, -1, -1)]
        )

    def _solve(self, values: Array, weights: Array, smoothing: float) -> tuple[Array, float]:
        """Return z = (W + λ D'D)⁻¹ W y by age, and minus twice the log marginal likelihood.

        Up to a constant, that is the minimum plus log |W + λ D'D| less log λ for each difference.
        """
        bands = smoothing * self.bands
        bands[-1] += weights
        cholesky, smooth, failed = lapack.dpbsv(bands, weights * values)
        if failed:
            return values, FAILED
        differences = self.differences @ smooth
        minimum = weights @ (values - smooth) ** 2 + smoothing * differences @ differences
        log_determinant = 2 * np.log(cholesky[-1]).sum()
        return smooth, minimum + log_determinant - len(differences) * np.log(smoothing)

    def _best_smoothing(self, values: Array, weights: Array) -> float:
        """Return the λ of greatest marginal likelihood, for these working values and weights."""

        def loss(log_smoothing: float) -> float:
            _, deviance = self._solve(values, weights, np.exp(log_smoothing))
            return deviance

        balanced = np.log(weights.mean() / self.bands[-1].mean())
        best = minimize_scalar(
            loss,
            bounds=(balanced - _SEARCH_BELOW, balanced + _SEARCH_ABOVE),
            method="bounded",
            options={"xatol": _SEARCH_TOLERANCE},
        )
        return float(np.exp(best.x))

    def __call__(self, curve: Curve) -> Array:
        """Return the graduated log rates by age."""
        estimate = curve.rough()
        if curve.seen.sum() <= self.order:
            return estimate
        smoothing = self.smoothing or 0.0
        for iteration in range(_MAX_ITER):
            values, weights = curve.working(estimate)
            if self.smoothing is None and iteration < _SEARCH_ROUNDS:
                smoothing = self._best_smoothing(values, weights)
            elif smoothing * self.bands[-1].mean() > _STIFFEST * weights.mean():
                raise ValueError(
                    f"smoothing={smoothing:g} is too large to solve accurately. A far smaller "
                    "one already gives the limiting polynomial."
                )
            smooth, deviance = self._solve(values, weights, smoothing)
            if deviance == FAILED:
                raise ValueError(f"Whittaker-Henderson has no solution at smoothing={smoothing:g}.")
            step = smooth - estimate
            largest_change = np.abs(step).max()
            # Without counts the likelihood is Gaussian, and one step is exact.
            if curve.counts is None or largest_change < _TOLERANCE:
                return smooth
            if (curve.counts.deaths > 0).sum() <= self.order:
                # So few deaths fix no polynomial, and the likelihood has no maximum.
                return estimate
            estimate = estimate + step / max(largest_change / LONGEST_STEP, 1)
        warn("Whittaker-Henderson did not converge.", ConvergenceWarning)
        return estimate


def smooth_on_root_age(curve: Curve) -> Array:
    """Graduate on the root of age, where one penalty suits childhood's bends and old age's line."""
    positions = np.sqrt(age_midpoints(curve.ages))
    graduate = Whittaker(positions, order=min(2, len(positions)), smoothing=None)
    return curve.with_infants_apart(graduate)


class WhittakerSmoother(BaseSmoother):
    """Smooth each curve by Whittaker-Henderson graduation of log rates.

    It minimises the Poisson deviance plus ``smoothing`` times the sum of squared differences.
    Without counts the deviance is Gaussian, with noise estimated from the curve. See
    :class:`~skwavemort.smoothing.BaseSmoother` for how counts reach it.

    Parameters
    ----------
    smoothing : float or "auto", default="auto"
        The penalty, λ. "auto" maximises each curve's marginal likelihood.
    order : int, default=2
        The order of the differences.
    infants_apart : bool, default=True
        Let age 0 keep its own rate where it stands out. With "auto" or two dimensions, the penalty
        is also lighter in youth, so that the fall after infancy is not smeared.
    year_smoothing : None, float or "auto", default=None
        A penalty on differences over the years, which smooths the surface as a whole. Training
        rows then come back as they were fitted, as from :class:`SurfaceSmoother`.
    year_order : int, default=2
        The order of those differences.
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
    WaveletSmoother : Adapts its smoothing along age.

    References
    ----------
    Whittaker, E. T. (1923). On a new method of graduation. Proceedings of the Edinburgh
    Mathematical Society 41.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark(years=(2010, 2012)).to_X_y()
    >>> WhittakerSmoother().fit_transform(X, y).shape
    (3, 100)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "smoothing": Choice("auto", otherwise=Number(strict=True)),
        "order": Integer(),
        "infants_apart": Flag(),
        "year_smoothing": Choice(None, "auto", otherwise=Number(strict=True)),
        "year_order": Integer(),
        "increasing_from": Choice(None, otherwise=Integer(0)),
        "dispersion": DISPERSION,
    }

    def __init__(
        self,
        smoothing: float | str = "auto",
        order: int = 2,
        infants_apart: bool = True,
        *,
        year_smoothing: float | str | None = None,
        year_order: int = 2,
        increasing_from: int | None = None,
        dispersion: float | str | None = None,
    ) -> None:
        self.smoothing = smoothing
        self.order = order
        self.infants_apart = infants_apart
        self.year_smoothing = year_smoothing
        self.year_order = year_order
        self.increasing_from = increasing_from
        self.dispersion = dispersion

    @property
    def _joins_years(self) -> bool:
        """Whether all years are graduated together, as a surface."""
        return self.year_smoothing is not None

    def _smooth_surface(self, curves: list[Curve], step: int) -> Graduation:
        """Return the graduated log rates, years by ages, which have no standard errors."""
        ages = curves[0].ages
        by_age = age_differences(ages, min(self.order, len(ages)), relaxed=self.infants_apart)
        by_year = difference_matrix(np.arange(len(curves)), min(self.year_order, len(curves)))
        given = (self.smoothing, self.year_smoothing)
        penalties = np.array([np.nan if each == "auto" else each for each in given], dtype=float)
        surface = WhittakerSurface(by_age, by_year).smooth(curves, penalties)
        rows = [
            rising(log_rates, curve, self.increasing_from)
            for log_rates, curve in zip(surface, curves, strict=True)
        ]
        return Graduation(np.array(rows))

    def _smooth(self, curve: Curve) -> Array:
        """Return one curve's graduated log rates by age."""
        smoothing = None if isinstance(self.smoothing, str) else float(self.smoothing)
        order = min(self.order, len(curve.ages))
        relaxed = self.infants_apart and smoothing is None
        graduate = Whittaker(curve.ages, order, smoothing, relaxed)
        log_rates = curve.with_infants_apart(graduate) if self.infants_apart else graduate(curve)
        return rising(log_rates, curve, self.increasing_from)
