"""Maximising the likelihood by damped Newton steps, from a least-squares start.

The damping is that of Levenberg and Marquardt: it rises when a step fails, and falls otherwise.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._utils import Array, one_blas_thread
from ._likelihoods import Likelihood, Loss
from ._newton import NewtonSystem, Parameters, Step, Structure, weighted_grams

# Keeps the system solvable in directions that the data leave exactly flat.
_LEAST_DAMPING = 1e-12
# A failed step raises the damping to at least this.
_DAMPING_AFTER_FAILURE = 1e-7
# A step with less damping than this is as good as Newton's own, and can show convergence.
_NEGLIGIBLE_DAMPING = 1e-6
# Past this damping the search gives up.
_MOST_DAMPING = 1e10
# The factor by which the damping rises or falls.
_DAMPING_FACTOR = 10
# A gain below this share of the loss is lost in rounding.
_ROUNDING = 1e-14

# The most that one step may change the predictor of any cell.
_LONGEST_STEP = 4.0
# A step that is too long is cut to this share of the limit, since η is not linear in its length.
_STEP_MARGIN = 0.9
# The factor that shortens a step which raised the loss.
_BACKTRACKING = 0.4
# The number of lengths that may raise the loss before the step counts as failed.
_MOST_TRIALS = 3
# The least share of a step that is worth trying.
_SHORTEST_LENGTH = 1e-12

# Keeps the starting regression solvable in a year with fewer cells than terms.
_STARTING_RIDGE = 1e-9


class _Iterate(NamedTuple):
    """Parameters, with their predictor (years by ages) and the loss there."""

    parameters: Parameters
    predictor: Array
    loss: Loss


@one_blas_thread()
def maximise(
    likelihood: Likelihood, structure: Structure, start: Parameters, max_iter: int, tol: float
) -> tuple[Parameters, int, bool]:
    """Return the parameters of greatest likelihood, the iterations, and whether they converged.

    It has converged when a nearly undamped step promises less than ``tol`` of log-likelihood.
    """
    is_bilinear = len(structure.bilinear_terms) > 0
    predictor = start.predictor(structure)
    current = _Iterate(start, predictor, likelihood.loss(predictor))
    damping = _LEAST_DAMPING
    for iteration in range(1, max_iter + 1):
        loss = current.loss
        system = NewtonSystem(structure, current.parameters, loss.score, loss.curvature)
        least_gain = tol + _ROUNDING * abs(loss.value)
        while True:
            step = _try_step(system, damping, is_bilinear)
            if step is not None:
                if step.predicted_gain < least_gain and damping < _NEGLIGIBLE_DAMPING:
                    return system.moved(step), iteration, True
                improved = _line_search(likelihood, structure, system, step, current)
                if improved is not None:
                    break
            damping = max(_DAMPING_FACTOR * damping, _DAMPING_AFTER_FAILURE)
            if damping > _MOST_DAMPING:
                return current.parameters, iteration, False
        current = improved
        damping = max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
    return current.parameters, max_iter, False


def _try_step(system: NewtonSystem, damping: float, is_bilinear: bool) -> Step | None:
    """Return Newton's step, or else Fisher scoring's, or None if neither can be solved.

    The two differ only in a bilinear model.
    """
    attempts = (True, False) if is_bilinear else (False,)
    for exact in attempts:
        try:
            return system.step(damping, exact)
        except np.linalg.LinAlgError:
            continue
    return None


def _line_search(
    likelihood: Likelihood,
    structure: Structure,
    system: NewtonSystem,
    step: Step,
    current: _Iterate,
) -> _Iterate | None:
    """Return a point along the step that is no worse than ``current``, or None if none is near."""
    has_weight = likelihood.weights > 0
    length = 1.0
    n_trials = 0
    while n_trials < _MOST_TRIALS and length > _SHORTEST_LENGTH:
        parameters = system.moved(step, length)
        predictor = parameters.predictor(structure)
        # A long step can land where the likelihood is flat, and never find its way back.
        largest_change = np.abs(predictor - current.predictor).max(where=has_weight, initial=0)
        if largest_change > _LONGEST_STEP:
            length *= _STEP_MARGIN * _LONGEST_STEP / largest_change
            continue
        loss = likelihood.loss(predictor)
        if loss.value <= current.loss.value:
            return _Iterate(parameters, predictor, loss)
        length *= _BACKTRACKING
        n_trials += 1
    return None


def starting_values(
    likelihood: Likelihood, structure: Structure, template: Parameters
) -> Parameters:
    """Fill the free parameters of ``template`` with values to start from.

    The terms are fitted in turn to what is left of a rough predictor: the static term by a weighted
    mean, terms with fixed loadings by weighted least squares, and bilinear terms by an SVD.
    """
    residuals, precision = likelihood.start()
    precision_by_age = precision.sum(axis=0)
    indexes = template.indexes.copy()
    loadings = template.loadings.copy()
    bilinear = structure.bilinear_terms

    for static in np.setdiff1d(structure.free_loadings, bilinear):
        loadings[:, static] = (precision * residuals).sum(axis=0) / precision_by_age
        residuals = residuals - loadings[:, static]

    fixed = np.setdiff1d(structure.free_indexes, bilinear)
    if len(fixed):
        design = loadings[:, fixed]
        grams = weighted_grams(precision, design) + _STARTING_RIDGE * np.eye(len(fixed))
        moments = (precision * residuals) @ design
        indexes[:, fixed] = np.linalg.solve(grams, moments[:, :, None])[:, :, 0]
        residuals = residuals - indexes[:, fixed] @ design.T

    if len(bilinear):
        scale = np.sqrt(precision_by_age)
        scaled = np.where(precision > 0, residuals, 0) * scale
        directions = _leading_directions(scaled, len(bilinear))
        indexes[:, bilinear] = scaled @ directions
        loadings[:, bilinear] = directions / scale[:, None]
    return replace(template, indexes=indexes, loadings=loadings)


def _leading_directions(matrix: Array, count: int) -> Array:
    """Return the first ``count`` right singular vectors, as columns.

    They are found through the smaller of the two Gram matrices.
    """
    n_rows, n_columns = matrix.shape
    if n_rows >= n_columns:
        return _leading_eigenvectors(matrix.T @ matrix, count)
    left_vectors = _leading_eigenvectors(matrix @ matrix.T, count)
    return np.linalg.qr(matrix.T @ left_vectors)[0]


def _leading_eigenvectors(gram: Array, count: int) -> Array:
    """Return as columns the eigenvectors of the ``count`` largest eigenvalues, largest first."""
    _, ascending = np.linalg.eigh(gram)
    return ascending[:, ::-1][:, :count]
