"""Linear trends in wavelet coefficients: the forecaster of Hainaut and Denuit."""

from typing import ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..._utils import Array, Choice, Rule, times
from ...selection import HardThresholdSelector
from ...wavelets import WaveletBasis, WaveletTransformer
from ...wavelets._internal import Coefficients, analyse
from .._base import BaseForecaster
from .._sampling import Sampler
from .._training import Training
from ._regression import diagnose, fit_autoregression, fit_trend

# The autoregression has three parameters, and needs one more pair of years to show a variance.
_FEWEST_PAIRS = 4
# An age that is missing in more than this share of the years has no trend to go by.
_MOST_MISSING = 0.5


class WaveletTrendForecaster(BaseForecaster):
    """Extrapolate each wavelet coefficient along its trend.

    This is section 3.2 of Hainaut and Denuit (2020): d(t) = α + β t + ε(t), with residuals that
    are independent over time and have a full covariance Σ. Given plain curves, it applies the
    default transformer and selector itself.

    As in the paper, its intervals leave out the uncertainty of the trend and are too narrow.

    Parameters
    ----------
    trend : {"linear", "ar"}, default="linear"
        "ar" adds each coefficient's own last value, as in the paper's remark, and always starts
        from the last year.
    jump_off : {"fitted", "last"}, default="fitted"
        Start a linear trend from its line, or from the last year's coefficients.

    Attributes
    ----------
    basis_ : WaveletBasis
        The basis of the coefficients.
    coefficients_ : DataFrame
        The training coefficients, by year.
    intercept_, slope_, autoregression_ : Series
        By coefficient, with t the calendar year. The last is zero for a linear trend.
    covariance_ : DataFrame
        Σ, of the residuals.

    See Also
    --------
    WaveletStateSpaceForecaster : More accurate, with intervals that hold.

    References
    ----------
    Hainaut, D. and Denuit, M. (2020). Wavelet-based feature extraction for mortality projection.
    ASTIN Bulletin 50(3).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark().to_X_y()
    >>> WaveletTrendForecaster().fit(X, y).predict(range(2013, 2023)).shape
    (10, 100)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "trend": Choice("linear", "ar"),
        "jump_off": Choice("fitted", "last"),
    }

    def __init__(self, trend: str = "linear", jump_off: str = "fitted") -> None:
        self.trend = trend
        self.jump_off = jump_off

    def fit_rates(self, data: Training) -> Array:
        coefficients = data.coefficients or _default_coefficients(data)
        self.basis_ = coefficients.basis
        self._names = coefficients.names
        self._synthesis = coefficients.synthesis
        self._values = coefficients.values
        n_coefficients = self._values.shape[1]

        # Time is zero in the last year, so that each line's level is where the forecast starts.
        time = (data.years - data.years[-1]).astype(float)
        if self.trend == "ar":
            earlier = _consecutive_pairs(data.years)
            time = time[earlier + 1]
            lagged = self._values[earlier]
            self._targets = self._values[earlier + 1]
            self._phi = fit_autoregression(time, self._targets, lagged)
            self._line = fit_trend(time, self._targets - self._phi * lagged)
            per_coefficient = 3
        else:
            self._targets = self._values
            self._phi = np.zeros(n_coefficients)
            self._line = fit_trend(time, self._targets)
            per_coefficient = 2
        self.n_parameters_ = per_coefficient * n_coefficients
        # Scaled so that their matrix of cross-products is the unbiased estimate of Σ.
        self._scaled_residuals = self._line.residuals / np.sqrt(len(time) - per_coefficient)
        self._starts_from_last = self.trend == "linear" and self.jump_off == "last"
        self._along_trend = self._fitted_coefficients(data)
        return self._along_trend @ self._synthesis

    def _fitted_coefficients(self, data: Training) -> Array:
        """Return the regression's values, all years by coefficients.

        After a missing year, the autoregression goes on from that year's fitted value.
        """
        fitted = self._line.level + np.outer(data.all_years - data.years[-1], self._line.slope)
        if self.trend == "ar":
            observed = dict(zip(data.years - data.years[0], self._values, strict=True))
            fitted[0] = observed[0]
            for row in range(1, len(fitted)):
                previous = observed.get(row - 1, fitted[row - 1])
                fitted[row] += self._phi * previous
        return fitted

    @property
    def coefficients_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return pd.DataFrame(self._values.copy(), pd.Index(self.years_, name="year"), self._names)

    @property
    def fitted_coefficients_(self) -> pd.DataFrame:
        """The trends' values, for every year from the first to the last."""
        check_is_fitted(self)
        years = pd.RangeIndex(self.years_[0], self.years_[-1] + 1, name="year")
        return pd.DataFrame(self._along_trend.copy(), years, self._names)

    @property
    def intercept_(self) -> pd.Series:
        check_is_fitted(self)
        return pd.Series(self._line.level - self._line.slope * self.years_[-1], self._names)

    @property
    def slope_(self) -> pd.Series:
        check_is_fitted(self)
        return pd.Series(self._line.slope.copy(), self._names)

    @property
    def autoregression_(self) -> pd.Series:
        check_is_fitted(self)
        return pd.Series(self._phi.copy(), self._names)

    @property
    def covariance_(self) -> pd.DataFrame:
        check_is_fitted(self)
        covariance = self._scaled_residuals.T @ self._scaled_residuals
        return pd.DataFrame(covariance, self._names, self._names)

    @property
    def diagnostics_(self) -> pd.DataFrame:
        """Tests of each coefficient's regression, like the paper's Table 4.

        ``shapiro_p`` and ``ljung_box_p`` (at lag 1) test the residuals, and ``normal`` and
        ``independent`` say whether they pass at 5%. ``correlation`` is the root of ``r2``.
        """
        check_is_fitted(self)
        return pd.DataFrame(diagnose(self._targets, self._line.residuals), index=self._names)

    def _autoregress(self, inputs: Array, start: Array | float) -> Array:
        """Turn inputs u into d(t) = u(t) + φ d(t-1) in place, from d = ``start`` before the first.

        The last two axes of ``inputs`` are the future years and the coefficients.
        """
        if self._phi.any():
            previous = start
            for step in range(inputs.shape[-2]):
                inputs[..., step, :] += self._phi * previous
                previous = inputs[..., step, :]
        return inputs

    def forecast_rates(self, horizon: int) -> Array:
        level = self._values[-1] if self._starts_from_last else self._line.level
        line = level + np.outer(np.arange(1, horizon + 1), self._line.slope)
        return self._autoregress(line, self._values[-1]) @ self._synthesis

    def _covariance_root(self) -> Array:
        """Return R with R'R = Σ. It has no more rows than there are years, or coefficients."""
        return np.asarray(np.linalg.qr(self._scaled_residuals, mode="r"))

    def make_sampler(self, horizon: int) -> Sampler:
        forecast = self.forecast_rates(horizon)
        root = self._covariance_root()
        root_by_age = root @ self._synthesis

        def draw(paths: Array, rng: np.random.Generator) -> None:
            normal = rng.standard_normal((len(paths), horizon, len(root)))
            if self._starts_from_last:
                # The last year's own residual is carried into every future year.
                normal -= rng.standard_normal((len(paths), 1, len(root)))
            if self._phi.any():
                errors = self._autoregress(times(normal, root), 0.0)
                times(errors, self._synthesis, paths)
            else:
                times(normal, root_by_age, paths)
            paths += forecast

        return draw

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array:
        root = self._covariance_root()
        # A residual is still felt ``lag`` years later, by the factor φ to that power.
        n_lags = horizon if self._phi.any() else 1
        variance_by_lag = []
        for lag in range(n_lags):
            response = (root * self._phi**lag) @ self._synthesis
            variance_by_lag.append((response**2).sum(axis=0))
        variance = np.cumsum(variance_by_lag, axis=0)
        if self._starts_from_last:
            # The last year's own residual adds as much again.
            variance *= 2
        return self.forecast_rates(horizon) + scores * np.sqrt(variance)


def _consecutive_pairs(years: Array) -> Array:
    """Return the rows whose next row is the next year, if they are enough for an autoregression."""
    earlier = np.flatnonzero(np.diff(years) == 1)
    if len(earlier) < _FEWEST_PAIRS:
        raise ValueError(
            f'Too few years: trend="ar" needs {_FEWEST_PAIRS} pairs of consecutive years; '
            f"got {len(earlier)}."
        )
    return earlier


def _default_coefficients(data: Training) -> Coefficients:
    """Return the coefficients that the default transformer and selector would pass on."""
    curves = data.curves
    # Built from the basis, as the caller's values have been checked and need no second look.
    basis = WaveletBasis(
        WaveletTransformer().wavelet, tuple(curves.ages.tolist()), is_open=curves.is_open
    )
    # An age with no trend keeps its gaps here, and ``analyse`` fills them from its neighbours.
    has_trend = np.isnan(curves.values).mean(axis=0) <= _MOST_MISSING
    frame = analyse(basis, np.where(has_trend, data.filled(), curves.values), data.labels)
    _, y = data.to_X_y()
    kept = HardThresholdSelector().fit(frame, y).get_support(indices=True)
    return Coefficients(frame.to_numpy()[:, kept], curves.years, kept, basis)
