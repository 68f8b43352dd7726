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

# Added to the diagonal of H, so that a parameter which no cell informs can still be factorised.
_JITTER = 1e-14
# Keeps a column of zeros from being divided by a length of zero.
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Structure:
    """Which parameters are free, and how cohorts enter.

    A static age term is a term whose index is fixed at one and whose loading is free.
    """

    #: The numbers of the terms whose index is estimated.
    free_indexes: Array
    #: The numbers of the terms whose loading is estimated.
    free_loadings: Array
    #: Years by ages: each cell's position in the cohort effect.
    cohort_position: Array
    #: Years by ages: the multiplier of each cell's cohort effect; zero where it has none.
    cohort_loading: Array
    #: Cohorts by constraints: orthonormal columns, to which the cohort effect is kept orthogonal.
    cohort_constraints: Array

    @property
    def bilinear_terms(self) -> Array:
        """The numbers of the terms whose index and loading are both estimated."""
        return np.intersect1d(self.free_indexes, self.free_loadings)


@dataclass(frozen=True, eq=False)
class Parameters:
    """The values of the parameters, the fixed ones included."""

    #: Years by terms.
    indexes: Array
    #: Ages by terms.
    loadings: Array
    #: One value for each estimated cohort.
    cohort_effect: Array

    def predictor(self, structure: Structure) -> Array:
        """Return η, years by ages."""
        predictor = self.indexes @ self.loadings.T
        if len(self.cohort_effect):
            predictor += structure.cohort_loading * self.cohort_effect[structure.cohort_position]
        return predictor


class Step(NamedTuple):
    """A Newton step δ."""

    #: Rows by their free terms.
    rows: Array
    #: One value for each dense parameter.
    dense: Array
    #: The rise in log-likelihood that the quadratic approximation predicts, g'δ / 2.
    predicted_gain: float


def weighted_grams(weights: Array, design: Array) -> Array:
    """Return X' diag(w) X for the design X and each row w of the weights.

    The weights are m by n, the design is n by k, and the result is m by k by k.
    """
    size = design.shape[1]
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), size * size)
    return (weights @ products).reshape(len(weights), size, size)


class NewtonSystem:
    """A, B, D, g and C at one point, from each cell's score and curvature in η.

    The table is turned so that its rows are the side to eliminate. Dense parameters are ordered
    term by term over the columns, and then the cohorts. With k free terms in each row, A is rows
    by k by k, B is rows by k by dense, D is dense by dense, and C is dense by constraints.
    """

    def __init__(
        self, structure: Structure, parameters: Parameters, score: Array, curvature: Array
    ) -> None:
        self.parameters = parameters
        n_by_year = len(parameters.indexes) * len(structure.free_indexes)
        n_by_age = len(parameters.loadings) * len(structure.free_loadings)
        self.rows_are_ages = n_by_age > n_by_year
        rows, columns = self._rows_and_columns(parameters.indexes, parameters.loadings)
        self.free_rows, self.free_columns = self._rows_and_columns(
            structure.free_indexes, structure.free_loadings
        )
        self.score = self._turned(score)
        self.curvature = self._turned(curvature)

        # η is linear in each side's parameters, with the other side's as the design.
        self.row_design = columns[:, self.free_rows]
        self.column_design = rows[:, self.free_columns]
        n_columns = len(columns)
        #: Columns by their free terms: the place of each among the dense parameters.
        self.place = np.arange(n_columns)[:, None] + n_columns * np.arange(len(self.free_columns))
        self.first_cohort = self.place.size
        self.n_dense = self.first_cohort + len(parameters.cohort_effect)

        self.A = weighted_grams(self.curvature, self.row_design)
        self.g_rows = self.score @ self.row_design
        self.B = np.zeros((*self.g_rows.shape, self.n_dense))
        self.D = np.zeros((self.n_dense, self.n_dense))
        self.g_dense = np.zeros(self.n_dense)
        self._add_columns()
        if len(parameters.cohort_effect):
            self._add_cohorts(structure)
        self.C = self._constraints(structure.cohort_constraints)

    def _rows_and_columns(self, of_years: Array, of_ages: Array) -> tuple[Array, Array]:
        """Order a pair so that the one which belongs to the rows comes first."""
        return (of_ages, of_years) if self.rows_are_ages else (of_years, of_ages)

    def _turned(self, table: Array) -> Array:
        """Return a table of years by ages as rows by columns."""
        return table.T if self.rows_are_ages else table

    def _term(self, term: int) -> slice:
        """Return the places among the dense parameters of one of the columns' free terms."""
        n_columns = len(self.place)
        return slice(term * n_columns, (term + 1) * n_columns)

    def _add_columns(self) -> None:
        """Fill the parts of B, D and g_dense that belong to the columns' parameters."""
        weighted = self.curvature[:, None, :] * self.row_design.T
        for term, design in enumerate(self.column_design.T):
            self.B[:, :, self._term(term)] = weighted * design[:, None, None]
        grams = weighted_grams(self.curvature.T, self.column_design)
        self.D[self.place[:, :, None], self.place[:, None, :]] = grams
        self.g_dense[: self.first_cohort] = (self.column_design.T @ self.score).ravel()

    def _add_cohorts(self, structure: Structure) -> None:
        """Fill the parts of B, D and g_dense that belong to the cohorts.

        A cohort meets each row and each column in at most one cell, and meets no other cohort.
        """
        first = self.first_cohort
        n_cohorts = len(self.parameters.cohort_effect)
        loadings = self._turned(structure.cohort_loading)
        # From here on, each array has an entry for each cell that has a cohort effect.
        row, column = np.nonzero(loadings)
        cohort = self._turned(structure.cohort_position)[row, column]
        loading = loadings[row, column]
        weight = self.curvature[row, column] * loading

        self.B[row, :, first + cohort] = weight[:, None] * self.row_design[column]
        with_columns = weight[:, None] * self.column_design[row]
        self.D[self.place[column], first + cohort[:, None]] = with_columns
        self.D[first:, :first] = self.D[:first, first:].T
        diagonal = np.arange(first, self.n_dense)
        self.D[diagonal, diagonal] = np.bincount(cohort, weight * loading, n_cohorts)
        self.g_dense[first:] = np.bincount(cohort, self.score[row, column] * loading, n_cohorts)

    def _constraints(self, on_cohorts: Array) -> Array:
        """Return C, with the constraints on the columns first and then those on the cohorts.

        Adding a column of the rows' design to a free term can be undone by the rows' parameters,
        so each free term's step is kept orthogonal to that design.
        """
        directions = self.row_design / np.sqrt((self.row_design**2).sum(axis=0) + _TINY)
        per_term = directions.shape[1]
        n_on_columns = per_term * len(self.free_columns)
        C = np.zeros((self.n_dense, n_on_columns + on_cohorts.shape[1]))
        for term in range(len(self.free_columns)):
            C[self._term(term), term * per_term : (term + 1) * per_term] = directions
        C[self.first_cohort :, n_on_columns:] = on_cohorts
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
        damped_A = self.A * (1 + damping * identity) + _JITTER * identity
        # With A = L L', multiplying the first equation by L⁻¹ leaves the identity in A's place.
        L_inverse = np.linalg.inv(np.linalg.cholesky(damped_A))
        B = self._exact_B() if exact else self.B
        whitened_B = (L_inverse @ B).reshape(n_rows * n_terms, self.n_dense)
        whitened_g = (L_inverse @ self.g_rows[:, :, None]).ravel()

        dense = np.zeros(0)
        if self.n_dense:
            S = self.D - whitened_B.T @ whitened_B
            S[np.diag_indices(self.n_dense)] += damping * self.D.diagonal() + _JITTER
            dense = self._solve_constrained(S, self.g_dense - whitened_g @ whitened_B)
        whitened_rows = (whitened_g - whitened_B @ dense).reshape(n_rows, 1, n_terms)
        rows = (whitened_rows @ L_inverse)[:, 0]
        predicted_gain = float(np.vdot(rows, self.g_rows) + dense @ self.g_dense) / 2
        return Step(rows, dense, predicted_gain)

    def _solve_constrained(self, S: Array, gradient: Array) -> Array:
        """Solve S δ + C λ = gradient with C'δ = 0, by eliminating the multipliers λ.

        S is dense by dense, and is overwritten.
        """
        C = self.C
        # S is singular along C. Adding C K C' mends that, and changes no δ for which C'δ = 0.
        K_diagonal = self.D.diagonal() @ C**2
        S += (C * K_diagonal) @ C.T
        upper = np.linalg.cholesky(S).T
        solved = cho_solve((upper, False), np.column_stack([gradient, C]), check_finite=False)
        free_step = solved[:, 0]
        S_inverse_C = solved[:, 1:]
        try:
            multipliers = np.linalg.solve(C.T @ S_inverse_C, C.T @ free_step)
        except np.linalg.LinAlgError:
            # Constraints repeat where an index is all zero, as for rates that never change.
            multipliers = np.linalg.lstsq(C.T @ S_inverse_C, C.T @ free_step, rcond=None)[0]
        return free_step - S_inverse_C @ multipliers

    def moved(self, step: Step, length: float = 1.0) -> Parameters:
        """Return the parameters after the share ``length`` of a step."""
        indexes = self.parameters.indexes.copy()
        loadings = self.parameters.loadings.copy()
        rows, columns = self._rows_and_columns(indexes, loadings)
        dense = length * step.dense
        rows[:, self.free_rows] += length * step.rows
        columns[:, self.free_columns] += dense[self.place]
        cohort_effect = self.parameters.cohort_effect + dense[self.first_cohort :]
        return Parameters(indexes, loadings, cohort_effect)
