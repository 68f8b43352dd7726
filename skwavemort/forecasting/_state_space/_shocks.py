"""Rare shocks: how large and how likely they are, and allowing for them in forecasts."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from ..._utils import Array

#: The deviations of a rare shock in log rates, as of a pandemic, a war and a catastrophe. They are
#: the orders of magnitude that history shows.
SHOCK_SIZES = np.array([0.1, 0.4, 1.6])
#: The share of rare shocks that has each of those sizes.
SHOCK_SHARES = np.array([0.8, 0.15, 0.05])
# Wars and pandemics span years, so the year after a shock is as likely as not to be one.
_SHOCK_GOES_ON = 0.5
# The mean of a half-normal variable, in units of its scale: about √(2 / π).
_HALF_NORMAL_MEAN = 0.8
# Bisection halves the bracket of a quantile this often, which leaves a millionth of a log rate.
_BISECTIONS = 24


def next_shock_chance(usual: float, last: float) -> float:
    """Return the prior chance of a shock, after a year that was one with the chance ``last``."""
    return usual + last * (_SHOCK_GOES_ON - usual)


@dataclass(frozen=True)
class RareShocks:
    """The rare shocks to come: each lifts all ages by a half-normal amount, for one year."""

    usual_chance: float
    #: The chance that the last training year was one.
    last_chance: float = 0.0
    #: How far that year's shock lifted log rates.
    last_lift: float = 0.0

    def ahead(self, horizon: int) -> tuple[Array, Array]:
        """Return their chance and their size in each coming year, as columns.

        One that is under way may go on, at about the size that it has had.
        """
        going_on = _SHOCK_GOES_ON - self.usual_chance
        carried = self.last_chance * going_on ** np.arange(1, horizon + 1)[:, None]
        chance = self.usual_chance + carried
        last_size = np.clip(self.last_lift / _HALF_NORMAL_MEAN, *SHOCK_SIZES[:2])
        share = carried / np.maximum(chance, 1e-300)
        return chance, np.sqrt((1 - share) * SHOCK_SIZES[0] ** 2 + share * last_size**2)

    def quantiles(self, deviation: Array, scores: Array, lead: int = 0) -> Array:
        """Return quantiles of a normal error of this ``deviation`` by year and age, plus these.

        Its years start ``lead`` years after the first of these. A year before that has no shock.
        """
        steps = lead + np.arange(len(deviation))
        chances, sizes = self.ahead(max(steps[-1] + 1, 1))
        chance = np.where(steps[:, None] < 0, 0, chances[steps.clip(0)])
        size = sizes[steps.clip(0)]
        wide = np.hypot(deviation, size)
        target = ndtr(scores)
        # A shock only raises a quantile, and never by nine times its size.
        low = scores * deviation
        high = low + 9 * size
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            # A normal plus a half-normal variable is skew normal.
            shocked = ndtr(middle / wide) - 2 * owens_t(middle / wide, size / deviation)
            below = (1 - chance) * ndtr(middle / deviation) + chance * shocked < target
            low = np.where(below, middle, low)
            high = np.where(below, high, middle)
        return low

    def from_normals(self, normals: Array) -> Array:
        """Turn standard normal draws, years by paths, into shocks: the highest become one."""
        chance, size = self.ahead(len(normals))
        years, paths = np.nonzero(normals > -ndtri(chance))
        shocks = np.zeros(normals.shape, normals.dtype)
        tail = ndtr(-normals[years, paths].astype(float)) / chance[years, 0]
        shocks[years, paths] = -size[years, 0] * ndtri(tail / 2)
        return shocks
