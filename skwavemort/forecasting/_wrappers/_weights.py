"""An ensemble's weights by horizon, learned from its members' past errors."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import nnls

from ..._core import Key
from ..._utils import Array
from ._past_errors import PastErrors

# These two were chosen on the nine tuning countries of the accuracy panel.
# The deviation, in years ahead, of the kernel that pools neighbouring horizons.
_HORIZON_BANDWIDTH = 3.0
# The penalty on the squared weights, as a multiple of the best member's mean squared error.
_RIDGE = 0.5


def _products(members: Sequence[PastErrors], n_horizons: int) -> Array:
    """Return one population's weighted sums of error products, horizons by members by members.

    Only the cells on which all members were judged count, each as far as its noise lets it.
    """
    precisions = np.array([each.precision for each in members])
    precision = np.where(precisions.all(axis=0), np.median(precisions, axis=0), 0)
    weights = precision / (members[0].usual_variance * precision + 1)
    errors = np.array([each.errors for each in members]) * np.sqrt(weights)
    products = np.einsum("mohx,nohx->hmn", errors, errors, optimize=True)
    return np.pad(products, ((0, n_horizons - len(products)), (0, 0), (0, 0)))


def _best_mix(products: Array) -> Array:
    """Return the weights w ≥ 0, summing to 1, that minimise w'(products + ridge) w.

    They are proportional to the w ≥ 0 that minimise that quadratic form less twice their sum.
    """
    n_members = len(products)
    if not products.any():
        return np.full(n_members, 1 / n_members)
    best = max(products.diagonal().min(), 1e-9 * products.diagonal().max())
    root = np.linalg.cholesky(products / best + _RIDGE * np.eye(n_members))
    weights = nnls(root.T, np.linalg.solve(root, np.ones(n_members)))[0]
    return weights / weights.sum()


def weights_by_horizon(by_member: Sequence[Mapping[Key, PastErrors]]) -> Array:
    """Return weights for all populations alike, horizons by members, as far as evidence reaches."""
    first = by_member[0]
    n_horizons = max(len(past.horizons) for past in first.values())
    products = sum(_products([each[key] for each in by_member], n_horizons) for key in first)
    horizons = np.arange(1, n_horizons + 1)
    reach = max(past.reach for past in first.values())
    kernel = np.exp(-0.5 * ((horizons[:reach, None] - horizons) / _HORIZON_BANDWIDTH) ** 2)
    return np.array([_best_mix(each) for each in np.tensordot(kernel, products, 1)])
