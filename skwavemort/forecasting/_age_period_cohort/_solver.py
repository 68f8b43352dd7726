"""Newton's method for predictor = indexes @ loadings.T + cohort effect.

The parameters of one year meet those of no other year in the likelihood, and likewise for ages.
So the Hessian is built from sums over the table, the larger of those two block-diagonal parts is
eliminated block by block, and only what is left is solved as a dense system.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve

from ..._utils import Array, one_blas_thread
from ._families import Family

# Keeps the system solvable in directions that the data leave exactly flat.
_LEAST_DAMPING = 1e-12
_LONGEST_STEP = 4.0


@dataclass(frozen=True, eq=False)
class Structure:
    """Which parameters are free, and how cohorts enter.

    A static age term is a term whose index is fixed at one and whose loading is free.
    """

    free_indexes: Array
    free_loadings: Array
    #: Each cell's position in the cohort effect, and its multiplier (zero where it has none).
    cohort_of: Array
    cohort_loading: Array
    #: Orthonormal columns, to which the cohort effect is kept orthogonal.
    cohort_constraints: Array


@dataclass(frozen=True, eq=False)
class Parameters:
    """Years by terms, ages by terms, and one value for each estimated cohort."""

    indexes: Array
    loadings: Array
    cohort: Array

    def predictor(self, structure: Structure) -> Array:
        """Return the predictor of every cell."""
        values = self.indexes @ self.loadings.T
        if len(self.cohort):
            values += structure.cohort_loading * self.cohort[structure.cohort_of]
        return values


#: Parameters, their predictor, and the loss, score and curvature there.
_Point = tuple[Parameters, Array, tuple[float, Array, Array]]


def _blocks(weights: Array, design: Array) -> Array:
    """Return each row's weighted cross-product of the design."""
    size = design.shape[1]
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), size * size)
    return (weights @ products).reshape(len(weights), size, size)


def _multipliers(matrix: Array, right: Array) -> Array:
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        # Constraints repeat where an index is all zero, as for rates that never change.
        return np.linalg.lstsq(matrix, right, rcond=None)[0]


class _NewtonSystem:
    """The gradient and Hessian at one point. Rows are the side to eliminate, columns the other."""

    def __init__(
        self, structure: Structure, at: Parameters, score: Array, curvature: Array
    ) -> None:
        self.at = at
        rows, columns = at.indexes, at.loadings
        free_rows, free_columns = structure.free_indexes, structure.free_loadings
        cohort_of, multiplier = structure.cohort_of, structure.cohort_loading
        self.by_age = len(columns) * len(free_columns) > len(rows) * len(free_rows)
        if self.by_age:
            rows, columns, free_rows, free_columns = columns, rows, free_columns, free_rows
            score, curvature, cohort_of, multiplier = (
                score.T,
                curvature.T,
                cohort_of.T,
                multiplier.T,
            )
        self.free = free_rows, free_columns
        row_design, column_design = columns[:, free_rows], rows[:, free_columns]
        (n, m), p, q = score.shape, len(free_rows), len(free_columns)
        self.split = split = q * m
        size = split + len(at.cohort)
        self.score = score
        self.row_blocks, self.row_gradient = _blocks(curvature, row_design), score @ row_design

        # Dense parameters are ordered term by term, then the cohorts.
        self.cross = np.zeros((n, p, size))
        self.dense, self.gradient = np.zeros((size, size)), np.zeros(size)
        weighted = curvature[:, None, :] * row_design.T
        for b in range(q):
            self.cross[:, :, b * m : (b + 1) * m] = weighted * column_design[:, b, None, None]
        place = np.arange(m)[:, None] + m * np.arange(q)
        self.dense[place[:, :, None], place[:, None, :]] = _blocks(curvature.T, column_design)
        self.gradient[:split] = (column_design.T @ score).ravel()
        if len(at.cohort):
            i, j = np.nonzero(multiplier)
            cohort, factor = cohort_of[i, j], multiplier[i, j]
            own = curvature[i, j] * factor
            self.cross[i, :, split + cohort] = own[:, None] * row_design[j]
            self.dense[place[j], split + cohort[:, None]] = own[:, None] * column_design[i]
            self.dense[split:, :split] = self.dense[:split, split:].T
            diagonal = np.arange(split, size)
            self.dense[diagonal, diagonal] = np.bincount(cohort, own * factor, len(at.cohort))
            self.gradient[split:] = np.bincount(cohort, score[i, j] * factor, len(at.cohort))

        # Adding one term's column to another's, and undoing that on the other side, changes
        # nothing. Steps are kept orthogonal to those directions, and to the cohort constraints.
        gauge = row_design / np.sqrt((row_design**2).sum(axis=0) + 1e-300)
        n_gauge = q * p
        self.constraints = np.zeros((size, n_gauge + structure.cohort_constraints.shape[1]))
        for b in range(q):
            self.constraints[b * m : (b + 1) * m, b * p : (b + 1) * p] = gauge
        self.constraints[split:, n_gauge:] = structure.cohort_constraints

    def step(self, damping: float, exact: bool) -> tuple[Array, Array, float]:
        """Return the step for both sides and the fall in loss that it promises.

        ``exact`` adds the second derivatives of the bilinear terms, which gives fast convergence
        near the optimum and may raise LinAlgError far from it.
        """
        (n, p, size), m = self.cross.shape, self.score.shape[1]
        cross = self.cross
        if exact:
            cross = cross.copy()
            for a, b in np.argwhere(self.free[0][:, None] == self.free[1]):
                cross[:, a, b * m : (b + 1) * m] -= self.score
        blocks = self.row_blocks * (1 + damping * np.eye(p)) + 1e-14 * np.eye(p)
        whiten = np.linalg.inv(np.linalg.cholesky(blocks))
        cross = (whiten @ cross).reshape(n * p, size)
        reduced = (whiten @ self.row_gradient[:, :, None]).ravel()
        dense_step = np.zeros(size)
        if size:
            diagonal = self.dense.diagonal()
            schur = self.dense - cross.T @ cross
            schur[np.diag_indices(size)] += damping * diagonal + 1e-14
            stiffness = diagonal @ self.constraints**2
            schur += (self.constraints * stiffness) @ self.constraints.T
            right = np.column_stack([self.gradient - reduced @ cross, self.constraints])
            solved = cho_solve((np.linalg.cholesky(schur).T, False), right, check_finite=False)
            along = self.constraints.T @ solved
            dense_step = solved[:, 0] - solved[:, 1:] @ _multipliers(along[:, 1:], along[:, 0])
        row_step = ((reduced - cross @ dense_step).reshape(n, 1, p) @ whiten)[:, 0]
        promise = (np.vdot(row_step, self.row_gradient) + dense_step @ self.gradient) / 2
        return row_step, dense_step, float(promise)

    def moved(self, row_step: Array, dense_step: Array) -> Parameters:
        """Return the parameters after a step."""
        indexes, loadings = self.at.indexes.copy(), self.at.loadings.copy()
        rows, columns = (loadings, indexes) if self.by_age else (indexes, loadings)
        rows[:, self.free[0]] += row_step
        columns[:, self.free[1]] += dense_step[: self.split].reshape(-1, len(columns)).T
        return Parameters(indexes, loadings, self.at.cohort + dense_step[self.split :])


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

    def descend(system: _NewtonSystem, rows: Array, dense: Array) -> _Point | None:
        """Return a point along the step that is no worse, if one is near."""
        length, tries = 1.0, 0
        while tries < 3 and length > 1e-12:
            trial = system.moved(length * rows, length * dense)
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
        system = _NewtonSystem(structure, at, *state[1:])
        while True:
            step = _try_step(system, damping, bilinear)
            if step is not None:
                if step[2] < tol + 1e-14 * abs(state[0]) and damping < 1e-6:
                    return system.moved(*step[:2]), iteration, True
                if (point := descend(system, *step[:2])) is not None:
                    break
            damping = max(10 * damping, 1e-7)
            if damping > 1e10:
                return at, iteration, False
        at, predictor, state = point
        damping = max(damping / 10, _LEAST_DAMPING)
    return at, max_iter, False


def _try_step(
    system: _NewtonSystem, damping: float, bilinear: bool
) -> tuple[Array, Array, float] | None:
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
        blocks = _blocks(precision, loadings[:, fixed]) + 1e-9 * np.eye(len(fixed))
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
