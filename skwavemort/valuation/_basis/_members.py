"""Matching the members to the groups of a basis."""

import re
from collections.abc import Mapping

import pandas as pd

from ..._core import ALONE, Key, key_name, naming_population
from ..._io import is_sex_label
from ..._utils import about, warn, without_warnings
from ...actuarial._internal import (
    Pensions,
    labels_of_lives,
    named_sex,
    on_one_set_of_rates,
    place_of,
    refuse_members,
)
from ...exceptions import AssumptionWarning, Remedy, UnusedInputWarning
from ._groups import Group, sex_in, warn_of_rates_of_other_sex
from ._sources import warn_of_other_sex


def _is_sex(key: Key) -> bool:
    """Say whether a group's name is a sex and nothing more."""
    names_one = isinstance(key, str) and named_sex(key) in ("female", "male")
    return key == "total" or (names_one and is_sex_label(key))


def _with_spouses_in_own_group(table: pd.DataFrame, groups: Mapping[Key, Group]) -> pd.DataFrame:
    """Give spouses the member's group, where only their sex is known and no group names one."""
    married = table[table["spouse_share"] > 0]
    labels = married["spouse_population"].unique() if "spouse_population" in table else ()
    names_sexes = any(sex_in(key) in ("female", "male") for key in groups)
    if names_sexes or "population" not in table or not all(map(_is_sex, labels)):
        return table
    problem = "no group names a sex, so each spouse has the rates of the member's group."
    warn(AssumptionWarning(problem, place_of(table)))
    return table.assign(spouse_population=table["population"])


@about("members")
def labelled_for(
    table: pd.DataFrame, groups: Mapping[Key, Group], sex_is_a_factor: bool
) -> pd.DataFrame:
    """Return the members with those of their labels that choose among the groups."""
    if ALONE in groups and sex_is_a_factor:
        # The members' multipliers hold their sex, so one set of rates is what was meant.
        with without_warnings(UnusedInputWarning):
            return on_one_set_of_rates(table, None)
    if ALONE in groups:
        sexes = labels_of_lives(table) & {"female", "male"}
        if len(sexes) == 1:
            warn_of_rates_of_other_sex(groups[ALONE], sexes.pop())
        own = groups[ALONE].table
        return on_one_set_of_rates(table, None if own is None else own.sex)
    if "sex" in table and all(map(_is_sex, groups)):
        problem = "The members' rates are chosen by their sex, and not by their population."
        warn(UnusedInputWarning(problem))
        table = table.drop(columns="population").rename(columns={"sex": "population"})
    has_spouses = "spouse_share" in table and (table["spouse_share"] > 0).any()
    sex = sex_in(next(iter(groups)))
    if has_spouses and "spouse_population" not in table and len(groups) == 1 and sex:
        problem = f"there is no spouse_sex, so the spouses are valued as {sex}s too."
        warn(AssumptionWarning(problem, place_of(table)))
    return _with_spouses_in_own_group(table, groups) if has_spouses else table


def _section(key: Key) -> list[str]:
    """Return the words of a group's name that are no sex."""
    words = re.findall(r"[^\W_]+", key_name(key).casefold())
    return [word for word in words if not _is_sex(word)]


@about("members")
def check_spouses(table: pd.DataFrame, pensions: Pensions, groups: Mapping[Key, Group]) -> None:
    """Refuse a spouse whose sex alone leads to a group outside the member's section."""
    if "spouse_population" not in table:
        return
    sections = pd.factorize(pd.Series([" ".join(_section(key)) for key in groups]))[0]
    is_elsewhere = sections[pensions.spouses.population] != sections[pensions.members.population]
    labels = table["spouse_population"]
    has_only_sex = labels.isin([label for label in labels.unique() if _is_sex(label)]).to_numpy()
    refuse_members(
        table,
        pensions.has_spouse & is_elsewhere & has_only_sex,
        "the member's section has no group for the spouse's sex.",
        Remedy("Add that group, or name the spouse's in a column spouse_population."),
    )


def check_sexes(
    table: pd.DataFrame, pensions: Pensions, groups: Mapping[Key, Group], notes: list[str]
) -> None:
    """Warn where a group that names no sex has members of another sex than its rates are for."""
    if "sex" not in table:
        return
    for place, (key, group) in enumerate(groups.items()):
        labels = table["sex"][pensions.members.population == place].unique()
        sexes = sorted({sex for sex in map(named_sex, labels) if sex in ("female", "male")})
        if not sexes or sex_in(key) in ("female", "male"):
            continue
        notes.append(f"The group {key_name(key)} names no sex, so its members' sex is not used.")
        is_for_both = len(sexes) > 1 and set(group.sexes.values()) <= {"total"}
        with naming_population(key):
            for sex in sexes:
                if group.table is not None:
                    warn_of_other_sex(group.table, sex)
                if not is_for_both:
                    warn_of_rates_of_other_sex(group, sex)
