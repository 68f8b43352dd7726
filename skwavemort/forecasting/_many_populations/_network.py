"""The LCCONV network, on JAX and Optax."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._utils import Array, import_extra

N_YEARS, _FILTERS, _WIDTH, _EMBEDDING = 10, 32, 3, 5
_DROPOUTS, _MOMENTUM, _EPSILON = (0.35, 0.4), 0.99, 1e-3

Weights = dict[str, Any]


def first_weights(n_ages: int, n_labels: Sequence[int], rng: np.random.Generator) -> Weights:
    """Return the weights to start from, with Glorot's scale."""

    def glorot(inputs: int, outputs: int) -> Array:
        return rng.uniform(-1, 1, (inputs, outputs)) * np.sqrt(6 / (inputs + outputs))

    joined = N_YEARS // 2 * _FILTERS + _EMBEDDING * len(n_labels)
    weights = {
        "filters": glorot(_WIDTH * n_ages, _FILTERS),
        "filter_bias": np.zeros(_FILTERS),
        "scale": np.ones(_FILTERS),
        "shift": np.zeros(_FILTERS),
        "output": glorot(joined, n_ages),
        "output_bias": np.zeros(n_ages),
        **{
            f"embedding_{n}": rng.uniform(-0.05, 0.05, (size, _EMBEDDING))
            for n, size in enumerate(n_labels)
        },
    }
    return {name: values.astype(np.float32) for name, values in weights.items()}


def forward(
    xp: Any, weights: Weights, moments: Any, windows: Any, labels: Any, keep: Any = (1.0, 1.0)
) -> tuple[Any, Any]:
    """Return the next year's scaled rates, and the means and variances that normalised the batch.

    ``xp`` is numpy or jax.numpy. With ``moments`` None, the batch's own are used, as in training.
    ``keep`` holds the two dropout masks.
    """
    padded = xp.pad(windows, ((0, 0), (_WIDTH - 1, 0), (0, 0)))
    causal = xp.concatenate([padded[:, lag : lag + N_YEARS] for lag in range(_WIDTH)], axis=-1)
    filtered = causal @ weights["filters"] + weights["filter_bias"]
    pooled = xp.maximum(filtered[:, ::2], filtered[:, 1::2])
    if moments is None:
        moments = xp.stack([pooled.mean(axis=(0, 1)), pooled.var(axis=(0, 1))])
    normal = (pooled - moments[0]) / xp.sqrt(moments[1] + _EPSILON) * weights["scale"] + weights[
        "shift"
    ]
    embedded = [weights[f"embedding_{n}"][labels[:, n]] for n in range(labels.shape[1])]
    joined = (
        xp.concatenate([normal.reshape(len(windows), -1) * keep[0], *embedded], axis=1) * keep[1]
    )
    return 0.5 + 0.5 * xp.tanh((joined @ weights["output"] + weights["output_bias"]) / 2), moments


def train(
    weights: Weights,
    data: Sequence[Array],
    n_epochs: int,
    batch_size: int,
    rng: np.random.Generator,
) -> tuple[Weights, Array]:
    """Train by Adam on windows, labels and targets; return the best epoch's weights and moments."""
    jax, optax = (import_extra(name, "ConvLeeCarterForecaster") for name in ("jax", "optax"))
    xp, optimiser = jax.numpy, optax.adam(1e-3, eps=1e-7)
    order, n_held = rng.permutation(len(data[0])), max(len(data[0]) // 20, 1)
    held, used = ([xp.asarray(each[rows]) for each in data] for rows in np.split(order, [n_held]))
    size = min(batch_size, len(used[0]))
    n_batches, widths = len(used[0]) // size, (N_YEARS // 2 * _FILTERS, len(weights["output"]))

    def loss(weights: Weights, moments: Any, batch: Any, keep: Any = (1.0, 1.0)) -> Any:
        predicted, moments = forward(xp, weights, moments, batch[0], batch[1], keep)
        return ((predicted - batch[2]) ** 2).mean(), moments

    def step(carried: Any, drawn: Any) -> Any:
        (weights, moments, state), (rows, *keep) = carried, drawn
        gradient, seen = jax.grad(loss, has_aux=True)(
            weights, None, [each[rows] for each in used], keep
        )
        updates, state = optimiser.update(gradient, state)
        return (
            optax.apply_updates(weights, updates),
            _MOMENTUM * moments + (1 - _MOMENTUM) * seen,
            state,
        ), None

    @jax.jit
    def epoch(carried: Any, drawn: Any) -> Any:
        carried = jax.lax.scan(step, carried, drawn)[0]
        return carried, loss(carried[0], carried[1], held)[0]

    carried = weights, xp.stack([xp.zeros(_FILTERS), xp.ones(_FILTERS)]), optimiser.init(weights)
    best, lowest = carried[:2], np.inf
    for _ in range(n_epochs):
        rows = rng.permutation(len(used[0]))[: n_batches * size].reshape(n_batches, size)
        keep = [
            (rng.random((n_batches, size, width), np.float32) >= rate) / np.float32(1 - rate)
            for width, rate in zip(widths, _DROPOUTS, strict=True)
        ]
        carried, error = epoch(carried, (rows, *keep))
        if error < lowest:
            best, lowest = carried[:2], float(error)
    return {name: np.asarray(values) for name, values in best[0].items()}, np.asarray(best[1])
