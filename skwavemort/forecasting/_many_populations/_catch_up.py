"""How a population moves toward its group, learned from the errors of its own past forecasts.

Its improvements first give way to the group's, which bounds its gap. What its forecasts from each
training year then still got wrong is regressed, age by age, on where it stood at the time. Each
coefficient has the sign that closes a gap, so a past of drifting apart is never extrapolated.

The set of terms and the weights were chosen among a few dozen variants by back-tests both before
and after 2000; docs/many-populations.md says what that means for the figures.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..._core import Key, age_widths
from ..._utils import Array
from .._state_space import NEAR_HORIZON, History, borrowed_shares, past_errors
from ._gaps import DECADE, FIRST_BORROWED, TERMS, Group, Member, averaging_matrix, group_mean

# The yearly decay of the weight on a group's own improvements, against those of the whole panel.
_DECAY_BETWEEN_GROUPS = 0.98
# The deviation, in years of age, of the kernel that pools the regressions of neighbouring ages.
_POOLING_WIDTH = 20.0
# A correction nears its end exponentially, with this many years as its time constant.
_YEARS_TO_SETTLE = 40.0
# The usual error of a forecast at age 50, for each root of a year ahead.
_USUAL_ERROR = 0.03
# Huber's limit: an error of more deviations than this loses weight.
_HUBER = 1.3
# This is added to a population's mean squared error, so that no quiet one outweighs all others.
_LEAST_MEAN_SQUARE = 0.1
# The ridge penalty on the squared coefficients.
_RIDGE = 100.0


def _progress(horizon: int) -> Array:
    """Return how far a correction has come in each coming year, as a share of that at ten years."""
    years_ahead = np.arange(1, horizon + 1)
    return np.expm1(-years_ahead / _YEARS_TO_SETTLE) / np.expm1(-DECADE / _YEARS_TO_SETTLE)


class _PastForecasts(NamedTuple):
    """One member's part in the regression."""

    #: Origins by ages by ``TERMS``.
    gaps: Array
    #: Horizons by origins by ages. The weight is one over the error's usual variance.
    errors: Array
    weights: Array


def _past_forecasts(group: Group, member: Member) -> _PastForecasts:
    """Return what a member's forecasts from each year got wrong, after borrowing."""
    gaps, borrowed = group.gaps(member)
    errors = np.zeros(borrowed.shape, np.float32)
    weights = np.zeros(borrowed.shape, np.float32)
    history = member.history
    youth = np.exp((50 - member.middle) / 50)
    for horizon in range(1, min(NEAR_HORIZON + 1, len(history.means))):
        own_errors, expected = past_errors(member.model, history.means, history.counts, horizon)
        cells = horizon - 1, slice(len(own_errors))
        variance = _USUAL_ERROR**2 * (horizon + 1) * youth
        errors[cells] = own_errors - borrowed[cells]
        weights[cells] = expected / (variance * expected + 1)
    return _PastForecasts(gaps, errors, weights)


def _robust_weights(errors: Array, weights: Array) -> Array:
    """Cut the weights of large errors, and of a population that a crisis threw about."""
    squares = weights * errors**2
    mean_square = squares.sum() / (np.count_nonzero(weights) + 1)
    steadiness = (mean_square + _LEAST_MEAN_SQUARE) ** -2
    return steadiness * weights * np.minimum(1, _HUBER / np.sqrt(squares + 1e-18))


def _normal_equations(group: Group) -> tuple[Array, Array]:
    """Return X'WX and X'Wy at each age of the grid: ages by terms by terms, and ages by terms.

    A row of X is a member's gaps at an origin, times the ``_progress`` at a horizon.
    """
    forecasts = [_past_forecasts(group, member) for member in group.members]
    # An error that the whole group made says nothing of the gaps within it.
    weighted_errors = group.mean(each.errors * each.weights for each in forecasts)
    common_errors = weighted_errors / (group.mean(each.weights for each in forecasts) + 1e-9)

    progress = _progress(NEAR_HORIZON)
    n_ages = common_errors.shape[-1]
    gram = np.zeros((n_ages, len(TERMS), len(TERMS)))
    moments = np.zeros((n_ages, len(TERMS)))
    for member, (gaps, errors, weights) in zip(group.members, forecasts, strict=True):
        errors = errors - common_errors[:, member.rows] @ member.from_grid
        weights = _robust_weights(errors, weights)
        # The horizons are summed first, which leaves origins by ages.
        origin_weights = np.tensordot(progress**2, weights, 1)
        origin_errors = np.tensordot(progress, weights * errors, 1)
        by_age = gaps.transpose(1, 2, 0)
        own_gram = (by_age * origin_weights.T[:, None]) @ by_age.transpose(0, 2, 1)
        gram += np.tensordot(member.share_out.T, own_gram, 1)
        moments += member.share_out.T @ np.einsum("tak,ta->ak", gaps, origin_errors)
    return gram, moments


def _not_negative_ridge(gram: Array, moments: Array) -> Array:
    """Return the b ≥ 0 that minimises b'(X'WX + ridge)b - 2 b'X'Wy."""
    root = np.linalg.cholesky(gram + _RIDGE * np.eye(len(moments)))
    return nnls(root.T, np.linalg.solve(root, moments))[0]


def _closed_shares(groups: Sequence[Group], ages: Array) -> Array:
    """Return the regression's coefficients, ages by terms, pooled over groups and nearby ages."""
    grams, moments = zip(*map(_normal_equations, groups), strict=True)
    pooling = averaging_matrix(ages, _POOLING_WIDTH)
    pooled = np.tensordot(pooling, sum(grams), 1), pooling @ sum(moments)
    return np.array(list(map(_not_negative_ridge, *pooled)))


class CatchUp:
    """What a panel adds to each population's own forecast, from the panel's last year on."""

    def __init__(
        self, histories: Mapping[Key, History], groups: Sequence[Sequence[Key]], closes_gaps: bool
    ) -> None:
        first_year = min(history.first_year for history in histories.values())
        #: The panel's last year.
        self.origin = int(max(history.last_year for history in histories.values()))
        years = np.arange(first_year, self.origin + 1)
        own_ages = [history.model.ages for history in histories.values()]
        end = max(ages[-1] + age_widths(ages)[-1] for ages in own_ages)
        #: The grid of single ages.
        self.ages = np.arange(min(ages[0] for ages in own_ages), end)
        self._members = {key: Member(each, years, self.ages) for key, each in histories.items()}
        self._groups = groups

        self._gaps: dict[Key, Array] = {}
        measured = [self._measure_gaps(keys, len(years)) for keys in groups]
        #: Ages by TERMS: the share of each that is made good in ten years.
        self.coefficients = np.zeros((len(self.ages), len(TERMS)))
        if closes_gaps:
            self.coefficients = _closed_shares(measured, self.ages)

    def _measure_gaps(self, keys: Sequence[Key], n_years: int) -> Group:
        """Note the last year's gaps of one group's members, ages by terms, and return the group."""
        group = Group([self._members[key] for key in keys], n_years)
        for key in keys:
            gaps, _ = group.gaps(self._members[key])
            self._gaps[key] = gaps[-1]
        return group

    def moved_to(self, states: Mapping[Key, Array]) -> "CatchUp":
        """Return a copy for a later year with these states. What was learned stays as it is."""
        moved = copy.copy(self)
        moved._members = {key: each.in_state(states[key]) for key, each in self._members.items()}
        moved._gaps = {}
        for keys in self._groups:
            moved._measure_gaps(keys, 1)
        return moved

    def _gaps_of_open_groups(self, changes: Mapping[Key, Array]) -> dict[Key, Array]:
        """Return by key and horizon a further gap in the yearly change of an open group.

        On the grid, an open group moves as the age before it. What it adds to that gives way to
        the mean of all that are open at the same age, so that these too stop drifting apart.
        """
        by_open_age: dict[int, dict[Key, Array]] = {}
        for key, member in self._members.items():
            if member.model.is_open:
                own = changes[key][:, 0]
                added = (own - member.as_on_grid(own))[:, -1]
                by_open_age.setdefault(member.model.ages[-1], {})[key] = added
        return {
            key: np.mean(list(alike.values()), axis=0) - added
            for alike in by_open_age.values()
            for key, added in alike.items()
        }

    def shifts(self, horizon: int) -> dict[Key, Array]:
        """Return by key what to add to the log rates after the origin, ``horizon`` by ages."""
        members = self._members
        changes = {key: each.changes(horizon, last_only=True) for key, each in members.items()}

        def mean_changes(keys: Sequence[Key]) -> Array:
            chosen = [members[key] for key in keys]
            return group_mean(chosen, (changes[key] for key in keys), 1)[:, 0]

        of_panel = mean_changes(list(members))
        from_group = borrowed_shares(horizon, FIRST_BORROWED)[:, None]
        from_panel = borrowed_shares(horizon, 0.0, _DECAY_BETWEEN_GROUPS)[:, None]
        progress = _progress(horizon)[:, None, None]
        open_gaps = self._gaps_of_open_groups(changes)
        shifts = {}
        for keys in self._groups:
            of_group = mean_changes(keys)
            target = of_group + from_panel * (of_panel - of_group)
            for key in keys:
                from_grid = members[key].from_grid
                change_gap = target @ from_grid - members[key].as_on_grid(changes[key][:, 0])
                change_gap[:, -1] += open_gaps.get(key, 0)
                borrowed = np.cumsum(from_group * change_gap, axis=0)
                closed_shares = np.minimum(progress * (from_grid.T @ self.coefficients), 1)
                shifts[key] = borrowed + (closed_shares * self._gaps[key]).sum(axis=-1)
        return shifts
