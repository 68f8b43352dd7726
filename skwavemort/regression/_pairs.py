"""Pairs of factors whose effects do not simply multiply, and finding them."""

import itertools
from collections.abc import Hashable, Mapping

import numpy as np

from .._utils import Array
from ._factors import Coded, Factor, Term

# The deviations of a pair's effects that are tried.
_DEVIATIONS = np.array([0.05, 0.1, 0.2])
# This share of the cells is expected to stand out all the same, with this deviation.
_SHARE_APART = 0.05
_DEVIATION_APART = 0.5
_MOST_CELLS = 250
_MOST_PAIRS = 3


class Pair:
    """An effect for each cell of two factors' groups. They are always shrunk."""

    def __init__(self, groups: Mapping[Hashable, Array], deviation: float) -> None:
        """``groups`` holds, for each of the two columns, the group of each of its levels."""
        self.names = tuple(groups)
        self._one, self._other = groups.values()
        self._width = self._other.max() + 1
        self.n_levels = (self._one.max() + 1) * self._width
        self.terms = [Term(np.eye(self.n_levels), deviation, is_sparse=True)]

    def code(self, coded: Mapping[Hashable, Coded]) -> Coded:
        """Return the cells of some rows, from their levels by column."""
        one, other = (coded[name].levels for name in self.names)
        return Coded(self._one[one] * self._width + self._other[other])


def _evidence(residuals: Array, expected: Array) -> Array:
    """Return for each of the deviations the log Bayes factor of effects by cell, against none.

    With the residual r, E deaths expected and g = 1 + s² E, a cell gives (r² s² / g - log g) / 2.
    """
    variances = np.append(_DEVIATIONS, _DEVIATION_APART)[:, None] ** 2
    growth = 1 + variances * expected.ravel()
    by_cell = (residuals.ravel() ** 2 * variances / growth - np.log(growth)) / 2
    usual = by_cell[:-1] + np.log1p(-_SHARE_APART)
    return np.logaddexp(usual, by_cell[-1] + np.log(_SHARE_APART)).sum(axis=1)


def find_pairs(
    factors: Mapping[Hashable, Factor],
    coded: Mapping[Hashable, Coded],
    deaths: Array,
    fitted: Array,
) -> list[Pair]:
    """Return the few pairs whose cells the ``fitted`` deaths miss by clearly more than chance."""
    names = list(itertools.combinations(factors, 2))
    died = np.flatnonzero(deaths)
    found = []
    for one, other in names:
        shape = factors[one].n_levels, factors[other].n_levels
        cells = coded[one].levels * shape[1] + coded[other].levels
        expected = np.bincount(cells, fitted, np.prod(shape)).reshape(shape)
        residuals = np.bincount(cells[died], deaths[died], np.prod(shape)).reshape(shape) - expected
        candidates = []
        for rows, columns in itertools.product(
            factors[one].groupings(), factors[other].groupings()
        ):
            by_row, by_column = (np.eye(each.max() + 1)[each] for each in (rows, columns))
            if by_row.shape[1] * by_column.shape[1] <= _MOST_CELLS:
                evidence = _evidence(
                    *(by_row.T @ each @ by_column for each in (residuals, expected))
                )
                groups = {one: rows, other: columns}
                candidates.append((evidence.max(), groups, _DEVIATIONS[evidence.argmax()]))
        found.append(max(candidates, key=lambda candidate: candidate[0]))
    found.sort(key=lambda candidate: -candidate[0])
    # Beforehand, about two of all the pairs are expected to matter, and a lone pair is in doubt.
    return [
        Pair(groups, deviation)
        for evidence, groups, deviation in found[:_MOST_PAIRS]
        if evidence > np.log(len(names) / 2 + 2)
    ]
