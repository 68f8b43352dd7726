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
from ._network import N_YEARS, Examples, Weights, first_weights, forward, train

# Paths take their covariance from the training errors this many years ahead.
_YEARS_OF_ERRORS = 5
# One window, and the years after it that show one such error.
_FEWEST_YEARS = N_YEARS + _YEARS_OF_ERRORS
# By default an epoch has this many batches. The batch size was chosen in this model's favour on
# the scores in docs/many-populations.md.
_BATCHES_PER_EPOCH = 6
# The smallest default batch.
_SMALLEST_BATCH = 16
# The largest default batch.
_LARGEST_BATCH = 256


def _encode_keys(keys: list[Key]) -> Array:
    """Number the labels at each place in the keys from zero, as populations by places."""
    by_place = zip(*map(key_parts, keys), strict=True)
    codes = [pd.factorize(pd.Index(list(labels), tupleize_cols=False))[0] for labels in by_place]
    return np.column_stack(codes)


def _windows(rates: Array) -> Array:
    """Return every run of ``N_YEARS`` rows of years by ages, as windows by years by ages."""
    return sliding_window_view(rates, N_YEARS, axis=0).transpose(0, 2, 1)


def _examples(rates: Array, labels: Array) -> Examples:
    """Return the windows of one population's scaled rates that have a year after them."""
    windows = _windows(rates)[:-1]
    return Examples(windows, np.tile(labels, (len(windows), 1)), rates[N_YEARS:])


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

    def _forecast_from(self, windows: Array, labels: Array, horizon: int) -> Array:
        """Return the runs' mean forecast of log rates, windows by ``horizon`` by ages.

        The windows and labels are as in ``Examples``.
        """
        runs = []
        for weights, moments in self.networks_:
            rates = windows
            for _ in range(horizon):
                next_year, _moments = forward(np, weights, moments, rates[:, -N_YEARS:], labels)
                rates = np.concatenate([rates, next_year[:, None]], axis=1)
            runs.append(rates[:, N_YEARS:])
        return self._low + self._range * np.mean(runs, axis=0, dtype=float)

    def _train_networks(self, by_population: list[Examples]) -> list[tuple[Weights, Array]]:
        """Return each run's weights and moments, trained on the examples of all populations."""
        examples = Examples(
            windows=np.concatenate([own.windows for own in by_population]),
            labels=np.concatenate([own.labels for own in by_population]),
            targets=np.concatenate([own.targets for own in by_population]),
        )
        n_examples, n_ages = examples.targets.shape
        n_labels = examples.labels.max(axis=0) + 1
        batch_size = self.batch_size
        if batch_size is None:
            batch_size = min(max(n_examples // _BATCHES_PER_EPOCH, _SMALLEST_BATCH), _LARGEST_BATCH)
        rng = as_generator(self.random_state)
        networks = []
        for _ in range(self.n_runs):
            start = first_weights(n_ages, n_labels, rng)
            networks.append(train(start, examples, self.n_epochs, batch_size, rng))
        return networks

    def fit_populations(self, populations: dict[Key, Training]) -> dict[Key, Array]:
        same_ages(populations, type(self).__name__)
        keys = sorted(populations, key=key_name)
        curves = {key: populations[key].over_all_years(populations[key].filled()) for key in keys}
        too_short = [key for key in keys if len(curves[key]) < _FEWEST_YEARS]
        if too_short:
            raise ValueError(
                f"Too few years: the network needs {_FEWEST_YEARS}, which "
                f"{listing(map(key_name, too_short))} lack."
            )
        self._low = min(own.min() for own in curves.values())
        self._range = max(own.max() for own in curves.values()) - self._low
        scaled = [((curves[key] - self._low) / self._range).astype(np.float32) for key in keys]
        self._keys = keys
        self._labels = _encode_keys(keys)
        self._last_windows = np.array([rates[-N_YEARS:] for rates in scaled])

        examples = list(map(_examples, scaled, self._labels))
        self.networks_ = self._train_networks(examples)
        weights, _ = self.networks_[0]
        self.n_parameters_ = sum(values.size for values in weights.values())

        fitted = {}
        errors = {}
        for key, own in zip(keys, examples, strict=True):
            forecasts = self._forecast_from(own.windows, own.labels, _YEARS_OF_ERRORS)
            # The first window has no forecast, and stands for itself.
            fitted[key] = np.vstack([curves[key][:N_YEARS], forecasts[:, 0]])
            outcomes = curves[key][_FEWEST_YEARS - 1 :]
            years = populations[key].all_years[-len(outcomes) :]
            errors[key] = (years, outcomes - forecasts[: len(outcomes), -1])
        self._keep_errors(errors, _YEARS_OF_ERRORS)
        return fitted

    def forecast_populations(self, last: int) -> dict[Key, Array]:
        horizons = self._horizons(last)
        forecasts = self._forecast_from(self._last_windows, self._labels, max(horizons.values()))
        return {key: own[: horizons[key]] for key, own in zip(self._keys, forecasts, strict=True)}
