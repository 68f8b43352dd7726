"""The model confidence set of Hansen, Lunde and Nason (2011), by their range statistic.

The clearest loser of any pair is removed, step by step. A step's p-value is the chance of so large
a statistic among the models that were left, if all of them were equally good.

The paper finds that chance by a block bootstrap, which a handful of origins cannot support. Here
each pair's t statistic is turned into a normal score, and the scores' largest is simulated.
"""

import numpy as np
from scipy import stats
from scipy.special import ndtri

from .._utils import Array, matrix_root
from ._luck import Luck, centred, pair_variances

# This many draws find a p-value of 0.05 within about 0.003.
_N_DRAWS = 20_000
# Losses whose logs differ by less than this are the same but for rounding.
_ROUNDING = 1e-10


def _pair_scores(means: Array, luck: Luck) -> Array:
    """Return the normal score by which each row's model is worse than each column's."""
    gaps = means[:, None] - means
    gaps[np.abs(gaps) < _ROUNDING] = 0
    statistics = np.abs(gaps) / np.sqrt(luck.variances + _ROUNDING**2)
    tails = np.maximum(stats.t.sf(statistics, luck.degrees_of_freedom), 1e-300)
    return -np.sign(gaps) * ndtri(tails)


def _order_of_removal(scores: Array, means: Array) -> tuple[list[int], list[float]]:
    """Return all models in the order of their removal, and the statistic at each but the last."""
    left = list(np.argsort(-means, kind="stable"))
    order = []
    statistics = []
    while len(left) > 1:
        worst_scores = scores[np.ix_(left, left)].max(axis=1)
        order.append(left.pop(int(worst_scores.argmax())))
        statistics.append(float(worst_scores.max()))
    return [*order, *left], statistics


def _null_draws(means: Array, luck: Luck) -> tuple[Array, Array]:
    """Return draws of the models' means if all are equally good, and the deviation of each pair.

    Few origins show too few ways in which models can differ. So their covariance is shrunk toward
    that of unrelated models, by the number of models against the degrees of freedom.
    """
    n_models = len(luck.covariance)
    pairs = np.triu_indices(n_models, 1)
    freedom = np.median(luck.degrees_of_freedom[pairs])
    unrelated = np.eye(n_models) * (np.median(luck.variances[pairs]) / 2 + _ROUNDING**2)
    share = n_models / (n_models + freedom)
    root = matrix_root((1 - share) * centred(luck.covariance) + share * unrelated)
    # The symmetric root, with draws in the order of merit, does not depend on the models' order.
    _, lengths, axes = np.linalg.svd(root, full_matrices=False)
    root = axes.T * lengths @ axes
    normals = np.random.default_rng(0).standard_normal((_N_DRAWS, n_models))
    draws = normals[:, np.argsort(np.argsort(means))] @ root
    return draws.T, np.sqrt(pair_variances(root.T @ root)) + 1e-300


def confidence_p_values(means: Array, luck: Luck) -> Array:
    """Return by model the largest significance at which it is still in the set."""
    order, statistics = _order_of_removal(_pair_scores(means, luck), means)
    draws, deviations = _null_draws(means, luck)
    # The models are put back from the last to the first, so that each pair is visited once.
    largest = np.zeros(_N_DRAWS)
    steps = np.ones(len(order))
    for step in reversed(range(len(statistics))):
        model = order[step]
        later = order[step + 1 :]
        scores = np.abs(draws[later] - draws[model]) / deviations[model, later][:, None]
        largest = np.maximum(largest, scores.max(axis=0))
        # The chance for one pair is exact, and no larger set's can be less.
        steps[step] = 2 * stats.norm.sf(statistics[step])
        if len(later) > 1:
            steps[step] = max(steps[step], np.mean(largest >= statistics[step]))
    p_values = np.empty(len(order))
    p_values[order] = np.maximum.accumulate(steps)
    return p_values
