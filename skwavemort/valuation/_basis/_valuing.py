"""Valuing members on a basis, step by step."""

from __future__ import annotations

import calendar
import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from ..._catalogue import DEFAULT_MODEL
from ..._core import ALONE, Key, key_name
from ..._utils import about, check_flag, check_jobs, listing, warn, without_warnings
from ...actuarial._internal import (
    Members,
    Mortality,
    Payments,
    Pensions,
    ValuationDay,
    Valuer,
    check_reach,
    discount,
    read_members_on,
    spot_rates,
    years_with_payments,
)
from ...exceptions import AssumptionWarning, UnusedInputWarning
from ...regression import RiskFactorRegressor
from ._forecast import Forecast
from ._groups import Group, read_groups
from ._keys import groups_of, warn_of_high_interest
from ._liability import Liability
from ._members import check_sexes, check_spouses, labelled_for
from ._projection import Projection
from ._risk import Risk
from ._risk_factors import columns_of, multipliers_of
from ._sensitivities import measure_sensitivities
from ._sources import Sources

if TYPE_CHECKING:
    from ._basis import Basis

# A date within this share of a year of New Year is that day, whatever the rounding.
_ROUNDING = 1e-9


def _cash_flows(valuer: Valuer, date: datetime.date) -> pd.Series:
    """Return the expected payments by calendar year. One in arrears belongs to the time before."""
    times, payments = valuer.payments
    days_in_month = calendar.monthrange(date.year, date.month)[1]
    since_new_year = times + (date.month - 1 + (date.day - 1) / days_in_month) / 12
    is_in_arrears = valuer.pensions.schedules.payments.timing == "immediate"
    years = np.floor(since_new_year + (-_ROUNDING if is_in_arrears else _ROUNDING)).astype(int)
    flows = np.bincount(years, payments)
    flows = flows[: years_with_payments(flows, valuer.pensions)]
    index = pd.Index(date.year + np.arange(len(flows)), name="year")
    return pd.Series(flows, index, name="cash_flow")


def _duration(valuer: Valuer) -> float:
    """Return the mean time to the payments, weighted by their present values."""
    times, payments = valuer.payments
    present = payments * discount(valuer.spot, times)
    return float(times @ present / present.sum()) if present.any() else np.nan


def _notes(
    basis: Basis, groups: Mapping[Key, Group], pensions: Pensions, forecast: Forecast | None
) -> list[str]:
    """Say which parts of a basis these members have no use for, and what the risk leaves out."""
    notes = []
    used = np.unique(pensions.lives.population)
    if unused := [key_name(key) for place, key in enumerate(groups) if place not in used]:
        notes.append(f"No life is in the group {listing(unused)}.")
    if not pensions.schedules.deferrals.any():
        if basis.deferred_increase:
            notes.append("No member is deferred, so deferred_increase is not used.")
        if any(group.before_retirement is not None for group in groups.values()):
            notes.append("No member is deferred, so none waits on the table before retirement.")
    if basis.increase and basis.increase not in pensions.schedules.increases:
        notes.append("Every member has their own increase, so that of the basis is not used.")
    published = [key for key, group in groups.items() if group.data is None]
    if forecast is None:
        notes.append("Nothing is forecast, so there are no paths and no capital for the trend.")
    elif published:
        warn(
            f"The group {listing(map(key_name, published))} has no forecast, so the run-off and "
            "the capital leave out the risk in its trend."
        )
    if forecast is not None and basis.n_simulations:
        notes.append(f"The one-year capital is for the news of {forecast.first_year}.")
    return notes


@about("members")
def _pensions(basis: Basis, labelled: pd.DataFrame, groups: Mapping[Key, Group]) -> Pensions:
    """Return the members as arrays, with the basis's terms of payment."""
    return Pensions.of(
        labelled,
        list(groups),
        Payments(basis.timing, basis.frequency, basis.fractional),
        basis.increase,
        basis.deferred_increase,
        [key for key, group in groups.items() if group.before_retirement is not None],
    )


def _fitted(forecast: Forecast | None, shift: float = 0.0) -> BaseEstimator | None:
    return None if forecast is None else forecast.estimator(shift).fit(forecast.X, forecast.y)


def value_on(
    basis: Basis,
    members: Members,
    risk_factors: RiskFactorRegressor | None,
    sensitivities: bool,
    n_jobs: int | None,
    progress: bool,
) -> Liability:
    """Do the work of ``Basis.value``."""
    check_flag("sensitivities", sensitivities)
    check_jobs("n_jobs", n_jobs)
    date = basis.valuation_date
    sources = Sources()
    factors = columns_of(risk_factors)
    when = ValuationDay(np.datetime64(date), basis.ages == "exact")
    with about("members"):
        table, facts = read_members_on(members, when, basis.members, factors)
    is_file = isinstance(members, str | os.PathLike)
    sources.enter("members", Path(str(members)).absolute() if is_file else None, table)
    interest = sources.interest(basis.interest)
    with without_warnings(AssumptionWarning):
        spot = spot_rates(interest)
    warn_of_high_interest(spot)
    groups = read_groups(groups_of(basis.mortality), sources)
    labelled = labelled_for(table, groups, "sex" in factors)
    pensions = _pensions(basis, labelled, groups)
    check_spouses(labelled, pensions, groups)
    if "sex" not in factors:
        check_sexes(labelled, pensions, groups, sources.notes)
    if risk_factors is not None:
        places = np.unique(pensions.members.population)
        used = {key: group for place, (key, group) in enumerate(groups.items()) if place in places}
        multipliers = multipliers_of(table, facts, risk_factors, used, sources.notes)
        table = table.assign(multiplier=multipliers)
        pensions = replace(pensions, members=replace(pensions.members, multiplier=multipliers))

    forecast = None
    if any(group.data is not None for group in groups.values()):
        forecast = Forecast(groups, basis.model)
    elif basis.model != DEFAULT_MODEL:
        warn("No group has data to forecast, so model is not used.", UnusedInputWarning)
    model = _fitted(forecast)
    youngest = int(pensions.lives.age.min())
    projection = Projection(groups, forecast, model, date, youngest)
    with about("members"):
        check_reach(table, pensions, projection.central)
    valuer = Valuer(pensions, projection.central, spot)
    by_member = table.assign(value=valuer.member_values)
    if "id" in facts:
        by_member.insert(0, "id", facts["id"].to_numpy())
    by_member.attrs = {}

    def with_long_term_rate(shift: float) -> Mortality:
        needs_refit = forecast is not None and forecast.has_long_term_rate
        own_model = _fitted(forecast, shift) if needs_refit else model
        return Projection(groups, forecast, own_model, date, youngest, shift).central

    notes = [*sources.notes, *_notes(basis, groups, pensions, forecast)]
    risk = Risk(valuer, projection, forecast, model)
    in_capital = basis.own_deaths is True
    return Liability(
        best_estimate=valuer.best_estimate,
        duration=_duration(valuer),
        members=by_member,
        cash_flows=_cash_flows(valuer, date),
        sensitivities=measure_sensitivities(valuer, with_long_term_rate) if sensitivities else None,
        run_off=risk.run_off(basis.n_paths, bool(basis.own_deaths), basis.seed),
        one_year=risk.one_year(basis.n_simulations, in_capital, basis.seed, n_jobs, progress),
        basis=basis,
        mortality={
            "all lives" if key is ALONE else key_name(key): group.description
            for key, group in groups.items()
        },
        model=model,
        populations={} if forecast is None else forecast.populations,
        inputs=tuple(sources.inputs),
        notes=tuple(dict.fromkeys(notes)),
    )
