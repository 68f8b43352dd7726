"""Standard normal draws in single precision."""

import math

import numpy as np

from ..._utils import Array


def quick_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw by Box and Muller's method, which numpy's vector loops make far faster than its own.

    No draw passes 5.8 deviations, which one in a hundred million would.
    """
    size = math.prod(shape)
    drawn = rng.random((2, (size + 1) // 2), np.float32)
    # Both halves are turned into normal draws in place.
    radius, angle = drawn
    np.sqrt(-2 * np.log(1 - radius), out=radius)
    angle *= np.float32(2 * np.pi)
    cosine = np.cos(angle)
    np.multiply(np.sin(angle, out=angle), radius, out=angle)
    radius *= cosine
    return drawn.ravel()[:size].reshape(shape)
