"""The model of Li and Lee, as the Belgian and Dutch actuarial tables fit it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from ..._core import Counts, Key, Meaning, key_name, label, mark_checked
from ..._utils import Array, Choice, Instance, Rule, listing, naming_errors, warn
from ...datasets import MortalityData
from .._age_period_cohort import LeeCarterForecaster
from .._training import Training, read_training
from ._base import BasePanelForecaster, JointSampler
from ._groups import peer_groups, same_ages

_LARGEST_AUTOREGRESSION = 0.995


@dataclass(frozen=True, eq=False)
class _Factor:
    """a(x) + b(x) k(t), with k for every year from ``first``, and the squares of b summing to 1."""

    static: Array
    loading: Array
    index: Array
    first: int
    #: The years that had data.
    years: Array

    @classmethod
    def fit(cls, data: Training, counts: Counts) -> "_Factor":
        """Fit Poisson Lee-Carter to counts of the years and ages of ``data``."""
        X = mark_checked(label(counts.log_rates(), data.years, data.ages, Meaning()))
        model = LeeCarterForecaster(tol=1e-8).fit(X, counts.frame(X.index, data.ages))
        loading, index = model.age_loadings_[1].to_numpy(), model.period_index_[1]
        size, years = np.linalg.norm(loading), index.index.to_numpy()
        every = np.interp(np.arange(years[0], years[-1] + 1), years, index.to_numpy() * size)
        return cls(model.age_effect_.to_numpy(), loading / size, every, int(years[0]), years)

    @property
    def last(self) -> int:
        """The last year."""
        return self.first + len(self.index) - 1

    def at(self, years: Array) -> Array:
        """Return its log rates. Outside its own years the index goes on by its mean change."""
        inside = years.clip(self.first, self.last)
        index = self.index[inside - self.first] + (years - inside) * np.diff(self.index).mean()
        return self.static + np.outer(index, self.loading)


def fit_dynamics(series: Array, is_walk: Array, step: int) -> tuple[Array, Array, Array]:
    """Fit k(t) = c + φ k(t-1) + ε to columns with NaN, where φ is 1 for a walk.

    Return the yearly c, φ, and a root R of the errors' covariance R'R. Where the years allow, this
    is maximum likelihood by iterated generalised least squares, and otherwise least squares.
    """
    past, now = series[:-step], series[step:]
    usable = ~np.isnan(past + now)
    if usable.sum(axis=0).min() < 3:
        raise ValueError(
            "Too few years: LiLeeForecaster needs four in even steps for each population."
        )
    past, target = np.where(usable, past, 0), np.where(usable, now - is_walk * past, 0)
    design = np.stack([usable, past * ~is_walk], axis=-1)
    n_series = series.shape[1]
    jointly = (usable == usable[:, :1]).all() and 3 * n_series <= usable[:, 0].sum()
    products = (
        np.einsum("tia,tjb->iajb", design, design)
        if jointly
        else np.einsum("tia,tib->iab", design, design)
    )
    if jointly:
        precision = np.eye(n_series)
        for _ in range(200):
            gram = (products * precision[:, None, :, None]).reshape(2 * n_series, -1)
            right = np.einsum("tia,ti->ia", design, target @ precision).ravel()
            found = np.linalg.lstsq(gram, right, rcond=None)[0].reshape(-1, 2)
            residuals = target - np.einsum("tia,ia->ti", design, found)
            last, precision = (
                precision,
                np.linalg.pinv(residuals.T @ residuals / usable[:, 0].sum()),
            )
            if np.allclose(precision, last, rtol=1e-10):
                break
        else:
            warn("The time series of LiLeeForecaster did not converge.", ConvergenceWarning)
    else:
        found = (np.linalg.pinv(products) @ np.einsum("tia,ti->ia", design, target)[..., None])[
            ..., 0
        ]
    # An explosive estimate would let a population leave its group.
    phi = np.where(
        is_walk,
        1,
        found[:, 1].clip(
            -_LARGEST_AUTOREGRESSION if step == 1 else 0, _LARGEST_AUTOREGRESSION**step
        ),
    )
    left = np.where(usable, now - phi * past, 0)
    constant = left.sum(axis=0) / usable.sum(axis=0)
    root = (left - constant) * usable / np.sqrt(usable.sum(axis=0))
    phi = phi if step == 1 else phi ** (1 / step)
    powers = phi ** np.arange(step)[:, None]
    return constant / powers.sum(axis=0), phi, root / np.sqrt((powers**2).sum(axis=0))


class LiLeeForecaster(BasePanelForecaster):
    """Li and Lee (2005): log m = A(x) + B(x) K(t) + α(x) + β(x) κ(t).

    Poisson Lee-Carter is fitted to a group's totals, and then to each population with the group's
    fit as an offset. K is a random walk with drift, κ an AR(1) with a constant, and all their
    errors are jointly Gaussian. With keys such as (country, sex), a group is the populations of
    one sex; otherwise it is the panel. It needs counts, and the same ages in all populations.

    Parameters
    ----------
    common : MortalityData or dict, default=None
        The totals to use in place of a group's own: one population for all, or one by key. Only
        the training years are read.
    jump_off : {"fitted", "last"}, default="fitted"
        Start the forecast from the fitted or the observed rates of the last year.

    Attributes
    ----------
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
    }

    def __init__(self, common: Any = None, jump_off: str = "fitted") -> None:
        self.common = common
        self.jump_off = jump_off

    def _totals(self, populations: dict[Key, Training]) -> list[tuple[list[Key], Training, Counts]]:
        """Return each group's keys, and its years and ages with its total counts."""
        who, totals = type(self).__name__, []
        if self.common is None:
            for keys in peer_groups(populations):
                years = np.unique(np.concatenate([populations[key].years for key in keys]))
                # A population that joins late would put a step into the totals.
                whole = [key for key in keys if len(populations[key].years) == len(years)]
                whole = whole or [max(keys, key=lambda key: len(populations[key].years))]
                parts = [populations[key].fitting_counts(who) for key in whole]
                summed = Counts(
                    np.sum([p.deaths for p in parts], axis=0),
                    np.sum([p.exposure for p in parts], axis=0),
                )
                totals.append((keys, populations[whole[0]], summed))
            return totals
        given = (
            self.common
            if isinstance(self.common, Mapping)
            else dict.fromkeys(populations, self.common)
        )
        if absent := [key for key in populations if not isinstance(given.get(key), MortalityData)]:
            raise ValueError(f"common has no MortalityData for {listing(map(key_name, absent))}.")
        for data in {id(given[key]): given[key] for key in populations}.values():
            keys = [key for key in populations if given[key] is data]
            years = np.intersect1d(
                data.years, np.concatenate([populations[key].labels for key in keys])
            )
            ages = populations[keys[0]].ages
            X, y = data.select(list(years), (ages[0], ages[-1])).to_X_y()
            group = read_training(X, y, 3, "common")
            same_ages({"common": group, keys[0]: populations[keys[0]]}, who)
            totals.append((keys, group, group.fitting_counts(who)))
        return totals

    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        same_ages(populations, type(self).__name__)
        self._factors: list[_Factor] = []
        self._places, self._offsets, fitted = {}, {}, {}
        for keys, group, totals in self._totals(populations):
            place, common = len(self._factors), _Factor.fit(group, totals)
            self._factors.append(common)
            for key in keys:
                data = populations[key]
                with naming_errors(key_name(key)):
                    counts = data.fitting_counts(type(self).__name__)
                    own = _Factor.fit(
                        data, Counts(counts.deaths, counts.exposure * np.exp(common.at(data.years)))
                    )
                self._places[key] = place, len(self._factors)
                self._factors.append(own)
                fitted[key] = common.at(data.all_years) + own.at(data.all_years)
                self._offsets[key] = data.last_residuals(fitted[key]) * (self.jump_off == "last")
        self._fit_series()
        return fitted

    def _fit_series(self) -> None:
        factors = self._factors
        years = np.unique(np.concatenate([each.years for each in factors]))
        series = np.full((years[-1] - years[0] + 1, len(factors)), np.nan)
        for column, each in enumerate(factors):
            series[each.years - years[0], column] = each.index[each.years - each.first]
        is_walk = np.isin(np.arange(len(factors)), [common for common, _ in self._places.values()])
        self._constant, self._phi, root = fit_dynamics(
            series, is_walk, int(np.gcd.reduce(np.diff(years)))
        )
        self._root = np.asarray(np.linalg.qr(root, mode="r"))
        self._lasts = np.array([each.last for each in factors])
        self.common_index_, self.period_index_ = (
            {
                key: pd.Series(series[:, at[side]], np.arange(years[0], years[-1] + 1))
                .dropna()
                .rename_axis("year")
                for key, at in self._places.items()
            }
            for side in range(2)
        )
        keys, places = pd.Index(list(self._places)), np.array(list(self._places.values()))
        self.autoregression_ = pd.Series(self._phi[places[:, 1]], keys, name="autoregression")
        self.error_variances_ = pd.DataFrame((root**2).sum(axis=0)[places], keys, ["common", "own"])

    def _run(self, shocks: Array, expected: bool) -> Array:
        """Carry all series on from the year in which the first ends, with years next to last."""
        start = int(self._lasts.min())
        state, states = np.zeros(shocks[..., 0, :].shape), []
        for step in range(shocks.shape[-2] + 1):
            year = start + step
            if step:
                state = expected * self._constant + self._phi * state + shocks[..., step - 1, :]
            known = [
                each.index[np.clip(year - each.first, 0, len(each.index) - 1)] * expected
                for each in self._factors
            ]
            states.append(state := np.where(year <= self._lasts, known, state))
        return np.stack(states[1:], axis=-2)

    def _spread(self, key: Key, series: Array) -> Array:
        places = list(self._places[key])
        own_future = series[..., self.last_years_[key] - self._lasts.min() :, places]
        return own_future @ np.array([self._factors[place].loading for place in places])

    def forecast_populations(self, last: int) -> dict[Key, Array]:
        series = self._run(np.zeros((last - self._lasts.min(), len(self._factors))), True)
        return {
            key: self._spread(key, series)
            + sum(self._factors[place].static for place in places)
            + self._offsets[key]
            for key, places in self._places.items()
        }

    def make_joint_sampler(self, last: int) -> JointSampler:
        def draw(n_paths: int, rng: np.random.Generator) -> dict[Key, Array]:
            normal = rng.standard_normal((n_paths, last - self._lasts.min(), len(self._root)))
            series = self._run(normal @ self._root, False)
            return {key: self._spread(key, series) for key in self._places}

        return draw

    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        places = list(self._places[key])
        root, phi, lasts = self._root[:, places], self._phi[places], self._lasts[places]
        loadings = np.array([self._factors[place].loading for place in places])
        covariance, variances = np.zeros((2, 2)), []
        for year in range(lasts.min() + 1, self.last_years_[key] + horizon + 1):
            covariance = (np.outer(phi, phi) * covariance + root.T @ root) * np.outer(
                year > lasts, year > lasts
            )
            variances.append(((covariance @ loadings) * loadings).sum(axis=0))
        return scores * np.sqrt(np.maximum(variances[-horizon:], 0))
