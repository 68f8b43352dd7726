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
from ._options import rising
from ._whittaker_surface import WhittakerSurface

_SEARCH_ROUNDS = 3
_MAX_ITER = 100
# Curves bend ever less up to this age. Chosen on the samples that the wavelet prior was.
_ADULT, _RELAXING = 35, 0.6
# Past this ratio of penalty to weight, rounding swallows the data.
_STIFFEST = 1e12


def age_differences(ages: Array, order: int, relaxed: bool) -> Array:
    """Return the matrix of differences. If ``relaxed``, those of youth count for less."""
    differences = difference_matrix(ages, order)
    if not relaxed:
        return differences
    return (
        differences
        * (np.minimum((ages[: len(differences)] + 0.5) / _ADULT, 1) ** (_RELAXING * order))[:, None]
    )


class Whittaker:
    """Penalised Poisson likelihood with a penalty on differences, solved as a banded system."""

    def __init__(
        self, positions: Array, order: int, smoothing: float | None, relaxed: bool = False
    ) -> None:
        self.order, self.smoothing = order, smoothing
        self.differences = age_differences(positions, order, relaxed)
        penalty = self.differences.T @ self.differences
        self.bands = np.array([np.pad(penalty.diagonal(k), (k, 0)) for k in range(order, -1, -1)])

    def _solve(self, values: Array, weights: Array, smoothing: float) -> tuple[Array, float]:
        """Return the smoothed values, and minus twice their log marginal likelihood."""
        bands = smoothing * self.bands
        bands[-1] += weights
        factor, smooth, failed = lapack.dpbsv(bands, weights * values)
        if failed:
            return values, 1e300
        roughness = self.differences @ smooth
        misfit = weights @ (values - smooth) ** 2 + smoothing * roughness @ roughness
        return smooth, misfit + 2 * np.log(factor[-1]).sum() - len(roughness) * np.log(smoothing)

    def _best_smoothing(self, values: Array, weights: Array) -> float:
        typical = np.log(weights.mean() / self.bands[-1].mean())
        found = minimize_scalar(
            lambda log: self._solve(values, weights, np.exp(log))[1],
            bounds=(typical - 10, typical + 20),
            method="bounded",
            options={"xatol": 0.05},
        )
        return float(np.exp(found.x))

    def __call__(self, curve: Curve) -> Array:
        estimate, smoothing = curve.rough(), self.smoothing or 0.0
        if curve.seen.sum() <= self.order:
            return estimate
        for iteration in range(_MAX_ITER):
            values, weights = curve.working(estimate)
            if self.smoothing is None and iteration < _SEARCH_ROUNDS:
                smoothing = self._best_smoothing(values, weights)
            elif smoothing * self.bands[-1].mean() > _STIFFEST * weights.mean():
                raise ValueError(
                    f"smoothing={smoothing:g} is too large to solve accurately. A far smaller "
                    "one already gives the limiting polynomial."
                )
            smooth = self._solve(values, weights, smoothing)[0]
            change = np.abs(smooth - estimate).max()
            if curve.counts is None or change < 1e-5:
                return smooth
            if (curve.counts.deaths > 0).sum() <= self.order:
                # So few deaths fix no polynomial, and the likelihood has no maximum.
                return estimate
            estimate = estimate + (smooth - estimate) / max(change / 2, 1)
        warn("Whittaker-Henderson did not converge.", ConvergenceWarning)
        return estimate


def smooth_on_root_age(curve: Curve) -> Array:
    """Graduate on the root of age, where one penalty suits childhood's bends and old age's line."""
    positions = np.sqrt(age_midpoints(curve.ages))
    return curve.with_infants_apart(Whittaker(positions, min(2, len(positions)), None))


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

    Attributes
    ----------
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
    ) -> None:
        self.smoothing = smoothing
        self.order = order
        self.infants_apart = infants_apart
        self.year_smoothing = year_smoothing
        self.year_order = year_order
        self.increasing_from = increasing_from

    @property
    def _joins_years(self) -> bool:
        return self.year_smoothing is not None

    def _smooth_surface(self, curves: list[Curve], step: int) -> tuple[Array, None]:
        ages = curves[0].ages
        by_age = age_differences(ages, min(self.order, len(ages)), self.infants_apart)
        by_year = difference_matrix(np.arange(len(curves)), min(self.year_order, len(curves)))
        penalties = [
            np.nan if each == "auto" else each for each in (self.smoothing, self.year_smoothing)
        ]
        values = WhittakerSurface(by_age, by_year).smooth(curves, np.array(penalties, dtype=float))
        return np.array(
            [
                rising(row, each, self.increasing_from)
                for row, each in zip(values, curves, strict=True)
            ]
        ), None

    def _smooth(self, curve: Curve) -> Array:
        smoothing = None if isinstance(self.smoothing, str) else float(self.smoothing)
        graduate = Whittaker(
            curve.ages,
            min(self.order, len(curve.ages)),
            smoothing,
            self.infants_apart and smoothing is None,
        )
        values = curve.with_infants_apart(graduate) if self.infants_apart else graduate(curve)
        return rising(values, curve, self.increasing_from)
