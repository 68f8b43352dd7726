"""Wording for messages."""

from collections.abc import Iterable

from ._types import Array


def span(labels: Array) -> str:
    """Describe a set of labels for a message."""
    return f"{labels.min()}-{labels.max()}" if len(labels) > 1 else ", ".join(map(str, labels))


def listing(items: Iterable[object], most: int = 6) -> str:
    """List the first few of ``items`` for a message."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
