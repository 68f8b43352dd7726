"""Matching the members to the groups of a basis."""

from collections.abc import Mapping

import pandas as pd

from ..._core import ALONE, Key
from ..._io import is_sex_label
from ..._utils import about, warn
from ...actuarial._internal import labels_of_lives, named_sex, on_one_set_of_rates, place_of
from ...exceptions import AssumptionWarning, UnusedInputWarning
from ._groups import Group, sex_in, warn_of_rates_of_other_sex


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
def labelled_for(table: pd.DataFrame, groups: Mapping[Key, Group]) -> pd.DataFrame:
    """Return the members with those of their labels that choose among the groups."""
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
