"""The joint state-space forecaster."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..._core import Counts, Key, Meaning, key_name, label, need_counts
from ..._utils import Array, Choice, Instance, Rule, check_jobs, listing, one_blas_thread
from .._state_space import (
    Follower,
    PathMaker,
    WaveletStateSpaceForecaster,
    history_of,
    onto_ages,
    yearly_counts,
)
from .._training import Training
from ._base import BasePanelForecaster, JointSampler
from ._catch_up import TERMS, CatchUp
from ._coupling import SharedNormals, correlations
from ._each import fit_clones, rates_at
from ._groups import peer_groups


def _in_order_of_descent(parents: Mapping[Key, Key], keys: Collection[Key]) -> list[Key]:
    """Return the followers, each after its parent."""
    if absent := [key for pair in parents.items() for key in pair if key not in keys]:
        raise ValueError(
            f"parents names {absent[0]!r}, which is not among {listing(map(repr, keys))}."
        )
    ordered: list[Key] = []
    while len(ordered) < len(parents):
        ready = [
            c for c, p in parents.items() if c not in ordered and (p in ordered or p not in parents)
        ]
        if not ready:
            raise ValueError(
                f"parents goes round in a circle: {listing(set(parents) - set(ordered))}."
            )
        ordered += ready
    return ordered


class JointStateSpaceForecaster(BasePanelForecaster):
    """The state-space model for a panel: shared shocks and trends, catching up, and joint paths.

    Each population is filtered by itself. Its improvements then give way to its group's, so that
    expected gaps stay bounded, and it closes a share of its gap that is learned from the errors of
    the panel's own past forecasts. Paths correlate as the populations' past surprises did. With
    keys such as (country, sex), a group is the populations of one sex; otherwise it is the panel.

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

    Attributes
    ----------
    estimators_ : dict
        By key, the single fit of each population that follows no other.
    groups_ : list of list
        The keys of each group.
    catch_up_ : DataFrame
        By age, the share of each kind of gap that closes in ten years.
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
    }
    # A follower needs only one year. The others' own models ask for more.
    _fewest_years = 1

    def __init__(
        self, parents: Any = None, *, estimator: Any = None, n_jobs: int | None = None
    ) -> None:
        self.parents = parents
        self.estimator = estimator
        self.n_jobs = n_jobs

    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        single = self.estimator or WaveletStateSpaceForecaster()
        if single.reference is not None:
            raise ValueError(
                "estimator must have no reference: put those populations in the panel."
            )
        self._parents = dict(self.parents or {})
        followers = _in_order_of_descent(self._parents, populations)
        leaders = {key: data for key, data in populations.items() if key not in self._parents}
        self.estimators_ = fit_clones(single, leaders, self.n_jobs)
        self._histories = {key: history_of(each) for key, each in self.estimators_.items()}
        self._meanings = {key: data.curves.meaning for key, data in populations.items()}
        self.groups_ = peer_groups(leaders)
        with one_blas_thread():
            self._catch_up = CatchUp(self._histories, self.groups_)
            self._correlation = correlations(self._histories)
        self.catch_up_ = pd.DataFrame(
            self._catch_up.coefficients.copy(), pd.Index(self._catch_up.ages, name="age"), TERMS
        )
        self.correlation_ = pd.DataFrame(
            self._correlation.copy(), pd.Index(list(leaders)), pd.Index(list(leaders))
        )
        fitted = {
            key: rates_at(self.estimators_[key], data.all_years, self._meanings[key])
            for key, data in leaders.items()
        }
        self._followers: dict[Key, tuple[Follower, Array]] = {}
        self._known_later: dict[Key, Array] = {}
        self.ratios_: dict[Key, pd.DataFrame] = {}
        for key in followers:
            parent = self._parents[key]
            fitted[key] = self._fit_follower(
                key, populations[key], populations[parent], fitted[parent]
            )
        return fitted

    @one_blas_thread()
    def _fit_follower(self, key: Key, data: Training, parent: Training, known: Array) -> Array:
        """Fit a follower beside its parent's ``known`` past, and if need be its forecast."""
        if data.years[0] < parent.years[0]:
            raise ValueError(
                f"{key_name(key)} starts in {data.years[0]}, before its parent does in "
                f"{parent.years[0]}."
            )
        if data.years[-1] > parent.years[-1]:
            known = np.vstack([known, self._forecasts(int(data.years[-1]))[self._parents[key]]])
        onto = onto_ages(parent.curves, data.curves, key_name(key))
        beside = known[data.all_years - parent.years[0]] @ onto.T
        if data.counts is None and len(data.years) < 3:
            need_counts(None, f"{key_name(key)}, with under three years,")
        follower = Follower(beside, yearly_counts(data), data.ages, data.curves.is_open)
        self._followers[key] = follower, onto
        # Its parent's past may reach into its own future.
        self._known_later[key] = known[data.years[-1] + 1 - parent.years[0] : len(parent.all_years)]
        self.ratios_[key] = label(np.exp(follower.log_ratios), data.all_years, data.ages, Meaning())
        return beside + follower.log_ratios

    def _from_parent(self, key: Key, future: Array, past: Array) -> Array:
        """Take a parent's values, which end in years by ages, to a follower's future and ages."""
        lead = self.last_years_[key] - self.last_years_[self._parents[key]]
        joined = future[..., lead:, :] if lead >= 0 else np.concatenate([past, future], axis=-2)
        return joined @ self._followers[key][1].T

    def _forecasts(self, last: int) -> dict[Key, Array]:
        ahead = max(last - self._catch_up.origin, 1)
        forecasts = {}
        for key, shift in self._catch_up.shifts(ahead).items():
            history = self._histories[key]
            own = history.outlook.expected(self._catch_up.origin + ahead - history.last_year)
            own[-ahead:] += shift
            forecasts[key] = own
        for key, (follower, _) in self._followers.items():
            beside = self._from_parent(key, forecasts[self._parents[key]], self._known_later[key])
            forecasts[key] = beside + follower.log_ratios[-1]
        return forecasts

    @one_blas_thread()
    def forecast_populations(self, last: int) -> dict[Key, Array]:
        return self._forecasts(last)

    def forecast_after(self, year: Mapping[Key, Counts], horizon: int) -> dict[Key, Array]:
        states, forecasts = {}, {}
        for key, history in self._histories.items():
            belief, forecasts[key] = history.steps.one_year_on(history.outlook.belief, year[key])
            states[key] = belief.mean
        for key, shift in self._catch_up.moved_to(states).shifts(horizon).items():
            later = self._histories[key].outlook.model.expected(states[key], horizon) + shift
            forecasts[key] = np.vstack([forecasts[key], later[:-1]])
        for key, (follower, onto) in self._followers.items():
            beside = forecasts[self._parents[key]] @ onto.T
            forecasts[key] = beside + follower.log_ratios_after(year[key], beside[0])
        return forecasts

    @one_blas_thread()
    def make_joint_sampler(self, last: int) -> JointSampler:
        horizons = self._horizons(last)
        makers = [PathMaker(each.outlook, horizons[key]) for key, each in self._histories.items()]
        shared = SharedNormals(makers, self._correlation)

        def draw(n_paths: int, rng: np.random.Generator) -> dict[Key, Array]:
            sources = zip(self._histories, makers, shared.draw(n_paths, rng), strict=True)
            errors = {key: maker.errors(n_paths, rng, normals) for key, maker, normals in sources}
            for key, (follower, _) in self._followers.items():
                none = np.zeros((n_paths, *self._known_later[key].shape))
                inherited = self._from_parent(key, errors[self._parents[key]], none)
                errors[key] = inherited + follower.errors(horizons[key], n_paths, rng)
            return errors

        return draw

    def _variances(self, key: Key, last: int) -> Array:
        if key in self._histories:
            return self._histories[key].outlook.variances(max(last - self.last_years_[key], 1))
        inherited = self._from_parent(
            key, self._variances(self._parents[key], last), 0 * self._known_later[key]
        )
        return inherited + self._followers[key][0].variances(len(inherited))

    @one_blas_thread()
    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        deviation = np.sqrt(self._variances(key, self.last_years_[key] + horizon)[:horizon])
        leader = key
        while leader in self._parents:
            leader = self._parents[leader]
        lead = self.last_years_[key] - self.last_years_[leader]
        return self._histories[leader].outlook.shocks.quantiles(deviation, scores, lead)
