"""Linear trends in wavelet coefficients: the forecaster of Hainaut and Denuit."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from ..._utils import Array, Choice, Rule, times
from ...selection import HardThresholdSelector
from ...wavelets import WaveletBasis, WaveletTransformer
from ...wavelets._internal import Coefficients, analyse
from .._base import BaseForecaster
from .._sampling import Sampler
from .._training import Training

# An estimate at or past 1 would make the forecast grow without bound.
_LARGEST_AUTOREGRESSION = 0.99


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
        found = data.coefficients or _default_coefficients(data)
        self.basis_, self._names, self._synthesis = found.basis, found.names, found.synthesis
        self._values = values = found.values
        time = (data.years - data.years[-1]).astype(float)
        self._phi = np.zeros(values.shape[1])
        targets, lagged = values, np.zeros_like(values)
        if self.trend == "ar":
            pairs = np.flatnonzero(np.diff(data.years) == 1)
            if len(pairs) < 4:
                raise ValueError(
                    f'Too few years: trend="ar" needs 4 pairs of consecutive years; '
                    f"got {len(pairs)}."
                )
            time, targets, lagged = time[pairs + 1], values[pairs + 1], values[pairs]
            own, past = _line(time, targets)[2], _line(time, lagged)[2]
            phi = (own * past).sum(axis=0) / np.maximum((past**2).sum(axis=0), 1e-20)
            self._phi = phi.clip(-_LARGEST_AUTOREGRESSION, _LARGEST_AUTOREGRESSION)
        self._level, self._slope, self._residuals = _line(time, targets - self._phi * lagged)
        self._targets = targets
        per_coefficient = 3 if self.trend == "ar" else 2
        self.n_parameters_ = per_coefficient * values.shape[1]
        self._scaled = self._residuals / np.sqrt(len(time) - per_coefficient)
        self._from_last = self.trend == "linear" and self.jump_off == "last"
        self._along_trend = self._fitted_coefficients(data)
        return self._along_trend @ self._synthesis

    def _fitted_coefficients(self, data: Training) -> Array:
        fitted = self._level + np.outer(data.all_years - data.years[-1], self._slope)
        if self.trend == "ar":
            known = dict(zip(data.years - data.years[0], self._values, strict=True))
            fitted[0] = known[0]
            for row in range(1, len(fitted)):
                fitted[row] += self._phi * known.get(row - 1, fitted[row - 1])
        return fitted

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, index=self._names)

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
        return self._series(self._level - self._slope * self.years_[-1])

    @property
    def slope_(self) -> pd.Series:
        check_is_fitted(self)
        return self._series(self._slope.copy())

    @property
    def autoregression_(self) -> pd.Series:
        check_is_fitted(self)
        return self._series(self._phi.copy())

    @property
    def covariance_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return pd.DataFrame(self._scaled.T @ self._scaled, self._names, self._names)

    @property
    def diagnostics_(self) -> pd.DataFrame:
        """Tests of each coefficient's regression, like the paper's Table 4.

        ``shapiro_p`` and ``ljung_box_p`` (at lag 1) test the residuals, and ``normal`` and
        ``independent`` say whether they pass at 5%. ``correlation`` is the root of ``r2``.
        """
        check_is_fitted(self)
        residuals, n = self._residuals, len(self._residuals)
        squares = (residuals**2).sum(axis=0)
        varies = squares > 1e-20
        squares = np.where(varies, squares, np.nan)
        total = n * self._targets.var(axis=0)
        r2 = (1 - np.nan_to_num(squares) / np.where(total > 1e-20, total, np.nan)).clip(0, 1)
        lag_one = (residuals[1:] * residuals[:-1]).sum(axis=0) / squares
        ljung_box = stats.chi2.sf(n * (n + 2) * lag_one**2 / (n - 1), 1)
        shapiro = np.full(len(r2), np.nan)
        shapiro[varies] = [stats.shapiro(column).pvalue for column in residuals.T[varies]]
        columns = {
            "shapiro_p": shapiro,
            "normal": shapiro >= 0.05,
            "r2": r2,
            "correlation": np.sqrt(r2),
            "ljung_box_p": ljung_box,
            "independent": ljung_box >= 0.05,
        }
        return pd.DataFrame(columns, index=self._names)

    def _carry(self, shocks: Array, start: Any) -> Array:
        """Run the autoregression in place along the years, the next to last axis."""
        if self._phi.any():
            for step in range(shocks.shape[-2]):
                shocks[..., step, :] += self._phi * start
                start = shocks[..., step, :]
        return shocks

    def forecast_rates(self, horizon: int) -> Array:
        level = self._values[-1] if self._from_last else self._level
        line = level + np.outer(np.arange(1, horizon + 1), self._slope)
        return self._carry(line, self._values[-1]) @ self._synthesis

    def _root(self) -> Array:
        """Return R with R'R = Σ. It has no more rows than there are years, or coefficients."""
        return np.asarray(np.linalg.qr(self._scaled, mode="r"))

    def make_sampler(self, horizon: int) -> Sampler:
        centre, root = self.forecast_rates(horizon), self._root()
        by_age = root @ self._synthesis

        def draw(paths: Array, rng: np.random.Generator) -> None:
            normal = rng.standard_normal((len(paths), horizon, len(root)))
            if self._from_last:
                # The last year's own residual is carried into every future year.
                normal -= rng.standard_normal((len(paths), 1, len(root)))
            if self._phi.any():
                times(self._carry(times(normal, root), 0.0), self._synthesis, paths)
            else:
                times(normal, by_age, paths)
            paths += centre

        return draw

    def forecast_quantiles(self, horizon: int, scores: Array) -> Array:
        root = self._root()
        lags = range(horizon if self._phi.any() else 1)
        added = [(((root * self._phi**lag) @ self._synthesis) ** 2).sum(axis=0) for lag in lags]
        variance = np.cumsum(added, axis=0) * (2 if self._from_last else 1)
        return self.forecast_rates(horizon) + scores * np.sqrt(variance)


def _line(time: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return each column's least-squares value at time 0, slope and residuals."""
    centred = time - time.mean()
    slope = centred @ values / (centred @ centred)
    level = values.mean(axis=0) - slope * time.mean()
    return level, slope, values - level - np.outer(time, slope)


def _default_coefficients(data: Training) -> Coefficients:
    # Built from the basis, as the caller's values have been checked and need no second look.
    curves = data.curves
    basis = WaveletBasis(
        WaveletTransformer().wavelet, tuple(curves.ages.tolist()), is_open=curves.is_open
    )
    # An age seen in few years has no trend to go by, and is better filled from its neighbours.
    values = np.where(np.isnan(curves.values).mean(axis=0) <= 0.5, data.filled(), curves.values)
    frame = analyse(basis, values, data.labels)
    kept = HardThresholdSelector().fit(frame, data.to_X_y()[1]).get_support(indices=True)
    return Coefficients(frame.to_numpy()[:, kept], curves.years, kept, basis)
