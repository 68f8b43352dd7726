"""What is expected of a curve before its deaths are seen.

It is a broad shape plus wavelets, whose coefficients are independent and smaller at finer levels.
The constants were chosen on samples from Canada, Spain, Australia, Poland, Russia and Taiwan.
Each deviation among them is a standard deviation of log rates.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._core import age_widths
from .._utils import Array
from ..wavelets._internal import DEPTH, wavelet_covariance
from ._typical import typical_shapes

# The age at which the wavelets' deviation and the transient one are stated.
_REFERENCE_AGE = 50
# The deviation of the wavelets' part.
_WAVELET_DEVIATION = 0.2
# The deviation of what one year adds at one age alone. It is the same at all later ages.
_TRANSIENT_DEVIATION = 0.01
# Those two deviations grow toward youth, by a factor of e in this many years.
_YOUTH_SCALE = 60
# The wavelets' deviation stops falling at this age.
_PLATEAU_AGE = 85
# The wavelets lie on the axis x + this times log(1 + x), which gives childhood finer detail.
_STRETCH = 4.0
# Each wavelet level has 2 to this power times the variance of the next finer one.
_LEVEL_GROWTH = 1.0
# The deviation that age 0 has by itself, beside the wavelets'.
_INFANT_DEVIATION = 0.15

# The age about which a curve tilts.
_PIVOT_AGE = 60
# A slope is the change in log rate over this many years of age.
_SLOPE_YEARS = 30
# The deviation of the slope, around the typical curve or a standard.
_SLOPE_DEVIATION = 0.1
# The deviation of the level around the typical curve, beyond its principal components.
_LEVEL_DEVIATION = 0.15
# The deviation of the level around a standard.
_STANDARD_LEVEL_DEVIATION = 0.3
# The straight line's log rate at the pivot.
_LINE_LEVEL = -4.5
# The line's slope, which is a Gompertz slope of 0.09 a year.
_LINE_SLOPE = 2.7
# The line is level past this many times _SLOPE_YEARS after the pivot.
_LINE_LONGEST_RISE = 3
# The variance of both the line's level and its slope, which leaves them all but free.
_LINE_VARIANCE = 4

# Each table below maps a multiple of the wavelets' deviation to its prior odds. The mode is sought
# under the second entry.
# The odds around the typical human curve.
_HUMAN = {0.4: 1.0, 1.0: 1.0, 2.5: 0.3}
# The odds around a straight line.
_LINE = {0.0: 0.1, 1.0: 0.1}
# The odds around a standard.
_STANDARD = {0.1: 1.0, 0.4: 1.0, 1.0: 0.3, 2.5: 0.05}


@dataclass(frozen=True, eq=False)
class PriorFamily:
    """Gaussian priors for log rates that share a mean, with the odds of each."""

    #: By age.
    mean: Array
    #: Priors by ages by ages.
    covariances: Array
    #: By prior.
    odds: Array

    def grouped(self, members: Array) -> "PriorFamily":
        """Return the priors of age groups, from the matrix of ``membership``.

        A group's rate is the mean of its ages' rates. To first order, its logarithm moves with each
        age's log rate by that age's share of the sum.
        """
        rates = members * np.exp(self.mean)
        shares = rates / rates.sum(axis=1, keepdims=True)
        mean = np.log(rates.sum(axis=1) / members.sum(axis=1))
        return PriorFamily(mean, shares @ self.covariances @ shares.T, self.odds)


def _youth_factor(ages: Array) -> Array:
    """Return by age how many times larger a deviation is than at the reference age."""
    return np.exp((_REFERENCE_AGE - ages) / _YOUTH_SCALE)


def transient_variance(ages: Array) -> Array:
    """Return the transient variance, which one year adds at one age beyond Poisson noise."""
    return (_TRANSIENT_DEVIATION * _youth_factor(ages).clip(min=1)) ** 2


def stretched_covariance(ages: Array, wavelet: str, depth: int = DEPTH, finest: int = 0) -> Array:
    """Return the wavelets' covariance: 1 at age 50, and wider and shorter-ranged in youth."""
    positions = ages + _STRETCH * np.log1p(ages)
    correlations = wavelet_covariance(wavelet, positions, _LEVEL_GROWTH, finest, depth)
    deviations = _youth_factor(ages.clip(0, _PLATEAU_AGE))
    return correlations * np.outer(deviations, deviations)


def _family(mean: Array, broad: Array, detail: Array, odds: dict[float, float]) -> PriorFamily:
    """Return a prior of covariance broad + c² detail for each multiple c that has ``odds``."""
    covariances = np.array([broad + multiple**2 * detail for multiple in odds])
    return PriorFamily(mean, covariances, np.array(list(odds.values())))


def _single_age_priors(
    ages: Array, wavelet: str, depth: int, standard: Array | None
) -> list[PriorFamily]:
    """Return the priors around a standard, or else those around the typical curve and a line."""
    infant_variance = np.diag(np.where(ages == 0, _INFANT_DEVIATION**2, 0.0))
    detail = _WAVELET_DEVIATION**2 * stretched_covariance(ages, wavelet, depth) + infant_variance
    tilt = (ages - _PIVOT_AGE) / _SLOPE_YEARS
    unit_slope = np.outer(tilt, tilt)
    slope_covariance = _SLOPE_DEVIATION**2 * unit_slope
    if standard is not None:
        around_standard = _STANDARD_LEVEL_DEVIATION**2 + slope_covariance
        return [_family(standard, around_standard, detail, _STANDARD)]

    typical, components = typical_shapes(ages)
    around_typical = components @ components.T + _LEVEL_DEVIATION**2 + slope_covariance
    line = _LINE_LEVEL + _LINE_SLOPE * tilt.clip(max=_LINE_LONGEST_RISE)
    around_line = _LINE_VARIANCE + _LINE_VARIANCE * unit_slope
    return [
        _family(typical, around_typical, detail, _HUMAN),
        _family(line, around_line, detail, _LINE),
    ]


@lru_cache(maxsize=16)
def curve_priors(
    labels: tuple[int, ...],
    wavelet: str,
    depth: int = DEPTH,
    standard: tuple[float, ...] | None = None,
) -> list[PriorFamily]:
    """Return the priors for closed ages. A standard is log rates at their ``single_ages_of``."""
    ages = np.array(labels)
    single_ages = single_ages_of(ages)
    standard_log_rates = None if standard is None else np.array(standard)
    families = _single_age_priors(single_ages, wavelet, depth, standard_log_rates)
    if len(single_ages) == len(ages):
        return families
    members = membership(ages, single_ages)
    return [family.grouped(members) for family in families]


def single_ages_of(ages: Array) -> Array:
    """Return every age within some closed groups."""
    return np.arange(ages[0], ages[-1] + age_widths(ages)[-1])


def membership(groups: Array, singles: Array) -> Array:
    """Return the matrix of groups by single ages that marks where each age belongs."""
    group_of_age = np.searchsorted(groups, singles, side="right") - 1
    return (np.arange(len(groups))[:, None] == group_of_age).astype(float)
