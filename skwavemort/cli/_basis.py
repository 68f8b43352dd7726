"""The mortality that the command ``value`` works on: data, published tables and scales."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core import Paths, read_meaning, split_populations
from .._io import SEXES, sex_of
from .._utils import Array, listing, warn
from ..actuarial import MortalityTable, improvement_scale
from ..actuarial._internal import labels_of_lives, refuse_members
from ..datasets import MortalityData
from ..exceptions import AssumptionWarning, ChoiceError, Remedy, UnusedInputWarning
from ._file_options import KINDS, OPTIONS, given_options
from ._source import about, given_flags, load

# The fit starts this far below the youngest life, so that it has neighbours.
_YOUNGER = 5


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


def sexes_in(members: pd.DataFrame, args: Namespace) -> list[str | None]:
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


def load_for(args: Namespace, sexes: Sequence[str | None]) -> dict[str | None, MortalityData]:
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
    if len(loaded) < len(sexes) or (
        args.sex and None not in loaded and list(loaded) != list(sexes)
    ):
        name = next(iter(loaded.values())).name
        warn(
            AssumptionWarning(
                f"The {listing(sexes)} lives are all valued on the mortality of {name}."
            )
        )
    return loaded


def from_near(data: MortalityData, youngest: int) -> MortalityData:
    """Drop the ages far below the youngest life."""
    below = data.ages[data.ages <= min(youngest - _YOUNGER, 60)]
    return data.select(ages=(int(below.max(initial=data.ages[0])), None))


def files_by_sex(given: Sequence[str], sexes: Sequence[str | None], flag: str) -> dict[Any, Path]:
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
    args: Namespace, argument: str, path: Path, sex: str | None, base_year: int | None = None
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


@dataclass(frozen=True, eq=False)
class Published:
    """Applies a forecast's improvements to published tables."""

    tables: Mapping[Any, MortalityTable]
    base_year: int
    #: By sex, the fitted rates from the base year to the last with data.
    past: Mapping[Any, pd.DataFrame]

    def rates(self, forecast: Any, years: Array) -> dict[Any, Any]:
        """Return by sex the tables' rates in some years, for a forecast or for paths."""
        parts, found = split_populations(forecast) or dict.fromkeys(self.tables, forecast), {}
        for sex, table in self.tables.items():
            past, future = self.past[sex], np.asarray(parts[sex])
            whole = np.concatenate(
                [np.broadcast_to(past, (*future.shape[:-2], *past.shape)), future], axis=-2
            )
            labelled = Paths.of(
                whole,
                past.index[0] + np.arange(whole.shape[-2]),
                past.columns.to_numpy(),
                read_meaning(past),
            )
            found[sex] = table.project(improvement_scale(labelled), self.base_year, years)
        return found
