"""Reading the source that the command was given."""

import contextlib
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from .._catalogue import DATA_OPTIONS, OPTIONS
from .._io import sex_of
from .._utils import about
from ..datasets import MortalityData
from ..datasets._internal import is_table, read_source
from ._file_options import as_flags, given_options


def given_flags(args: Namespace, names: Iterable[str], argument: str | None = None) -> list[str]:
    """Return the flags that were given, of those for some options."""
    flags = []
    for name, value in given_options(args, names, argument).items():
        # This switch is False, and not None, when it is left out.
        if name == "regroup" and not value:
            continue
        first_word = as_flags({name: value}, argument).split()[0]
        flags.append(first_word.partition("=")[0])
    return flags


def source_options(args: Namespace) -> dict[str, Any]:
    """Return the options that were given for choosing, summing and reading the source."""
    options = given_options(args, [*DATA_OPTIONS, *OPTIONS["data"]])
    if not args.regroup:
        del options["regroup"]
    return options


def _plain_sex(sex: str | None) -> str | None:
    """Return a sex that was given in any usual spelling as the readers name it."""
    return sex_of(sex) if sex else sex


@about("source")
def load(args: Namespace, country: str | None, sex: str | None) -> MortalityData:
    """Return one population of the source that the arguments name."""
    return read_source(args.source, source_options(args) | {"country": country, "sex": sex})


def _listed(text: str | None) -> list[str | None]:
    """Return the names that an argument lists with commas, or else the argument by itself."""
    if text is None or "," not in text:
        return [text]
    return [name.strip() for name in text.split(",")]


def _check_distinct(flag: str, names: list[str | None]) -> None:
    """Refuse a list of names with a gap or a repeat."""
    if len(names) > 1 and ("" in names or len(set(names)) < len(names)):
        raise ValueError(f"{flag} lists an empty name, or one twice.")


def load_each(args: Namespace) -> dict[tuple[str | None, str | None], MortalityData]:
    """Return the data of each country and sex that the arguments list with commas."""
    countries = _listed(args.country)
    sexes = _listed(args.sex)
    if len(countries) > 1 and is_table(args.source, source_options(args)):
        # A table's own name for one population may hold a comma.
        with contextlib.suppress(ValueError):
            return {(args.country, sex): load(args, args.country, sex) for sex in sexes}
    _check_distinct("--country", countries)
    _check_distinct("--sex", [_plain_sex(sex) for sex in sexes])
    return {
        (country, _plain_sex(sex)): load(args, country, sex)
        for country in countries
        for sex in sexes
    }
