"""Borrowing another forecaster's errors, around a new centre.

The other may have left out the last years, as those of no weight, and then forecasts further.
"""

import numpy as np

from .._utils import Array
from ._base import BaseForecaster
from ._sampling import Sampler


def quantiles_after(inner: BaseForecaster, last: int, horizon: int, scores: Array) -> Array | None:
    """Return another forecaster's quantiles for the years after ``last``."""
    lead = int(last - inner.years_[-1])
    exact = inner.forecast_quantiles(horizon + lead, scores)
    return None if exact is None else exact[:, lead:]


def shifted_sampler(inner: BaseForecaster, last: int, horizon: int, shift: Array) -> Sampler:
    """Return a sampler of another forecaster's paths after ``last``, moved by ``shift``."""
    lead = int(last - inner.years_[-1])
    around_inner = inner.make_sampler(horizon + lead)

    def draw(paths: Array, rng: np.random.Generator) -> None:
        longer = np.empty((len(paths), horizon + lead, paths.shape[2])) if lead else paths
        around_inner(longer, rng)
        np.add(longer[:, lead:], shift, out=paths)

    return draw
