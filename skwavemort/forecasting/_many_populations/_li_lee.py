"""The model of Li and Lee, as the Belgian and Dutch actuarial tables fit it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..._core import Counts, Key, Meaning, label, mark_checked, naming_population
from ..._utils import Array, Choice, Instance, Rule
from ...datasets import MortalityData
from .._age_period_cohort import LeeCarterForecaster
from .._training import Training
from ._base import BasePanelForecaster, JointSampler
from ._groups import Groups, check_groups, peer_groups, same_ages
from ._li_lee_dynamics import fit_dynamics
from ._li_lee_totals import Common, Totals, common_by_key, given_totals, summed_totals


@dataclass(frozen=True, eq=False)
class _Factor:
    """a(x) + b(x) k(t), with the squares of b summing to 1."""

    age_effect: Array
    loading: Array
    #: For every year from the first of ``years`` to the last.
    index: Array
    #: The years that had data.
    years: Array

    @classmethod
    def fit(cls, data: Training, counts: Counts) -> "_Factor":
        """Fit Poisson Lee-Carter to counts of the years and ages of ``data``."""
        X = mark_checked(label(counts.log_rates(), data.years, data.ages, Meaning()))
        model = LeeCarterForecaster(tol=1e-8).fit(X, counts.frame(X.index, data.ages))
        loading = model.age_loadings_[1].to_numpy()
        size = np.linalg.norm(loading)
        index = model.period_index_[1] * size
        years = index.index.to_numpy()
        without_gaps = np.interp(np.arange(years[0], years[-1] + 1), years, index.to_numpy())
        return cls(model.age_effect_.to_numpy(), loading / size, without_gaps, years)

    def index_near(self, years: Array | int) -> Array:
        """Return the index in some years, or in the nearest year that it has."""
        return self.index[np.clip(years, self.years[0], self.years[-1]) - self.years[0]]

    def at(self, years: Array) -> Array:
        """Return log rates, years by ages. Outside its years the index keeps its mean change."""
        years_outside = years - years.clip(self.years[0], self.years[-1])
        index = self.index_near(years) + years_outside * np.diff(self.index).mean()
        return self.age_effect + np.outer(index, self.loading)


class _Pair(NamedTuple):
    """The positions of a population's two factors in the list of all."""

    common: int
    own: int


class LiLeeForecaster(BasePanelForecaster):
    """Li and Lee (2005): log m = A(x) + B(x) K(t) + α(x) + β(x) κ(t).

    Poisson Lee-Carter is fitted to a group's totals, and then to each population with the group's
    fit as an offset. K is a random walk with drift, κ an AR(1) with a constant, and all their
    errors are jointly Gaussian. It needs counts, and the same ages in all populations.

    Where a group's members have different years, its totals are of the most years that members with
    over half of its lives all have, less up to three if that takes in more lives. If the totals
    must leave out most of the lives or a quarter of the years, it warns.

    Parameters
    ----------
    common : MortalityData or dict, default=None
        The totals to use in place of a group's own: one population for all, or one by key. Only
        the training years are read.
    jump_off : {"fitted", "last"}, default="fitted"
        Start the forecast from the fitted or the observed rates of the last year.
    groups : list of list, or dict, default=None
        The populations that belong together: a list of keys for each group, or by key the label of
        its group. By default a group is the populations of one sex, wherever a key names that, and
        otherwise the whole panel. The two sexes of a single country are one group.
        With ``common``, those who share their totals are a group, and this must be None.

    Attributes
    ----------
    groups_ : list of list
        The keys of each group.
    common_index_, period_index_ : dict of Series
        By key, K and κ. The squares of B and of β each sum to one.
    autoregression_ : Series
        The AR coefficient of each κ.
    error_variances_ : DataFrame
        By key, the yearly variance of the errors of its ``common`` K and its ``own`` κ.

    See Also
    --------
    JointStateSpaceForecaster : More accurate, with intervals that hold.

    References
    ----------
    Li, N. and Lee, R. (2005). Coherent mortality forecasts for a group of populations: an
    extension of the Lee-Carter method. Demography 42(3).

    Examples
    --------
    >>> from skwavemort.datasets import MortalityPanel, load_denmark
    >>> panel = MortalityPanel({s: load_denmark(s, ages=(50, 90)) for s in ("female", "male")})
    >>> bool((LiLeeForecaster().fit(panel).autoregression_ < 1).all())
    True
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "common": Choice(None, otherwise=Instance(MortalityData, Mapping)),
        "jump_off": Choice("fitted", "last"),
        "groups": check_groups,
    }

    def __init__(
        self, common: Common = None, jump_off: str = "fitted", *, groups: Groups = None
    ) -> None:
        self.common = common
        self.jump_off = jump_off
        self.groups = groups

    def _totals(self, populations: dict[Key, Training]) -> list[Totals]:
        if self.common is None:
            groups = peer_groups(self.groups, populations)
            return [summed_totals(populations, keys) for keys in groups]
        if self.groups is not None:
            raise ValueError("Pass common or groups, and not both: common makes the groups.")
        return list(given_totals(populations, self.common))

    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        same_ages(populations, type(self).__name__)
        self._groups = self._totals(populations)
        self.groups_ = [list(group.keys) for group in self._groups]
        self._factors: list[_Factor] = []
        self._pairs: dict[Key, _Pair] = {}
        self._jumps: dict[Key, Array] = {}
        fitted = {}
        for group in self._groups:
            common = _Factor.fit(group.data, group.counts)
            position = len(self._factors)
            self._factors.append(common)
            for key in group.keys:
                data = populations[key]
                with naming_population(key):
                    counts = data.fitting_counts(type(self).__name__)
                    expected = counts.exposure * np.exp(common.at(data.years))
                    own = _Factor.fit(data, Counts(counts.deaths, expected))
                self._pairs[key] = _Pair(position, len(self._factors))
                self._factors.append(own)
                fitted[key] = common.at(data.all_years) + own.at(data.all_years)
                if self.jump_off == "last":
                    self._jumps[key] = data.last_residuals(fitted[key])
        self._fit_series()
        return fitted

    def _fit_series(self) -> None:
        """Fit the time series of all indexes together, and label what a user may read."""
        years = np.unique(np.concatenate([each.years for each in self._factors]))
        all_years = pd.RangeIndex(years[0], years[-1] + 1, name="year")
        series = np.full((len(all_years), len(self._factors)), np.nan)
        for column, factor in enumerate(self._factors):
            series[factor.years - years[0], column] = factor.index_near(factor.years)
        common, own = np.transpose(list(self._pairs.values()))
        is_walk = np.isin(np.arange(len(self._factors)), common)
        step = int(np.gcd.reduce(np.diff(years)))
        self._dynamics = fit_dynamics(series, is_walk, step)
        # As few rows as there are series, so that paths need no more normal draws than that.
        self._root = np.asarray(np.linalg.qr(self._dynamics.root, mode="r"))
        self._ends = np.array([each.years[-1] for each in self._factors])

        def labelled(column: int) -> pd.Series:
            return pd.Series(series[:, column], all_years).dropna()

        self.common_index_ = {key: labelled(pair.common) for key, pair in self._pairs.items()}
        self.period_index_ = {key: labelled(pair.own) for key, pair in self._pairs.items()}
        keys = pd.Index(list(self._pairs))
        autoregression = self._dynamics.autoregression[own]
        self.autoregression_ = pd.Series(autoregression, keys, name="autoregression")
        variances = (self._dynamics.root**2).sum(axis=0)
        self.error_variances_ = pd.DataFrame(
            {"common": variances[common], "own": variances[own]}, keys
        )

    def _expected_indexes(self, last: int) -> Array:
        """Return all indexes, years by series, from after the first of them ends up to ``last``."""
        constant, autoregression, _ = self._dynamics
        indexes = np.zeros(len(self._factors))
        rows = []
        for year in range(self._ends.min(), last + 1):
            known = [factor.index_near(year) for factor in self._factors]
            indexes = np.where(year <= self._ends, known, constant + autoregression * indexes)
            rows.append(indexes)
        return np.array(rows[1:])

    def _index_errors(self, shocks: Array) -> Array:
        """Return the errors of those indexes, given their shocks of paths by years by series."""
        errors = np.zeros(shocks.shape)
        previous = np.zeros(len(self._factors))
        for step in range(shocks.shape[1]):
            is_forecast = self._ends.min() + 1 + step > self._ends
            moved = self._dynamics.autoregression * previous + shocks[:, step]
            errors[:, step] = previous = np.where(is_forecast, moved, 0)
        return errors

    def _loadings(self, key: Key) -> Array:
        """Return B and β, two by ages."""
        return np.array([self._factors[position].loading for position in self._pairs[key]])

    def _by_age(self, key: Key, indexes: Array) -> Array:
        """Return B K + β κ in a population's future, from arrays that end in years by series."""
        own_years = indexes[..., self.last_years_[key] - self._ends.min() :, :]
        return own_years[..., list(self._pairs[key])] @ self._loadings(key)

    def forecast_populations(self, last: int) -> dict[Key, Array]:
        indexes = self._expected_indexes(last)
        forecasts = {}
        for key, pair in self._pairs.items():
            age_effect = self._factors[pair.common].age_effect + self._factors[pair.own].age_effect
            forecasts[key] = age_effect + self._by_age(key, indexes) + self._jumps.get(key, 0)
        return forecasts

    def make_joint_sampler(self, last: int) -> JointSampler:
        def draw(n_paths: int, rng: np.random.Generator) -> dict[Key, Array]:
            normals = rng.standard_normal((n_paths, last - self._ends.min(), len(self._root)))
            errors = self._index_errors(normals @ self._root)
            return {key: self._by_age(key, errors) for key in self._pairs}

        return draw

    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        pair = list(self._pairs[key])
        autoregression = self._dynamics.autoregression[pair]
        yearly = self._root[:, pair].T @ self._root[:, pair]
        ends = self._ends[pair]
        loadings = self._loadings(key)
        covariance = np.zeros((2, 2))
        variances = []
        for year in range(ends.min() + 1, self.last_years_[key] + horizon + 1):
            covariance = np.outer(autoregression, autoregression) * covariance + yearly
            # An index that is known in this year has no error.
            covariance *= np.outer(year > ends, year > ends)
            variances.append(((covariance @ loadings) * loadings).sum(axis=0))
        return scores * np.sqrt(np.maximum(variances[-horizon:], 0))


def common_after(
    fitted: LiLeeForecaster, year: int, errors: Mapping[Key, Array], rng: np.random.Generator
) -> dict[Key, MortalityData]:
    """Return the parameter ``common`` with one more year, drawn to fit its populations' new year.

    ``errors`` holds by key that year's simulated log rates less the forecast. They are B ΔK + β Δκ,
    which shows the shock ΔK. The totals' deaths are Poisson at their last exposure.
    """
    given = common_by_key(fitted.common, fitted.keys_)
    longer: dict[Key, MortalityData] = {}
    for keys, data, counts in fitted._groups:
        position = fitted._pairs[keys[0]].common
        factor = fitted._factors[position]
        shock = np.linalg.lstsq(fitted._loadings(keys[0]).T, errors[keys[0]], rcond=None)[0][0]
        index = fitted._expected_indexes(year)[-1, position] + shock
        exposure = counts.exposure[-1]
        deaths = rng.poisson(exposure * np.exp(factor.age_effect + factor.loading * index))
        years = np.append(data.years, year)
        totals = MortalityData(
            pd.DataFrame(np.vstack([counts.deaths, deaths]), years, data.ages),
            pd.DataFrame(np.vstack([counts.exposure, exposure]), years, data.ages),
            open_ended=data.curves.is_open,
            name=given[keys[0]].name,
        )
        longer |= dict.fromkeys(keys, totals)
    return longer
