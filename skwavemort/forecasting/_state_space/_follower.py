"""A population that follows another: its log rates are its parent's, plus a log ratio.

This is the one way to follow. ``parents=`` of the joint model and ``reference=`` both call it.
"""

import numpy as np

from ..._core import (
    Counts,
    Curves,
    age_midpoints,
    age_widths,
    effective_ages,
    law_through,
    need_counts,
    rate_from_age,
    within_open_group,
)
from ..._utils import Array, interpolation_matrix, span, times
from .._training import Training
from ._inputs import yearly_counts
from ._ratio import LogRatio

# Without counts, the noise of a population's rates is estimated, which takes this many years.
_FEWEST_YEARS_OF_RATES = 3
# The parent's curve between and beyond its own ages is judged on the mean of this many last years.
_YEARS_FOR_SHAPE = 5
# From this age on log rates are nearly straight, so a line carries them across half an age group.
_STRAIGHT_FROM = 30
# Most deaths of an open group fall within this many years of its first age.
_YEARS_OF_MOST_DEATHS = 10


def covers(parent: Curves, follower: Curves) -> bool:
    """Say whether each of a follower's ages lies within one of its parent's age groups."""
    end = parent.ages[-1] + age_widths(parent.ages)[-1]
    return bool(follower.ages[0] >= parent.ages[0] and (parent.is_open or follower.ages[-1] < end))


def _have_same_ages(parent: Curves, follower: Curves) -> bool:
    return np.array_equal(parent.ages, follower.ages) and parent.is_open == follower.is_open


def _interpolation(parent: Curves, follower: Curves) -> Array:
    """Return the matrix, the follower's ages by the parent's, that interpolates log rates."""
    if _have_same_ages(parent, follower):
        return np.eye(len(parent.ages))
    own = effective_ages(follower)
    theirs = effective_ages(parent)
    if follower.is_open and parent.is_open and follower.ages[-1] == parent.ages[-1]:
        own[-1] = theirs[-1]
    return interpolation_matrix(theirs, own)


def _beyond_the_middles(parent: Curves, follower: Curves, curve: Array) -> Array:
    """Return by the follower's ages the parent's ``curve`` where it cannot be interpolated.

    In the outer halves of its first and last groups the curve goes on straight, and within an open
    group it follows Kannisto's law. Elsewhere the result is NaN.
    """
    own = age_midpoints(follower.ages)
    theirs = age_midpoints(parent.ages)
    values = np.full(len(own), np.nan)
    if _have_same_ages(parent, follower) or len(theirs) < 3:
        return values
    slopes = np.diff(curve) / np.diff(theirs)
    if parent.ages[0] >= _STRAIGHT_FROM:
        below = own < theirs[0]
        values[below] = curve[0] + slopes[0] * (own[below] - theirs[0])
    rates = np.exp(curve)
    if parent.is_open:
        law = within_open_group(rates, parent.ages)
        # An open group that both have needs no law.
        inside = (follower.ages >= parent.ages[-1]) & (follower.ages[-1] > parent.ages[-1])
        values[inside] = np.log(law(own[inside]))
        outlives_parent = inside[-1]
    else:
        law = law_through(rates, parent.ages, is_open=False)
        above = own > theirs[-1]
        values[above] = curve[-1] + slopes[-1] * (own[above] - theirs[-1])
        outlives_parent = parent.ages[-1] < follower.ages[-1] + _YEARS_OF_MOST_DEATHS
    if follower.is_open and outlives_parent:
        values[-1] = np.log(rate_from_age(law, follower.ages[-1]))
    return values


class Follower:
    """One population's fit beside its parent, and the way from the parent's results to its own.

    ``parent_rates`` are the parent's log rates by year and age: fitted from its first year, and
    forecast beyond its last if the follower ends later. ``parent_shocks`` is the part of the fitted
    ones that passes. The methods take the parent's results for the years after the parent's last,
    and return the follower's for the years after its own last.
    """

    def __init__(
        self, data: Training, parent: Training, parent_rates: Array, parent_shocks: Array, who: str
    ) -> None:
        if data.years[0] < parent.years[0]:
            raise ValueError(
                f"{who} starts in {data.years[0]}, before its parent does in {parent.years[0]}."
            )
        if not covers(parent.curves, data.curves):
            raise ValueError(
                f"{who} has the ages {span(data.ages)}, but its parent only {span(parent.ages)}."
            )
        if len(data.years) < _FEWEST_YEARS_OF_RATES:
            need_counts(data.counts, f"{who}, with under three years,")
        #: The years by which the follower ends later than its parent; negative if earlier.
        self.lead = int(data.years[-1] - parent.years[-1])
        n_parent_years = len(parent.all_years)
        rows = data.all_years - parent.years[0]
        # The parent's fitted years that lie in the follower's future.
        self._overlap = parent_rates[rows[-1] + 1 : n_parent_years]

        self._interpolation = _interpolation(parent.curves, data.curves)
        recent = parent_rates[:n_parent_years][-_YEARS_FOR_SHAPE:].mean(axis=0)
        beyond = _beyond_the_middles(parent.curves, data.curves, recent)
        self._offsets = np.nan_to_num(beyond - self.at_own_ages(recent))

        beside = self.rates_at_own_ages(parent_rates[rows])
        shocks = self.at_own_ages(np.pad(parent_shocks, ((0, max(self.lead, 0)), (0, 0)))[rows])
        self.ratio = LogRatio(beside, shocks, yearly_counts(data), data.ages, data.curves.is_open)
        #: Log rates, all years by ages.
        self.fitted = beside + self.ratio.values + self.ratio.shocks
        #: The part of them that passes.
        self.shocks = shocks + self.ratio.shocks
        #: The same for the parent's earlier years, at the ratio of the follower's first.
        self.earlier = self.rates_at_own_ages(parent_rates[: rows[0]]) + self.ratio.values[0]

    def at_own_ages(self, values: Array) -> Array:
        """Interpolate errors, changes or variances that end in the parent's ages."""
        return times(values, self._interpolation.T)

    def rates_at_own_ages(self, log_rates: Array) -> Array:
        """Return log rates that end in the parent's ages at the follower's, with no ratio."""
        return self.at_own_ages(log_rates) + self._offsets

    def _own_years(self, future: Array, overlap: Array) -> Array:
        """Return the follower's coming years, from arrays that end in years by ages."""
        if self.lead >= 0:
            return future[..., self.lead :, :]
        return np.concatenate([overlap, future], axis=-2)

    def _inherited(self, future: Array) -> Array:
        """Return the parent's errors or variances as the follower's. Fitted years have none."""
        none = np.zeros((*future.shape[:-2], *self._overlap.shape))
        return self.at_own_ages(self._own_years(future, none))

    def forecast(self, parent_forecast: Array) -> Array:
        """Return log rates, years by ages."""
        beside = self.rates_at_own_ages(self._own_years(parent_forecast, self._overlap))
        return beside + self.ratio.forecast(len(beside))

    def variances(self, parent_variances: Array) -> Array:
        """Return the variances of those log rates: the parent's, plus the ratio's."""
        inherited = self._inherited(parent_variances)
        return inherited + self.ratio.variances(len(inherited))

    def errors(self, parent_errors: Array, rng: np.random.Generator) -> Array:
        """Return errors of paths by years by ages: the parent's, plus new ones of the ratio."""
        inherited = self._inherited(parent_errors)
        n_paths, horizon, _ = inherited.shape
        return inherited + self.ratio.errors(n_paths, horizon, rng)

    def forecast_after(
        self, year: Counts, parent_forecast: Array, parent_shock: Array
    ) -> tuple[Array, Array]:
        """Return log rates from a new year on and that year's shock, given the parent's."""
        beside = self.rates_at_own_ages(parent_forecast)
        felt = self.at_own_ages(parent_shock)
        log_ratios, own_shock = self.ratio.forecast_after(year, beside, felt)
        return beside + log_ratios, felt + own_shock
