"""Forecasting the z-scores of survival: the model of De Jong and Marshall."""

from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from ..._core import SCALE, CountsLike, TableLike, read_frame
from ..._utils import Array, Choice, Rule, check_number
from ...wavelets._internal import Z_SCORES, to_rates, to_z_scores
from .._base import BaseForecaster
from .._sampling import Sampler
from .._time_series import smoothed_walk
from .._training import Training
from ._wang_filter import fit_index
from ._wang_profile import age_profile

# Drifts that differ by age make z-scores cross in time. Before they do, a rate is held at this
# share of what the average drift would give.
_LEAST_SHARE = 0.1
# The lowest death rate, so that each has a logarithm.
_LOWEST_RATE = 1e-300
# Added to the variance of each age's changes, so that an age on an exact line has a finite weight.
_LEAST_VARIANCE = 1e-12
# The parameters of the index: λ, σ and θ.
_N_INDEX_PARAMETERS = 3


def _index_deviation(years: Array, index: Array) -> float:
    """Return the deviation of the permanent yearly shocks that the index shows by itself.

    The likelihood counts the splines' persistent misfit as noise. With few years or ages that noise
    can explain every move of the index, and σ then falls to nothing.
    """
    walk = smoothed_walk(years, index)
    permanent_share = walk.moving_average.sum()
    return float(permanent_share * np.sqrt(np.mean(walk.residuals**2)))


class WangTransformForecaster(BaseForecaster):
    """Shift the z-scores of survival at all ages by one random walk with drift.

    This is model (3) of De Jong and Marshall (2007): z(t) = Xβ + α(t) + ε(t), where X holds
    quadratic B-splines in age and α has drift λ and shocks of deviation σ. It is fitted by Kalman
    filter and maximum likelihood. It takes log rates, or the output of a ``WangTransformer``.

    Survival never rises with age in a forecast or a path. Paths vary α alone, so intervals for
    single ages are too narrow.

    Parameters
    ----------
    drift : {"likelihood", "average", "by_age"}, default="likelihood"
        The maximum-likelihood drift, the mean yearly change of all z-scores, or each age's own.
    jump_off : {"last", "fitted"}, default="last"
        Start from the actual z-scores of the last year, or from the spline profile. Six splines fit
        survival well and the death rates of the young badly.
    variances : {"by_age", "constant"}, default="by_age"
        The relative variances r of ε, which the paper does not give. "by_age" makes them
        proportional to the variance of each age's yearly changes.

    Attributes
    ----------
    drift_ : float
        λ; with "by_age", the mean of ``drift_by_age_``.
    drift_by_age_ : Series
        Each age's mean yearly change.
    forecast_deviation_ : float
        The deviation of the yearly shocks in paths and intervals: σ, or that which the mean
        z-score shows by itself if this is larger. With few years or ages σ can fall to zero.
    shock_deviation_, theta_ : float
        σ and θ. The variance of ε is σ² θ r.
    relative_variances_, age_effect_ : Series
        r, with a mean of one, and Xβ.
    period_index_ : Series
        The smoothed α, which is zero in the year before the first.
    z_log_likelihood_ : float
        The Gaussian log-likelihood of the z-scores.

    See Also
    --------
    WangTransformer : The z-scores themselves.

    References
    ----------
    De Jong, P. and Marshall, C. (2007). Mortality projection based on the Wang transform. ASTIN
    Bulletin 37(1).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> model = WangTransformForecaster().fit(load_denmark())
    >>> model.drift_ > 0
    True
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "drift": Choice("likelihood", "average", "by_age"),
        "jump_off": Choice("last", "fitted"),
        "variances": Choice("by_age", "constant"),
    }

    def __init__(
        self, drift: str = "likelihood", jump_off: str = "last", variances: str = "by_age"
    ) -> None:
        self.drift = drift
        self.jump_off = jump_off
        self.variances = variances

    def _read_training(self, X: TableLike, y: CountsLike) -> Training:
        """Read the data, after turning the z-scores of a ``WangTransformer`` into log rates."""
        if isinstance(X, pd.DataFrame) and X.attrs.get(SCALE) == Z_SCORES:
            table = read_frame(X)
            rises_with_age = (np.diff(table.values) > 0).any()
            if not rises_with_age:
                X = table.frame(np.log(to_rates(table.values, table.ages)))
        return super()._read_training(X, y)

    def fit_rates(self, data: Training) -> Array:
        z_scores = to_z_scores(data.filled(), data.ages)
        drift_by_age = (z_scores[-1] - z_scores[0]) / (data.years[-1] - data.years[0])
        variances = self._relative_variances(z_scores, data.years, drift_by_age)
        profile, n_profile_parameters = age_profile(
            z_scores.mean(axis=0), 1 / variances, data.ages, data.curves.is_open
        )
        index = fit_index(z_scores - profile, data.years - data.years[0] + 1, variances)
        profile += index.level

        self._index = index
        self.drift_ = float(index.drift if self.drift == "likelihood" else drift_by_age.mean())
        if self.drift == "by_age":
            self._drifts = drift_by_age
        else:
            self._drifts = np.full(len(data.ages), self.drift_)
        if self.jump_off == "last":
            self._start = z_scores[-1]
            self._start_variance = 0.0
        else:
            self._start = profile + index.smoothed[-1]
            self._start_variance = index.shock_variance * index.smoothed_variance[-1]
        self.shock_deviation_ = float(np.sqrt(index.shock_variance))
        mean_z_score = np.average(z_scores, axis=1, weights=1 / variances)
        own_deviation = _index_deviation(data.years, mean_z_score)
        self.forecast_deviation_ = max(self.shock_deviation_, own_deviation)

        ages = pd.Index(data.ages, name="age")
        self.drift_by_age_ = pd.Series(drift_by_age.copy(), ages, name="drift")
        self.theta_ = index.theta
        self.relative_variances_ = pd.Series(variances, ages, name="relative_variance")
        self.age_effect_ = pd.Series(profile.copy(), ages, name="age_effect")
        self.period_index_ = pd.Series(index.smoothed.copy(), pd.Index(data.years, name="year"))
        self.z_log_likelihood_ = float(index.log_likelihood)
        self.n_parameters_ = n_profile_parameters + _N_INDEX_PARAMETERS
        return self._to_log_rates(profile + data.over_all_years(index.smoothed[:, None]))

    def _relative_variances(self, z_scores: Array, years: Array, drift_by_age: Array) -> Array:
        """Return r by age, with a mean of one, from z-scores of years by ages."""
        if self.variances == "constant":
            return np.ones(len(drift_by_age))
        steps = np.diff(years)[:, None]
        shocks = np.diff(z_scores, axis=0) - drift_by_age * steps
        variances = (shocks**2 / steps).mean(axis=0) + _LEAST_VARIANCE
        return variances / variances.mean()

    def index_interval(self, level: float = 0.95) -> tuple[pd.Series, pd.Series]:
        """Return the bands of the smoothed index, given the fitted parameters."""
        check_is_fitted(self)
        score = ndtri((1 + check_number("level", level, 0, 1, strict=True)) / 2)
        half_width = score * self.shock_deviation_ * np.sqrt(self._index.smoothed_variance)
        return self.period_index_ - half_width, self.period_index_ + half_width

    def _to_log_rates(self, z_scores: Array, floor: Array | float = 0.0) -> Array:
        """Return the log rates of z-scores whose last axis is age, with no rate below ``floor``."""
        rates = to_rates(z_scores, self.ages_)
        # In place, since a block of paths is large.
        np.maximum(rates, np.maximum(floor, _LOWEST_RATE), out=rates)
        return np.log(rates, out=rates)

    def _log_rates_after(self, total_shocks: Array) -> Array:
        """Return the log rates of z(T + h) = z(T) + λ h + the sum of the shocks up to T + h.

        The last two axes of ``total_shocks`` are the future years and one, which becomes age.
        """
        years_ahead = np.arange(1, total_shocks.shape[-2] + 1)[:, None]
        with_common_drift = self._start + total_shocks + self.drift_ * years_ahead
        if np.ptp(self._drifts) == 0:
            return self._to_log_rates(with_common_drift)
        floor = _LEAST_SHARE * to_rates(with_common_drift, self.ages_)
        with_own_drifts = self._start + total_shocks + self._drifts * years_ahead
        return self._to_log_rates(with_own_drifts, floor)

    def forecast_rates(self, horizon: int) -> Array:
        return self._log_rates_after(np.zeros((horizon, 1)))

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array | None:
        if np.ptp(self._drifts) > 0:
            return None
        years_ahead = np.arange(1, horizon + 1)[:, None]
        variance = self._start_variance + self.forecast_deviation_**2 * years_ahead
        # Every rate falls as the index rises, so its quantiles are the index's, reversed.
        return self._log_rates_after(-scores * np.sqrt(variance))

    def make_sampler(self, horizon: int) -> Sampler:
        variances = np.full((horizon, 1), self.forecast_deviation_**2)
        variances[0] += self._start_variance

        def draw(paths: Array, rng: np.random.Generator) -> None:
            shocks = np.sqrt(variances) * rng.standard_normal((len(paths), horizon, 1))
            paths[:] = self._log_rates_after(shocks.cumsum(axis=1))

        return draw
