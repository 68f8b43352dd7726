"""The mean of several forecasters, with paths that mix theirs."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from ..._core import CountsLike, Key, TableLike, needs_panel
from ..._utils import (
    Array,
    Choice,
    HasMethods,
    Integer,
    Rule,
    check_jobs,
    listing,
    naming_errors,
    run_named,
)
from .._many_populations import BasePanelForecaster, JointSampler
from .._training import Training
from ._calibrated import CalibratedForecaster
from ._member import fit_clone, fitted_rates, forecast_rates, joint_hooks, refuse_coefficients
from ._mixture import SCORES, mixture_quantile
from ._past_errors import choose_origins, past_errors, warn_if_changed
from ._single_or_joint import PanelOfOne
from ._weights import weights_by_horizon

_NAME = "EnsembleForecaster"
# Stands in for a member that is left out, as in scikit-learn's own ensembles.
_DROP = "drop"
_OWN_PARAMETERS = ("estimators", "weights", "n_origins", "n_jobs")

#: Pairs of a name and a forecaster, a pipeline, a search or "drop".
Members = Sequence[tuple[str, BaseEstimator | str]]


def _is_dropped(member: object) -> bool:
    return isinstance(member, str) and member == _DROP


def _by_name(estimators: object) -> dict[str, Any]:
    """Return the members by name, or none if they are not pairs. ``fit`` will then say so."""
    if not isinstance(estimators, list | tuple):
        return {}
    are_pairs = all(
        isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str)
        for pair in estimators
    )
    return dict(estimators) if are_pairs else {}


def _check_members(name: str, estimators: Members) -> None:
    """The rule for a list of named estimators."""
    members = _by_name(estimators)
    if not members:
        raise ValueError(f"{name} must be a list of (name, estimator) pairs; got {estimators!r}.")
    names = [own for own, _ in estimators]
    if unusable := {n for n in names if names.count(n) > 1 or "__" in n or n in _OWN_PARAMETERS}:
        raise ValueError(
            f"{name} cannot use the names {listing(sorted(unusable))}. Each must be unique, have "
            "no double underscore, and not be the name of a parameter."
        )
    if all(map(_is_dropped, members.values())):
        raise ValueError(f"Every member of {name} is dropped.")
    for own, member in members.items():
        if not _is_dropped(member):
            HasMethods("fit", "predict")(f"The member {own!r} of {name}", member)


def _check_given_weights(name: str, weights: object) -> None:
    """The rule for weights in a list, or by name."""
    values = np.asarray(list(weights.values()) if isinstance(weights, Mapping) else weights)
    is_numeric = values.ndim == 1 and values.dtype.kind in "iuf"
    if not (is_numeric and np.isfinite(values).all() and (values >= 0).all()):
        raise ValueError(f"{name} must be numbers that are not negative; got {weights!r}.")


class _Mix(BasePanelForecaster):
    """The work of :class:`EnsembleForecaster`. With no ``weights``, it learns them."""

    _fewest_years = 1

    def __init__(
        self,
        members: Mapping[str, BaseEstimator],
        weights: Array | None,
        n_origins: int,
        n_jobs: int | None,
    ) -> None:
        self.members = members
        self.weights = weights
        self.n_origins = n_origins
        self.n_jobs = n_jobs

    def fit_populations(self, populations: dict[Key, Training]) -> Mapping[Key, Array]:
        refuse_coefficients(populations, _NAME)
        self._populations = populations
        tasks = {name: (member, populations) for name, member in self.members.items()}
        self.estimators_ = dict(zip(tasks, run_named(fit_clone, tasks, self.n_jobs), strict=True))
        self._hooks = []
        fitted = []
        for name, member in self.estimators_.items():
            with naming_errors(name):
                self._hooks.append(joint_hooks(member, populations))
                fitted.append(fitted_rates(member, populations))

        if self.weights is None:
            origins = choose_origins(populations, self.n_origins, _NAME)
            errors = past_errors(self.members, populations, origins, self.n_jobs)
            self._weights = weights_by_horizon(list(errors.values()))
        else:
            self._weights = self.weights[None]
        horizons = pd.RangeIndex(1, len(self._weights) + 1, name="horizon")
        self.weights_ = pd.DataFrame(self._weights.copy(), horizons, list(self.members))
        return {
            key: np.tensordot(self._weights[0], [each[key] for each in fitted], 1)
            for key in populations
        }

    @property
    def _shares(self) -> Array:
        """By member, its share of the paths. A path keeps to one member in all its years."""
        return self._weights.mean(axis=0)

    def _forecasts(self, last: int) -> dict[Key, Array]:
        """Return by key the members' log rates, members by years by ages."""
        found = [
            forecast_rates(each, self._populations, last) for each in self.estimators_.values()
        ]
        return {key: np.array([each[key] for each in found]) for key in self._populations}

    def forecast_populations(self, last: int) -> Mapping[Key, Array]:
        centres = {}
        for key, forecasts in self._forecasts(last).items():
            rows = np.arange(forecasts.shape[1]).clip(max=len(self._weights) - 1)
            centres[key] = np.einsum("hm,mhx->hx", self._weights[rows], forecasts)
        return centres

    def _offsets(self, last: int) -> dict[Key, Array]:
        """Return by key how far each member's forecast lies from the mean of the mixed paths.

        The mixture is then laid around the ensemble's forecast, whose weights may vary by horizon.
        """
        return {
            key: forecasts - np.tensordot(self._shares, forecasts, 1)
            for key, forecasts in self._forecasts(last).items()
        }

    def make_joint_sampler(self, last: int) -> JointSampler:
        offsets = self._offsets(last)
        samplers = [hooks.make_joint_sampler(last) for hooks in self._hooks]

        def draw(n_paths: int, rng: np.random.Generator) -> dict[Key, Array]:
            source = rng.choice(len(samplers), n_paths, p=self._shares)
            errors = {key: each[source] for key, each in offsets.items()}
            for member, count in zip(*np.unique(source, return_counts=True), strict=True):
                for key, own in samplers[member](count, rng).items():
                    errors[key][source == member] += own
            return errors

        return draw

    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        last = max(self.last_years_[key] + horizon, max(self.last_years_.values()) + 1)
        offsets = self._offsets(last)[key][:, :horizon]
        used = np.flatnonzero(self._shares)
        tables = [offsets[m] + self._hooks[m].error_quantiles(key, horizon, SCORES) for m in used]
        return np.array([mixture_quantile(tables, self._shares[used], z) for z in scores.ravel()])


class EnsembleForecaster(PanelOfOne):
    """Forecast by a weighted mean of several forecasters' log rates.

    Each path is one of a member's, so intervals hold both the members' own uncertainty and their
    disagreement. A member's parameters are searched as ``name__parameter``, and the member itself
    as ``name``, where "drop" leaves it out.

    Parameters
    ----------
    estimators : list of (str, estimator)
        Named forecasters, pipelines or searches. If any is joint, so is the ensemble, and the
        others are fitted to each population by itself.
    weights : {"equal", "backtest"}, list or dict, default="equal"
        "backtest" learns weights for each horizon from the members' errors within the training
        years, and shrinks them toward equal ones. Paths then come from the members by their mean
        weight over the horizons, and are moved to centre on the forecast. A list has a weight for
        each member, and a dict or a Series has them by name. They are scaled to sum to 1.
    n_origins : int, default=7
        The number of refits of each member, for "backtest".
    n_jobs : int, default=None
        The joblib workers for the fits. Results do not depend on it.

    Attributes
    ----------
    estimators_ : dict
        The fitted members, by name.
    weights_ : DataFrame
        Horizons by members. The first row also serves the training years, and the last row all
        later horizons. Weights that were not learned have one row.

    See Also
    --------
    CalibratedForecaster : Gives an ensemble intervals from its own past errors.

    Examples
    --------
    >>> from skwavemort import LeeCarterForecaster, RandomWalkForecaster
    >>> from skwavemort.datasets import load_denmark
    >>> members = [("lc", LeeCarterForecaster()), ("walk", RandomWalkForecaster())]
    >>> EnsembleForecaster(members).fit(load_denmark()).weights_.loc[1].tolist()
    [0.5, 0.5]
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "estimators": _check_members,
        "weights": Choice("equal", "backtest", otherwise=_check_given_weights),
        "n_origins": Integer(2),
        "n_jobs": check_jobs,
    }

    estimators_: dict[str, BaseEstimator]

    def __init__(
        self,
        estimators: Members,
        *,
        weights: str | ArrayLike | Mapping[str, float] = "equal",
        n_origins: int = 7,
        n_jobs: int | None = None,
    ) -> None:
        self.estimators = estimators
        self.weights = weights
        self.n_origins = n_origins
        self.n_jobs = n_jobs

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; with ``deep``, also each member and its own."""
        parameters = super().get_params(deep)
        if deep:
            for name, member in _by_name(self.estimators).items():
                parameters.setdefault(name, member)
                if isinstance(member, BaseEstimator):
                    own = member.get_params()
                    parameters |= {f"{name}__{key}": value for key, value in own.items()}
        return parameters

    def set_params(self, **params: Any) -> "EnsembleForecaster":
        """Set parameters: first the list of members, then single members, then the rest."""
        self.estimators = params.pop("estimators", self.estimators)
        names = [name for name in _by_name(self.estimators) if name not in _OWN_PARAMETERS]
        if replaced := {name: params.pop(name) for name in names if name in params}:
            self.estimators = [(name, replaced.get(name, old)) for name, old in self.estimators]
        return super().set_params(**params)

    def fit(self, X: TableLike, y: CountsLike = None) -> "EnsembleForecaster":
        """Fit the members, and any weights. Arguments are those of the members' own ``fit``."""
        super().fit(X, y)
        is_learned = isinstance(self.weights, str) and self.weights == "backtest"
        parts = self.get_params().values()
        if is_learned or any(isinstance(part, CalibratedForecaster) for part in parts):
            warn_if_changed(X, _NAME)
        return self

    def _needs_panel(self) -> bool:
        return any(map(needs_panel, _by_name(self.estimators).values()))

    def _fixed_weights(self, is_kept: list[bool]) -> Array | None:
        """Return the weights of the members that are kept, or None if they are to be learned."""
        if isinstance(self.weights, str):
            return np.full(sum(is_kept), 1 / sum(is_kept)) if self.weights == "equal" else None
        weights = self.weights
        if isinstance(weights, Mapping | pd.Series):
            names = [name for name, _ in self.estimators]
            if sorted(map(str, weights.keys())) != sorted(names):
                raise ValueError(
                    f"weights is for {listing(weights.keys())}, but the estimators are "
                    f"{listing(names)}."
                )
            weights = [weights[name] for name in names]
        given = np.asarray(weights, dtype=float)
        if len(given) != len(is_kept):
            raise ValueError(f"weights has {len(given)} numbers for {len(is_kept)} estimators.")
        if not given[is_kept].any():
            raise ValueError("weights are all zero for the estimators that are kept.")
        return given[is_kept] / given[is_kept].sum()

    def _for_panel(self) -> BasePanelForecaster:
        is_kept = [not _is_dropped(member) for _, member in self.estimators]
        kept = {name: member for name, member in self.estimators if not _is_dropped(member)}
        return _Mix(kept, self._fixed_weights(is_kept), self.n_origins, self.n_jobs)
