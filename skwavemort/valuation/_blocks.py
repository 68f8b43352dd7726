"""Simulating more paths than fit in memory."""

from collections.abc import Iterator

from sklearn.base import BaseEstimator

from .._core import Key, YearsLike
from .._utils import Array, Seed, as_generator, check_integer, final_step, without_warnings

_CELLS_PER_BLOCK = 8_000_000


def simulate_in_blocks(
    estimator: BaseEstimator, X: YearsLike, n_paths: int, random_state: Seed = None
) -> Iterator[Array | dict[Key, Array]]:
    """Yield a fitted forecaster's paths in blocks of about 64 MB, ``n_paths`` in all.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
    X : DataFrame or sequence of int
        The years.
    n_paths : int
    random_state : int or Generator, optional

    Examples
    --------
    >>> from skwavemort import LeeCarterForecaster
    >>> from skwavemort.datasets import load_denmark
    >>> model = LeeCarterForecaster().fit(load_denmark())
    >>> [len(block) for block in simulate_in_blocks(model, range(2013, 2063), 2000, 0)]
    [1600, 400]
    """
    model = final_step(estimator)
    rng = as_generator(random_state)
    with without_warnings():
        size = max(_CELLS_PER_BLOCK // model.predict(X).size, 1)
    for start in range(0, check_integer("n_paths", n_paths), size):
        yield model.simulate(X, min(size, n_paths - start), rng)
