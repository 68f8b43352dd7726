"""How a population moves toward its group, learned from the errors of its own past forecasts.

Its improvements first give way to the group's, which bounds its gap. What its forecasts from each
training year then still got wrong is regressed, age by age, on where it stood at the time. Each
coefficient has the sign that closes a gap, so a past of drifting apart is never extrapolated.

The set of terms and the weights were chosen among a few dozen variants by back-tests both before
and after 2000; docs/many-populations.md says what that means for the figures.
"""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from ..._core import Key, age_midpoints, age_widths
from ..._utils import Array, interpolation_matrix
from .._state_space import NEAR_HORIZON, History, borrowed_shares, past_errors

TERMS = ("behind", "ahead", "trend", "broad shape", "fine shape", "cohort")
_FIRST_BORROWED, _DECAY_BETWEEN_GROUPS = 0.15, 0.98
# The widths in years of age over which gaps, broad gaps and coefficients are averaged.
_FINE, _BROAD, _COEFFICIENTS = 3.0, 15.0, 20.0
_YEARS_TO_SETTLE, _DECADE = 40.0, 10
# A forecast's error at age 50 for each root of a year, Huber's limit on it, and the ridge.
_USUAL_ERROR, _HUBER, _RIDGE = 0.03, 1.3, 100.0


def _progress(horizons: Array) -> Array:
    """Return how far a correction has come, as a share of that at ten years. It levels off."""
    return np.expm1(-horizons / _YEARS_TO_SETTLE) / np.expm1(-_DECADE / _YEARS_TO_SETTLE)


def _averaging(points: Array, width: float) -> Array:
    """Return Gaussian weights in rows, with the curve taken as flat beyond its ends."""
    edges = np.concatenate([[-np.inf], (points[1:] + points[:-1]) / 2, [np.inf]])
    return np.diff(ndtr((edges - points[:, None]) / width), axis=1)


class _Member:
    """One population's past on the panel's own years, and its place on the panel's single ages."""

    def __init__(self, history: History, years: Array, grid: Array) -> None:
        self.history, self.model = history, history.outlook.model
        model, states = self.model, list(history.means)
        for _ in range(years[-1] - history.last_year):
            states.append(model.next_mean(states[-1]))
        self.states, self.rows = np.array(states), slice(history.first_year - years[0], None)
        # An open group is no single age. It stays off the grid, and moves as the age before it.
        closed = slice(-1 if model.is_open and model.n_ages > 1 else None)
        ages, widths = model.labels[closed], age_widths(model.labels)[closed]
        middle = age_midpoints(model.labels)[closed]
        self.covered = (grid >= ages[0]) & (grid < ages[-1] + widths[-1])
        self.to_grid = np.zeros((model.n_ages, len(grid)))
        self.to_grid[closed] = interpolation_matrix(middle, grid).T * self.covered
        self.middle = np.minimum(age_midpoints(model.labels), middle[-1])
        self.from_grid = interpolation_matrix(grid, self.middle).T
        #: Spreads a sum over an age group's cells evenly over its single ages.
        self.share_out = self.to_grid / np.maximum(self.to_grid.sum(axis=1, keepdims=True), 1e-300)
        self.fine, self.broad = (_averaging(self.middle, width).T for width in (_FINE, _BROAD))
        distinct = self.middle + 1e-6 * np.arange(model.n_ages)
        self.younger = interpolation_matrix(distinct, self.middle - _DECADE).T

    def in_state(self, state: Array) -> "_Member":
        """Return a copy whose whole past is one year, in this state."""
        moved = copy.copy(self)
        moved.states, moved.rows = state[None], slice(None)
        return moved

    @property
    def levels(self) -> Array:
        """The filtered level of each year."""
        return self.states[:, : self.model.n_ages]

    def changes(self, horizon: int, last_only: bool = False) -> Array:
        """Return the yearly changes that each year expected: horizons by years by ages."""
        return self.model.changes(self.states[-1:] if last_only else self.states, horizon)


def _group_mean(members: Sequence[_Member], values: Iterable[Array], n_years: int) -> Array:
    """Average over those present some arrays that end in their last years by their own ages."""
    total: Any = None
    present = np.zeros((n_years, len(members[0].covered)))
    for member, own in zip(members, values, strict=True):
        if total is None:
            total = np.zeros((*own.shape[:-2], *present.shape))
        total[..., -own.shape[-2] :, :] += own @ member.to_grid
        present[-own.shape[-2] :] += member.covered
    return total / np.maximum(present, 1)


class _Group:
    """The mean level and the mean expected changes of some populations, in each year."""

    def __init__(self, members: list[_Member], n_years: int) -> None:
        self.members, self.n_years = members, n_years
        self.levels = _group_mean(members, (each.levels for each in members), n_years)
        self.changes = _group_mean(
            members, (each.changes(NEAR_HORIZON) for each in members), n_years
        )

    def standing(self, member: _Member) -> tuple[Array, Array]:
        """Return the terms by year and age, and what borrowing adds by horizon, year and age."""
        raw = member.levels - self.levels[member.rows] @ member.from_grid
        slower = self.changes[:, member.rows] @ member.from_grid - member.changes(NEAR_HORIZON)
        fine, broad = member.fine, member.broad
        gap = raw @ fine
        younger = gap @ member.younger
        terms = [
            -gap.clip(min=0),
            -gap.clip(max=0),
            slower[:_DECADE].sum(axis=0) @ fine,
            raw @ broad - gap,
            gap - raw,
            younger - gap,
        ]
        shares = borrowed_shares(NEAR_HORIZON, _FIRST_BORROWED)[:, None, None]
        return np.stack(terms, axis=-1), np.cumsum(shares * slower, axis=0)

    def _errors(self, member: _Member) -> tuple[Array, Array, Array]:
        """Return the terms, and the errors with their weights by horizon, origin and age."""
        terms, borrowed = self.standing(member)
        errors, weights = np.zeros((2, *borrowed.shape), np.float32)
        history, youth = member.history, np.exp((50 - member.middle) / 50)
        for horizon in range(1, min(NEAR_HORIZON + 1, len(history.means))):
            found, expected = past_errors(member.model, history.means, history.counts, horizon)
            variance = _USUAL_ERROR**2 * (horizon + 1) * youth
            errors[horizon - 1, : len(found)] = found - borrowed[horizon - 1, : len(found)]
            weights[horizon - 1, : len(found)] = expected / (variance * expected + 1)
        return terms, errors, weights

    def normal_equations(self) -> tuple[Array, Array]:
        """Return the regression's X'WX and X'Wy at each age of the grid."""
        found = [self._errors(member) for member in self.members]
        # An error that the whole group made says nothing of the gaps within it.
        totals = _group_mean(self.members, (e * w for _, e, w in found), self.n_years)
        common = totals / (_group_mean(self.members, (w for *_, w in found), self.n_years) + 1e-9)
        progress, size = _progress(np.arange(1, NEAR_HORIZON + 1)), len(TERMS)
        gram, right = np.zeros((common.shape[-1], size, size)), np.zeros((common.shape[-1], size))
        for member, (terms, errors, weights) in zip(self.members, found, strict=True):
            errors = errors - common[:, member.rows] @ member.from_grid
            squares = weights * errors**2
            # Populations whose past was steady teach more than those that a crisis threw about.
            steadiness = (squares.sum() / (np.count_nonzero(weights) + 1) + 0.1) ** -2
            weights = steadiness * weights * np.minimum(1, _HUBER / np.sqrt(squares + 1e-18))
            by_age = terms.transpose(1, 2, 0)
            own = (by_age * np.tensordot(progress**2, weights, 1).T[:, None]) @ by_age.transpose(
                0, 2, 1
            )
            gram += np.tensordot(member.share_out.T, own, 1)
            right += member.share_out.T @ np.einsum(
                "tak,ta->ak", terms, np.tensordot(progress, weights * errors, 1)
            )
        return gram, right


def _not_negative_ridge(gram: Array, right: Array) -> Array:
    root = np.linalg.cholesky(gram + _RIDGE * np.eye(len(right)))
    return nnls(root.T, np.linalg.solve(root, right))[0]


class CatchUp:
    """What a panel adds to each population's own forecast, from the panel's last year on."""

    def __init__(self, histories: Mapping[Key, History], groups: Sequence[Sequence[Key]]) -> None:
        models = [each.outlook.model for each in histories.values()]
        years = np.arange(
            min(h.first_year for h in histories.values()),
            max(h.last_year for h in histories.values()) + 1,
        )
        ends = [model.labels[-1] + age_widths(model.labels)[-1] for model in models]
        self.ages, self.origin = (
            np.arange(min(model.labels[0] for model in models), max(ends)),
            int(years[-1]),
        )
        self._members = {
            key: _Member(history, years, self.ages) for key, history in histories.items()
        }
        self._terms: dict[Key, Array] = {}
        self._groups, equations = groups, []
        for keys in groups:
            group = _Group([self._members[key] for key in keys], len(years))
            equations.append(group.normal_equations())
            self._terms |= {key: group.standing(self._members[key])[0][-1] for key in keys}
        near = _averaging(self.ages, _COEFFICIENTS)
        gram, right = (
            np.tensordot(near, np.sum(each, axis=0), 1) for each in zip(*equations, strict=True)
        )
        #: Ages by TERMS: the share of each that is made good in ten years.
        self.coefficients = np.array(list(map(_not_negative_ridge, gram, right)))

    def moved_to(self, states: Mapping[Key, Array]) -> "CatchUp":
        """Return a copy for a later year with these states. What was learned stays as it is."""
        moved = copy.copy(self)
        moved._members, moved._terms = (
            {key: each.in_state(states[key]) for key, each in self._members.items()},
            {},
        )
        for keys in self._groups:
            group = _Group([moved._members[key] for key in keys], 1)
            moved._terms |= {key: group.standing(moved._members[key])[0][-1] for key in keys}
        return moved

    def shifts(self, horizon: int) -> dict[Key, Array]:
        """Return by key what to add in the ``horizon`` years after the panel's last."""
        members = self._members
        own = {key: member.changes(horizon, last_only=True) for key, member in members.items()}

        def mean_of(keys: Sequence[Key]) -> Array:
            return _group_mean([members[key] for key in keys], (own[key] for key in keys), 1)

        everyone, shifts = mean_of(list(members)), {}
        within = borrowed_shares(horizon, _FIRST_BORROWED)[:, None]
        between = borrowed_shares(horizon, 0.0, _DECAY_BETWEEN_GROUPS)[:, None]
        progress = _progress(np.arange(1, horizon + 1))[:, None, None]
        for keys in self._groups:
            group = mean_of(keys)[:, 0]
            target = group + between * (everyone[:, 0] - group)
            for key in keys:
                onto = members[key].from_grid
                borrowed = np.cumsum(within * (target @ onto - own[key][:, 0]), axis=0)
                shares = np.minimum(progress * (onto.T @ self.coefficients), 1)
                shifts[key] = borrowed + (shares * self._terms[key]).sum(axis=-1)
        return shifts
