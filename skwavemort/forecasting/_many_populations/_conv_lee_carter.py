"""The forecaster around the LCCONV network."""

from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..._core import Key, key_name, key_parts
from ..._utils import Array, Choice, Integer, Rule, Seed, as_generator, check_seed, listing
from .._training import Training
from ._groups import same_ages
from ._learned import LearnedForecaster
from ._network import N_YEARS, first_weights, forward, train

_YEARS_OF_ERRORS = 5


class ConvLeeCarterForecaster(LearnedForecaster):
    """LCCONV of Perla, Richman, Scognamiglio and Wüthrich (2021). It needs the extra ``neural``.

    The network reads ten years of log rates, scaled by the training set's extremes, through a
    causal convolution of 32 linear filters, max pooling, batch normalisation and dropout. An
    embedding of each place in the key joins it, and sigmoids give the next year. Forecasts are
    recursive. Paths are random walks with the covariance of its five-year training errors. It
    needs the same ages in all populations, and dozens of them to do well.

    Parameters
    ----------
    n_epochs : int, default=2000
        The best on a validation set of 5% is kept.
    n_runs : int, default=1
        The networks whose forecasts are averaged. The paper uses ten.
    batch_size : int, default=None
        By default a sixth of the windows, from 16 to 256. Small batches leave noise in the weights.
    random_state : int or Generator, default=None
        Seeds the weights, the batches and the dropout.

    Attributes
    ----------
    networks_ : list
        Each run's weights by name, and the moments of its batch normalisation.
    n_parameters_ : int
        The weights of one network.

    See Also
    --------
    JointStateSpaceForecaster : Fits in seconds.
    PooledRegressorForecaster : Any scikit-learn regressor across populations.

    References
    ----------
    Perla, F., Richman, R., Scognamiglio, S. and Wüthrich, M. V. (2021). Time-series forecasting of
    mortality rates using deep learning. Scandinavian Actuarial Journal 2021(7).

    Examples
    --------
    >>> from skwavemort.datasets import MortalityPanel, load_denmark
    >>> panel = MortalityPanel({s: load_denmark(s, ages=(50, 90)) for s in ("female", "male")})
    >>> model = ConvLeeCarterForecaster(n_epochs=200, random_state=0)
    >>> forecast = model.fit(panel).predict([2020])  # doctest: +SKIP
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "n_epochs": Integer(),
        "n_runs": Integer(),
        "batch_size": Choice(None, otherwise=Integer(2)),
        "random_state": check_seed,
    }

    def __init__(
        self,
        n_epochs: int = 2000,
        n_runs: int = 1,
        *,
        batch_size: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.n_epochs = n_epochs
        self.n_runs = n_runs
        self.batch_size = batch_size
        self.random_state = random_state

    def _ahead(self, windows: Array, labels: Array, horizon: int) -> Array:
        """Return the runs' mean forecast from each window of scaled rates, as log rates."""
        runs = []
        for weights, moments in self.networks_:
            known = windows
            for _ in range(horizon):
                following = forward(np, weights, moments, known[:, -N_YEARS:], labels)[0]
                known = np.concatenate([known, following[:, None]], axis=1)
            runs.append(known[:, N_YEARS:])
        return self._low + self._range * np.mean(runs, axis=0, dtype=float)

    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        same_ages(populations, type(self).__name__)
        keys = sorted(populations, key=key_name)
        curves = {key: populations[key].over_all_years(populations[key].filled()) for key in keys}
        if short := [key for key in keys if len(curves[key]) < N_YEARS + _YEARS_OF_ERRORS]:
            raise ValueError(
                f"Too few years: the network needs {N_YEARS + _YEARS_OF_ERRORS}, which "
                f"{listing(map(key_name, short))} lack."
            )
        self._low = min(each.min() for each in curves.values())
        self._range = max(each.max() for each in curves.values()) - self._low
        places = zip(*map(key_parts, keys), strict=True)
        codes = np.column_stack(
            [pd.factorize(pd.Index(list(place), tupleize_cols=False))[0] for place in places]
        )
        scaled = [((curves[key] - self._low) / self._range).astype(np.float32) for key in keys]
        windows = [sliding_window_view(each, N_YEARS, axis=0).transpose(0, 2, 1) for each in scaled]
        data = (
            np.concatenate([each[:-1] for each in windows]),
            np.repeat(codes, [len(each) - 1 for each in windows], axis=0),
            np.concatenate([each[N_YEARS:] for each in scaled]),
        )
        rng, n_ages = as_generator(self.random_state), data[2].shape[1]
        self.networks_ = [
            train(
                first_weights(n_ages, codes.max(axis=0) + 1, rng),
                data,
                self.n_epochs,
                self.batch_size or int(np.clip(len(data[0]) // 6, 16, 256)),
                rng,
            )
            for _ in range(self.n_runs)
        ]
        self.n_parameters_ = sum(each.size for each in self.networks_[0][0].values())
        self._keys, self._codes, self._windows = (
            keys,
            codes,
            np.array([each[-1] for each in windows]),
        )
        fitted, errors = {}, {}
        for key, own, code in zip(keys, windows, codes, strict=True):
            ahead = self._ahead(own[:-1], np.tile(code, (len(own) - 1, 1)), _YEARS_OF_ERRORS)
            fitted[key] = np.vstack([curves[key][:N_YEARS], ahead[:, 0]])
            later = curves[key][N_YEARS + _YEARS_OF_ERRORS - 1 :]
            errors[key] = populations[key].all_years[-len(later) :], later - ahead[: len(later), -1]
        self._keep_errors(errors, _YEARS_OF_ERRORS)
        return fitted

    def forecast_populations(self, last: int) -> dict[Key, Array]:
        horizons = self._horizons(last)
        ahead = self._ahead(self._windows, self._codes, max(horizons.values()))
        return {key: own[: horizons[key]] for key, own in zip(self._keys, ahead, strict=True)}
