"""The members' multipliers from a fitted regressor, and whether they suit a basis's rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._core import ALONE, Key, split_populations
from ..._utils import Array, Instance, listing, warn, without_warnings
from ...actuarial import MortalityTable, SelectTable
from ...actuarial._internal import labels_of_lives, place_of
from ...datasets import MortalityData
from ...exceptions import InputError, MismatchWarning
from ...regression import RiskFactorRegressor
from .._reach import future
from ._groups import Group, sex_in
from ._projection import projected

# Rates are taken for the same if they are within this share of each other.
_SAME = 0.005
# Observed rates and smoothed or fitted ones may differ by this much in the middle.
_SAME_DATA = 0.03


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
    """Return the year from which the basis improves, for a model whose base has no years.

    A ratio for any later year would already hold some of those improvements.
    """
    years = sorted({group.base_year for group in groups.values() if group.base_year is not None})
    if not years:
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


def _bases(risk_factors: RiskFactorRegressor) -> dict[Key, MortalityTable | pd.DataFrame]:
    """Return a model's base by key: each as a table with no selection, or as log rates by year."""

    def predicted(base: Any) -> Any:
        if risk_factors.years_ is None or not hasattr(base, "predict"):
            return base
        first, last = map(int, risk_factors.years_)
        return base.predict(future(range(first, last + 1)))

    bases = {}
    for key, base in split_populations(predicted(risk_factors.base)).items():
        if isinstance(base, MortalityData):
            bases[key] = base.to_X_y()[0]
        else:
            bases[key] = base.ultimate if isinstance(base, SelectTable) else predicted(base)
    return bases


def _ages_of(base: MortalityTable | pd.DataFrame) -> pd.Index:
    return base.q.index if isinstance(base, MortalityTable) else base.columns


def _stated_rates(group: Group, years: pd.Index) -> pd.DataFrame:
    """Return a group's log rates in those of some years for which they need no forecast."""
    if group.table is None:
        return pd.DataFrame() if group.data is None else group.data.to_X_y()[0]
    if group.data is not None and group.base_year is not None:
        return pd.DataFrame(group.table.project(0.0, group.base_year, [group.base_year]))
    year = int(years[-1])
    return projected(group.table, group, range(year, year + 1), year)


def _is_base_of(base: Any, group: Group) -> bool:
    """Say whether a model's base is a group's table, its projection, or the group's own data."""
    if isinstance(base, MortalityTable):
        if group.table is None:
            return False
        ages = base.q.index.intersection(group.table.q.index)
        return len(ages) > 0 and np.allclose(base.q[ages], group.table.q[ages], _SAME)
    if not isinstance(base, pd.DataFrame):
        return False
    with without_warnings():
        gaps = (base - _stated_rates(group, base.index)).to_numpy(float)
    gaps = gaps[np.isfinite(gaps)]
    return len(gaps) > 0 and abs(np.median(gaps)) < (_SAME if group.table else _SAME_DATA)


def _warn_of_other_base(
    bases: Mapping[Key, Any], groups: Mapping[Key, Group], members: pd.DataFrame
) -> None:
    """Warn where a model's multipliers are applied to other rates than they are ratios to."""
    of_members = labels_of_lives(members.filter(["population", "sex"]))
    for key, group in groups.items():
        sexes = {sex_in(key)} if sex_in(key) else of_members
        own = [base for label, base in bases.items() if label is ALONE or sex_in(label) in sexes]
        has_own_level = group.multiplier != 1 or group.experience is not None
        if has_own_level or not all(_is_base_of(base, group) for base in own):
            problem = (
                "The multipliers of risk_factors are ratios to its base, and already hold the "
                f"level of its data. They are applied to {group.description}."
            )
            return warn(MismatchWarning(problem))


def multipliers_of(
    members: pd.DataFrame,
    facts: pd.DataFrame,
    risk_factors: RiskFactorRegressor,
    groups: Mapping[Key, Group],
    notes: list[str],
) -> Array:
    """Return each member's multiplier.

    ``facts`` has the model's own columns, and ``groups`` are those that have members.
    """
    if "multiplier" in members:
        problem = "it has a column multiplier, which risk_factors would replace. Drop one."
        raise InputError(problem, place_of(members))
    bases = _bases(risk_factors)
    _warn_of_other_base(bases, groups, members)
    are_tables = all(isinstance(base, MortalityTable) for base in bases.values())
    youngest = max(int(min(_ages_of(base))) for base in bases.values())
    if members["age"].min() < youngest:
        notes.append(f"Members under {youngest} get the multiplier of risk_factors at that age.")
    rows = facts[columns_of(risk_factors)].assign(age=members["age"].to_numpy().clip(youngest))
    if not are_tables:
        return risk_factors.multipliers(rows).to_numpy()
    if year := _year_of_multipliers(risk_factors, groups, notes):
        rows["year"] = year
    # A basis has no select rates, so the multipliers are to the ultimate ones.
    return risk_factors.multipliers(rows, bases.get(ALONE, bases)).to_numpy()
