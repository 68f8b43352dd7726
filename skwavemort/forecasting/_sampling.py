"""Drawing many paths quickly, in little more memory than they take."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from joblib import cpu_count

from .._utils import Array, one_blas_thread

#: Fills a contiguous array of paths by future years by ages, from a generator.
Sampler = Callable[[Array, np.random.Generator], None]

_FEWEST_BLOCKS_FOR_THREADS = 8
_MOST_THREADS = 4


def fill_paths(
    paths: Array,
    steps: Array,
    draw: Sampler,
    rng: np.random.Generator,
    block_cells: int,
    threads: bool,
) -> None:
    """Fill, block by block, the years whose ``steps`` past the first future year are not negative.

    Each block has its own seed, so the paths do not depend on the number of threads.
    """
    shape, future = (int(steps.max()) + 1, paths.shape[2]), steps >= 0
    in_order = np.array_equal(steps, np.arange(shape[0]))
    size = max(1, block_cells // (shape[0] * shape[1]))
    blocks = [paths[start : start + size] for start in range(0, len(paths), size)]
    seeds = np.random.SeedSequence(rng.integers(2**63, size=2).tolist()).spawn(len(blocks))

    def fill(block: Array, seed: np.random.SeedSequence) -> None:
        drawn = block if in_order else np.empty((len(block), *shape))
        draw(drawn, np.random.Generator(np.random.SFC64(seed)))
        if not in_order:
            block[:, future] = drawn[:, steps[future]]

    if not threads or len(blocks) < _FEWEST_BLOCKS_FOR_THREADS:
        list(map(fill, blocks, seeds))
        return
    with one_blas_thread(), ThreadPoolExecutor(min(cpu_count(), _MOST_THREADS)) as pool:
        list(pool.map(fill, blocks, seeds))


def checked_sampler(draw: Any, who: str) -> Sampler:
    """Return a sampler that raises if ``draw`` leaves its paths unfilled."""
    if not callable(draw):
        raise ValueError(f"{who}.make_sampler must return a function draw(paths, rng).")

    def checked(paths: Array, rng: np.random.Generator) -> None:
        # Two whole paths stand for the rest, since a look at every cell would slow all models.
        paths[0] = paths[-1] = np.nan
        draw(paths, rng)
        if np.isnan(paths[0]).any() or np.isnan(paths[-1]).any():
            raise ValueError(
                f"The sampler of {who} left NaN in its paths. It must fill every cell of the "
                "array that it is given, in place, as with paths[:] = ..."
            )

    return checked
