"""The one factor on a table's q that is worth as much as a member's whole curve."""

import numpy as np

from .._utils import Array

# The two annuities are made equal at this interest. The factor hardly depends on it.
_INTEREST = 0.03
_NEWTON_STEPS = 12
_LARGEST_Q = 1 - 1e-9


def equivalent_multipliers(own: Array, base: Array) -> Array:
    """Return by member the factor on the base's q that gives the annuity of the member's own q.

    Both are members by years from now. The years past the end of a member's curve are NaN.
    """
    weights = ~np.isnan(own) / (1 + _INTEREST) ** np.arange(own.shape[1])
    own = np.nan_to_num(own)
    base = np.nan_to_num(base)
    target = (weights * np.cumprod(1 - own, axis=1)).sum(axis=1)
    multipliers = own.sum(axis=1) / base.sum(axis=1)
    for _ in range(_NEWTON_STEPS):
        q = multipliers[:, None] * base
        survival = 1 - np.minimum(q, _LARGEST_Q)
        present = weights * np.cumprod(survival, axis=1)
        slope = -(present * np.cumsum(base / survival, axis=1)).sum(axis=1)
        stepped = multipliers - (present.sum(axis=1) - target) / slope
        multipliers = np.maximum(stepped, multipliers / 2)
    return multipliers
