"""Telling from its rate whether a table's last age is an open group.

The constants were chosen on 26 national populations, cut and opened at the ages 80 to 100.
"""

import numpy as np

from .._utils import Array
from ._kannisto import open_group_rate

#: The last rate must exceed the line before it by this many standard errors.
USUAL_DEVIATIONS = 3.0

# Below this age an open group is unheard of,
_YOUNGEST_OPEN_AGE = 50
# and above this one it makes no difference.
_OLDEST_OPEN_AGE = 104
# A table with fewer ages shows no line.
_FEWEST_AGES = 5
# The line is fitted to this many single ages,
_SINGLE_AGES_IN_LINE = 8
# or to this many age groups,
_GROUPS_IN_LINE = 4
# averaged over at most this many of the latest years.
_RECENT_YEARS = 20
# From this many years on, the scatter between them counts as noise too.
_FEWEST_YEARS_FOR_SCATTER = 5
# A line that falls faster than this with age is not one of old-age mortality.
_LEAST_SLOPE = -0.05

# To see what an open group would add, the line is continued for this many years,
_YEARS_CONTINUED = 60
# at no more than this slope,
_STEEPEST_SLOPE = 0.3
# until the death rate levels off here.
_PLATEAU = 0.8
# The excess must be this share of what an open group would add,
_SHARE_OF_OPEN_EXCESS = 0.3
# and at least this much on the log scale.
_LEAST_EXCESS = 0.05
# Missing a wide open group costs years of life, so an excess above this one
_LARGE_EXCESS = 0.45
# needs only this share of the standard errors.
_LESSER_PROOF = 2 / 3


def _excess_over_line(log_rates: Array, ages: Array) -> tuple[Array, float, float]:
    """Fit a line to all ages but the last, and measure how far the last stands above it.

    ``log_rates`` is years by ages. The line is ``level + slope * (age - last age)``, by least
    squares on the mean curve. Return (slope, level), the mean excess and its standard error.
    """
    closed = log_rates[:, :-1]
    design = np.vander(ages[:-1] - ages[-1], 2)
    solver = np.linalg.pinv(design)
    level_weights = solver[1]
    curve = closed.mean(axis=0)
    line = solver @ curve
    excesses = log_rates[:, -1] - closed @ level_weights

    residual_variance = ((curve - design @ line) ** 2).sum() / (len(curve) - 2)
    error = np.sqrt(residual_variance * (1 + level_weights @ level_weights))
    if len(excesses) >= _FEWEST_YEARS_FOR_SCATTER:
        error = max(error, excesses.std(ddof=1) / np.sqrt(len(excesses)))
    return line, excesses.mean(), error


def _excess_if_open(slope: float, level: float, width: int) -> float:
    """Return how far above the line an open group's log rate would be, after groups this wide."""
    years_from_middle = np.arange(_YEARS_CONTINUED) - (width - 1) / 2
    rates = np.exp(level + np.clip(slope, 0, _STEEPEST_SLOPE) * years_from_middle)
    rates = np.minimum(rates, max(rates[0], _PLATEAU))
    return float(np.log(open_group_rate(rates)) - level)


def looks_open(log_rates: Array, ages: Array, deviations: float = USUAL_DEVIATIONS) -> bool:
    """Say whether the last rate stands clear above the line through the ages before it.

    It must exceed the line by some ``deviations`` of the curve's own noise, and by a good share
    of what summing all older ages would add. ``log_rates`` is ascending years by ages.
    """
    if len(ages) < _FEWEST_AGES or not _YOUNGEST_OPEN_AGE <= ages[-1] <= _OLDEST_OPEN_AGE:
        return False
    widths = np.diff(ages)
    window = _SINGLE_AGES_IN_LINE if widths[-1] == 1 else _GROUPS_IN_LINE
    window = min(window, len(widths))
    oldest = log_rates[:, -window - 1 :]
    recent = oldest[np.isfinite(oldest).all(axis=1)][-_RECENT_YEARS:]
    is_uneven = np.ptp(widths[-window:]) > 0
    if not len(recent) or is_uneven or (recent[:, :-1] > 1).any():
        return False

    (slope, level), excess, error = _excess_over_line(recent, ages[-window - 1 :])
    if excess > _LARGE_EXCESS:
        deviations *= _LESSER_PROOF
    if_open = _excess_if_open(slope, level, widths[-1])
    needed = max(_SHARE_OF_OPEN_EXCESS * if_open, _LEAST_EXCESS, deviations * error)
    return bool(slope > _LEAST_SLOPE and excess > needed)
