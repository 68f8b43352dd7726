"""A portfolio summed into cohorts, so that its cost in paths does not grow with its members.

A cohort is the lives of one whole age, population and multiplier. A life between two whole ages
is shared between them. Where the multipliers are many, a few stand for all: a pension's value is
nearly a polynomial in the log of its multiplier, so each life is shared among Chebyshev's nodes
by Lagrange's weights. Some of those weights are negative.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._utils import Array
from ._pensions import Pensions, People, Schedules, Shock
from ._surface import as_slice

# There are this many nodes,
_FEWEST_NODES = 2
# and one more for each such span of the log multipliers.
_SPAN_PER_NODE = 1.5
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


def _nodes(multipliers: Array, more_nodes: int) -> Array:
    """Return the multipliers that stand for all: those that there are, if they are few."""
    distinct = np.unique(multipliers)
    low, high = np.log(distinct[[0, -1]])
    count = _FEWEST_NODES + more_nodes + math.ceil((high - low) / _SPAN_PER_NODE)
    if len(distinct) <= count:
        return distinct
    on_unit_span = (1 + np.polynomial.chebyshev.chebpts1(count)) / 2
    return np.exp(low + (high - low) * on_unit_span)


def _lagrange_weights(multipliers: Array, nodes: Array, node: float) -> Array:
    """Return each life's weight on one of the nodes."""
    weights = np.ones(len(multipliers))
    for other in nodes[nodes != node]:
        weights *= np.log(multipliers / other) / np.log(node / other)
    return weights


class _Shares:
    """Some lives, each shared among a few cohorts."""

    def __init__(self, lives: People, more_nodes: int) -> None:
        whole = np.floor(lives.age)
        past_birthday = lives.age - whole
        nodes = _nodes(lives.multiplier, more_nodes) if len(lives) else np.ones(1)
        self.is_exact = not past_birthday.any() and bool(np.isin(lives.multiplier, nodes).all())
        self._by_age = [1 - past_birthday, past_birthday] if past_birthday.any() else [np.ones(1)]
        self._by_node = [_lagrange_weights(lives.multiplier, nodes, node) for node in nodes]
        self._codes, plain = replace(lives, age=whole, multiplier=np.ones(len(lives))).distinct()
        #: Every cohort that may get a share: for each step in age and each node, all plain lives.
        self.candidates = People.joined(
            [
                replace(plain, age=plain.age + step, multiplier=np.full(len(plain), node))
                for step, node in product(range(len(self._by_age)), nodes)
            ]
        )
        #: The number of cohorts among which each life is shared.
        self.count = len(self._by_age) * len(nodes)

    def share(self, number: int, cohorts: Array, rows: Array | slice) -> tuple[Array, Array]:
        """Return one cohort of each of some lives, and its weight. ``cohorts`` is by candidate."""
        step, node = divmod(number, len(self._by_node))
        weights = self._by_age[step] * self._by_node[node]
        return cohorts.reshape(self.count, -1)[number, self._codes[rows]], weights[rows]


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
        members = _Shares(pensions.members, more_nodes)
        spouses = _Shares(pensions.spouses.take(married), more_nodes)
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
