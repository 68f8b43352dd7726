"""Forecasting the z-scores of survival: the model of De Jong and Marshall."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from ..._core import SCALE, read_frame
from ..._utils import Array, Choice, Rule, check_number
from ...wavelets._internal import Z_SCORES, to_rates, to_z_scores
from .._base import BaseForecaster
from .._sampling import Sampler
from .._time_series import smoothed_walk
from .._training import Training
from ._wang_filter import falling_profile, fit_index, spline_design

# Drifts that differ by age make z-scores cross in time. Before they do, a rate is held at this
# share of what the average drift would give.
_LEAST_SHARE = 0.1


def _index_deviation(years: Array, index: Array) -> float:
    """Return the deviation of the lasting yearly changes that the index shows by itself.

    The likelihood counts the splines' lasting misfit as noise. With few years or ages that noise
    can explain every move of the index, and σ then falls to nothing.
    """
    walk = smoothed_walk(years, index)
    return float(walk.moving_average.sum() * np.sqrt(np.mean(walk.residuals**2)))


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

    def _read_training(self, X: Any, y: Any) -> Training:
        if isinstance(X, pd.DataFrame) and X.attrs.get(SCALE) == Z_SCORES:
            table = read_frame(X)
            if not (np.diff(table.values) > 0).any():
                X = table.frame(np.log(to_rates(table.values, table.ages)))
        return super()._read_training(X, y)

    def fit_rates(self, data: Training) -> Array:
        z = to_z_scores(data.filled(), data.ages)
        time, steps = data.years - data.years[0] + 1, np.diff(data.years)[:, None]
        by_age = (z[-1] - z[0]) / (time[-1] - 1)
        relative = np.ones(len(data.ages))
        if self.variances == "by_age":
            relative = ((np.diff(z, axis=0) - by_age * steps) ** 2 / steps).mean(axis=0) + 1e-12
        relative /= relative.mean()
        closed = slice(-1 if data.curves.is_open and len(data.ages) > 1 else None)
        design, mean = spline_design(data.ages[closed]), z.mean(axis=0)
        profile = design @ falling_profile(design, mean[closed], 1 / relative[closed])
        # An open group does not lie on the splines, and keeps its own step from the age before.
        profile = np.append(profile, profile[-1] + np.diff(mean)[len(profile) - 1 :])
        self._index = fit = fit_index(z - profile, time, relative)
        profile += fit.level

        self.drift_ = float(fit.drift if self.drift == "likelihood" else by_age.mean())
        self._drifts = by_age if self.drift == "by_age" else np.full(len(by_age), self.drift_)
        self._start = z[-1] if self.jump_off == "last" else profile + fit.smoothed[-1]
        self._start_variance = fit.shock_variance * fit.smoothed_variance[-1]
        self._start_variance *= self.jump_off == "fitted"
        own = _index_deviation(data.years, np.average(z, axis=1, weights=1 / relative))
        self.forecast_deviation_ = max(float(np.sqrt(fit.shock_variance)), own)
        ages = pd.Index(data.ages, name="age")
        self.drift_by_age_ = pd.Series(by_age.copy(), ages, name="drift")
        self.shock_deviation_, self.theta_ = float(np.sqrt(fit.shock_variance)), fit.theta
        self.relative_variances_ = pd.Series(relative, ages, name="relative_variance")
        self.age_effect_ = pd.Series(profile.copy(), ages, name="age_effect")
        self.period_index_ = pd.Series(fit.smoothed.copy(), pd.Index(data.years, name="year"))
        self.z_log_likelihood_ = float(fit.log_likelihood)
        self.n_parameters_ = design.shape[1] + 3 + len(profile) - len(design)
        return self._to_log_rates(profile + data.over_all_years(fit.smoothed[:, None]))

    def index_interval(self, level: float = 0.95) -> tuple[pd.Series, pd.Series]:
        """Return the bands of the smoothed index, given the fitted parameters."""
        check_is_fitted(self)
        score = ndtri((1 + check_number("level", level, 0, 1, strict=True)) / 2)
        reach = score * self.shock_deviation_ * np.sqrt(self._index.smoothed_variance)
        return self.period_index_ - reach, self.period_index_ + reach

    def _to_log_rates(self, z_scores: Array, floor: Array | float = 0.0) -> Array:
        return np.log(np.maximum(to_rates(z_scores, self.ages_), np.maximum(floor, 1e-300)))

    def _shifted(self, shocks: Array) -> Array:
        """Return log rates for sums of shocks whose last two axes are the horizon and one."""
        ahead = np.arange(1, shocks.shape[-2] + 1)[:, None]
        common = self._start + shocks + self.drift_ * ahead
        if np.ptp(self._drifts) == 0:
            return self._to_log_rates(common)
        floor = _LEAST_SHARE * to_rates(common, self.ages_)
        return self._to_log_rates(self._start + shocks + self._drifts * ahead, floor)

    def forecast_rates(self, horizon: int) -> Array:
        return self._shifted(np.zeros((horizon, 1)))

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array | None:
        if np.ptp(self._drifts) > 0:
            return None
        # Every rate falls as the index rises, so its quantiles are the index's, reversed.
        shocks = self.forecast_deviation_**2 * np.arange(1, horizon + 1)[:, None]
        return self._shifted(-scores * np.sqrt(self._start_variance + shocks))

    def make_sampler(self, horizon: int) -> Sampler:
        variances = np.full((horizon, 1), self.forecast_deviation_**2)
        variances[0] += self._start_variance

        def draw(paths: Array, rng: np.random.Generator) -> None:
            shocks = np.sqrt(variances) * rng.standard_normal((len(paths), horizon, 1))
            paths[:] = self._shifted(shocks.cumsum(axis=1))

        return draw
