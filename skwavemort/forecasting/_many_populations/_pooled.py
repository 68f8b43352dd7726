"""Any regressor, trained across populations."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.base import clone

from ..._core import Key, age_midpoints, key_name
from ..._utils import Array, HasMethods, Integer, Rule, fill_along
from .._state_space import yearly_counts
from .._training import Training
from ._groups import peer_groups, same_ages
from ._learned import LearnedForecaster

FEATURES = ("age", "log_rate", "gap", "change", "longer_change", "group_change")
_YEARS_FOR_SHAPE, _AGE_BANDWIDTH = 0.85, 2.5


def _levels(data: Training) -> Array:
    """Return log rates with little noise, for every year. None depends on a later one's deaths.

    Each is the shape of the years so far, moved by how that year's nearby ages depart from it.
    """
    counts, middle = yearly_counts(data), age_midpoints(data.ages)
    near = np.exp(-0.5 * ((middle[:, None] - middle) / _AGE_BANDWIDTH) ** 2)
    deaths, exposure = (
        lfilter([1], [1, -_YEARS_FOR_SHAPE], each, axis=0)
        for each in (counts.deaths, counts.exposure)
    )
    shape = fill_along(np.log((deaths + 0.5) / np.where(exposure > 0, exposure, np.nan)), middle)
    moved = np.log((counts.deaths @ near + 5) / ((counts.exposure * np.exp(shape)) @ near + 5))
    return data.over_all_years((shape + moved)[data.years - data.years[0]])


class PooledRegressorForecaster(LearnedForecaster):
    """Train one regressor on all populations, to predict how each age's rate changes.

    The target is the yearly change in a lightly smoothed log rate over the next ``step`` years,
    less the mean change at that age, so that even trees carry a trend on. The features are the age,
    the log rate, its gap to the group's, its change over the last step and the last three, and the
    group's change. They are standardised. Forecasts go on step by step. Paths are random walks with
    the covariance of the training errors. It needs the same ages in all populations.

    Parameters
    ----------
    regressor : scikit-learn regressor
        Searchable through ``regressor__...``.
    step : int, default=5
        The years of one step.

    Attributes
    ----------
    regressor_ : estimator
        The fitted clone.

    See Also
    --------
    LagRegressorForecaster : Learns from one population.
    ConvLeeCarterForecaster : A published network for panels.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from skwavemort.datasets import MortalityPanel, load_denmark
    >>> panel = MortalityPanel({s: load_denmark(s, ages=(50, 90)) for s in ("female", "male")})
    >>> PooledRegressorForecaster(Ridge()).fit(panel).predict([2020]).shape
    (1, 82)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "regressor": HasMethods("fit", "predict"),
        "step": Integer(),
    }

    def __init__(self, regressor: Any, step: int = 5) -> None:
        self.regressor = regressor
        self.step = step

    def _features(self, levels: Array) -> Array:
        """Return the features of populations by years by ages, from the first full step on."""
        step, mean = self.step, np.empty(levels.shape)
        for rows in self._groups:
            seen = ~np.isnan(levels[rows])
            mean[rows] = np.nansum(levels[rows], axis=0) / np.maximum(seen.sum(axis=0), 1)
        change = (levels[:, step:] - levels[:, :-step]) / step
        earlier = np.pad(levels, ((0, 0), (2 * step, 0), (0, 0)), constant_values=np.nan)[
            :, : -3 * step
        ]
        longer = (levels[:, step:] - earlier) / (3 * step)
        together = np.empty(change.shape)
        for rows in self._groups:
            together[rows] = np.nansum(change[rows], axis=0) / np.maximum(
                (~np.isnan(change[rows])).sum(axis=0), 1
            )
        now = levels[:, step:]
        columns = (
            self._ages + 0 * now,
            now,
            now - mean[:, step:],
            change,
            np.where(np.isnan(longer), change, longer),
            together,
        )
        return np.stack(columns, axis=-1)

    def _predict(self, features: Array) -> Array:
        table = pd.DataFrame(
            (features.reshape(-1, len(FEATURES)) - self._centre) / self._scale, columns=FEATURES
        )
        return self._usual + self._size * np.reshape(
            self.regressor_.predict(table), features.shape[:-1]
        )

    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        same_ages(populations, type(self).__name__)
        keys, step = list(populations), self.step
        self._ages = age_midpoints(populations[keys[0]].ages)
        self._groups = [[keys.index(key) for key in group] for group in peer_groups(populations)]
        first, self._origin = (
            min(d.years[0] for d in populations.values()),
            max(self.last_years_.values()),
        )
        levels = np.full((len(keys), self._origin - first + 1, len(self._ages)), np.nan)
        fitted = {key: _levels(data) for key, data in populations.items()}
        for table, (key, data) in zip(levels, populations.items(), strict=True):
            if len(data.all_years) <= 2 * step:
                raise ValueError(
                    f"Too few years: step={step} needs {2 * step + 1}; {key_name(key)} has "
                    f"{len(data.all_years)}."
                )
            table[data.all_years - first] = fitted[key]
        features = self._features(levels)
        features, target = features[:, :-step], features[:, step:, :, FEATURES.index("change")]
        used = ~np.isnan(target + features.sum(axis=-1)).any(axis=-1)
        inputs, target = features[used], target[used]
        self._centre, self._scale = (
            inputs.mean(axis=(0, 1)),
            np.maximum(inputs.std(axis=(0, 1)), 1e-9),
        )
        self._usual = target.mean(axis=0)
        self._size = max(float((target - self._usual).std()), 1e-9)
        table = pd.DataFrame(
            (inputs.reshape(-1, len(FEATURES)) - self._centre) / self._scale, columns=FEATURES
        )
        self.regressor_ = clone(self.regressor).fit(
            table, ((target - self._usual) / self._size).ravel()
        )
        errors, (owner, origin) = (target - self._predict(inputs)) * step, np.nonzero(used)
        self._keep_errors(
            {key: (origin[owner == n], errors[owner == n]) for n, key in enumerate(keys)}, step
        )
        # A population that ends early is carried to the panel's last year by the mean change.
        for table, key in zip(levels, keys, strict=True):
            ahead = np.arange(self._origin - self.last_years_[key] + 1)[:, None]
            table[-len(ahead) :] = fitted[key][-1] + ahead * self._usual
        self._past = levels
        return fitted

    def forecast_populations(self, last: int) -> dict[Key, Array]:
        levels, ahead = self._past, np.arange(1, self.step + 1)[:, None]
        for _ in range(-((self._origin - last) // self.step)):
            change = self._predict(self._features(levels[:, -3 * self.step - 1 :])[:, -1])
            levels = np.concatenate([levels, levels[:, -1:] + ahead * change[:, None]], axis=1)
        start = self._past.shape[1] - self._origin
        return {
            key: table[start + self.last_years_[key] : start + last]
            for key, table in zip(self.keys_, levels, strict=True)
        }
