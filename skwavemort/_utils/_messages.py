"""Wording for messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..exceptions import Message, SkwavemortError
from ._types import Array
from ._warnings import naming_warnings, passing_warnings


def span(labels: Array) -> str:
    """Describe a set of labels for a message."""
    return f"{labels.min()}-{labels.max()}" if len(labels) > 1 else ", ".join(map(str, labels))


def percent(fraction: float) -> str:
    """Write a fraction as a percentage."""
    return f"{100 * fraction:g}%"


def listing(items: Iterable[object], most: int = 6) -> str:
    """List the first few of ``items`` for a message."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


@contextmanager
def naming_errors(name: str) -> Iterator[None]:
    """Make ``name`` the subject of a ValueError, and of any warning."""
    try:
        with naming_warnings(name):
            yield
    except ValueError as error:
        named = error if isinstance(error, SkwavemortError) else SkwavemortError(str(error))
        named.add_subject(name)
        raise named from None


@contextmanager
def about(argument: str) -> Iterator[None]:
    """Mark errors and warnings as about one file, so that their remedies name its options."""

    def marked(warning: Warning) -> Warning:
        if isinstance(warning, Message):
            warning.argument = warning.argument or argument
        return warning

    try:
        with passing_warnings(marked):
            yield
    except Message as error:
        error.argument = error.argument or argument
        raise
