"""Reading the members for a basis, and matching them to its groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._core import ALONE, Key, split_populations
from ..._utils import Instance, about, warn
from ...actuarial import MortalityTable
from ...actuarial._internal import (
    Members,
    ValuationDay,
    labels_of_lives,
    named_sex,
    on_one_set_of_rates,
    place_of,
    read_members_on,
)
from ...exceptions import AssumptionWarning, InputError, MismatchWarning, UnusedInputWarning
from ...regression import RiskFactorRegressor
from ._groups import Group, sex_in, warn_of_rates_of_other_sex


def read_with_multipliers(
    members: Members,
    when: ValuationDay,
    options: Mapping[str, Any],
    risk_factors: RiskFactorRegressor | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the members with any multipliers of a model, and any ``id`` of theirs."""
    factors = []
    if risk_factors is not None:
        Instance(RiskFactorRegressor)("risk_factors", risk_factors)
        if risk_factors.base is None or not hasattr(risk_factors, "effects_"):
            raise ValueError(
                "risk_factors must be fitted with base=, the table that its multipliers apply to. "
                "Otherwise give the members a column of risk_factors.multipliers(members, table)."
            )
        factors = [name for name in risk_factors.feature_names_in_ if name not in ("age", "year")]
    with about("members"):
        table, facts = read_members_on(members, when, options, factors)
    if risk_factors is not None:
        if "multiplier" in table:
            problem = "it has a column multiplier, which risk_factors would replace. Drop one."
            raise InputError(problem, place_of(table))
        rows = facts[factors].assign(age=table["age"].to_numpy())
        table["multiplier"] = risk_factors.multipliers(rows).to_numpy()
    return table, facts.filter(["id"])


def _is_same_table(own: MortalityTable, other: MortalityTable) -> bool:
    ages = np.intersect1d(own.ages, other.ages)
    return len(ages) > 0 and np.allclose(own.q[ages], other.q[ages], rtol=1e-3)


def warn_of_other_base(risk_factors: RiskFactorRegressor, groups: Mapping[Key, Group]) -> None:
    """Warn where a model's multipliers are applied to other rates than they are ratios to."""
    bases = split_populations(risk_factors.base)
    for key, group in groups.items():
        own = [base for label, base in bases.items() if sex_in(label) in (None, sex_in(key))]
        tables = [base for base in own if isinstance(base, MortalityTable)]
        is_other = bool(tables) and not any(
            group.table is not None and _is_same_table(group.table, table) for table in tables
        )
        if is_other or group.multiplier != 1:
            problem = (
                "The multipliers of risk_factors are ratios to its base, and already hold the "
                f"level of its data. They are applied to {group.description}."
            )
            return warn(MismatchWarning(problem))


@about("members")
def labelled_for(table: pd.DataFrame, groups: Mapping[Key, Group]) -> pd.DataFrame:
    """Return the members with those of their labels that choose among the groups."""
    if ALONE in groups:
        sexes = labels_of_lives(table) & {"female", "male"}
        if len(sexes) == 1:
            warn_of_rates_of_other_sex(groups[ALONE], sexes.pop())
        own = groups[ALONE].table
        return on_one_set_of_rates(table, None if own is None else own.sex)
    if "sex" in table and all(isinstance(key, str) and named_sex(key) == key for key in groups):
        problem = "The members' rates are chosen by their sex, and not by their population."
        warn(UnusedInputWarning(problem))
        table = table.drop(columns="population").rename(columns={"sex": "population"})
    has_spouses = "spouse_share" in table and (table["spouse_share"] > 0).any()
    sex = sex_in(next(iter(groups)))
    if has_spouses and "spouse_population" not in table and len(groups) == 1 and sex:
        problem = f"there is no spouse_sex, so the spouses are valued as {sex}s too."
        warn(AssumptionWarning(problem, place_of(table)))
    return table
