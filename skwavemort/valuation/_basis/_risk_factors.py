"""The members' multipliers from a fitted regressor, and whether they suit a basis's rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._core import ALONE, Key, split_populations
from ..._utils import Instance, listing, warn, without_warnings
from ...actuarial import MortalityTable, SelectTable
from ...actuarial._internal import labels_of_lives, place_of
from ...exceptions import InputError, MismatchWarning
from ...regression import RiskFactorRegressor
from ._groups import Group, sex_in
from ._projection import scale_of

# Rates are taken for the same if they are within this share of each other.
_SAME = 0.005


def columns_of(risk_factors: RiskFactorRegressor | None) -> list[str]:
    """Return the columns that the members need for a model, beyond their ages."""
    if risk_factors is None:
        return []
    Instance(RiskFactorRegressor)("risk_factors", risk_factors)
    if risk_factors.base is None or not hasattr(risk_factors, "effects_"):
        raise ValueError(
            "risk_factors must be fitted with base=, the table that its multipliers apply to. "
            "Otherwise give the members a column of risk_factors.multipliers(members, table)."
        )
    return [name for name in risk_factors.feature_names_in_ if name not in ("age", "year")]


def _year_of_multipliers(
    risk_factors: RiskFactorRegressor, groups: Mapping[Key, Group], notes: list[str]
) -> int | None:
    """Return the year from which the basis improves, if the model's base has no years of its own.

    A ratio for any later year would already hold some of those improvements.
    """
    bases = split_populations(risk_factors.base).values()
    years = sorted({group.base_year for group in groups.values() if group.base_year is not None})
    if not years or not all(isinstance(base, MortalityTable | SelectTable) for base in bases):
        return None
    if len(years) > 1:
        raise InputError(f"risk_factors needs one base_year, and the groups have {listing(years)}.")
    (year,) = years
    notes.append(f"The multipliers of risk_factors are taken as those of {year}, the base year.")
    if risk_factors.years_ is None:
        return None
    first, last = np.floor(risk_factors.years_)
    if not first <= year <= last:
        problem = (
            f"risk_factors knows the mortality of {first:.0f}-{last:.0f}, and its multipliers are "
            f"improved from {year}. Make base_year one of those years, or fit to a projected base."
        )
        warn(MismatchWarning(problem))
    return year


def _is_base_of(base: Any, group: Group) -> bool:
    """Say whether a model's base is a group's table, or that table as the group projects it."""
    if isinstance(base, SelectTable):
        base = base.ultimate
    if isinstance(base, MortalityTable):
        own, stated = base.q, None if group.table is None else group.table.q
    elif isinstance(base, pd.DataFrame) and group.table is not None and group.data is None:
        year = int(base.index[-1])
        scale = scale_of(group, year, 0.0)
        with without_warnings():
            projected = group.table.project(
                0.0 if scale is None else scale, group.base_year or year, [year]
            )
        own, stated = (pd.DataFrame(rates).iloc[-1].map(np.exp) for rates in (base, projected))
    else:
        # Observed or forecast rates suit a group that has a forecast.
        return group.data is not None
    ages = [] if stated is None else own.index.intersection(stated.index)
    return stated is not None and len(ages) > 0 and np.allclose(own[ages], stated[ages], _SAME)


def _warn_of_other_base(
    risk_factors: RiskFactorRegressor, groups: Mapping[Key, Group], members: pd.DataFrame
) -> None:
    """Warn where a model's multipliers are applied to other rates than they are ratios to."""
    bases = split_populations(risk_factors.base)
    for key, group in groups.items():
        sexes = {sex_in(key)} if sex_in(key) else labels_of_lives(members)
        own = [base for label, base in bases.items() if label is ALONE or sex_in(label) in sexes]
        if group.multiplier != 1 or not all(_is_base_of(base, group) for base in own):
            problem = (
                "The multipliers of risk_factors are ratios to its base, and already hold the "
                f"level of its data. They are applied to {group.description}."
            )
            return warn(MismatchWarning(problem))


def with_multipliers(
    members: pd.DataFrame,
    facts: pd.DataFrame,
    risk_factors: RiskFactorRegressor,
    groups: Mapping[Key, Group],
    notes: list[str],
) -> pd.DataFrame:
    """Return the members with a column ``multiplier``. ``facts`` has the model's own columns."""
    if "multiplier" in members:
        problem = "it has a column multiplier, which risk_factors would replace. Drop one."
        raise InputError(problem, place_of(members))
    _warn_of_other_base(risk_factors, groups, members)
    rows = facts[columns_of(risk_factors)].assign(age=members["age"].to_numpy())
    if year := _year_of_multipliers(risk_factors, groups, notes):
        rows["year"] = year
    return members.assign(multiplier=risk_factors.multipliers(rows).to_numpy())
