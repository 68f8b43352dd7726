"""The age profile Xβ of the z-scores, in model (3) of De Jong and Marshall."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import lsq_linear

from ..._utils import Array

# The ages of the paper's inner knots.
_INNER_KNOTS = (9.5, 60.5, 95.0)
# The last knot, unless the ages go further.
_LAST_KNOT = 105.0
# The paper's splines are quadratic.
_DEGREE = 2
# An inner knot needs this many ages between it and the knot before.
_FEWEST_AGES_BETWEEN = 3
# Each spline's coefficient is at least this far below the one before, so that no rate is zero.
_LEAST_FALL = 1e-4


def age_profile(z_scores: Array, precision: Array, ages: Array, is_open: bool) -> tuple[Array, int]:
    """Return the falling spline nearest to z-scores by age, and its number of parameters.

    An open group does not lie on the splines, and keeps its own step from the age before.
    """
    has_open_step = is_open and len(ages) > 1
    closed = slice(-1) if has_open_step else slice(None)
    design = _spline_design(ages[closed])
    profile = design @ _falling_coefficients(design, z_scores[closed], precision[closed])
    n_splines = design.shape[1]
    if not has_open_step:
        return profile, n_splines
    open_step = z_scores[-1] - z_scores[-2]
    return np.append(profile, profile[-1] + open_step), n_splines + 1


def _spline_design(ages: Array) -> Array:
    """Return X, ages by B-splines, without the knots that these ages cannot support."""
    first_knot = ages[0] - 0.5
    last_knot = max(_LAST_KNOT, ages[-1] + 0.5)
    inner_knots = []
    previous = first_knot
    for knot in _INNER_KNOTS:
        n_between = ((ages > previous) & (ages < knot)).sum()
        if n_between >= _FEWEST_AGES_BETWEEN and (ages > knot).any():
            inner_knots.append(knot)
            previous = knot
    degree = min(_DEGREE, len(ages) - 1)
    knots = [first_knot] * (degree + 1) + inner_knots + [last_knot] * (degree + 1)
    return BSpline.design_matrix(ages.astype(float), knots, degree).toarray()


def _falling_coefficients(design: Array, z_scores: Array, precision: Array) -> Array:
    """Return the weighted least-squares β among those that fall, so that Xβ falls with age.

    The unknowns are the first coefficient and the steps after it, which need only simple bounds.
    """
    n_splines = design.shape[1]
    accumulate = np.tril(np.ones((n_splines, n_splines)))
    upper_bounds = np.append(np.inf, np.full(n_splines - 1, -_LEAST_FALL))
    root_precision = np.sqrt(precision)
    solution = lsq_linear(
        root_precision[:, None] * design @ accumulate,
        root_precision * z_scores,
        bounds=(-np.inf, upper_bounds),
        method="bvls",
    )
    return accumulate @ solution.x
