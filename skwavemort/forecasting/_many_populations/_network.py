"""The LCCONV network, on JAX and Optax.

The same forward pass runs on JAX's arrays in training and on numpy's afterwards, so that a fitted
model needs no JAX. Both kinds are typed as ``Array``.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..._utils import Array, import_extra

#: The years of rates that the network reads.
N_YEARS = 10
# The number of convolution filters.
_N_FILTERS = 32
# The years that each filter spans.
_FILTER_WIDTH = 3
# The features that are left after pooling over pairs of years.
_N_POOLED = N_YEARS // 2 * _N_FILTERS
# The length of the embedding of each place in a population's key.
_EMBEDDING_SIZE = 5
# Embeddings start uniform between plus and minus this.
_EMBEDDING_RANGE = 0.05
# The dropout rate of the pooled features.
_POOLED_DROPOUT = 0.35
# The dropout rate once the embeddings have joined them.
_JOINED_DROPOUT = 0.4
# The share of batch normalisation's running moments that each batch leaves in place.
_MOMENTUM = 0.99
# Added to the variance in batch normalisation.
_VARIANCE_EPSILON = 1e-3
# Adam's step size.
_LEARNING_RATE = 1e-3
# Added to the root of Adam's second moment.
_ADAM_EPSILON = 1e-7
# One example in this many is held out, to choose the best epoch.
_VALIDATE_ONE_IN = 20

Weights = dict[str, Array]
#: What multiplies the pooled features, and what multiplies the joined ones.
_Masks = Sequence[Array | float]
_NO_DROPOUT = (1.0, 1.0)


class Examples(NamedTuple):
    """What the network learns from. Rates are scaled to [0, 1]."""

    #: Examples by ``N_YEARS`` by ages.
    windows: Array
    #: Examples by places in the key: the population's number at each place.
    labels: Array
    #: Examples by ages: the year after each window.
    targets: Array

    def rows(self, which: Array) -> "Examples":
        """Keep some examples."""
        return Examples(self.windows[which], self.labels[which], self.targets[which])


class _TrainingState(NamedTuple):
    """What one batch hands to the next."""

    weights: Weights
    #: 2 by filters: the running means and variances of batch normalisation.
    moments: Array
    optimiser_state: object


def first_weights(n_ages: int, n_labels: Sequence[int], rng: np.random.Generator) -> Weights:
    """Return the weights to start from. ``n_labels`` counts the labels at each place in the key."""

    def glorot_uniform(n_inputs: int, n_outputs: int) -> Array:
        return rng.uniform(-1, 1, (n_inputs, n_outputs)) * np.sqrt(6 / (n_inputs + n_outputs))

    n_joined = _N_POOLED + _EMBEDDING_SIZE * len(n_labels)
    weights = {
        "filters": glorot_uniform(_FILTER_WIDTH * n_ages, _N_FILTERS),
        "filter_bias": np.zeros(_N_FILTERS),
        "scale": np.ones(_N_FILTERS),
        "shift": np.zeros(_N_FILTERS),
        "output": glorot_uniform(n_joined, n_ages),
        "output_bias": np.zeros(n_ages),
    }
    for place, count in enumerate(n_labels):
        shape = (count, _EMBEDDING_SIZE)
        weights[f"embedding_{place}"] = rng.uniform(-_EMBEDDING_RANGE, _EMBEDDING_RANGE, shape)
    return {name: values.astype(np.float32) for name, values in weights.items()}


def forward(
    xp: ModuleType,
    weights: Weights,
    moments: Array | None,
    windows: Array,
    labels: Array,
    masks: _Masks = _NO_DROPOUT,
) -> tuple[Array, Array]:
    """Return the next year's scaled rates, and the means and variances that normalised the batch.

    ``xp`` is numpy or jax.numpy, and the shapes are those of ``Examples``. With ``moments`` None,
    the batch's own are used, as in training.
    """
    # The convolution is causal: each year meets itself and earlier years, with zeros before all.
    padded = xp.pad(windows, ((0, 0), (_FILTER_WIDTH - 1, 0), (0, 0)))
    shifted = [padded[:, start : start + N_YEARS] for start in range(_FILTER_WIDTH)]
    filtered = xp.concatenate(shifted, axis=-1) @ weights["filters"] + weights["filter_bias"]
    pooled = xp.maximum(filtered[:, ::2], filtered[:, 1::2])

    if moments is None:
        moments = xp.stack([pooled.mean(axis=(0, 1)), pooled.var(axis=(0, 1))])
    standardised = (pooled - moments[0]) / xp.sqrt(moments[1] + _VARIANCE_EPSILON)
    normalised = standardised * weights["scale"] + weights["shift"]

    pooled_mask, joined_mask = masks
    embeddings = [
        weights[f"embedding_{place}"][labels[:, place]] for place in range(labels.shape[1])
    ]
    features = normalised.reshape(len(windows), -1) * pooled_mask
    joined = xp.concatenate([features, *embeddings], axis=1) * joined_mask
    logits = joined @ weights["output"] + weights["output_bias"]
    # The sigmoid, written through tanh so that it cannot overflow.
    return 0.5 + 0.5 * xp.tanh(logits / 2), moments


def _dropout_mask(shape: tuple[int, ...], rate: float, rng: np.random.Generator) -> Array:
    """Draw factors that are zero with chance ``rate``, and have a mean of one."""
    is_kept = rng.random(shape, np.float32) >= rate
    return is_kept / np.float32(1 - rate)


def _draw_batches(
    n_examples: int, batch_size: int, n_joined: int, rng: np.random.Generator
) -> tuple[Array, _Masks]:
    """Draw one epoch's rows and dropout masks, whose first axes are batches by ``batch_size``.

    The examples that do not fill a last batch are left out of this epoch.
    """
    shape = (n_examples // batch_size, batch_size)
    rows = rng.permutation(n_examples)[: shape[0] * batch_size].reshape(shape)
    pooled_mask = _dropout_mask((*shape, _N_POOLED), _POOLED_DROPOUT, rng)
    joined_mask = _dropout_mask((*shape, n_joined), _JOINED_DROPOUT, rng)
    return rows, (pooled_mask, joined_mask)


def train(
    weights: Weights, examples: Examples, n_epochs: int, batch_size: int, rng: np.random.Generator
) -> tuple[Weights, Array]:
    """Minimise the mean squared error by Adam, and return the best epoch's weights and moments."""
    jax = import_extra("jax", "ConvLeeCarterForecaster")
    optax = import_extra("optax", "ConvLeeCarterForecaster")
    xp = jax.numpy
    optimiser = optax.adam(_LEARNING_RATE, eps=_ADAM_EPSILON)

    shuffled = rng.permutation(len(examples.windows))
    n_validation = max(len(shuffled) // _VALIDATE_ONE_IN, 1)
    validation = Examples(*map(xp.asarray, examples.rows(shuffled[:n_validation])))
    training = Examples(*map(xp.asarray, examples.rows(shuffled[n_validation:])))
    n_training = len(training.windows)
    batch_size = min(batch_size, n_training)

    def loss(
        weights: Weights, moments: Array | None, batch: Examples, masks: _Masks = _NO_DROPOUT
    ) -> tuple[Array, Array]:
        """Return the mean squared error, and the moments that normalised the batch."""
        predicted, moments = forward(xp, weights, moments, batch.windows, batch.labels, masks)
        return ((predicted - batch.targets) ** 2).mean(), moments

    def step(state: _TrainingState, batch: tuple[Array, _Masks]) -> tuple[_TrainingState, None]:
        """Learn from one batch. JAX's scan expects a second result, for which there is no use."""
        rows, masks = batch
        gradient_of_loss = jax.grad(loss, has_aux=True)
        gradient, batch_moments = gradient_of_loss(state.weights, None, training.rows(rows), masks)
        updates, optimiser_state = optimiser.update(gradient, state.optimiser_state)
        weights = optax.apply_updates(state.weights, updates)
        moments = _MOMENTUM * state.moments + (1 - _MOMENTUM) * batch_moments
        return _TrainingState(weights, moments, optimiser_state), None

    @jax.jit
    def epoch(state: _TrainingState, batches: tuple[Array, _Masks]) -> tuple[_TrainingState, Array]:
        """Learn from each batch in turn, and return the validation error too."""
        state, _ = jax.lax.scan(step, state, batches)
        error, _ = loss(state.weights, state.moments, validation)
        return state, error

    first_moments = xp.stack([xp.zeros(_N_FILTERS), xp.ones(_N_FILTERS)])
    state = _TrainingState(weights, first_moments, optimiser.init(weights))
    best = state
    lowest_error = np.inf
    n_joined = len(weights["output"])
    for _ in range(n_epochs):
        state, error = epoch(state, _draw_batches(n_training, batch_size, n_joined, rng))
        if error < lowest_error:
            best = state
            lowest_error = float(error)
    best_weights = {name: np.asarray(values) for name, values in best.weights.items()}
    return best_weights, np.asarray(best.moments)
