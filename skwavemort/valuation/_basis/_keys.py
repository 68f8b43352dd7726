"""Checking the keys of a basis, and naming the nearest right one for a wrong one."""

import datetime
import difflib
import math
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._catalogue import DATA_OPTIONS, OPTIONS
from ..._core import ALONE, Key
from ..._io import is_sex_label, sex_of
from ..._utils import (
    Array,
    check_flag,
    check_integer,
    check_number,
    listing,
    warn,
    without_warnings,
)
from ...actuarial import MortalityTable
from ...actuarial._internal import check_multiplier, named_sex, read_improvements, spot_rates
from ...datasets import MortalityData, MortalityPanel
from ...exceptions import AssumptionWarning, InputError, Remedy
from ...forecasting._internal import check_long_term_rate

#: This stands in place of a file for the data that comes with the package.
BUNDLED = "bundled:denmark"
#: For each key that names a file, the options of its reader.
FILE_OPTIONS = {
    "interest": OPTIONS["curve"],
    "table": OPTIONS["table"],
    "before_retirement": OPTIONS["table"],
    "improvement": OPTIONS["scale"],
    "data": (*DATA_OPTIONS, *OPTIONS["data"]),
    "experience": tuple(dict.fromkeys([*OPTIONS["records"], *DATA_OPTIONS, *OPTIONS["data"]])),
}
#: The keys of a basis itself, which are the parameters of its class.
TERMS = (
    "valuation_date", "interest", "mortality", "increase", "deferred_increase", "frequency",
    "timing", "fractional", "ages", "model", "n_paths", "n_simulations", "own_deaths", "seed",
    "members",
)  # fmt: skip
GROUP_KEYS = (
    "table", "base_year", "multiplier", "age_rating", "before_retirement", "improvement",
    "long_term_rate", "data", "experience",
)  # fmt: skip
#: These options are a first and a last value. In a file, ``inf`` stands for no end.
RANGES = ("years", "ages", "header")
# The readers check their own options, but not these, which choose and sum data.
_WHOLE_NUMBERS = ("close_from", "open_age", "age_width", "period")
_TEXTS = ("country", "sex", "grouping")
# Above this, interest is more likely a percentage than a fraction.
_HIGHEST_USUAL_INTEREST = 0.2
# What Python may give in place of a file.
_IN_MEMORY = {
    "table": (MortalityTable,),
    "before_retirement": (MortalityTable,),
    "improvement": (pd.DataFrame, pd.Series),
    "data": (MortalityData,),
    "experience": (MortalityData,),
}
# Words that people use for a key, and that do not look like it.
_OTHER_WORDS = {
    "rate": "interest",
    "curve": "interest",
    "discount_rate": "interest",
    "date": "valuation_date",
    "scale": "improvement",
    "path": "file",
    "percentage": "multiplier",
    "age_shift": "age_rating",
    "forecast": "data",
}
_NEEDS = {
    "base_year": "table",
    "age_rating": "table",
    "before_retirement": "table",
    "improvement": "table",
    "experience": "data",
}
_EXCLUDES = {"improvement": "data", "experience": "table"}


@dataclass(frozen=True)
class File:
    """A file that a basis names, with the options of its reader. The bundled data has no path."""

    path: Path | None
    options: Mapping[str, Any] = field(default_factory=dict)


def _advice_if_misplaced(name: str, known: Collection[str], within: str) -> str | None:
    """Say where a key belongs, if it is a right one in a wrong place."""
    if not within and (name in GROUP_KEYS or named_sex(name)):
        return "It belongs within mortality, as under [mortality] or in [mortality.male]."
    if known is GROUP_KEYS and name in TERMS:
        return "It is for the whole basis, so in a file it goes above the first [heading]."
    return None


def refuse_unknown(given: Collection[Any], known: Collection[str], within: str = "") -> None:
    """Refuse the first key that is not known, with the nearest that is."""
    for name in given:
        if name in known:
            continue
        plain = str(name).lower().replace("-", "_").replace(" ", "_")
        where = f" in {within}" if within else ""
        if _OTHER_WORDS.get(plain) in known:
            nearest = _OTHER_WORDS[plain]
        else:
            (nearest,) = difflib.get_close_matches(plain, known, n=1, cutoff=0)
        advice = f"The nearest is {nearest!r}; the keys there are {listing(known, 40)}."
        advice = _advice_if_misplaced(plain, known, within) or advice
        raise InputError(f"There is no key {name!r}{where}.", None, Remedy(advice))


def read_date(value: object) -> datetime.date:
    """Return the date of a valuation."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, datetime.datetime) and value is not pd.NaT:
        if value.time() == datetime.time():
            return value.date()
    elif type(value) is datetime.date:
        return value
    elif isinstance(value, str):
        try:
            return datetime.date.fromisoformat(value)
        except ValueError:
            pass
    raise InputError(f"valuation_date must be a day, such as 2021-06-30; got {value!r}.")


def _existing(name: object, folder: Path, where: str) -> Path:
    """Return the whole path of a file, so that a later change of folder does not change it."""
    if not isinstance(name, str | os.PathLike) or not str(name):
        raise InputError(f"{where} must name a file; got {name!r}.")
    path = (folder / name).absolute()
    if not path.exists() and re.fullmatch(r"[-+\d.,% ]+", str(name)):
        raise InputError(f"{where} is the text {name!r}. Write 3% as 0.03, with no quotes.")
    if not path.exists():
        raise FileNotFoundError(f"{folder / name} does not exist; it is named as {where}.")
    return path


def _range(value: object, where: str) -> object:
    """Return a list of a first and a last value as the pair that the readers take."""
    if not isinstance(value, list | str):
        return value
    if isinstance(value, str) or len(value) != 2 or any(isinstance(end, str) for end in value):
        raise InputError(f"{where} must be a first and a last value, as [60, 99]; got {value!r}.")
    return tuple(None if end in (math.inf, -math.inf) else end for end in value)


def read_file_options(
    given: Mapping[str, Any], known: Collection[str], folder: Path, where: str
) -> dict[str, Any]:
    """Return a reader's options as its keyword arguments."""
    if not isinstance(given, Mapping):
        raise InputError(f"{where} must be a table of options; got {given!r}.")
    refuse_unknown(given, known, where)
    options = {name: value for name, value in given.items() if value is not None}
    for name in RANGES:
        if name in options:
            options[name] = _range(options[name], f"{where}.{name}")
    for name in options.keys() & _WHOLE_NUMBERS:
        check_integer(f"{where}.{name}", options[name])
    for name in options.keys() & _TEXTS:
        if not isinstance(options[name], str):
            raise InputError(f"{where}.{name} must be one name, in quotes; got {options[name]!r}.")
    if "regroup" in options:
        check_flag(f"{where}.regroup", options["regroup"])
    if isinstance(options.get("labels"), Mapping):
        labels = options["labels"].items()
        options["labels"] = {old: None if new == "" else new for old, new in labels}
    if "exposure" in options:
        options["exposure"] = _existing(options["exposure"], folder, f"{where}.exposure")
    return options


def _file(value: Any, key: str, folder: Path, where: str) -> File:
    """Read the name of a file, or a table with ``file`` and the options of its reader."""
    if isinstance(value, File):
        return value
    given = value if isinstance(value, Mapping) else {"file": value}
    options = read_file_options(given, ("file", *FILE_OPTIONS[key]), folder, where)
    if "file" not in options:
        raise InputError(f"{where} needs the key 'file'.")
    name = options.pop("file")
    if key == "data" and isinstance(name, str) and name == BUNDLED:
        return File(None, options)
    return File(_existing(name, folder, where), options)


def _is_file(value: object) -> bool:
    is_panel = isinstance(value, MortalityPanel)
    return isinstance(value, str | os.PathLike | File | Mapping) and not is_panel


def _with_numeric_keys(value: Mapping[Any, Any], where: str) -> dict[int, Any]:
    """Return rates by age, whose keys a file holds as text."""
    if not all(str(key).isdecimal() for key in value):
        raise InputError(f"{where} must have whole ages as its keys; got {listing(value)}.")
    return {int(key): each for key, each in value.items()}


def read_interest(value: Any, folder: Path) -> float | tuple[float, ...] | File:
    """Return one rate, spot rates for the terms 1, 2, ..., or their file."""
    is_by_term = isinstance(value, Mapping) and all(str(key)[:1].isdigit() for key in value)
    if _is_file(value) and not is_by_term:
        return _file(value, "interest", folder, "interest")
    if not isinstance(value, Mapping | pd.Series | pd.DataFrame):
        for rate in np.ravel(np.array(value, object)):
            check_number("interest (0.03 for 3%)", rate, -0.5, 1, strict=True)
    if np.ndim(value) == 0 and not is_by_term:
        return float(value)
    with without_warnings(AssumptionWarning):
        return tuple(spot_rates(value).tolist())


def warn_of_high_interest(spot: Array) -> None:
    """Warn where rates look like percentages, or like discount factors."""
    if spot.max() > _HIGHEST_USUAL_INTEREST:
        problem = f"Interest is as high as {spot.max():.0%}. For 0.5%, write 0.005."
        warn(AssumptionWarning(problem))


def _setting(key: str, value: Any, folder: Path, where: str) -> Any:
    """Check the value of one of a group's keys."""
    if key == "base_year":
        return check_integer(where, value, 1000)
    if key == "age_rating":
        return check_integer(where, value, -50)
    if key == "multiplier":
        return check_multiplier(where, value)
    if key == "long_term_rate":
        if isinstance(value, Mapping | pd.Series):
            value = _with_numeric_keys(dict(value), where)
        check_long_term_rate(where, value)
        return value
    if _is_file(value):
        return _file(value, key, folder, where)
    if key == "improvement" and np.ndim(value) == 0:
        return check_number(f"{where} (0.015 for 1.5%)", value, -0.2, 0.2)
    if not isinstance(value, _IN_MEMORY[key]):
        kinds = " or a ".join(kind.__name__ for kind in _IN_MEMORY[key])
        raise InputError(f"{where} must be a file or a {kinds}; got {type(value).__name__}.")
    if key == "improvement":
        read_improvements(value)
        return value.copy()
    return value


def _is_group(name: object, value: object) -> bool:
    """Say whether a key of a section is a group within it, and no setting or misspelt one."""
    return name not in GROUP_KEYS and isinstance(value, Mapping) and "file" not in value


def _check_names(groups: Mapping[Any, Mapping[str, Any]], where: str) -> None:
    """Refuse groups beside each other whose names would be taken for the wrong sexes."""
    sexes = {name: sex_of(name) for name in groups if is_sex_label(name)}
    sexes = {name: sex for name, sex in sexes.items() if sex in ("female", "male")}
    for name, sex in sexes.items():
        holds_sexes = any(named_sex(inner) in ("female", "male") for inner in groups[name])
        if len(str(name)) == 1 and (holds_sexes or len(sexes) < len(groups)):
            raise InputError(
                f"The group {name!r} of {where} would be taken for {sex}s. Give it a longer name, "
                f"such as 'section_{name}1', both here and among the members."
            )
    if len(set(sexes.values())) < len(sexes):
        raise InputError(f"{where} has two groups for one sex, among {listing(groups)}.")


def read_section(section: Any, folder: Path, where: str = "mortality") -> dict[str, Any]:
    """Check the keys of ``mortality``, and of all the groups within it."""
    if not isinstance(section, Mapping):
        raise InputError(f"{where} must be a table of keys, as in [mortality.male].")
    is_group = {name: _is_group(name, value) for name, value in section.items()}
    refuse_unknown([name for name in section if not is_group[name]], GROUP_KEYS, where)
    _check_names({name: value for name, value in section.items() if is_group[name]}, where)
    checked = {}
    for name, value in section.items():
        if not isinstance(name, str):
            raise InputError(f"The groups of {where} must be named by text; got {name!r}.")
        if is_group[name]:
            checked[name] = read_section(value, folder, f"{where}.{name}")
        elif value is not None:
            checked[name] = _setting(name, value, folder, f"{where}.{name}")
    return checked


def _check_group(settings: Mapping[str, Any], where: str) -> None:
    """Refuse keys that do not make one statement of mortality."""
    if "table" not in settings and "data" not in settings:
        raise InputError(f"{where} needs a table, or data to forecast.")
    for key, needed in _NEEDS.items():
        if key in settings and needed not in settings:
            raise InputError(f"{where} has {key}, which needs {needed} beside it.")
    for key, other in _EXCLUDES.items():
        if key in settings and other in settings:
            raise InputError(f"{where} has both {key} and {other}; it can use only one of them.")
    improves = any(key in settings for key in ("improvement", "long_term_rate", "data"))
    if "table" in settings and improves and "base_year" not in settings:
        raise InputError(f"{where} needs base_year, the year that its table is for.")


def _flattened(
    section: Mapping[str, Any], inherited: Mapping[str, Any], labels: tuple[str, ...]
) -> dict[tuple[str, ...], dict[str, Any]]:
    """Return the settings of the innermost groups, which have those of the outer ones too."""
    settings = {**inherited, **{key: section[key] for key in GROUP_KEYS if key in section}}
    groups: dict[tuple[str, ...], dict[str, Any]] = {}
    for name, inner in section.items():
        if name not in GROUP_KEYS:
            groups |= _flattened(inner, settings, (*labels, name))
    return groups or {labels: settings}


def groups_of(mortality: Mapping[str, Any]) -> dict[Key, dict[str, Any]]:
    """Return each group's settings by its key: a label, a tuple of them, or ``ALONE``."""
    groups = _flattened(mortality, {}, ())
    for labels, settings in groups.items():
        _check_group(settings, ".".join(("mortality", *labels)))
    if len(set(map(len, groups))) > 1:
        names = listing(".".join(labels) for labels in groups)
        raise InputError(f"All groups must be named by as many labels; got {names}.")
    if () in groups:
        return {ALONE: groups[()]}
    return {labels if len(labels) > 1 else labels[0]: each for labels, each in groups.items()}
