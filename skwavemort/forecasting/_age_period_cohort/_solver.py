"""Maximising the likelihood by damped Newton steps, from a least-squares start."""

from dataclasses import replace

import numpy as np

from ..._utils import Array, one_blas_thread
from ._families import Family
from ._newton import NewtonSystem, Parameters, Step, Structure, weighted_grams

# Keeps the system solvable in directions that the data leave exactly flat.
_LEAST_DAMPING = 1e-12
_LONGEST_STEP = 4.0


#: Parameters, their predictor, and the loss, score and curvature there.
_Point = tuple[Parameters, Array, tuple[float, Array, Array]]


@one_blas_thread()
def maximise(
    family: Family, structure: Structure, start: Parameters, max_iter: int, tol: float
) -> tuple[Parameters, int, bool]:
    """Return the parameters of greatest likelihood, the iterations, and whether they converged.

    It has converged when a nearly undamped step promises less than ``tol`` of log-likelihood.
    """
    bilinear = bool(np.intersect1d(structure.free_indexes, structure.free_loadings).size)
    at, damping, used = start, _LEAST_DAMPING, family.weights > 0
    predictor = at.predictor(structure)
    state = family.loss(predictor)

    def descend(system: NewtonSystem, step: Step) -> _Point | None:
        """Return a point along the step that is no worse, if one is near."""
        length, tries = 1.0, 0
        while tries < 3 and length > 1e-12:
            trial = system.moved(step, length)
            moved = trial.predictor(structure)
            # A long step can land where the likelihood is flat, and never find its way back.
            reach = np.abs(moved - predictor).max(where=used, initial=0)
            if reach > _LONGEST_STEP:
                length *= 0.9 * _LONGEST_STEP / reach
                continue
            found = family.loss(moved)
            if found[0] <= state[0]:
                return trial, moved, found
            length, tries = 0.4 * length, tries + 1
        return None

    for iteration in range(1, max_iter + 1):
        system = NewtonSystem(structure, at, *state[1:])
        while True:
            step = _try_step(system, damping, bilinear)
            if step is not None:
                if step.promise < tol + 1e-14 * abs(state[0]) and damping < 1e-6:
                    return system.moved(step), iteration, True
                if (point := descend(system, step)) is not None:
                    break
            damping = max(10 * damping, 1e-7)
            if damping > 1e10:
                return at, iteration, False
        at, predictor, state = point
        damping = max(damping / 10, _LEAST_DAMPING)
    return at, max_iter, False


def _try_step(system: NewtonSystem, damping: float, bilinear: bool) -> Step | None:
    for exact in (True, False) if bilinear else (False,):
        try:
            return system.step(damping, exact)
        except np.linalg.LinAlgError:
            continue
    return None


def starting_values(family: Family, structure: Structure, template: Parameters) -> Parameters:
    """Start from weighted least squares on the fixed terms and an SVD of what they leave."""
    rough, precision = family.start()
    indexes, loadings = template.indexes.copy(), template.loadings.copy()
    by_age = precision.sum(axis=0)
    free = np.intersect1d(structure.free_indexes, structure.free_loadings)
    for static in np.setdiff1d(structure.free_loadings, free):
        loadings[:, static] = (precision * rough).sum(axis=0) / by_age
        rough = rough - loadings[:, static]
    fixed = np.setdiff1d(structure.free_indexes, free)
    if len(fixed):
        blocks = weighted_grams(precision, loadings[:, fixed]) + 1e-9 * np.eye(len(fixed))
        right = (precision * rough) @ loadings[:, fixed]
        indexes[:, fixed] = np.linalg.solve(blocks, right[:, :, None])[:, :, 0]
        rough = rough - indexes[:, fixed] @ loadings[:, fixed].T
    if len(free):
        scale = np.sqrt(by_age)
        scaled = np.where(precision > 0, rough, 0) * scale
        right = _leading_directions(scaled, len(free))
        indexes[:, free], loadings[:, free] = scaled @ right, right / scale[:, None]
    return replace(template, indexes=indexes, loadings=loadings)


def _leading_directions(matrix: Array, count: int) -> Array:
    """Return the first right singular vectors, through the smaller of the two Gram matrices."""
    if len(matrix) >= matrix.shape[1]:
        return np.linalg.eigh(matrix.T @ matrix)[1][:, : -count - 1 : -1]
    left = np.linalg.eigh(matrix @ matrix.T)[1][:, : -count - 1 : -1]
    return np.linalg.qr(matrix.T @ left)[0]
