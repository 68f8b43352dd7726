"""Learning from the errors of the filter's own past forecasts how wide each age's interval is."""

import math
from collections.abc import Callable

import numpy as np

from ..._core import HALF_DEATH, Counts
from ..._utils import Array
from ._model import NEAR_HORIZON, Model, Prediction

# The constants of the spread by age were chosen on back-tests that end by 1999, of the accuracy
# panel and of Russia, Ukraine and Belarus.
# The years ahead at which past forecasts are judged.
_HORIZONS = (2, 5)
# The weight of a past error falls by this factor with each later year.
_ERROR_MEMORY = 0.99
# An error counts as at most five deviations.
_LARGEST_ERROR = 25.0
# The deviation, in years of age, of the kernel that pools neighbouring ages.
_AGE_BANDWIDTH = 4.0
# The weight, in clear errors, of the prior that an age is like all ages, and they like the model.
_SPREAD_PRIOR = 2.0
# No age's variance is cut to less than this share of the model's.
_LEAST_VARIANCE = 0.6
# Forecasts from fewer years of data than this show the vague start, and not the population.
_BURN_IN = 5


def past_errors(model: Model, means: Array, counts: Counts, horizon: int) -> tuple[Array, Array]:
    """Return the errors of the forecasts from each year's filtered state, and the deaths expected.

    ``means`` is years by the state, and both results are origins by ages. An origin that shows
    nothing expects no deaths. Half a death on both sides keeps the log of a small count finite.
    """
    prediction = model.near_predictions[horizon - 1]
    later = counts.rows(slice(horizon, None))
    n_origins = len(later.deaths)
    forecast = means[:n_origins] @ prediction.loadings.T + prediction.drift
    expected = later.exposure * np.exp(forecast.clip(max=10))
    expected[: _BURN_IN - 1] = 0
    # From a year with no data the forecast is really an older one.
    expected[~counts.exposure[:n_origins].any(axis=1)] = 0
    return np.log((later.deaths + HALF_DEATH) / (expected + HALF_DEATH)), expected


def _judged_horizons(counts: Counts) -> list[int]:
    """Return the horizons to judge. Data seen every few years has errors only at that step."""
    gaps = np.diff(np.flatnonzero(counts.exposure.any(axis=1)))
    step = int(np.median(gaps)) if len(gaps) else 1
    return [min(step * math.ceil(horizon / step), NEAR_HORIZON) for horizon in _HORIZONS]


def spread_by_age(
    model: Model, means: Array, counts: Counts, variance_of: Callable[[Prediction], Array]
) -> Array:
    """Return by age the factor on the deviations that would have fitted the past forecasts' errors.

    ``variance_of`` gives the model's own variances by age. The squared factor is a weighted mean
    of (error² - Poisson variance) / model's variance. A cell counts as far as Poisson noise lets
    it, and each age leans on its neighbours and on all ages together.
    """
    horizons = _judged_horizons(counts)
    weighted_ratios = np.zeros(model.n_ages)
    weights = np.zeros(model.n_ages)
    for horizon in horizons:
        errors, expected = past_errors(model, means, counts, horizon)
        variance = variance_of(model.near_predictions[horizon - 1])
        noise = expected / (expected + HALF_DEATH) ** 2
        signal_share = variance * expected / (variance * expected + 1)
        years_ago = np.arange(len(errors))[::-1, None]
        weight = signal_share**2 * _ERROR_MEMORY**years_ago / len(_HORIZONS)
        squares = np.minimum(errors**2, _LARGEST_ERROR * (variance + noise))
        weighted_ratios += (weight * (squares - noise) / variance).sum(axis=0)
        weights += weight.sum(axis=0)

    kernel = np.exp(-0.5 * ((model.middle[:, None] - model.middle) / _AGE_BANDWIDTH) ** 2)
    kernel /= kernel.sum(axis=1, keepdims=True)
    weighted_ratios = kernel @ weighted_ratios
    weights = kernel @ weights
    # An age leans on the root of all ages' ratio, which lies halfway from that to the model's own.
    all_ages = max(weighted_ratios.mean() + _SPREAD_PRIOR, 0) / (weights.mean() + _SPREAD_PRIOR)
    ratios = (weighted_ratios + _SPREAD_PRIOR * np.sqrt(all_ages)) / (weights + _SPREAD_PRIOR)
    return np.sqrt(np.maximum(ratios, _LEAST_VARIANCE))
