"""One Newton step for the predictor η = indexes @ loadings.T + cohort effect.

The step δ solves H δ = g, for the gradient g of the log-likelihood and its negative Hessian H. One
year's indexes meet no other year's in H, and likewise for the ages' loadings. Call the more
numerous of those two sides the rows, and the other side with the cohorts the dense parameters::

    [ A   B ] [ δ_rows  ]   [ g_rows  ]
    [ B'  D ] [ δ_dense ] = [ g_dense ]      subject to C' δ_dense = 0.

A is block diagonal, so it is eliminated block by block, and only the Schur complement
S = D - B' A⁻¹ B is solved as a dense system (Boyd and Vandenberghe, Convex Optimization, C.4).
The constraints C fix the directions in which η does not change.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from ..._utils import Array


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


class Step(NamedTuple):
    """A Newton step, and the rise in log-likelihood that it promises, g'δ / 2."""

    rows: Array
    dense: Array
    promise: float


def weighted_grams(weights: Array, design: Array) -> Array:
    """Return X' diag(w) X for the design X and each row w of the weights."""
    size = design.shape[1]
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), size * size)
    return (weights @ products).reshape(len(weights), size, size)


class NewtonSystem:
    """A, B, D, g and C at one point, from each cell's score and curvature in η.

    The table is turned so that its rows are the side to eliminate. Dense parameters are ordered
    term by term over the columns, and then the cohorts.
    """

    def __init__(
        self, structure: Structure, at: Parameters, score: Array, curvature: Array
    ) -> None:
        self.at = at
        sides = [(at.indexes, structure.free_indexes), (at.loadings, structure.free_loadings)]
        cells = [score, curvature, structure.cohort_of, structure.cohort_loading]
        by_year, by_age = (len(values) * len(free) for values, free in sides)
        self.rows_are_ages = by_age > by_year
        if self.rows_are_ages:
            sides, cells = sides[::-1], [table.T for table in cells]
        (rows, self.free_rows), (columns, self.free_columns) = sides
        self.score, self.curvature = cells[:2]
        # η is linear in each side's parameters, with the other side's as the design.
        self.row_design, self.column_design = columns[:, self.free_rows], rows[:, self.free_columns]
        n_columns, n_terms = len(columns), len(self.free_columns)
        #: The place among the dense parameters of each column's parameter for each term.
        self.place = np.arange(n_columns)[:, None] + n_columns * np.arange(n_terms)
        self.first_cohort = self.place.size
        self.size = self.first_cohort + len(at.cohort)

        self.A, self.g_rows = (
            weighted_grams(self.curvature, self.row_design),
            self.score @ self.row_design,
        )
        self._add_columns()
        if len(at.cohort):
            self._add_cohorts(*cells[2:])
        self.C = self._constraints(structure.cohort_constraints)

    def _term(self, term: int) -> slice:
        """Return the dense parameters of one term."""
        return slice(term * len(self.place), (term + 1) * len(self.place))

    def _add_columns(self) -> None:
        """Start B, D and g_dense with the columns' parameters."""
        self.B = np.zeros((*self.g_rows.shape, self.size))
        self.D, self.g_dense = np.zeros((self.size, self.size)), np.zeros(self.size)
        weighted = self.curvature[:, None, :] * self.row_design.T
        for term, design in enumerate(self.column_design.T):
            self.B[:, :, self._term(term)] = weighted * design[:, None, None]
        grams = weighted_grams(self.curvature.T, self.column_design)
        self.D[self.place[:, :, None], self.place[:, None, :]] = grams
        self.g_dense[: self.first_cohort] = (self.column_design.T @ self.score).ravel()

    def _add_cohorts(self, cohort_of: Array, loading: Array) -> None:
        """Add the cohorts. Each meets a row or a column in one cell, and no other cohort."""
        first, n_cohorts = self.first_cohort, len(self.at.cohort)
        i, j = np.nonzero(loading)
        cohort, factor = cohort_of[i, j], loading[i, j]
        weight = self.curvature[i, j] * factor
        self.B[i, :, first + cohort] = weight[:, None] * self.row_design[j]
        self.D[self.place[j], first + cohort[:, None]] = weight[:, None] * self.column_design[i]
        self.D[first:, :first] = self.D[:first, first:].T
        diagonal = np.arange(first, self.size)
        self.D[diagonal, diagonal] = np.bincount(cohort, weight * factor, n_cohorts)
        self.g_dense[first:] = np.bincount(cohort, self.score[i, j] * factor, n_cohorts)

    def _constraints(self, on_cohorts: Array) -> Array:
        """Return C. Adding one term's column to another's can be undone on the other side."""
        directions = self.row_design / np.sqrt((self.row_design**2).sum(axis=0) + 1e-300)
        each = directions.shape[1]
        n_gauge = each * len(self.free_columns)
        C = np.zeros((self.size, n_gauge + on_cohorts.shape[1]))
        for term in range(len(self.free_columns)):
            C[self._term(term), term * each : (term + 1) * each] = directions
        C[self.first_cohort :, n_gauge:] = on_cohorts
        return C

    def _exact_B(self) -> Array:
        """Return B with the second derivatives of η, which only a term free on both sides has."""
        B = self.B.copy()
        for row_term, column_term in np.argwhere(self.free_rows[:, None] == self.free_columns):
            B[:, row_term, self._term(column_term)] -= self.score
        return B

    def step(self, damping: float, exact: bool) -> Step:
        """Solve the system, with the diagonal of H raised by the share ``damping``.

        Without ``exact`` this is Fisher scoring. With it, convergence is fast near the optimum,
        and far from it H may not be positive definite, which raises LinAlgError.
        """
        n_rows, n_terms = self.g_rows.shape
        identity = np.eye(n_terms)
        # With A = L L', multiplying the first equation by L⁻¹ leaves the identity in A's place.
        L_inverse = np.linalg.inv(
            np.linalg.cholesky(self.A * (1 + damping * identity) + 1e-14 * identity)
        )
        B = (L_inverse @ (self._exact_B() if exact else self.B)).reshape(
            n_rows * n_terms, self.size
        )
        g = (L_inverse @ self.g_rows[:, :, None]).ravel()
        dense = np.zeros(0)
        if self.size:
            schur = self.D - B.T @ B
            schur[np.diag_indices(self.size)] += damping * self.D.diagonal() + 1e-14
            dense = self._solve_constrained(schur, self.g_dense - g @ B)
        rows = ((g - B @ dense).reshape(n_rows, 1, n_terms) @ L_inverse)[:, 0]
        return Step(rows, dense, float(np.vdot(rows, self.g_rows) + dense @ self.g_dense) / 2)

    def _solve_constrained(self, S: Array, right: Array) -> Array:
        """Solve S δ + C λ = right with C'δ = 0, by eliminating the multipliers λ."""
        C = self.C
        # S is singular along C. Adding C K C' mends that, and changes no δ for which C'δ = 0.
        S += (C * (self.D.diagonal() @ C**2)) @ C.T
        factor = (np.linalg.cholesky(S).T, False)
        solved = cho_solve(factor, np.column_stack([right, C]), check_finite=False)
        free_step, S_inverse_C = solved[:, 0], solved[:, 1:]
        try:
            multipliers = np.linalg.solve(C.T @ S_inverse_C, C.T @ free_step)
        except np.linalg.LinAlgError:
            # Constraints repeat where an index is all zero, as for rates that never change.
            multipliers = np.linalg.lstsq(C.T @ S_inverse_C, C.T @ free_step, rcond=None)[0]
        return free_step - S_inverse_C @ multipliers

    def moved(self, step: Step, length: float = 1.0) -> Parameters:
        """Return the parameters after the share ``length`` of a step."""
        indexes, loadings = self.at.indexes.copy(), self.at.loadings.copy()
        rows, columns = (loadings, indexes) if self.rows_are_ages else (indexes, loadings)
        dense = length * step.dense
        rows[:, self.free_rows] += length * step.rows
        columns[:, self.free_columns] += dense[self.place]
        return Parameters(indexes, loadings, self.at.cohort + dense[self.first_cohort :])
