"""Spreading tasks over joblib's workers."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import joblib
from sklearn import config_context, get_config

from ._messages import naming_errors
from ._warnings import Notes, collect_warnings, warn

Result = TypeVar("Result")


def _configured(
    function: Callable[..., Result], config: Mapping[str, object], arguments: Sequence[object]
) -> Result:
    """Call a function in a worker, under the caller's configuration of scikit-learn."""
    with config_context(**config):
        return function(*arguments)


def run_in_parallel(
    function: Callable[..., Result], tasks: Iterable[Sequence[object]], n_jobs: int | None
) -> Iterator[Result]:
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


def _noting(name: str, function: Callable[..., Result], *arguments: object) -> tuple[Result, Notes]:
    """Return a task's result and its warnings, with ``name`` as the subject of any problem."""
    with collect_warnings() as notes, naming_errors(name):
        return function(*arguments), notes


def run_named(
    function: Callable[..., Result], tasks: Mapping[str, Sequence[object]], n_jobs: int | None
) -> list[Result]:
    """Return the results of named tasks. Their errors and warnings reach the caller, by name."""
    named = ((name, function, *task) for name, task in tasks.items())
    results: list[tuple[Result, Notes]] = list(run_in_parallel(_noting, named, n_jobs))
    distinct = {str(warning): warning for _, notes in results for warning in notes}
    for warning in distinct.values():
        warn(warning)
    return [result for result, _ in results]
