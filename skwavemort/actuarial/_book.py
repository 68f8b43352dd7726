"""A portfolio summed into cohorts, so that its cost in paths does not grow with its members.

A cohort is the lives of one whole age, population and multiplier. A life between two whole ages
is shared between them. Where the multipliers are many, a few stand for all: a pension's value is
nearly a polynomial in the log of its multiplier, so each life is shared among some nodes by
Lagrange's weights, of which some are negative. The nodes are those of Gauss's quadrature for the
amounts at each age, so the errors of single lives cancel in the total.
"""

from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils import Array
from ._pensions import Pensions, People, Schedules, Shock
from ._surface import as_slice

# An age has this many nodes. It has one more if pensions differ in their terms or have spouses,
# since the errors then cancel less well,
_FEWEST_NODES = 2
# and one more for each whole such step in the standard deviation of its log multipliers.
_DEVIATION_PER_NODE = 0.5
# The least weight of a multiplier, as a share of the mean amount.
_LEAST_WEIGHT = 1e-6
# Multipliers this close are one.
_ROUNDING = 1e-7
# Couples are valued about this many dates at a time, which stay in the processor's cache.
_DATES_PER_TILE = 4


class _Due(NamedTuple):
    """What is paid on each date of a year, as a weight on the chances of being alive.

    A spouse is paid if alive and the member is not. That is the same as being paid if alive, less
    being paid if both are.
    """

    #: Years by cohorts: the pensions of its members, and of its spouses.
    if_alive: Array
    #: Years by members' cohorts by spouses' cohorts.
    less_if_both_alive: Array


def _gauss_nodes(values: Array, weights: Array, count: int) -> Array:
    """Return the nodes of Gauss's quadrature for a distribution whose weights sum to 1.

    They are the eigenvalues of multiplying by the values, among the polynomials of a degree below
    ``count`` (Golub and Welsch, 1969).
    """
    powers = np.vander(values - weights @ values, count, increasing=True)
    orthonormal, _ = np.linalg.qr(np.sqrt(weights)[:, None] * powers)
    return np.linalg.eigvalsh(orthonormal.T @ (values[:, None] * orthonormal))


def _nodes(multipliers: Array, amounts: Array, fewest: int) -> Array:
    """Return the multipliers that stand for some: those that there are, if they are few."""
    codes, distinct = pd.factorize(multipliers, sort=True)
    logs = np.log(distinct)
    if np.ptp(logs) < _ROUNDING:
        return distinct[:1]
    # Every multiplier has some weight, so that there are enough of them for the nodes.
    weights = np.bincount(codes, amounts) + _LEAST_WEIGHT * (amounts.mean() or 1)
    weights /= weights.sum()
    deviation = np.sqrt(weights @ (logs - weights @ logs) ** 2)
    count = fewest + int(deviation / _DEVIATION_PER_NODE)
    if len(distinct) <= count:
        return distinct
    return np.exp(_gauss_nodes(logs, weights, count))


def _nodes_by_age(codes: Array, multipliers: Array, amounts: Array, fewest: int) -> Array:
    """Return a column of nodes for each code. One with fewer than the others ends in NaN."""
    n_codes = codes.max(initial=-1) + 1
    if len(pd.unique(multipliers)) <= 1:
        return np.full((1, n_codes), multipliers[0] if n_codes else 1.0)
    rows_by_code = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    found = [_nodes(multipliers[rows], amounts[rows], fewest) for rows in rows_by_code]
    return np.array(list(zip_longest(*found, fillvalue=np.nan)))


def _lagrange_weights(multipliers: Array, nodes: Array, codes: Array, number: int) -> Array:
    """Return each life's weight on one of the nodes of its code."""
    own = nodes[number, codes]
    weights = np.where(np.isnan(own), 0.0, 1.0)
    for others in np.delete(nodes, number, axis=0):
        other = others[codes]
        weights *= np.nan_to_num(np.log(multipliers / other) / np.log(own / other), nan=1.0)
    return weights


class _Shares:
    """Some lives, each shared among a few cohorts: by its whole ages, and then by their nodes."""

    def __init__(self, lives: People, amounts: Array, fewest_nodes: int) -> None:
        whole = np.floor(lives.age)
        past_birthday = lives.age - whole
        by_age = (
            [1 - past_birthday, past_birthday] if past_birthday.any() else [np.ones(len(lives))]
        )
        codes, plain = replace(lives, age=whole, multiplier=np.ones(len(lives))).distinct()
        stepped = [replace(plain, age=plain.age + step) for step in range(len(by_age))]
        stepped_codes, plain = People.joined(stepped).distinct()
        # For each step in age, every life's place among the plain lives.
        places = stepped_codes.reshape(len(by_age), -1)[:, codes]
        nodes = _nodes_by_age(
            places.ravel(),
            np.tile(lives.multiplier, len(by_age)),
            np.concatenate([amounts * weights for weights in by_age]),
            fewest_nodes,
        )
        is_on_node = (nodes[:, places[0]] == lives.multiplier).any(axis=0)
        self.is_exact = not past_birthday.any() and bool(is_on_node.all())
        #: Every cohort that may get a share: for each node, all the plain lives.
        self.candidates = People.joined(
            [replace(plain, multiplier=np.where(np.isnan(row), nodes[0], row)) for row in nodes]
        )
        self._n_plain = len(plain)
        self._places = places
        self._weights = [
            weights * _lagrange_weights(lives.multiplier, nodes, own_places, number)
            for weights, own_places in zip(by_age, places, strict=True)
            for number in range(len(nodes))
        ]
        #: The number of cohorts among which each life is shared.
        self.count = len(self._weights)

    def share(self, number: int, cohorts: Array, rows: Array | slice) -> tuple[Array, Array]:
        """Return one cohort of each of some lives, and its weight. ``cohorts`` is by candidate."""
        step, node = divmod(number, self.count // len(self._places))
        candidates = node * self._n_plain + self._places[step, rows]
        return cohorts[candidates], self._weights[number][rows]


def _summed(amounts: Array, schedule: Array, columns: Array, shape: tuple) -> sparse.csr_array:
    """Sum amounts into a table of schedules by columns."""
    is_paid = amounts != 0
    return sparse.csr_array((amounts[is_paid], (schedule[is_paid], columns[is_paid])), shape)


@dataclass(frozen=True, eq=False)
class Book:
    """The amounts of some pensions by schedule and cohort."""

    cohorts: People
    schedules: Schedules
    #: Whether every life is one cohort, and shared with no other.
    is_exact: bool
    #: Schedules by cohorts: the pensions of members and of spouses.
    by_cohort: sparse.csr_array
    #: The cohorts that have married members, and those that have spouses.
    of_married: Array
    of_spouses: Array
    #: Schedules by the pairs of those two: the spouses' pensions.
    by_couple: sparse.csr_array
    _longest_due: list[_Due] = field(default_factory=list, init=False)

    @classmethod
    def of(cls, pensions: Pensions, more_nodes: int = 0) -> "Book":
        """Sum some pensions. ``more_nodes`` makes it more accurate, and slower on paths."""
        married = np.flatnonzero(pensions.has_spouse)
        are_alike = not len(married) and len(pensions.schedules) == 1
        fewest = _FEWEST_NODES + more_nodes + (0 if are_alike else 1)
        members = _Shares(pensions.members, pensions.amount + pensions.spouse_amount, fewest)
        spouses = _Shares(pensions.spouses.take(married), pensions.spouse_amount[married], fewest)
        codes, cohorts = People.joined([members.candidates, spouses.candidates]).distinct()
        member_codes, spouse_codes = np.split(codes, [len(members.candidates)])
        everyone = slice(None)

        shape = len(pensions.schedules), len(cohorts)
        by_cohort = sparse.csr_array(shape)
        is_married = np.zeros(len(cohorts), bool)
        for number in range(members.count):
            cohort, weights = members.share(number, member_codes, everyone)
            by_cohort += _summed(pensions.amount * weights, pensions.schedule, cohort, shape)
            is_married[cohort[married]] = True

        of_married = np.flatnonzero(is_married)
        of_spouses = np.unique(spouse_codes)
        place_among_married = is_married.cumsum() - 1
        schedule = pensions.schedule[married]
        couples_shape = len(pensions.schedules), max(len(of_married) * len(of_spouses), 1)
        by_couple = sparse.csr_array(couples_shape)
        for spouse_number in range(spouses.count if len(married) else 0):
            spouse_cohort, weights = spouses.share(spouse_number, spouse_codes, everyone)
            amounts = pensions.spouse_amount[married] * weights
            by_cohort += _summed(amounts, schedule, spouse_cohort, shape)
            place_among_spouses = np.searchsorted(of_spouses, spouse_cohort)
            for number in range(members.count):
                cohort, weights = members.share(number, member_codes, married)
                couple = place_among_married[cohort] * len(of_spouses) + place_among_spouses
                by_couple += _summed(amounts * weights, schedule, couple, couples_shape)
        is_exact = members.is_exact and spouses.is_exact
        return cls(
            cohorts, pensions.schedules, is_exact, by_cohort, of_married, of_spouses, by_couple
        )

    def after(self, shock: Shock) -> "Book":
        """Return the book under a shock."""
        cohorts = self.cohorts.after(shock)
        return replace(self, cohorts=cohorts, schedules=self.schedules.after(shock))

    def _due(self, n_years: int) -> _Due:
        """Return what is paid in the first years. The longest so far is kept for later blocks."""
        due = self._longest_due[0] if self._longest_due else None
        if due is None or len(due.if_alive) < n_years:
            instalments = self.schedules.instalments(n_years)
            shape = n_years, len(self.of_married), len(self.of_spouses)
            if_both_alive = np.zeros(shape)
            if len(self.of_spouses):
                if_both_alive = np.ascontiguousarray(instalments @ self.by_couple).reshape(shape)
            due = _Due(np.ascontiguousarray(instalments @ self.by_cohort), if_both_alive)
            self._longest_due[:] = [due]
        return _Due(due.if_alive[:n_years], due.less_if_both_alive[:n_years])

    def expected_payments(self, alive: Array) -> Array:
        """Return payments, years by dates by paths, from a block of ``alive_in_blocks``."""
        due = self._due(len(alive))
        paid = (due.if_alive[:, None, None] @ alive)[:, :, 0]
        if not len(self.of_spouses):
            return paid
        married = as_slice(self.of_married)
        spouses = as_slice(self.of_spouses)
        tile = max(_DATES_PER_TILE // alive.shape[1], 1)
        for start in range(0, len(alive), tile):
            years = slice(start, start + tile)
            to_living_spouses = due.less_if_both_alive[years, None] @ alive[years, :, spouses]
            paid[years] -= np.einsum("ydap,ydap->ydp", to_living_spouses, alive[years, :, married])
        return paid
