"""Sharing the sections of a docstring between a class and its base."""

import inspect
import re
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_SECTIONS = ("Parameters", "Attributes", "See Also", "References", "Examples")


_HEADING = re.compile(r"(?m)^(\w[\w ]+)\n-{4,}\n")
# A parameter's line, with the indented lines that describe it.
_ENTRY = re.compile(r"(?m)^(\w+) : .*(\n    .*)*")


def _split(cls: type) -> tuple[str, dict[str, str]]:
    """Return the text before the sections of a class's docstring, and each section by title."""
    summary, *parts = _HEADING.split(inspect.cleandoc(cls.__doc__ or ""))
    titles = parts[::2]
    bodies = map(str.strip, parts[1::2])
    return summary.strip(), dict(zip(titles, bodies, strict=True))


def inherit_sections(cls: Class) -> Class:
    """Complete a class's Parameters and Attributes from those of its base."""
    summary, own = _split(cls)
    _, base = _split(cls.__mro__[1])
    text = "\n".join(each.get("Parameters", "") for each in (base, own))
    entries = {found[1]: found[0] for found in _ENTRY.finditer(text)}
    names = [name for name in inspect.signature(cls).parameters if name in entries]
    own["Parameters"] = "\n".join(entries[name] for name in names)
    own.setdefault("Attributes", base.get("Attributes", ""))
    sections = [
        f"{title}\n{'-' * len(title)}\n{own[title]}" for title in _SECTIONS if own.get(title)
    ]
    cls.__doc__ = "\n\n".join([summary, *sections]) + "\n"
    return cls
