"""What is expected of a curve before its deaths are seen.

It is a broad shape plus wavelets, whose coefficients are independent and smaller at finer levels.
The constants were chosen on samples from Canada, Spain, Australia, Poland, Russia and Taiwan.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._core import age_widths
from .._utils import Array
from ..wavelets._internal import DEPTH, wavelet_covariance
from ._typical import typical_shapes

_STRETCH, _WAVELET_DEVIATION, _INFANT_DEVIATION = 4.0, 0.2, 0.15
_LEVEL_DEVIATION, _SLOPE_DEVIATION, _PASSING_DEVIATION = 0.15, 0.1, 0.01
# The sizes of the wavelets' part, with their odds: around a human curve, a line and a standard.
_HUMAN, _LINE = {0.4: 1.0, 1.0: 1.0, 2.5: 0.3}, {0.0: 0.1, 1.0: 0.1}
_STANDARD = {0.1: 1.0, 0.4: 1.0, 1.0: 0.3, 2.5: 0.05}


@dataclass(frozen=True, eq=False)
class Family:
    """Gaussian priors for log rates that share a mean, with the odds of each."""

    mean: Array
    covariances: Array
    odds: Array

    def grouped(self, members: Array) -> "Family":
        """Return the priors of age groups, from a matrix that marks each one's single ages."""
        rates = members * np.exp(self.mean)
        shares = rates / rates.sum(axis=1, keepdims=True)
        return Family(
            np.log(rates.sum(axis=1) / members.sum(axis=1)),
            shares @ self.covariances @ shares.T,
            self.odds,
        )


def passing_variance(ages: Array) -> Array:
    """Return the variance of what one year adds at one age alone, beyond Poisson noise."""
    return (_PASSING_DEVIATION * np.exp((50 - ages) / 60).clip(min=1)) ** 2


def stretched_covariance(ages: Array, wavelet: str, depth: int = DEPTH, finest: int = 0) -> Array:
    """Return the wavelets' covariance: 1 at age 50, and wider and shorter-ranged in youth."""
    youth = np.exp((50 - ages.clip(0, 85)) / 60)
    return wavelet_covariance(
        wavelet, ages + _STRETCH * np.log1p(ages), 1.0, finest, depth
    ) * np.outer(youth, youth)


def _single_ages(ages: Array, wavelet: str, depth: int, standard: Array | None) -> list[Family]:
    wavelets = (
        _WAVELET_DEVIATION**2 * stretched_covariance(ages, wavelet, depth)
        + np.diag(ages == 0) * _INFANT_DEVIATION**2
    )
    tilt = (ages - 60) / 30
    slope = np.outer(tilt, tilt)

    def family(mean: Array, broad: Array, sizes: dict[float, float]) -> Family:
        return Family(
            mean,
            np.array([broad + size**2 * wavelets for size in sizes]),
            np.array(list(sizes.values())),
        )

    if standard is not None:
        return [family(standard, 0.3**2 + _SLOPE_DEVIATION**2 * slope, _STANDARD)]
    typical, variations = typical_shapes(ages)
    human = variations @ variations.T + _LEVEL_DEVIATION**2 + _SLOPE_DEVIATION**2 * slope
    return [
        family(typical, human, _HUMAN),
        family(-4.5 + 2.7 * tilt.clip(max=3), 4 + 4 * slope, _LINE),
    ]


@lru_cache(maxsize=16)
def curve_priors(
    labels: tuple[int, ...],
    wavelet: str,
    depth: int = DEPTH,
    standard: tuple[float, ...] | None = None,
) -> list[Family]:
    """Return the priors for closed ages. A standard is log rates at their ``single_ages_of``."""
    ages = np.array(labels)
    singles = single_ages_of(ages)
    families = _single_ages(
        singles, wavelet, depth, None if standard is None else np.array(standard)
    )
    if len(singles) == len(ages):
        return families
    return [each.grouped(membership(ages, singles)) for each in families]


def single_ages_of(ages: Array) -> Array:
    """Return every age within some closed groups."""
    return np.arange(ages[0], ages[-1] + age_widths(ages)[-1])


def membership(groups: Array, singles: Array) -> Array:
    """Return the matrix of groups by single ages that marks where each age belongs."""
    return (
        np.arange(len(groups))[:, None] == np.searchsorted(groups, singles, side="right") - 1
    ).astype(float)
