"""Giving warnings, and collecting those of one thread."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parents[1]) + os.sep
_thread = threading.local()
_lock = threading.Lock()
_holders: list[Any] = []

Notes = list[tuple[type[Warning], str]]


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the caller who is outside this package."""
    notes = getattr(_thread, "notes", None)
    if notes is not None:
        notes.append((category, message))
        return
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def warnings_by_thread() -> Iterator[None]:
    """Send other libraries' warnings to the thread that collects them, while anyone is inside.

    ``warnings.catch_warnings`` swaps state of the whole process, so threads that each use it
    lose warnings or take another's. Here the first to enter swaps it and the last restores it.
    """
    with _lock:
        if not _holders:
            catcher, shown = warnings.catch_warnings(), warnings.showwarning
            catcher.__enter__()
            warnings.simplefilter("always")

            def route(message: Any, category: Any, *place: Any, **more: Any) -> None:
                notes = getattr(_thread, "notes", None)
                if notes is None:
                    shown(message, category, *place, **more)
                else:
                    notes.append((category, str(message)))

            warnings.showwarning = route
        _holders.append(_holders[0] if _holders else catcher)
    try:
        yield
    finally:
        with _lock:
            catcher = _holders.pop()
            if not _holders:
                catcher.__exit__(None, None, None)


@contextmanager
def collect_warnings() -> Iterator[Notes]:
    """Keep this thread's warnings in a list of categories and messages, and show none."""
    outer = getattr(_thread, "notes", None)
    notes: Notes = []
    with warnings_by_thread():
        _thread.notes = notes
        try:
            yield notes
        finally:
            _thread.notes = outer


@contextmanager
def _rewritten(rewrite: Callable[[str], str | None]) -> Iterator[None]:
    """Hold this package's warnings back, and then give what ``rewrite`` makes of each."""
    outer = getattr(_thread, "notes", None)
    notes: Notes = []
    _thread.notes = notes
    try:
        yield
    finally:
        _thread.notes = outer
    for category, message in notes:
        if (text := rewrite(message)) is not None:
            warn(text, category)


def without_warnings(*phrases: str) -> Any:
    """Drop this package's warnings that hold one of the phrases, or all if none is given."""
    return _rewritten(lambda text: None if any(part in text for part in phrases or [""]) else text)


def naming_warnings(name: str) -> Any:
    """Start each of this package's warnings with ``name``."""
    return _rewritten(lambda text: f"{name}: {text}")
