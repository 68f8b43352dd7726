"""The mortality that the command ``value`` works on: data, published tables and scales."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._core import Key
from .._io import SEXES, sex_of
from .._utils import listing, warn
from ..actuarial import MortalityTable
from ..actuarial._internal import labels_of_lives, populations_of, refuse_members
from ..datasets import MortalityData
from ..exceptions import AssumptionWarning, ChoiceError, Remedy, UnusedInputWarning
from ._file_options import KINDS, OPTIONS, given_options
from ._source import about, given_flags, load

#: "female", "male" or "total"; None where nothing names the sex.
Sex = str | None
Value = TypeVar("Value")


def name_options_without(args: Namespace, argument: str) -> None:
    """Warn of the flags for reading a file that was not given."""
    flags = given_flags(args, OPTIONS[KINDS[argument]], argument)
    if flags and not getattr(args, argument):
        warn(
            UnusedInputWarning(
                f"There is no file of the {argument}, so {listing(flags)} is not used."
            )
        )


def by_sex_alone(members: pd.DataFrame) -> pd.DataFrame:
    """Return members whose population is their sex, which is all that the command has rates for."""
    if "sex" not in members:
        return members
    warn(
        UnusedInputWarning(
            "The members' rates are chosen by their sex, and not by their population."
        )
    )
    return members.drop(columns="population").rename(columns={"sex": "population"})


def sexes_in(members: pd.DataFrame, args: Namespace) -> list[Sex]:
    """Return the sexes of the members and their spouses; that of --sex if the table names none."""
    if args.sex and "," in args.sex:
        raise ValueError("Give one --sex, or none if the members have their own.")
    if "population" not in members:
        return [args.sex and sex_of(args.sex)]
    if "spouse_share" in members and "spouse_population" not in members:
        has_spouse = (members["spouse_share"] > 0).to_numpy()
        refuse_members(members, has_spouse, "the spouse needs a column spouse_sex.")
    named = labels_of_lives(members)
    return [sex for sex in SEXES if sex in named] or ["female", "male"]


def without_sexes(members: pd.DataFrame, sexes: Sequence[Sex]) -> pd.DataFrame:
    """Return members for one population's rates. A label that is none of the sexes is refused."""
    if "population" in members:
        populations_of(members, "population", sexes, np.ones(len(members), bool))
    if "spouse_population" in members and "spouse_share" in members:
        populations_of(members, "spouse_population", sexes, members["spouse_share"].to_numpy() > 0)
    return members.drop(columns=["population", "spouse_population"], errors="ignore")


def load_for(args: Namespace, sexes: Sequence[Sex]) -> dict[Sex, MortalityData]:
    """Return the data of each sex, or one population that serves them all."""
    try:
        loaded = {
            sex: load(args, args.country, sex)
            for sex in ([sex_of(args.sex)] if args.sex else sexes)
        }
    except ChoiceError as error:
        if error.option != "sex" or error.found:
            raise
        loaded = {None: load(args, args.country, None)}
        print(f"{args.source} does not say its sex, and is taken for that of the members.")
    is_other_sex = args.sex and None not in loaded and list(loaded) != list(sexes)
    if len(loaded) < len(sexes) or is_other_sex:
        name = next(iter(loaded.values())).name
        warn(
            AssumptionWarning(
                f"The {listing(sexes)} lives are all valued on the mortality of {name}."
            )
        )
    return loaded


def files_by_sex(given: Sequence[str], sexes: Sequence[Sex], flag: str) -> dict[Sex, Path]:
    """Return each sex's file. One with no sex serves all the rest."""
    named = {}
    for text in given:
        sex, _, name = text.partition("=")
        key, path = (sex_of(sex), name) if name and sex_of(sex) in SEXES else (None, text)
        if key in named:
            raise ValueError(f"{flag} is given twice for the same lives.")
        named[key] = Path(path)
    if absent := [sex for sex in sexes if sex not in named and None not in named]:
        raise ValueError(
            f"{flag} has no file for {absent[0] or 'members with no sex; pass --sex'}."
        )
    is_needed = dict.fromkeys(sex if sex in named else None for sex in sexes)
    if unused := [path for key, path in named.items() if key not in is_needed]:
        print(f"Left out: {flag} {listing(unused)}, which is for none of the lives.")
    return {sex: named.get(sex) or named[None] for sex in sexes}


def read_published(
    args: Namespace, argument: str, path: Path, sex: Sex, base_year: int | None = None
) -> MortalityTable:
    """Read a table of q for one sex. Of several years, it is that of ``base_year``."""
    is_xtbml = path.suffix.lower() == ".xml"
    options: dict[str, Any] = {"sex": None if is_xtbml else sex}
    options |= given_options(args, OPTIONS["table"], argument)
    with about(argument):
        try:
            table = MortalityTable.read(path, **options)
        except ChoiceError as error:
            if error.option != "years" or "years" in options or base_year not in error.found:
                raise
            table = MortalityTable.read(path, years=[base_year], **options)
    if {sex and sex_of(sex), table.sex} == {"female", "male"}:
        remedy = Remedy(f"Name each sex's, as in {sex}=FILE.")
        warn(AssumptionWarning(f"The table {table.name} is used for {sex}s.", None, remedy))
    return table


def one_or_by_sex(by_sex: Mapping[Sex, Value]) -> Value | dict[Key, Value]:
    """Return what is for members with no sex by itself, and anything else by sex."""
    if None in by_sex:
        return by_sex[None]
    return {sex: by_sex[sex] for sex in by_sex}
