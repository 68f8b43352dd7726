"""The mortality that the command ``value`` works on: data, published tables and scales."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core import Paths, read_meaning, split_populations
from .._utils import Array, warn
from ..actuarial import MortalityTable, improvement_scale, refuse_member
from ..datasets import SEXES, MortalityData, sex_of

# The fit starts this far below the youngest life, so that it has neighbours.
_YOUNGER = 5


def sexes_in(members: pd.DataFrame, args: Namespace) -> list[str | None]:
    """Return the sexes whose rates the members need; those of --sex if the table names none."""
    if "population" not in members:
        if args.sex and "," in args.sex:
            raise ValueError("The members have no column sex, so give one --sex.")
        return [args.sex and sex_of(args.sex)]
    if args.sex:
        raise ValueError("The members have their own sex, so --sex does not apply.")
    lives = [members["population"]]
    if "spouse_population" in members and "spouse_share" in members:
        lives.append(members.loc[members["spouse_share"] > 0, "spouse_population"])
    elif "spouse_share" in members:
        refuse_member(
            members,
            (members["spouse_share"] > 0).to_numpy(),
            "the spouse needs a column spouse_sex",
        )
    named = {sex_of(str(each)) for column in lives for each in column.unique()}
    return [sex for sex in SEXES if sex in named] or ["female", "male"]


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
    return {sex: named.get(sex) or named[None] for sex in sexes}


def read_published(path: Path, sex: str | None) -> MortalityTable:
    """Read a table of q. A file that names its sexes must have this one."""
    if sex is not None and path.suffix.lower() != ".xml":
        try:
            return MortalityTable.read(path, sex=sex)
        except ValueError as error:
            if "has no sex column" not in str(error):
                raise
    table = MortalityTable.read(path)
    if {sex, sex_of(str(table.name))} == {"female", "male"}:
        warn(f"The table {table.name} is used for {sex}s. Name each sex's, as in {sex}=FILE.")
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
