"""Spreading tasks over joblib's workers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import joblib
from sklearn import config_context, get_config


def _configured(function: Callable[..., Any], config: Any, arguments: Sequence[Any]) -> Any:
    with config_context(**config):
        return function(*arguments)


def run_in_parallel(
    function: Callable[..., Any], tasks: Iterable[Sequence[Any]], n_jobs: int | None
) -> Iterator[Any]:
    """Yield ``function(*task)`` for each task, in order, under scikit-learn's configuration.

    scikit-learn's own ``Parallel`` also resets the warning filters around each task, which on
    threads loses the warnings of the others.
    """
    config = get_config()
    calls = (joblib.delayed(_configured)(function, config, task) for task in tasks)
    yield from joblib.Parallel(n_jobs=n_jobs, return_as="generator")(calls)
