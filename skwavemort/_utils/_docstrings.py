"""Sharing the sections of a docstring between a class and its base."""

import inspect
import re
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_SECTIONS = ("Parameters", "Attributes", "See Also", "References", "Examples")


def _split(cls: type) -> tuple[str, dict[str, str]]:
    summary, *parts = re.split(r"(?m)^(\w[\w ]+)\n-{4,}\n", inspect.cleandoc(cls.__doc__ or ""))
    return summary.strip(), dict(zip(parts[::2], map(str.strip, parts[1::2]), strict=True))


def inherit_sections(cls: Class) -> Class:
    """Complete a class's Parameters and Attributes from those of its base."""
    (summary, own), (_, base) = _split(cls), _split(cls.__mro__[1])
    text = "\n".join(each.get("Parameters", "") for each in (base, own))
    entries = {found[1]: found[0] for found in re.finditer(r"(?m)^(\w+) : .*(\n    .*)*", text)}
    names = [name for name in inspect.signature(cls).parameters if name in entries]
    own["Parameters"] = "\n".join(entries[name] for name in names)
    own.setdefault("Attributes", base.get("Attributes", ""))
    sections = [
        f"{title}\n{'-' * len(title)}\n{own[title]}" for title in _SECTIONS if own.get(title)
    ]
    cls.__doc__ = "\n\n".join([summary, *sections]) + "\n"
    return cls
