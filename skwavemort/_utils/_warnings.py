"""Giving warnings, and collecting those of one thread."""

import contextlib
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from ..exceptions import SkwavemortWarning

# A warning points at the first line of the stack that is in neither of these.
_OWN_CODE = (str(Path(__file__).parents[1]) + os.sep, contextlib.__file__)
_thread = threading.local()
_lock = threading.Lock()
# One entry for each caller inside warnings_by_thread: the catcher that the first one entered.
_holders: list[AbstractContextManager[None]] = []

Notes = list[Warning]


def warn(message: str | Warning, category: type[Warning] = SkwavemortWarning) -> None:
    """Warn at the line of the caller who is outside this package."""
    warning = category(message) if isinstance(message, str) else message
    notes = getattr(_thread, "notes", None)
    if notes is not None:
        notes.append(warning)
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_OWN_CODE):
        frame = frame.f_back
        level += 1
    warnings.warn(warning, stacklevel=level)


def _start_routing() -> AbstractContextManager[None]:
    """Send each warning to its thread's notes, if it keeps any, until the result is exited."""
    show = warnings.showwarning
    catcher = warnings.catch_warnings()
    catcher.__enter__()
    warnings.simplefilter("always")

    def route(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        notes = getattr(_thread, "notes", None)
        if notes is None:
            show(message, category, *place, **more)
        else:
            notes.append(message)

    warnings.showwarning = route
    return catcher


@contextmanager
def warnings_by_thread() -> Iterator[None]:
    """Send other libraries' warnings to the thread that collects them, while anyone is inside.

    ``warnings.catch_warnings`` swaps state of the whole process, so threads that each use it
    lose warnings or take another's. Here the first to enter swaps it and the last restores it.
    """
    with _lock:
        _holders.append(_holders[0] if _holders else _start_routing())
    try:
        yield
    finally:
        with _lock:
            catcher = _holders.pop()
            if not _holders:
                catcher.__exit__(None, None, None)


@contextmanager
def collect_warnings() -> Iterator[Notes]:
    """Keep this thread's warnings in a list, and show none."""
    outer = getattr(_thread, "notes", None)
    notes: Notes = []
    with warnings_by_thread():
        _thread.notes = notes
        try:
            yield notes
        finally:
            _thread.notes = outer


@contextmanager
def passing_warnings(through: Callable[[Warning], Warning | None]) -> Iterator[None]:
    """Hold this package's warnings back, and then give what ``through`` returns for each."""
    outer = getattr(_thread, "notes", None)
    notes: Notes = []
    _thread.notes = notes
    try:
        yield
    finally:
        _thread.notes = outer
    for warning in map(through, notes):
        if warning is not None:
            warn(warning)


def without_warnings(*categories: type[Warning]) -> AbstractContextManager[None]:
    """Drop this package's warnings of some classes, or all of them if none is given."""
    dropped = categories or (Warning,)
    return passing_warnings(lambda warning: None if isinstance(warning, dropped) else warning)


def naming_warnings(name: str) -> AbstractContextManager[None]:
    """Make ``name`` the subject of each of this package's warnings."""

    def named(warning: Warning) -> Warning:
        if not isinstance(warning, SkwavemortWarning):
            return type(warning)(f"{name}: {warning}")
        warning.add_subject(name)
        return warning

    return passing_warnings(named)
