"""Spreading tasks over joblib's workers."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import joblib
from sklearn import config_context, get_config

from ._messages import naming_errors
from ._warnings import Notes, collect_warnings, warn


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
    # The multiprocessing backend gives its results only when all are done.
    backend = joblib.parallel.get_active_backend()[0]
    return_as = "generator" if backend.supports_return_generator else "list"
    yield from joblib.Parallel(n_jobs=n_jobs, return_as=return_as)(calls)


def _noting(name: str, function: Callable[..., Any], *arguments: Any) -> tuple[Any, Notes]:
    with collect_warnings() as notes, naming_errors(name):
        return function(*arguments), notes


def run_named(
    function: Callable[..., Any], tasks: Mapping[str, Sequence[Any]], n_jobs: int | None
) -> list[Any]:
    """Return the results of named tasks. Their errors and warnings reach the caller, by name."""
    named = ((name, function, *task) for name, task in tasks.items())
    results = list(run_in_parallel(_noting, named, n_jobs))
    distinct = {str(warning): warning for _, notes in results for warning in notes}
    for warning in distinct.values():
        warn(warning)
    return [result for result, _ in results]
