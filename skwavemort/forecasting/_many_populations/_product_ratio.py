"""The product-ratio method of Hyndman, Booth and Yasmeen."""

from itertools import product
from typing import ClassVar

import numpy as np

from ..._core import Key, Meaning, label, mark_checked
from ..._utils import Array, Integer, Number, Rule, matrix_root, one_blas_thread
from .._functional import HyndmanUllahForecaster, principal_curves, smooth_curves
from .._training import Training
from ._base import BasePanelForecaster, JointSampler
from ._each import rates_at
from ._groups import same_ages

_FRACTIONS, _DECAYS = np.arange(0.0, 0.5, 0.07), (0.5, 0.7, 0.8, 0.9, 0.95, 0.98)
_SIGNAL_SHARES = (0.5, 0.75, 0.9, 1.0)


def _autocorrelations(n_lags: int) -> Array:
    """Return the candidates by lag: ARFIMA(0,d,0) for d below a half, and ARMA(1,1)."""
    lags = np.arange(1, n_lags)
    fractional = [np.cumprod((lags - 1 + d) / (lags - d)) for d in _FRACTIONS]
    decaying = [share * phi**lags for phi, share in product(_DECAYS, _SIGNAL_SHARES)]
    return np.pad(np.array(fractional + decaying), ((0, 0), (1, 0)), constant_values=1)


class _Ratio:
    """One population's log ratios to the product: principal components with stationary scores."""

    def __init__(self, ratios: Array, years: Array, n_components: int, weight: float) -> None:
        self.years = years
        self.mean, self.components, self.scores, self.noise = principal_curves(
            ratios, years, n_components, weight
        )
        lags = np.abs(years[:, None] - years)
        roots = np.linalg.cholesky(_autocorrelations(lags.max() + 1)[:, lags])
        whitened = np.linalg.solve(
            roots, np.broadcast_to(self.scores, (len(roots), *self.scores.shape))
        )
        variances = (whitened**2).mean(axis=1) + 1e-300
        sizes = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)).mean(axis=1, keepdims=True)
        self.chosen = (np.log(variances) + sizes).argmin(axis=0)
        self.variances = variances[self.chosen, np.arange(len(self.chosen))]

    def future(self, horizon: int) -> tuple[Array, Array]:
        """Return the scores' means by year, and each score's covariance over the years."""
        times, n = (
            np.append(self.years, self.years[-1] + np.arange(1, horizon + 1)),
            len(self.years),
        )
        lags = np.abs(times[:, None] - times)
        joint = _autocorrelations(lags.max() + 1)[self.chosen][:, lags]
        gains = np.linalg.solve(joint[:, :n, :n], joint[:, :n, n:])
        left = joint[:, n:, n:] - joint[:, n:, :n] @ gains
        return np.einsum("kth,tk->hk", gains, self.scores), self.variances[:, None, None] * left


class ProductRatioForecaster(BasePanelForecaster):
    """Forecast the populations' geometric mean, and each one's ratio to it as a stationary curve.

    Curves are smoothed first. The geometric mean, or product, follows the model of Hyndman and
    Ullah. Each ratio has principal components of its own, whose scores follow ARFIMA(0,d,0) or
    ARMA(1,1), whichever is likelier, so that ratios return to their mean. Paths share the
    product's errors. It needs the same ages in all populations.

    Parameters
    ----------
    n_components : int, default=6
        For the product and for each ratio.
    weight : float, default=0.1
        Each year counts ``1 - weight`` times as much as the next.

    Attributes
    ----------
    product_ : HyndmanUllahForecaster
        The fit to the geometric mean.
    ratios_ : dict of DataFrame
        By key, the smoothed rates over the geometric mean.

    See Also
    --------
    HyndmanUllahForecaster : The model of one population.
    JointStateSpaceForecaster : More accurate, with intervals that hold.

    References
    ----------
    Hyndman, R. J., Booth, H. and Yasmeen, F. (2013). Coherent mortality forecasting: the
    product-ratio method with functional time series models. Demography 50(1).

    Examples
    --------
    >>> from skwavemort.datasets import MortalityPanel, load_denmark
    >>> panel = MortalityPanel({s: load_denmark(s, ages=(50, 90)) for s in ("female", "male")})
    >>> model = ProductRatioForecaster().fit(panel)
    >>> bool(np.allclose(model.ratios_["female"] * model.ratios_["male"], 1))
    True
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "n_components": Integer(),
        "weight": Number(0, 0.99),
    }

    def __init__(self, n_components: int = 6, weight: float = 0.1) -> None:
        self.n_components = n_components
        self.weight = weight

    @one_blas_thread()
    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        same_ages(populations, type(self).__name__)
        first = next(iter(populations.values()))
        years = np.unique(np.concatenate([data.years for data in populations.values()]))
        smoothed = np.full((len(populations), len(years), len(first.ages)), np.nan)
        for table, data in zip(smoothed, populations.values(), strict=True):
            table[np.searchsorted(years, data.years)] = smooth_curves(data)
        # A population that lacks some years stands in them at its usual distance from the mean.
        usual = np.zeros((len(populations), 1, 1))
        for _ in range(30 if np.isnan(smoothed).any() else 1):
            mean = np.nanmean(smoothed - usual, axis=0)
            usual = np.nanmean(smoothed - mean, axis=1, keepdims=True)
            usual -= usual.mean(axis=0)
        self._meaning = Meaning(period=first.curves.meaning.period).with_last_age(
            first.ages, first.curves.is_open
        )
        self.product_ = HyndmanUllahForecaster(self.n_components, self.weight)
        self.product_.fit(mark_checked(label(mean, years, first.ages, self._meaning)))
        self._ratios, self.ratios_, fitted = {}, {}, {}
        for (key, data), table in zip(populations.items(), smoothed - mean, strict=True):
            logs = table[np.searchsorted(years, data.years)]
            own = self._ratios[key] = _Ratio(logs, data.years, self.n_components, self.weight)
            self.ratios_[key] = label(np.exp(logs), data.years, data.ages, Meaning())
            ratio = own.mean + data.over_all_years(own.scores) @ own.components
            fitted[key] = rates_at(self.product_, data.all_years, self._meaning) + ratio
        return fitted

    def forecast_populations(self, last: int) -> dict[Key, Array]:
        first = min(self.last_years_.values()) + 1
        common = rates_at(self.product_, np.arange(first, last + 1), self._meaning)
        return {
            key: common[-horizon:] + own.mean + own.future(horizon)[0] @ own.components
            for key, horizon in self._horizons(last).items()
            for own in [self._ratios[key]]
        }

    def make_joint_sampler(self, last: int) -> JointSampler:
        horizons, ahead = self._horizons(last), last - int(self.product_.years_[-1])
        centre, around = self.product_.forecast_rates(ahead), self.product_.make_sampler(ahead)
        roots = {
            key: [matrix_root(each) for each in self._ratios[key].future(n)[1]]
            for key, n in horizons.items()
        }

        def draw(n_paths: int, rng: np.random.Generator) -> dict[Key, Array]:
            around(common := np.empty((n_paths, *centre.shape)), rng)
            errors = {}
            for key, own in self._ratios.items():
                scores = np.stack(
                    [rng.standard_normal((n_paths, len(r))) @ r for r in roots[key]], -1
                )
                errors[key] = scores @ own.components
                errors[key] += own.noise * rng.standard_normal(errors[key].shape)
                errors[key][:, -ahead:] += common - centre
            return errors

        return draw

    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        own, ahead = (
            self._ratios[key],
            self.last_years_[key] + horizon - int(self.product_.years_[-1]),
        )
        variance = (
            np.diagonal(own.future(horizon)[1], axis1=1, axis2=2).T @ own.components**2
            + own.noise**2
        )
        if ahead > 0:
            bound = self.product_.forecast_quantiles(ahead, np.ones((1, 1, 1)))
            variance[-ahead:] += (bound - self.product_.forecast_rates(ahead))[0] ** 2
        return scores * np.sqrt(variance)
