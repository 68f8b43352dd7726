"""Reading and writing TOML. Python's own library only reads it."""

import datetime
import importlib
import json
import numbers
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils import import_extra
from ...exceptions import FormatError, Place


def read_toml(path: Path) -> dict[str, Any]:
    """Return the keys of a file."""
    if sys.version_info >= (3, 11):
        parser = importlib.import_module("tomllib")
    else:
        parser = import_extra("tomli", "Reading a basis on Python 3.10")
    try:
        # Some editors start a file with a byte order mark, which TOML does not allow.
        return parser.loads(path.read_bytes().decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise FormatError("a basis must be text in UTF-8.", Place(str(path))) from None
    except parser.TOMLDecodeError as error:
        problem = (
            f"this is not valid TOML: {error}. Text needs quotes, 3% is written 0.03, and a path "
            "takes forward slashes."
        )
        raise FormatError(problem, Place(str(path))) from None


def _key(name: object) -> str:
    return str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else toml_value(str(name))


def toml_value(value: object) -> str:
    """Write one value on one line. TOML has no None, so that becomes an empty text."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_key(name)} = {toml_value(each)}" for name, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple | set | frozenset | range | np.ndarray):
        return f"[{', '.join(map(toml_value, value))}]"
    # JSON escapes all that TOML does, but for the character DEL.
    text = json.dumps("" if value is None else str(value), ensure_ascii=False)
    return text.replace("\x7f", "\\u007f")


class Section(dict[str, Any]):
    """Keys that are written under a heading of their own, and not on one line."""


def _lines(section: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    inner = {name: value for name, value in section.items() if isinstance(value, Section)}
    if path and (len(inner) < len(section) or not inner):
        yield ""
        yield f"[{'.'.join(map(_key, path))}]"
    for name, value in section.items():
        if name not in inner:
            yield f"{_key(name)} = {toml_value(value)}"
    for name, value in inner.items():
        yield from _lines(value, (*path, name))


def toml_text(document: Mapping[str, Any]) -> str:
    """Write a whole file."""
    return "\n".join(_lines(document, ())) + "\n"
