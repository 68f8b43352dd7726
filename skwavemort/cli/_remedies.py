"""Rewriting the keyword arguments that a message offers as the command's own options."""

import ast
import re
import shlex
from typing import Any

_KEYWORDS = (
    "columns|labels|where|scale|missing|zero|sex|population_at|population|year|ages|sheet|decimal|"
    "per|values|regroup|open_ended|use_titles|day_first|members_decimal|members_sheet"
)
_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ARGUMENT = re.compile(
    rf"(?<![\w-])({_KEYWORDS})=(\{{(?:{_TEXT}|[^}}])*\}}|\[(?:{_TEXT})\]|\([\d, ]+\)|{_TEXT}|\w+)"
)
_SWITCHES = {
    ("day_first", False): "--month-first",
    ("open_ended", False): "--closed",
    ("use_titles", False): "--no-titles",
}


def flag_of(name: str, value: Any) -> str:
    """Return the option that stands for a keyword argument of ``read_table``."""
    flag = f"--{name.replace('_', '-')}"
    if isinstance(value, bool):
        return _SWITCHES.get((name, value), flag)
    if isinstance(value, dict):
        words = [f"{key}={'' if item is None else item}" for key, item in value.items()]
    elif isinstance(value, tuple):
        words = ["-".join(map(str, value))]
    else:
        words = list(map(str, value if isinstance(value, list) else [value]))
    return " ".join(
        f"{flag}{'=' if word.startswith('-') else ' '}{shlex.quote(word)}" for word in words
    )


def in_options(message: str) -> str:
    """Return a message with options in place of keyword arguments."""

    def rewrite(found: re.Match[str]) -> str:
        try:
            return flag_of(found[1], ast.literal_eval(found[2]))
        except (ValueError, SyntaxError):
            return found[0]

    return _ARGUMENT.sub(rewrite, message)
