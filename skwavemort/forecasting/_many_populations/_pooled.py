"""Any regressor, trained across populations."""

import math
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.base import BaseEstimator, clone

from ..._core import HALF_DEATH, Key, age_midpoints, key_name
from ..._utils import Array, HasMethods, Integer, Rule, fill_along
from .._state_space import yearly_counts
from .._training import Training
from ._groups import Groups, check_groups, peer_groups, same_ages
from ._learned import LearnedForecaster

FEATURES = ("age", "log_rate", "gap", "change", "longer_change", "group_change")
# In the curve's shape, the weight of a year's counts falls by this factor with each later year.
_SHAPE_MEMORY = 0.85
# The deviation, in years of age, of the kernel that pools one year's departures from that shape.
_AGE_BANDWIDTH = 2.5
# This many deaths are added to actual and to expected, so that a few cannot move a level far.
_PRIOR_DEATHS = 5
# The longer change is measured over this many steps.
_LONGER_STEPS = 3


def _levels(data: Training) -> Array:
    """Return log rates with little noise, all years by ages. None depends on a later year's deaths.

    Each is the shape of the years so far, moved by how that year's nearby ages depart from it.
    """
    counts = yearly_counts(data)
    middle = age_midpoints(data.ages)
    deaths_so_far = lfilter([1], [1, -_SHAPE_MEMORY], counts.deaths, axis=0)
    exposure_so_far = lfilter([1], [1, -_SHAPE_MEMORY], counts.exposure, axis=0)
    rates = (deaths_so_far + HALF_DEATH) / np.where(exposure_so_far > 0, exposure_so_far, np.nan)
    shape = fill_along(np.log(rates), middle)

    kernel = np.exp(-0.5 * ((middle[:, None] - middle) / _AGE_BANDWIDTH) ** 2)
    actual = counts.deaths @ kernel + _PRIOR_DEATHS
    expected = (counts.exposure * np.exp(shape)) @ kernel + _PRIOR_DEATHS
    levels = shape + np.log(actual / expected)
    return data.over_all_years(levels[data.years - data.years[0]])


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
    groups : list of list, or dict, default=None
        The populations that belong together: a list of keys for each group, or by key the label of
        its group. By default a group is the populations of one sex, wherever a key names that, and
        otherwise the whole panel. The two sexes of a single country are one group.

    Attributes
    ----------
    regressor_ : estimator
        The fitted clone.
    groups_ : list of list
        The keys of each group.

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
        "groups": check_groups,
    }

    def __init__(self, regressor: BaseEstimator, step: int = 5, *, groups: Groups = None) -> None:
        self.regressor = regressor
        self.step = step
        self.groups = groups

    def _group_means(self, values: Array) -> Array:
        """Give each population the mean of its group, in arrays of populations by years by ages."""
        means = np.empty(values.shape)
        for group in self.groups_:
            rows = [self.keys_.index(key) for key in group]
            n_present = (~np.isnan(values[rows])).sum(axis=0)
            means[rows] = np.nansum(values[rows], axis=0) / np.maximum(n_present, 1)
        return means

    def _features(self, levels: Array) -> Array:
        """Return populations by years by ages by ``FEATURES``, from the first full step on."""
        step = self.step
        now = levels[:, step:]
        change = (now - levels[:, :-step]) / step
        # The longer change is the plain one until there are enough years for it.
        longer_change = change.copy()
        span = _LONGER_STEPS * step
        over_span = (levels[:, span:] - levels[:, :-span]) / span
        np.copyto(longer_change[:, span - step :], over_span, where=~np.isnan(over_span))
        columns = {
            "age": np.broadcast_to(self._ages, now.shape),
            "log_rate": now,
            "gap": now - self._group_means(now),
            "change": change,
            "longer_change": longer_change,
            "group_change": self._group_means(change),
        }
        return np.stack([columns[name] for name in FEATURES], axis=-1)

    def _standardised(self, features: Array) -> pd.DataFrame:
        """Return the regressor's input, with a row for each cell."""
        cells = features.reshape(-1, len(FEATURES))
        return pd.DataFrame((cells - self._feature_means) / self._feature_scales, columns=FEATURES)

    def _predict_changes(self, features: Array) -> Array:
        """Return the yearly change over the next step, from arrays of ages by features."""
        predicted = self.regressor_.predict(self._standardised(features))
        return self._mean_change + self._change_scale * np.reshape(predicted, features.shape[:-1])

    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        same_ages(populations, type(self).__name__)
        self.groups_ = peer_groups(self.groups, populations)
        self._ages = age_midpoints(next(iter(populations.values())).ages)
        self._origin = max(self.last_years_.values())
        first = min(data.years[0] for data in populations.values())
        levels = np.full((len(populations), self._origin - first + 1, len(self._ages)), np.nan)
        fitted = {}
        for table, (key, data) in zip(levels, populations.items(), strict=True):
            if len(data.all_years) <= 2 * self.step:
                raise ValueError(
                    f"Too few years: step={self.step} needs {2 * self.step + 1}; {key_name(key)} "
                    f"has {len(data.all_years)}."
                )
            fitted[key] = _levels(data)
            table[data.all_years - first] = fitted[key]
        self._fit_regressor(levels)

        # A population that ends early is carried to the panel's last year by the mean change.
        for table, key in zip(levels, populations, strict=True):
            years_ahead = np.arange(self._origin - self.last_years_[key] + 1)[:, None]
            table[-len(years_ahead) :] = fitted[key][-1] + years_ahead * self._mean_change
        self._past = levels
        return fitted

    def _fit_regressor(self, levels: Array) -> None:
        """Train on levels of populations by years by ages, and keep the training errors."""
        step = self.step
        all_features = self._features(levels)
        features = all_features[:, :-step]
        changes = all_features[:, step:, :, FEATURES.index("change")]
        is_complete = ~np.isnan(changes + features.sum(axis=-1)).any(axis=-1)
        features = features[is_complete]
        changes = changes[is_complete]

        self._feature_means = features.mean(axis=(0, 1))
        self._feature_scales = np.maximum(features.std(axis=(0, 1)), 1e-9)
        self._mean_change = changes.mean(axis=0)
        self._change_scale = max(float((changes - self._mean_change).std()), 1e-9)
        target = (changes - self._mean_change) / self._change_scale
        self.regressor_ = clone(self.regressor).fit(self._standardised(features), target.ravel())

        errors = (changes - self._predict_changes(features)) * step
        population, origin = np.nonzero(is_complete)
        by_key = {
            key: (origin[population == row], errors[population == row])
            for row, key in enumerate(self.keys_)
        }
        self._keep_errors(by_key, step)

    def forecast_populations(self, last: int) -> dict[Key, Array]:
        levels = self._past
        years_ahead = np.arange(1, self.step + 1)[:, None]
        for _ in range(math.ceil((last - self._origin) / self.step)):
            recent = levels[:, -_LONGER_STEPS * self.step - 1 :]
            changes = self._predict_changes(self._features(recent)[:, -1])
            next_step = levels[:, -1:] + years_ahead * changes[:, None]
            levels = np.concatenate([levels, next_step], axis=1)
        first_year = self._origin - self._past.shape[1] + 1
        return {
            key: table[self.last_years_[key] + 1 - first_year : last + 1 - first_year]
            for key, table in zip(self.keys_, levels, strict=True)
        }
