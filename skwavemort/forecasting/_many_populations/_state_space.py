"""The joint state-space forecaster."""

from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from ..._core import Counts, Key, Meaning, key_name, label
from ..._utils import (
    Array,
    Choice,
    Flag,
    Instance,
    Rule,
    check_jobs,
    listing,
    one_blas_thread,
    warn,
)
from ...exceptions import UnusedInputWarning
from .._state_space import Follower, PathMaker, WaveletStateSpaceForecaster, history_of
from .._training import Training
from ._base import BasePanelForecaster, JointSampler
from ._catch_up import CatchUp
from ._correlation import correlations
from ._each import fit_clones, rates_at
from ._gaps import TERMS
from ._groups import Groups, check_groups, peer_groups
from ._shared_normals import SharedNormals


def _in_order_of_descent(parents: Mapping[Key, Key], keys: Collection[Key]) -> list[Key]:
    """Return the followers, each after its parent."""
    if absent := [key for pair in parents.items() for key in pair if key not in keys]:
        raise ValueError(
            f"parents names {absent[0]!r}, which is not among {listing(map(repr, keys))}."
        )
    ordered: list[Key] = []
    while len(ordered) < len(parents):
        waiting = [key for key in parents if key not in ordered]
        ready = [key for key in waiting if parents[key] not in waiting]
        if not ready:
            raise ValueError(f"parents goes round in a circle: {listing(waiting)}.")
        ordered += ready
    return ordered


class JointStateSpaceForecaster(BasePanelForecaster):
    """The state-space model for a panel: shared shocks and trends, catching up, and joint paths.

    Each population is filtered by itself. Its improvements then give way to its group's, so that
    expected gaps stay bounded, and it closes a share of its gap that is learned from the errors of
    the panel's own past forecasts. Paths correlate as the populations' past innovations did.

    It needs no tuning, and takes populations with different years and ages.

    Parameters
    ----------
    parents : dict, default=None
        By key, the population that another follows, as a scheme follows its nation. The follower
        takes its parent's shape and trend, times a smooth ratio whose uncertainty is in its paths.
        It has no say in any other population's forecast.
    estimator : WaveletStateSpaceForecaster, default=None
        The model of each population, in place of the default. It must have no ``reference``.
    n_jobs : int, default=None
        The joblib workers for the populations' filters.
    groups : list of list, or dict, default=None
        The populations that belong together: a list of keys for each group, or by key the label of
        its group. By default a group is the populations of one sex, wherever a key names that, and
        otherwise the whole panel. The two sexes of a single country are one group.
        A follower is in no group, whether or not it is listed.
    catch_up : bool, default=True
        Whether populations close a share of their gaps to the group. That is a bet on convergence,
        which paid after 1990 and lost before. With False the gaps stop growing, and do not close.

    Attributes
    ----------
    estimators_ : dict
        By key, the single fit of each population that follows no other.
    groups_ : list of list
        The keys of each group.
    catch_up_ : DataFrame
        By age, the share of each kind of gap that closes in ten years; zero with no catching up.
    correlation_ : DataFrame
        Between the populations' shocks.
    ratios_ : dict
        By follower, its rates over its parent's, years by ages.

    See Also
    --------
    WaveletStateSpaceForecaster : The model of one population.
    LiLeeForecaster, ProductRatioForecaster : The classical models of a group.

    Examples
    --------
    >>> from skwavemort.datasets import MortalityPanel, load_denmark
    >>> panel = MortalityPanel({sex: load_denmark(sex) for sex in ("female", "male")})
    >>> model = JointStateSpaceForecaster().fit(*panel.to_X_y())
    >>> model.simulate(range(2013, 2023), n_paths=5, random_state=0)["male"].shape
    (5, 10, 100)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "parents": Choice(None, otherwise=Instance(Mapping)),
        "estimator": Choice(None, otherwise=Instance(WaveletStateSpaceForecaster)),
        "n_jobs": check_jobs,
        "groups": check_groups,
        "catch_up": Flag(),
    }
    # A follower needs only one year. The others' own models ask for more.
    _fewest_years = 1

    def __init__(
        self,
        parents: Mapping[Key, Key] | None = None,
        *,
        estimator: WaveletStateSpaceForecaster | None = None,
        n_jobs: int | None = None,
        groups: Groups = None,
        catch_up: bool = True,
    ) -> None:
        self.parents = parents
        self.estimator = estimator
        self.n_jobs = n_jobs
        self.groups = groups
        self.catch_up = catch_up

    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        single = self.estimator or WaveletStateSpaceForecaster()
        if single.reference is not None:
            raise ValueError(
                "estimator must have no reference: put those populations in the panel."
            )
        if type(single).forecast_rates is not WaveletStateSpaceForecaster.forecast_rates:
            warn(
                f"Only the filter of {type(single).__name__} is used, and not its own forecast.",
                UnusedInputWarning,
            )
        self._parents = dict(self.parents or {})
        followers = _in_order_of_descent(self._parents, populations)
        leaders = {key: data for key, data in populations.items() if key not in self._parents}
        self.groups_ = peer_groups(self.groups, leaders, populations)
        self.estimators_ = fit_clones(single, leaders, self.n_jobs)
        self._histories = {key: history_of(each) for key, each in self.estimators_.items()}
        self._learn_from_panel()

        fitted = {
            key: rates_at(self.estimators_[key], data.all_years, data.curves.meaning)
            for key, data in leaders.items()
        }
        self._followers: dict[Key, Follower] = {}
        self.ratios_: dict[Key, pd.DataFrame] = {}
        for key in followers:
            parent = self._parents[key]
            fitted[key] = self._follow(key, populations[key], populations[parent], fitted[parent])
        return fitted

    @one_blas_thread()
    def _learn_from_panel(self) -> None:
        """Learn how the populations that follow no other catch up, and how they correlate."""
        self._catch_up = CatchUp(self._histories, self.groups_, closes_gaps=self.catch_up)
        self._correlation = correlations(self._histories, self.groups_)
        ages = pd.Index(self._catch_up.ages, name="age")
        keys = pd.Index(list(self._histories))
        self.catch_up_ = pd.DataFrame(self._catch_up.coefficients.copy(), ages, TERMS)
        self.correlation_ = pd.DataFrame(self._correlation.copy(), keys, keys)

    @one_blas_thread()
    def _follow(self, key: Key, data: Training, parent: Training, parent_rates: Array) -> Array:
        """Fit a follower beside its parent's fitted log rates, and return its own."""
        if data.years[-1] > parent.years[-1]:
            later = self.forecast_populations(int(data.years[-1]))[self._parents[key]]
            parent_rates = np.vstack([parent_rates, later])
        if self._parents[key] in self._followers:
            shocks = self._followers[self._parents[key]].shocks
        else:
            shocks = self.estimators_[self._parents[key]].shocks_.to_numpy()
        follower = Follower(data, parent, parent_rates, shocks, key_name(key))
        self._followers[key] = follower
        ratios = np.exp(follower.ratio.values)
        self.ratios_[key] = label(ratios, data.all_years, data.ages, Meaning())
        return follower.fitted

    def _rates_before_data(self, key: Key) -> Array:
        if key in self._followers:
            return self._followers[key].earlier
        return super()._rates_before_data(key)

    @one_blas_thread()
    def forecast_populations(self, last: int) -> dict[Key, Array]:
        origin = self._catch_up.origin
        horizon = max(last - origin, 1)
        forecasts = {}
        for key, shift in self._catch_up.shifts(horizon).items():
            history = self._histories[key]
            # One that ends early goes on by itself until the panel's last year.
            forecasts[key] = history.distribution.mean(origin + horizon - history.last_year)
            forecasts[key][-horizon:] += shift
        for key, follower in self._followers.items():
            forecasts[key] = follower.forecast(forecasts[self._parents[key]])
        return forecasts

    def forecast_after(self, year: Mapping[Key, Counts], horizon: int) -> dict[Key, Array]:
        states = {}
        fitted = {}
        shocks = {}
        for key, history in self._histories.items():
            state, fitted[key] = history.one_year_on(year[key])
            states[key] = state.mean
            shocks[key] = fitted[key] - history.model.system.observe(state.mean)
        forecasts = {}
        for key, shift in self._catch_up.moved_to(states).shifts(horizon).items():
            later = self._histories[key].model.expected(states[key], horizon) + shift
            forecasts[key] = np.vstack([fitted[key], later[:-1]])
        for key, follower in self._followers.items():
            parent = self._parents[key]
            forecasts[key], shocks[key] = follower.forecast_after(
                year[key], forecasts[parent], shocks[parent]
            )
        return forecasts

    @one_blas_thread()
    def make_joint_sampler(self, last: int) -> JointSampler:
        horizons = self._horizons(last)
        makers = {
            key: PathMaker(history.distribution, horizons[key])
            for key, history in self._histories.items()
        }
        shared = SharedNormals(list(makers.values()), self._correlation)

        def draw(n_paths: int, rng: np.random.Generator) -> dict[Key, Array]:
            errors = {}
            for key, normals in zip(makers, shared.draw(n_paths, rng), strict=True):
                errors[key] = makers[key].errors(n_paths, rng, normals)
            for key, follower in self._followers.items():
                errors[key] = follower.errors(errors[self._parents[key]], rng)
            return errors

        return draw

    def _variances(self, key: Key, last: int) -> Array:
        """Return a population's variances without rare shocks, its years to ``last`` by ages."""
        if key in self._followers:
            return self._followers[key].variances(self._variances(self._parents[key], last))
        return self._histories[key].distribution.variances(max(last - self.last_years_[key], 1))

    @one_blas_thread()
    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        variances = self._variances(key, self.last_years_[key] + horizon)[:horizon]
        # A follower has the rare shocks of the population at the head of its line.
        leader = key
        while leader in self._parents:
            leader = self._parents[leader]
        lead = self.last_years_[key] - self.last_years_[leader]
        shocks = self._histories[leader].distribution.shocks
        return shocks.quantiles(np.sqrt(variances), scores, lead)
