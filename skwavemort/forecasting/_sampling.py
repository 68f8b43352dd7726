"""Drawing many paths quickly, in little more memory than they take."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from joblib import cpu_count

from .._utils import Array, one_blas_thread

#: Fills a contiguous array of paths by future years by ages, from a generator.
Sampler = Callable[[Array, np.random.Generator], None]

# Fewer blocks than this are drawn one after another, in the caller's thread.
_FEWEST_BLOCKS_FOR_THREADS = 8
# The most threads that draw at once, however many cores there are.
_MOST_THREADS = 4


def fill_paths(
    paths: Array,
    steps: Array,
    draw: Sampler,
    rng: np.random.Generator,
    block_cells: int,
    threads: bool,
) -> None:
    """Fill the future years of paths by years by ages, in blocks of about ``block_cells`` cells.

    ``steps`` says how far each year is past the first future one, and is negative for a year to
    leave alone. Each block has its own seed, so the paths do not depend on the number of threads.
    """
    n_paths, _, n_ages = paths.shape
    horizon = int(steps.max()) + 1
    is_future = steps >= 0
    # If the years asked for are just those that the sampler draws, it can write straight into them.
    draws_in_place = np.array_equal(steps, np.arange(horizon))
    block_paths = max(1, block_cells // (horizon * n_ages))
    blocks = [paths[start : start + block_paths] for start in range(0, n_paths, block_paths)]
    entropy = rng.integers(2**63, size=2).tolist()
    seeds = np.random.SeedSequence(entropy).spawn(len(blocks))

    def fill(block: Array, seed: np.random.SeedSequence) -> None:
        block_rng = np.random.Generator(np.random.SFC64(seed))
        if draws_in_place:
            draw(block, block_rng)
        else:
            every_year = np.empty((len(block), horizon, n_ages))
            draw(every_year, block_rng)
            block[:, is_future] = every_year[:, steps[is_future]]

    if not threads or len(blocks) < _FEWEST_BLOCKS_FOR_THREADS:
        for block, seed in zip(blocks, seeds, strict=True):
            fill(block, seed)
        return
    with one_blas_thread(), ThreadPoolExecutor(min(cpu_count(), _MOST_THREADS)) as pool:
        # Reading the results raises any error that a thread met.
        list(pool.map(fill, blocks, seeds))


def checked_sampler(draw: Sampler, who: str) -> Sampler:
    """Return a sampler that raises if ``draw`` leaves its paths unfilled."""
    if not callable(draw):
        raise ValueError(f"{who}.make_sampler must return a function draw(paths, rng).")

    def checked(paths: Array, rng: np.random.Generator) -> None:
        # Two whole paths stand for the rest, since a look at every cell would slow all models.
        paths[0] = np.nan
        paths[-1] = np.nan
        draw(paths, rng)
        if np.isnan(paths[0]).any() or np.isnan(paths[-1]).any():
            raise ValueError(
                f"The sampler of {who} left NaN in its paths. It must fill every cell of the "
                "array that it is given, in place, as with paths[:] = ..."
            )

    return checked
