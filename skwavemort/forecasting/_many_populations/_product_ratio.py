"""The product-ratio method of Hyndman, Booth and Yasmeen."""

from itertools import product
from typing import ClassVar

import numpy as np
import pandas as pd

from ..._core import Key, Meaning, label, mark_checked
from ..._utils import Array, Integer, Number, Rule, matrix_root, one_blas_thread
from .._functional import HyndmanUllahForecaster, principal_curves, smooth_curves
from .._training import Training
from ._base import BasePanelForecaster, JointSampler
from ._each import rates_at
from ._groups import Groups, check_groups, peer_groups, same_ages

# The candidates for d of ARFIMA(0,d,0), which is stationary below a half.
_FRACTIONS = np.arange(0.0, 0.5, 0.07)
# The candidates for the autoregression of ARMA(1,1),
_DECAYS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.98)
# and for the share of its variance that is autoregressive, the rest being white noise.
_SIGNAL_SHARES = (0.5, 0.75, 0.9, 1.0)
# Where populations lack years, their usual distances from the mean are found in this many rounds.
_ROUNDS = 30


def _autocorrelations(n_lags: int) -> Array:
    """Return the autocorrelations of the candidate models, candidates by the lags from 0."""
    lags = np.arange(1, n_lags)
    fractional = [np.cumprod((lags - 1 + d) / (lags - d)) for d in _FRACTIONS]
    decaying = [share * phi**lags for phi, share in product(_DECAYS, _SIGNAL_SHARES)]
    return np.pad(np.array(fractional + decaying), ((0, 0), (1, 0)), constant_values=1)


class _Ratio:
    """One population's log ratios to the product: principal components with stationary scores."""

    def __init__(self, ratios: Array, years: Array, n_components: int, weight: float) -> None:
        """Fit ``ratios``, years by ages. Each score takes its likeliest candidate model."""
        self.years = years
        self.mean, self.components, self.scores, self.noise = principal_curves(
            ratios, years, n_components, weight
        )
        lags = np.abs(years[:, None] - years)
        roots = np.linalg.cholesky(_autocorrelations(lags.max() + 1)[:, lags])
        for_each_candidate = np.broadcast_to(self.scores, (len(roots), *self.scores.shape))
        whitened = np.linalg.solve(roots, for_each_candidate)
        # By candidate and score. Minus twice the log-likelihood, per year, is the sum of two logs.
        variances = (whitened**2).mean(axis=1) + 1e-300
        diagonals = np.diagonal(roots, axis1=1, axis2=2)
        log_determinants = 2 * np.log(diagonals).mean(axis=1, keepdims=True)
        self.chosen = (np.log(variances) + log_determinants).argmin(axis=0)
        self.variances = variances[self.chosen, np.arange(len(self.chosen))]

    def future(self, horizon: int) -> tuple[Array, Array]:
        """Return the scores' means, years by scores, and covariances, scores by years by years."""
        times = np.append(self.years, self.years[-1] + np.arange(1, horizon + 1))
        lags = np.abs(times[:, None] - times)
        joint = _autocorrelations(lags.max() + 1)[self.chosen][:, lags]
        past = slice(len(self.years))
        coming = slice(len(self.years), None)
        gains = np.linalg.solve(joint[:, past, past], joint[:, past, coming])
        unexplained = joint[:, coming, coming] - joint[:, coming, past] @ gains
        means = np.einsum("kth,tk->hk", gains, self.scores)
        return means, self.variances[:, None, None] * unexplained


def _mean_curves(smoothed: Array) -> Array:
    """Return the mean over populations of log rates that are populations by years by ages.

    A population that lacks some years stands in them at its usual distance from the mean.
    """
    distances = np.zeros((len(smoothed), 1, 1))
    for _ in range(_ROUNDS if np.isnan(smoothed).any() else 1):
        mean = np.nanmean(smoothed - distances, axis=0)
        distances = np.nanmean(smoothed - mean, axis=1, keepdims=True)
        distances -= distances.mean(axis=0)
    return mean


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
    groups : list of list, or dict, default=None
        The populations that share a product: a list of keys for each group, or by key the label of
        its group. By default it is the whole panel. Groups are forecast independently.

    Attributes
    ----------
    groups_ : list of list
        The keys of each group.
    products_ : list of HyndmanUllahForecaster
        The fit to each group's geometric mean.
    product_ : HyndmanUllahForecaster
        The first of those, which by default is the only one.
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
        "groups": check_groups,
    }

    def __init__(
        self, n_components: int = 6, weight: float = 0.1, *, groups: Groups = None
    ) -> None:
        self.n_components = n_components
        self.weight = weight
        self.groups = groups

    @one_blas_thread()
    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        same_ages(populations, type(self).__name__)
        first = next(iter(populations.values())).curves
        self._meaning = Meaning(period=first.meaning.period).with_last_age(
            first.ages, first.is_open
        )
        if self.groups is None:
            self.groups_ = [list(populations)]
        else:
            self.groups_ = peer_groups(self.groups, populations)
        self.products_: list[HyndmanUllahForecaster] = []
        self.ratios_: dict[Key, pd.DataFrame] = {}
        self._ratios: dict[Key, _Ratio] = {}
        self._product_of: dict[Key, HyndmanUllahForecaster] = {}
        fitted: dict[Key, Array] = {}
        for keys in self.groups_:
            fitted |= self._fit_group({key: populations[key] for key in keys}, first.ages)
        self.product_ = self.products_[0]
        return fitted

    def _fit_group(self, members: dict[Key, Training], ages: Array) -> dict[Key, Array]:
        """Fit one product and its members' ratios, and return their fitted log rates."""
        years = np.unique(np.concatenate([data.years for data in members.values()]))
        rows = {key: np.searchsorted(years, data.years) for key, data in members.items()}
        smoothed = np.full((len(members), len(years), len(ages)), np.nan)
        for table, (key, data) in zip(smoothed, members.items(), strict=True):
            table[rows[key]] = smooth_curves(data)
        mean = _mean_curves(smoothed)
        model = HyndmanUllahForecaster(self.n_components, self.weight)
        model.fit(mark_checked(label(mean, years, ages, self._meaning)))
        self.products_.append(model)

        fitted = {}
        for table, (key, data) in zip(smoothed - mean, members.items(), strict=True):
            log_ratios = table[rows[key]]
            ratio = _Ratio(log_ratios, data.years, self.n_components, self.weight)
            self._ratios[key] = ratio
            self._product_of[key] = model
            self.ratios_[key] = label(np.exp(log_ratios), data.years, ages, Meaning())
            fitted_ratio = ratio.mean + data.over_all_years(ratio.scores) @ ratio.components
            fitted[key] = rates_at(model, data.all_years, self._meaning) + fitted_ratio
        return fitted

    def forecast_populations(self, last: int) -> dict[Key, Array]:
        horizons = self._horizons(last)
        forecasts = {}
        for keys, model in zip(self.groups_, self.products_, strict=True):
            first = min(self.last_years_[key] for key in keys) + 1
            common = rates_at(model, np.arange(first, last + 1), self._meaning)
            for key in keys:
                ratio = self._ratios[key]
                scores, _ = ratio.future(horizons[key])
                forecasts[key] = common[-horizons[key] :] + ratio.mean + scores @ ratio.components
        return forecasts

    def _group_sampler(self, keys: list[Key], last: int) -> JointSampler:
        """Return the sampler of one group, whose members share the errors of their product."""
        model = self._product_of[keys[0]]
        horizon = last - int(model.years_[-1])
        centre = model.forecast_rates(horizon)
        draw_product = model.make_sampler(horizon)
        roots = {}
        for key in keys:
            _, covariances = self._ratios[key].future(last - self.last_years_[key])
            roots[key] = [matrix_root(each) for each in covariances]

        def draw(n_paths: int, rng: np.random.Generator) -> dict[Key, Array]:
            common = np.empty((n_paths, *centre.shape))
            draw_product(common, rng)
            errors = {}
            for key in keys:
                ratio = self._ratios[key]
                scores = [rng.standard_normal((n_paths, len(root))) @ root for root in roots[key]]
                errors[key] = np.stack(scores, axis=-1) @ ratio.components
                errors[key] += ratio.noise * rng.standard_normal(errors[key].shape)
                errors[key][:, -horizon:] += common - centre
            return errors

        return draw

    def make_joint_sampler(self, last: int) -> JointSampler:
        samplers = [self._group_sampler(keys, last) for keys in self.groups_]

        def draw(n_paths: int, rng: np.random.Generator) -> dict[Key, Array]:
            errors: dict[Key, Array] = {}
            for sampler in samplers:
                errors.update(sampler(n_paths, rng))
            return errors

        return draw

    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        ratio = self._ratios[key]
        _, covariances = ratio.future(horizon)
        score_variances = np.diagonal(covariances, axis1=1, axis2=2).T
        variance = score_variances @ ratio.components**2 + ratio.noise**2
        model = self._product_of[key]
        ahead = self.last_years_[key] + horizon - int(model.years_[-1])
        if ahead > 0:
            one_deviation_up = model.forecast_quantiles(ahead, np.ones((1, 1, 1)))
            variance[-ahead:] += (one_deviation_up - model.forecast_rates(ahead))[0] ** 2
        return scores * np.sqrt(variance)
