"""Penalised Poisson likelihood by Newton's method, with each term's variance learned.

The variances follow the update of Fellner and Schall, as Wood and Fasiolo (2017) give it: a term's
variance is the sum of its squared coefficients over its effective number of them.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from sklearn.exceptions import ConvergenceWarning

from .._utils import Array, warn
from ._factors import Coded, Part, Term

# A term's prior deviation counts for this many coefficients, so that no interval shrinks to none.
_PRIOR_COEFFICIENTS = 1.0
# The precision of a coefficient that is not shrunk, which keeps repeated columns solvable.
_LEAST_PRECISION = 1e-7
_VARIANCE_ROUNDS = 8
_MAX_STEPS = 60
_MAX_HALVINGS = 20
# The fit stops at a step whose squared length, in standard errors, is under this for each row.
_TOLERANCE = 1e-9
# With more rows than this, the information matrix is kept until the log hazards have moved,
_MANY_ROWS = 100_000
# by this root mean square over the expected deaths.
_STALE_AFTER = 0.15
_HIGHEST_LOG_HAZARD = 50


class Design:
    """The rows of some factors. Its coefficients are those of all their terms in turn."""

    def __init__(self, factors: list[Part], coded: list[Coded], ages: Array) -> None:
        """``ages`` is by row what a term that fades is multiplied by."""
        self._factors = factors
        self._coded = coded
        self._ages = ages
        self.terms = [term for factor in factors for term in factor.terms]
        ends = np.cumsum([term.table.shape[1] for term in self.terms])
        self.size = int(ends[-1])
        #: Where each of the terms has its coefficients.
        self.places = [slice(a, b) for a, b in itertools.pairwise([0, *ends])]
        places = iter(self.places)
        self._placed = [[(term, next(places)) for term in factor.terms] for factor in factors]

    def _parts(self) -> Iterator[tuple[Part, Coded, bool, list[tuple[Term, slice]]]]:
        """Yield each factor's terms that do not fade, and then those that do."""
        for factor, coded, placed in zip(self._factors, self._coded, self._placed, strict=True):
            for fades in (False, True):
                if own := [(term, place) for term, place in placed if term.fades == fades]:
                    yield factor, coded, fades, own

    def times(self, coefficients: Array) -> Array:
        """Return X β, by row."""
        sums = np.zeros((2, len(self._ages)))
        for _, (levels, remainders, between), fades, placed in self._parts():
            by_level = np.sum([term.table @ coefficients[place] for term, place in placed], axis=0)
            if between is None:
                sums[int(fades)] += by_level[levels]
            else:
                below, above, shares = between
                sums[int(fades)] += (1 - shares) * by_level[below] + shares * by_level[above]
            for term, place in placed:
                if term.is_line and remainders is not None:
                    sums[int(fades)] += coefficients[place] * remainders
        return sums[0] + self._ages * sums[1]

    def transposed_times(self, values: Array) -> Array:
        """Return X' v, for values by row."""
        by_power = values, values * self._ages
        result = np.zeros(self.size)
        for factor, (levels, remainders, _), fades, placed in self._parts():
            by_level = np.bincount(levels, by_power[fades], factor.n_levels)
            for term, place in placed:
                result[place] = by_level @ term.table
                if term.is_line and remainders is not None:
                    result[place] += remainders @ by_power[fades]
        return result

    def dense(self) -> Array:
        """Return X itself, rows by coefficients. It is for a few rows."""
        return np.column_stack([self.times(unit) for unit in np.eye(self.size)])

    def information(self, weights: Array) -> Array:
        """Return X' W X from the sums of the weights by each pair of levels.

        A number stands here at the mean of its level, which Newton's method does not mind.
        """
        by_power = [weights, weights * self._ages, weights * self._ages**2]
        result = np.zeros((self.size, self.size))
        for one, other in itertools.combinations_with_replacement(range(len(self._factors)), 2):
            shape = self._factors[one].n_levels, self._factors[other].n_levels
            cells = self._coded[one].levels * shape[1] + self._coded[other].levels
            sums = {}
            for (left, rows), (right, columns) in itertools.product(
                self._placed[one], self._placed[other]
            ):
                power = left.fades + right.fades
                if power not in sums:
                    sums[power] = np.bincount(cells, by_power[power], np.prod(shape)).reshape(shape)
                result[rows, columns] = left.table.T @ sums[power] @ right.table
                result[columns, rows] = result[rows, columns].T
        return result


class Fit(NamedTuple):
    """The posterior of the coefficients."""

    coefficients: Array
    covariance: Array
    #: The effective number of them.
    n_parameters: float
    n_steps: int
    #: By row, the deaths that the fit expects.
    fitted: Array


def _inverse(information: Array, precisions: Array) -> Array:
    return cho_solve(cho_factor(information + np.diag(precisions)), np.eye(len(precisions)))


def _learned_precisions(design: Design, information: Array, scores: Array, start: Array) -> Array:
    """Return the coefficients' prior precisions, where the likelihood is taken as normal.

    ``scores`` is then the information times the unpenalised estimate.
    """
    precisions = start.copy()
    for _ in range(_VARIANCE_ROUNDS):
        covariance = _inverse(information, precisions)
        coefficients = covariance @ scores
        freedom = 1 - precisions * covariance.diagonal()
        for term, place in zip(design.terms, design.places, strict=True):
            if term.deviation is None:
                continue
            squares = coefficients[place] ** 2
            counts = freedom[place]
            if not term.is_sparse:
                squares = squares.sum()
                counts = counts.sum()
            prior_squares = _PRIOR_COEFFICIENTS * term.deviation**2
            precisions[place] = (counts + _PRIOR_COEFFICIENTS) / (squares + prior_squares)
    return precisions


def fit_poisson(design: Design, deaths: Array, expected: Array, start: Array) -> Fit:
    """Fit deaths whose mean is ``expected`` times exp(X β), from the coefficients ``start``.

    Those may be only the first, and the rest then start from 0.
    """
    precisions = np.full(design.size, _LEAST_PRECISION)
    for term, place in zip(design.terms, design.places, strict=True):
        if term.deviation is not None:
            precisions[place] = term.deviation**-2

    def at(coefficients: Array) -> tuple[Array, Array]:
        log_ratios = design.times(coefficients)
        return log_ratios, expected * np.exp(log_ratios.clip(max=_HIGHEST_LOG_HAZARD))

    def objective(coefficients: Array, log_ratios: Array, fitted: Array) -> float:
        return deaths @ log_ratios - fitted.sum() - precisions @ coefficients**2 / 2

    coefficients = np.pad(start, (0, design.size - len(start)))
    log_ratios, fitted = at(coefficients)
    information = design.information(fitted)
    informed_at = log_ratios
    for n_steps in range(1, _MAX_STEPS + 1):
        gradient = design.transposed_times(deaths - fitted)
        scores = gradient + information @ coefficients
        precisions = _learned_precisions(design, information, scores, precisions)
        covariance = _inverse(information, precisions)
        gradient -= precisions * coefficients
        step = covariance @ gradient
        if step @ gradient < _TOLERANCE * len(deaths):
            coefficients = coefficients + step
            break
        before = objective(coefficients, log_ratios, fitted)
        for _ in range(_MAX_HALVINGS):
            log_ratios, fitted = at(coefficients + step)
            if objective(coefficients + step, log_ratios, fitted) >= before:
                break
            step /= 2
        coefficients = coefficients + step
        moved = fitted @ (log_ratios - informed_at) ** 2 / fitted.sum()
        if len(deaths) <= _MANY_ROWS or moved > _STALE_AFTER**2 or n_steps % 8 == 0:
            information = design.information(fitted)
            informed_at = log_ratios
    else:
        warn(f"RiskFactorRegressor did not converge in {_MAX_STEPS} steps.", ConvergenceWarning)
    if len(deaths) > _MANY_ROWS and informed_at is not log_ratios:
        covariance = _inverse(design.information(fitted), precisions)
    n_parameters = float((1 - precisions * covariance.diagonal()).sum())
    return Fit(coefficients, covariance, n_parameters, n_steps, fitted)
