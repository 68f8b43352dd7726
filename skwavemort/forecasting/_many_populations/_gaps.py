"""Where each population stands against the mean of its group, on a common grid of single ages."""

import copy
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import ndtr

from ..._core import age_midpoints, age_widths
from ..._utils import Array, interpolation_matrix
from .._state_space import NEAR_HORIZON, History, borrowed_shares

#: The kinds of gap. Each is signed so that adding it to the log rates would close it.
TERMS = ("behind", "ahead", "trend", "broad shape", "fine shape", "cohort")
#: The weight of the group's improvements in the first forecast year.
FIRST_BORROWED = 0.15
#: A gap in trend is summed over this many years, and a cohort is traced this many years of age.
DECADE = 10
# The deviation, in years of age, of the kernel that clears a gap of its noise.
_FINE_WIDTH = 3.0
# The same for the kernel that leaves only a gap's broad shape.
_BROAD_WIDTH = 15.0


def averaging_matrix(ages: Array, width: float) -> Array:
    """Return Gaussian weights in rows, with the curve taken as flat beyond its ends."""
    edges = np.concatenate([[-np.inf], (ages[1:] + ages[:-1]) / 2, [np.inf]])
    return np.diff(ndtr((edges - ages[:, None]) / width), axis=1)


class Member:
    """One population's filtered states on the panel's years, and its ages on the panel's grid.

    Its matrices multiply from the right, on arrays that end in ages.
    """

    def __init__(self, history: History, years: Array, grid: Array) -> None:
        model = history.model
        self.history = history
        self.model = model
        states = list(history.means)
        for _ in range(years[-1] - history.last_year):
            states.append(model.next_mean(states[-1]))
        #: From its own first year to the panel's last, by the state.
        self.states = np.array(states)
        #: Those years, among the panel's.
        self.rows = slice(history.first_year - years[0], None)

        # An open group is no single age. It stays off the grid, and moves as the age before it.
        closed = slice(-1 if model.is_open and model.n_ages > 1 else None)
        middle = age_midpoints(model.ages)
        end = (model.ages + age_widths(model.ages))[closed][-1]
        self.middle = np.minimum(middle, middle[closed][-1])
        self.covered = (grid >= model.ages[0]) & (grid < end)
        self.to_grid = np.zeros((model.n_ages, len(grid)))
        self.to_grid[closed] = interpolation_matrix(middle[closed], grid).T * self.covered
        self.from_grid = interpolation_matrix(grid, self.middle).T
        round_trip = self.to_grid @ self.from_grid
        self._round_trip = None if np.allclose(round_trip, np.eye(model.n_ages)) else round_trip
        #: Spreads a sum over an age group's cells evenly over its single ages.
        self.share_out = self.to_grid / np.maximum(self.to_grid.sum(axis=1, keepdims=True), 1e-300)

        self.fine_average = averaging_matrix(self.middle, _FINE_WIDTH).T
        self.broad_average = averaging_matrix(self.middle, _BROAD_WIDTH).T
        # The open group shares its middle with the age before, and interpolation needs them apart.
        distinct = self.middle + 1e-6 * np.arange(model.n_ages)
        self.decade_younger = interpolation_matrix(distinct, self.middle - DECADE).T

    def in_state(self, state: Array) -> "Member":
        """Return a copy whose whole past is one year, in this state."""
        moved = copy.copy(self)
        moved.states = state[None]
        moved.rows = slice(None)
        return moved

    def as_on_grid(self, values: Array) -> Array:
        """Return its own values as they come back from the grid, as a group's mean does.

        Only these can be compared with that mean. An open group is far above the age before it,
        and would otherwise always seem to lag.
        """
        return values if self._round_trip is None else values @ self._round_trip

    @property
    def levels(self) -> Array:
        """The filtered level, years by ages."""
        return self.states[:, : self.model.n_ages]

    def changes(self, horizon: int, last_only: bool = False) -> Array:
        """Return the yearly changes that each year expected: horizons by years by ages."""
        return self.model.changes(self.states[-1:] if last_only else self.states, horizon)


def group_mean(members: Sequence[Member], values: Iterable[Array], n_years: int) -> Array:
    """Average the members' arrays over those that have each year and each age of the grid.

    Each array ends in the member's years, which are the last of ``n_years``, by its own ages.
    """
    total = np.zeros(0)
    n_present = np.zeros((n_years, len(members[0].covered)))
    for member, own in zip(members, values, strict=True):
        *leading, n_own_years, _ = own.shape
        if not total.size:
            total = np.zeros((*leading, *n_present.shape))
        total[..., -n_own_years:, :] += own @ member.to_grid
        n_present[-n_own_years:] += member.covered
    return total / np.maximum(n_present, 1)


class Group:
    """The mean level and the mean expected changes of some populations, in each year."""

    def __init__(self, members: Sequence[Member], n_years: int) -> None:
        self.members = members
        self.n_years = n_years
        self._levels = self.mean(each.levels for each in members)
        self._changes = self.mean(each.changes(NEAR_HORIZON) for each in members)

    def mean(self, values: Iterable[Array]) -> Array:
        """Return the :func:`group_mean` of an array for each member."""
        return group_mean(self.members, values, self.n_years)

    def gaps(self, member: Member) -> tuple[Array, Array]:
        """Return a member's gaps, and what the group's improvements add to its forecasts.

        The first is years by ages by ``TERMS``, and the second horizons by years by ages.
        """
        excess = member.as_on_grid(member.levels) - self._levels[member.rows] @ member.from_grid
        smooth_excess = excess @ member.fine_average
        group_changes = self._changes[:, member.rows] @ member.from_grid
        change_gap = group_changes - member.as_on_grid(member.changes(NEAR_HORIZON))
        terms = {
            "behind": -smooth_excess.clip(min=0),
            "ahead": -smooth_excess.clip(max=0),
            "trend": change_gap[:DECADE].sum(axis=0) @ member.fine_average,
            "broad shape": excess @ member.broad_average - smooth_excess,
            "fine shape": smooth_excess - excess,
            "cohort": smooth_excess @ member.decade_younger - smooth_excess,
        }
        shares = borrowed_shares(NEAR_HORIZON, FIRST_BORROWED)[:, None, None]
        borrowed = np.cumsum(shares * change_gap, axis=0)
        return np.stack([terms[name] for name in TERMS], axis=-1), borrowed
