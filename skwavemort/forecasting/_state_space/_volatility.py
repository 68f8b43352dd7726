"""Learning from the filter's own surprises how changeable a population is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core import Counts
from ..._utils import Array
from ._innovation import Innovation, Patterns
from ._model import NEAR_HORIZON, Model

# Volatility is learned from the broadest patterns of each year's surprise. Old years fade, one
# year counts as at most three deviations, and the prior of 1 is worth a few years.
_PATTERNS, _MEMORY, _LARGEST_SQUARE, _PRIOR_WEIGHT, _LEAST_VOLATILITY = 6, 0.98, 9.0, 5.0, 0.2


@dataclass(frozen=True)
class Volatility:
    """A factor on all variances but Poisson's: a mean of yearly estimates, by their information."""

    weighted_sum: float = 0.0
    weight: float = 0.0

    @property
    def factor(self) -> float:
        """The current estimate."""
        mean = (self.weighted_sum + _PRIOR_WEIGHT) / (self.weight + _PRIOR_WEIGHT)
        return max(float(mean), _LEAST_VOLATILITY)

    def updated(self, innovation: Innovation, patterns: Patterns) -> "Volatility":
        """Add one year's estimate, which is a Fisher scoring step from the current one.

        A score z whose variance is signal by the share h gives the log of the factor a gradient
        of h (z² - 1) / 2, and an information of h² / 2.
        """
        weights = innovation.whitener.T @ patterns.directions[:, -_PATTERNS:]
        shares = innovation.signal_shares(weights)
        gradient = shares @ (np.minimum(patterns.scores[-_PATTERNS:] ** 2, _LARGEST_SQUARE) - 1)
        information = shares @ shares
        return Volatility(
            _MEMORY * self.weighted_sum + self.factor * (information + gradient),
            _MEMORY * self.weight + information,
        )


# Chosen on back-tests that end by 1999, of the accuracy panel and of Russia, Ukraine and Belarus.
_HORIZONS, _ERROR_MEMORY, _LARGEST_ERROR = (2, 5), 0.99, 25.0
_AGE_BANDWIDTH, _SPREAD_PRIOR, _LEAST_VARIANCE = 4.0, 2.0, 0.6
#: Forecasts from the first few years show the vague start, and not the population.
BURN_IN = 5


def past_errors(model: Model, means: Array, counts: Counts, horizon: int) -> tuple[Array, Array]:
    """Return the errors of the forecasts from each year's filtered state, and the deaths expected.

    Rows are the origins. Half a death on both sides keeps the log of a small count finite.
    """
    ahead, later = model.near_future[horizon - 1], counts.rows(slice(horizon, None))
    forecast = means[: len(later.deaths)] @ ahead.reach.T + ahead.drift
    expected = later.exposure * np.exp(forecast.clip(max=10))
    expected[: BURN_IN - 1] = 0
    # From a year with no data the forecast is really an older one.
    expected *= counts.exposure[: len(expected)].any(axis=1, keepdims=True)
    return np.log((later.deaths + 0.5) / (expected + 0.5)), expected


def spread_by_age(
    model: Model, means: Array, counts: Counts, variances_to: Callable[[int], Array]
) -> Array:
    """Return by age the factor on the deviations that would have fitted the past forecasts' errors.

    ``variances_to`` gives the model's own up to a horizon. A cell counts as far as Poisson noise
    lets it, and each age leans on its neighbours and on all ages together.
    """
    ratios, weights = np.zeros((2, model.n_ages))
    # Data that is seen every few years has errors only at multiples of that step.
    gaps = np.diff(np.flatnonzero(counts.exposure.any(axis=1)))
    step = int(np.median(gaps)) if len(gaps) else 1
    horizons = [min(step * -(-each // step), NEAR_HORIZON) for each in _HORIZONS]
    variances = variances_to(max(horizons))
    for horizon in horizons:
        errors, expected = past_errors(model, means, counts, horizon)
        own, noise = variances[horizon - 1], expected / (expected + 0.5) ** 2
        weight = (own * expected / (own * expected + 1)) ** 2 / len(_HORIZONS)
        weight *= _ERROR_MEMORY ** np.arange(len(errors))[::-1, None]
        squares = np.minimum(errors**2, _LARGEST_ERROR * (own + noise))
        ratios += (weight * (squares - noise) / own).sum(axis=0)
        weights += weight.sum(axis=0)
    near = np.exp(-0.5 * ((model.middle[:, None] - model.middle) / _AGE_BANDWIDTH) ** 2)
    ratios, weights = (near @ each / near.sum(axis=1) for each in (ratios, weights))
    overall = np.sqrt(max(ratios.mean() + _SPREAD_PRIOR, 0) / (weights.mean() + _SPREAD_PRIOR))
    variance = (ratios + _SPREAD_PRIOR * overall) / (weights + _SPREAD_PRIOR)
    return np.sqrt(np.maximum(variance, _LEAST_VARIANCE))
