"""The readers' options as flags. One table serves to parse them, pass them on and name them."""

import argparse
import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from .._catalogue import OPTIONS


def a_range(text: str) -> tuple[int | None, int | None]:
    """Parse 1980-2012, 55- or 2019."""
    found = re.fullmatch(r"(\d*)[-:](\d*)\+?|(\d+)", text.strip())
    if not found:
        raise argparse.ArgumentTypeError(f"expected a range such as 1980-2012; got {text!r}")
    first = found[1] or found[3]
    last = found[2] or found[3]
    return int(first) if first else None, int(last) if last else None


def _pair(text: str) -> tuple[str, str]:
    """Parse NAME=VALUE."""
    name, equals, value = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE; got {text!r}")
    return name, value


def _unit(text: str) -> tuple[str, float]:
    """Parse population=1000."""
    role, unit = _pair(text)
    if not re.fullmatch(r"\d+\.?\d*", unit):
        raise argparse.ArgumentTypeError("expected a number, as in population=1000")
    return role, float(unit)


def _number_or_text(text: str) -> int | float | str:
    """Parse a whole number or a decimal year, and leave anything else, such as a date, as text."""
    if re.fullmatch(r"\d{1,4}", text):
        return int(text)
    return float(text) if re.fullmatch(r"\d{4}\.\d+", text) else text


def _repeatable(metavar: str, meaning: str, parse: Callable[[str], object] = str) -> dict[str, Any]:
    """Return how argparse takes a flag that may be given several times."""
    return {"action": "append", "type": parse, "metavar": metavar, "help": f"{meaning}; repeatable"}


#: How argparse takes each keyword argument of the readers that has a value.
_VALUES: dict[str, dict[str, Any]] = {
    "columns": _repeatable("ROLE=NAME", "name a column", _pair),
    "ignore": _repeatable("NAME", "leave a column out"),
    "where": _repeatable("NAME=VALUE", "keep these rows", _pair),
    "sheet": _repeatable("NAME", "a sheet of a workbook, or a member of an archive"),
    "skip": _repeatable("LINE", "leave a line out", int),
    "header": {"type": a_range, "metavar": "LINE", "help": "the header's line, or lines: 4-5"},
    "separator": {},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "'.' or ','"},
    "encoding": {"metavar": "NAME"},
    "labels": _repeatable("LABEL=NEW", "read a label as another, or as none with LABEL=", _pair),
    "exposure": {
        "type": Path,
        "metavar": "FILE",
        "help": "a second table, of exposure or population",
    },
    "values": {
        "choices": ("deaths", "rate", "probability", "survivors", "survival"),
        "help": "what the table holds",
    },
    "missing": _repeatable("TEXT", "another mark of a missing value"),
    "zero": _repeatable("TEXT", "a mark that means zero"),
    "year": {"help": "the year or period of a table that has none"},
    "years": {"type": a_range, "metavar": "YEAR"},
    "ages": {"type": a_range, "metavar": "FIRST-LAST"},
    "sex": {},
    "population": {},
    "period_length": {"type": int, "metavar": "YEARS", "help": "the years that a row spans"},
    "age_basis": {
        "choices": ("last", "nearest", "next", "reached", "exact"),
        "help": "how the file counts age",
    },
    "scale": _repeatable("ROLE=UNIT", "the unit of counts, such as population=1000", _unit),
    "per": {"type": float, "help": "rates are per this many lives"},
    "population_at": {"choices": ("mid-year", "start", "end")},
    "part": {"type": _number_or_text, "help": "one of a file's tables by its number, or ultimate"},
    "cohort": {"type": int, "metavar": "YEAR", "help": "the year of birth to read"},
    "age_shift": {"type": int, "metavar": "YEARS", "help": "add this to each row's age"},
    "falls": {"choices": ("positive", "negative"), "help": "the sign of a fall in mortality"},
    "start": {"type": _number_or_text, "metavar": "DATE", "help": "the first day of the study"},
    "end": {"type": _number_or_text, "metavar": "DATE", "help": "the last day of the study"},
    "died": _repeatable("MARK", "a mark of a death"),
    "repeats": {"choices": ("merge", "keep"), "help": "what to do with repeated records"},
}
#: For each keyword argument that is true or false, the flag for either value with its help.
_SWITCHES: dict[str, dict[bool, tuple[str, str]]] = {
    "open_ended": {
        True: ("open-ended", "the last age is an open group"),
        False: ("closed", "it is not"),
    },
    "use_titles": {False: ("no-titles", "read nothing from titles")},
    "day_first": {True: ("day-first", "for dates such as 03/04/1950"), False: ("month-first", "")},
    "abridged": {
        True: ("abridged", "each q is for a group of ages"),
        False: ("not-abridged", "it is for one year"),
    },
    "percent": {
        True: ("percent", "the rates are percentages"),
        False: ("fractions", "they are not"),
    },
}

#: The kind of each of the files that a command takes beside its source. Their flags start so.
KINDS = {
    "members": "members",
    "table": "table",
    "standard": "table",
    "improvement": "scale",
    "curve": "curve",
}
# Of the many flags of such a file, --help lists only these.
_IN_HELP = ("columns", "ignore", "where", "sheet", "part")


def _prefix(argument: str | None, name: str) -> str:
    """Return what stands before an option's name in its flag, as in --members-sheet."""
    # Only members have dates, so that flag needs no prefix.
    is_own = argument in KINDS and name in OPTIONS[KINDS[argument]] and name != "day_first"
    return f"{argument}-" if is_own else ""


def _attribute(argument: str | None, name: str) -> str:
    """Return the attribute under which argparse keeps an option."""
    return f"{_prefix(argument, name)}{name}".replace("-", "_")


def add_options(
    group: argparse._ActionsContainer, names: Iterable[str], argument: str | None = None
) -> None:
    """Add the flags of some options. Those of a file beside the source start with its name."""
    for name in names:
        prefix = _prefix(argument, name)
        dest = _attribute(argument, name)
        is_hidden = bool(prefix) and name not in _IN_HELP
        if name in _VALUES:
            settings = dict(_VALUES[name])
            if is_hidden:
                settings["help"] = argparse.SUPPRESS
            group.add_argument(f"--{dest.replace('_', '-')}", **settings)
        for value, (flag, meaning) in _SWITCHES.get(name, {}).items():
            shown = argparse.SUPPRESS if is_hidden else meaning
            group.add_argument(
                f"--{prefix}{flag}", dest=dest, action="store_const", const=value, help=shown
            )


def add_file_group(parser: argparse.ArgumentParser, argument: str) -> None:
    """Add all the flags for one of the files beside the source."""
    about = (
        f"Any option that 'skwavemort check' takes for such a file, with --{argument}- before it."
    )
    group = parser.add_argument_group(f"reading the {argument}", about)
    add_options(group, OPTIONS[KINDS[argument]], argument)


def _by_name(pairs: Iterable[tuple[str, str]]) -> dict[str, str | list[str]]:
    """Return each name's value, or a list of them if the name was given several times."""
    grouped: dict[str, list[str]] = {}
    for name, value in pairs:
        grouped.setdefault(name, []).append(value)
    return {name: values[0] if len(values) == 1 else values for name, values in grouped.items()}


def given_options(
    args: argparse.Namespace, names: Iterable[str], argument: str | None = None
) -> dict[str, Any]:
    """Return as keyword arguments those of some options that were given."""
    values = {name: getattr(args, _attribute(argument, name), None) for name in names}
    options = {name: value for name, value in values.items() if value is not None}
    for name in {"columns", "where"} & set(options):
        options[name] = _by_name(options[name])
    if "labels" in options:
        options["labels"] = {old: new or None for old, new in options["labels"]}
    if "scale" in options:
        options["scale"] = dict(options["scale"])
    return options


def _words(value: object) -> list[str]:
    """Return a value as the command takes it: a word for each time that its flag is given."""
    if isinstance(value, dict):
        return [f"{key}={word}" for key, item in value.items() for word in _words(item)]
    if isinstance(value, list):
        return list(map(str, value))
    if isinstance(value, tuple):
        return ["-".join(map(str, value))]
    return ["" if value is None else str(value)]


def as_flags(options: Mapping[str, object], argument: str | None = None) -> str:
    """Word keyword arguments as the flags that stand for them."""
    flags = []
    for name, value in options.items():
        start = f"--{_prefix(argument, name)}"
        if isinstance(value, bool):
            switch = _SWITCHES[name][value][0] if name in _SWITCHES else name
            flags.append(start + switch)
            continue
        for word in _words(value):
            # argparse would take a value that starts with a dash for another flag.
            joint = "=" if word.startswith("-") else " "
            flags.append(f"{start}{name.replace('_', '-')}{joint}{shlex.quote(word)}")
    return " ".join(flags)
