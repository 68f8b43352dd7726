"""Fitting the surface's model to Poisson deaths, and learning the sizes of its parts.

Each round linearises the likelihood at the current estimate, and smooths. In the first rounds, the
size of each source of noise, and of each year's shock, moves by MacKay's fixed-point rule.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._core import Counts, age_midpoints
from .._kalman import Gaussian
from .._utils import Array, one_blas_thread, warn
from ._curve import Curve
from ._prior import PriorFamily, transient_variance
from ._shrinkage import Posterior
from ._surface_model import N_SOURCES, SHOCK, Evidence, SurfaceModel
from ._years import Graduation, working_surface

# The starting size of each source is worth this many clear observations.
_PRIOR_WEIGHT = 3.0
# The usual size of a shock is worth this many, against one year's own.
_SHOCK_WEIGHT = 2.0
# A cell keeps its own rate if it lies more than this many deviations off the surface.
_OUTLIER_DEVIATIONS = 4.0
# Only a cell that expects this many deaths can show that it is such an outlier.
_OUTLIER_DEATHS = 100.0
# Outliers are looked for once the surface has had this many rounds to come near the data.
_ROUNDS_BEFORE_OUTLIERS = 2
# The sizes are learned in this many rounds, and then held.
_LEARNING_ROUNDS = 4
_MAX_ITER = 30
# A round moves no log rate by more than this.
_LONGEST_STEP = 1.5
# After a step s in a log rate, Newton's method has about s² / 2 left to go.
_TOLERANCE = 0.005


def _pooled(curves: Sequence[Curve]) -> Curve:
    """Return one curve that stands for all years."""
    ages = curves[0].ages
    counted = [each.counts for each in curves if each.counts is not None and each.seen.any()]
    if counted:
        deaths = np.sum([each.deaths for each in counted], axis=0)
        exposure = np.sum([each.exposure for each in counted], axis=0)
        total = Counts(deaths, exposure)
        return Curve(total.log_rates(), ages, total, np.zeros(len(ages)))
    precision = np.sum([each.precision for each in curves], axis=0)
    weighted = np.sum([each.precision * np.nan_to_num(each.log_rates) for each in curves], axis=0)
    return Curve(weighted / np.maximum(precision, 1e-300), ages, None, precision)


def _outlier_variance(residuals: Array, weights: Array, overdispersion: Array) -> Array:
    """Return a further variance for cells far off the surface, as at the edge of a war's ages."""
    usual = overdispersion + 1 / np.maximum(weights, _OUTLIER_DEATHS)
    excess = (residuals**2 - _OUTLIER_DEVIATIONS**2 * usual).clip(min=0)
    return np.where(weights >= _OUTLIER_DEATHS, excess, 0.0)


def _learned(evidence: Evidence, sizes: Array) -> tuple[Array, Array]:
    """Return new factors on the variances: one for each source, and years by sources.

    Each is (weight + squares) / (weight + degrees of freedom). Only the shock varies by year.
    """
    squares, freedom = evidence
    by_year = np.ones(squares.shape)
    shock_squares = squares[:, SHOCK] / sizes[SHOCK]
    by_year[:, SHOCK] = (_SHOCK_WEIGHT + shock_squares) / (_SHOCK_WEIGHT + freedom[:, SHOCK])
    total_squares = (squares / by_year).sum(axis=0)
    return (_PRIOR_WEIGHT + total_squares) / (_PRIOR_WEIGHT + freedom.sum(axis=0)), by_year


@one_blas_thread()
def _standard_errors(
    model: SurfaceModel, precision: Array, scales: Array, own_variances: Array
) -> Array:
    """Return each cell's standard error, years by ages: the surface's, and the cell's own.

    The filter is run again, since its gains are too large to keep in a fitted smoother.
    Variances do not depend on the values.
    """
    filtered = model.filter(np.zeros(precision.shape), precision, scales, roughly=False)
    return np.sqrt(filtered.variances() + own_variances)


def smooth_surface(
    curves: Sequence[Curve], step: int, wavelet: str, priors: Sequence[PriorFamily], cohorts: bool
) -> Graduation:
    """Graduate evenly spaced curves, ``step`` years apart."""
    ages = curves[0].ages
    pooled = Posterior(_pooled(curves), priors)
    model = SurfaceModel(ages, step, wavelet, Gaussian(*pooled.likeliest_prior()), cohorts)
    overdispersion = transient_variance(age_midpoints(ages))

    # A cell's log rate is the surface plus the cell's own noise, which is larger for an outlier.
    cells = np.array([each.leaning_on(pooled.mean) for each in curves])
    outlying = np.zeros(cells.shape)
    sizes = np.ones(N_SOURCES)
    by_year = np.ones((len(curves), N_SOURCES))
    for iteration in range(_MAX_ITER):
        values, weights = working_surface(curves, cells)
        own_noise = overdispersion + outlying
        precision = weights / (1 + weights * own_noise)
        is_learning = iteration < _LEARNING_ROUNDS
        filtered = model.filter(values, precision, sizes * by_year, roughly=is_learning)
        surface = filtered.means()
        pull = (values - surface) * precision
        newton_step = surface + own_noise * pull - cells
        cells = cells + newton_step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        if is_learning:
            sizes, by_year = _learned(filtered.evidence(), sizes)
            if iteration >= _ROUNDS_BEFORE_OUTLIERS:
                outlying = _outlier_variance(values - surface, weights, overdispersion)
        elif (newton_step[weights > 0] ** 2 / 2 < _TOLERANCE).all():
            break
    else:
        warn("SurfaceSmoother did not converge.", ConvergenceWarning)
    own_variances = overdispersion + outlying / (1 + weights * outlying)
    find_errors = partial(_standard_errors, model, precision, sizes * by_year, own_variances)
    return Graduation(surface + outlying * pull, find_errors)
