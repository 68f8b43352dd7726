"""The readers' options as flags. One table serves to parse them, pass them on and name them."""

import argparse
import re
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any


def a_range(text: str) -> tuple[int | None, int | None]:
    """Parse 1980-2012, 55- or 2019."""
    found = re.fullmatch(r"(\d*)[-:](\d*)\+?|(\d+)", text.strip())
    if not found:
        raise argparse.ArgumentTypeError(f"expected a range such as 1980-2012; got {text!r}")
    first, last = found[1] or found[3], found[2] or found[3]
    return int(first) if first else None, int(last) if last else None


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE; got {text!r}")
    return name, value


def _unit(text: str) -> tuple[str, float]:
    role, unit = _pair(text)
    if not re.fullmatch(r"\d+\.?\d*", unit):
        raise argparse.ArgumentTypeError("expected a number, as in population=1000")
    return role, float(unit)


def _number_or_text(text: str) -> int | float | str:
    if re.fullmatch(r"\d{1,4}", text):
        return int(text)
    return float(text) if re.fullmatch(r"\d{4}\.\d+", text) else text


def _repeatable(metavar: str, meaning: str, parse: Any = str) -> dict[str, Any]:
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

_OF_ANY = (
    "columns",
    "ignore",
    "where",
    "sheet",
    "skip",
    "header",
    "separator",
    "decimal",
    "encoding",
)
_BY_AGE = ("values", "labels", "missing", "zero", "per", "age_basis", "open_ended", "use_titles")
#: The options of each kind of file.
OPTIONS = {
    "data": (*_OF_ANY, *_BY_AGE, "exposure", "year", "period_length", "scale", "population_at"),
    "table": (
        *_OF_ANY,
        "part",
        *_BY_AGE,
        "cohort",
        "abridged",
        "age_shift",
        "years",
        "ages",
        "sex",
        "population",
    ),
    "scale": (*_OF_ANY, "percent", "falls", "labels", "missing", "zero", "sex", "population"),
    "members": (*_OF_ANY, "labels", "day_first"),
    "records": (*_OF_ANY, "start", "end", "died", "repeats", "age_basis", "day_first"),
    "curve": (*_OF_ANY, "percent"),
}
#: The kind of each of the files that a command takes beside its source. Their flags start so.
KINDS = {
    "members": "members",
    "table": "table",
    "standard": "table",
    "improvement": "scale",
    "curve": "curve",
}
_IN_HELP = ("columns", "ignore", "where", "sheet", "part")


def _prefix(argument: str | None, name: str) -> str:
    # Only members have dates, so that flag needs no prefix.
    is_own = argument in KINDS and name in OPTIONS[KINDS[argument]] and name != "day_first"
    return f"{argument}-" if is_own else ""


def add_options(group: Any, names: Iterable[str], argument: str | None = None) -> None:
    """Add the flags of some options. Those of a file beside the source start with its name."""
    for name in names:
        prefix = _prefix(argument, name)
        dest = f"{prefix}{name}".replace("-", "_")
        quiet = {"help": argparse.SUPPRESS} if prefix and name not in _IN_HELP else {}
        if name in _VALUES:
            group.add_argument(f"--{dest.replace('_', '-')}", **(_VALUES[name] | quiet))
        for value, (flag, meaning) in _SWITCHES.get(name, {}).items():
            how = {"dest": dest, "action": "store_const", "const": value, "help": meaning} | quiet
            group.add_argument(f"--{prefix}{flag}", **how)


def add_file_group(parser: argparse.ArgumentParser, argument: str) -> None:
    """Add all the flags for one of the files beside the source."""
    about = (
        f"Any option that 'skwavemort check' takes for such a file, with --{argument}- before it."
    )
    group = parser.add_argument_group(f"reading the {argument}", about)
    add_options(group, OPTIONS[KINDS[argument]], argument)


def _by_name(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for name, value in pairs:
        grouped.setdefault(name, []).append(value)
    return grouped


def given_options(
    args: argparse.Namespace, names: Iterable[str], argument: str | None = None
) -> dict[str, Any]:
    """Return as keyword arguments those of some options that were given."""
    values = {
        name: getattr(args, f"{_prefix(argument, name)}{name}".replace("-", "_"), None)
        for name in names
    }
    options = {name: value for name, value in values.items() if value is not None}
    for name in {"columns", "where"} & set(options):
        grouped = _by_name(options[name])
        options[name] = {key: each[0] if len(each) == 1 else each for key, each in grouped.items()}
    if "labels" in options:
        options["labels"] = {old: new or None for old, new in options["labels"]}
    if "scale" in options:
        options["scale"] = dict(options["scale"])
    return options


def _words(value: Any) -> list[str]:
    """Return a value as the command takes it: a word for each time that its flag is given."""
    if isinstance(value, dict):
        return [f"{key}={word}" for key, item in value.items() for word in _words(item)]
    if isinstance(value, list):
        return list(map(str, value))
    if isinstance(value, tuple):
        return ["-".join(map(str, value))]
    return ["" if value is None else str(value)]


def as_flags(options: Mapping[str, Any], argument: str | None = None) -> str:
    """Word keyword arguments as the flags that stand for them."""
    flags = []
    for name, value in options.items():
        start = f"--{_prefix(argument, name)}"
        if isinstance(value, bool):
            flags.append(start + (_SWITCHES[name][value][0] if name in _SWITCHES else name))
            continue
        for word in _words(value):
            joint = "=" if word.startswith("-") else " "
            flags.append(f"{start}{name.replace('_', '-')}{joint}{shlex.quote(word)}")
    return " ".join(flags)
