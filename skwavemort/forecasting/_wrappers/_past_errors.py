"""An estimator's errors when it is refitted to early training years and forecasts the rest."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone

from ..._core import Counts, Key, age_midpoints, key_name, naming_population, source_of
from ..._utils import Array, Notes, collect_warnings, listing, run_in_parallel, warn
from ...exceptions import AssumptionWarning, MissingDataWarning
from .._state_space import implied_counts
from .._training import Training
from ._member import Populations, fit_clone, rates_in

# The first refit has half of a population's rows, but never needs more than this many,
_ENOUGH_ROWS = 15
# and always has at least this many.
_FEWEST_ROWS = 3
# Origins lie within this many last years, since older errors say little of today's.
_RECENT_YEARS = 35
# Forecasts are judged up to this many years ahead, or this many rows if that is further.
_LONGEST_HORIZON = 20
_MOST_ROWS_AHEAD = 4
# Errors from fewer origins than this show nothing.
_FEWEST_ORIGINS = 2
# Below about this many deaths, a log ratio gives way to a relative difference.
_FEW_DEATHS = 3
# The usual error of a national forecast at age 50, for each root of a year ahead.
_USUAL_ERROR = 0.03


class PastErrors(NamedTuple):
    """One population's errors. Tables are origins by ``horizons`` by ages."""

    #: Observed less forecast log rates; 0 where nothing was observed.
    errors: Array
    #: One over the variance of each error's Poisson noise; 0 where nothing was observed.
    precision: Array
    #: The years ahead, from 1 on.
    horizons: Array
    #: The middle of each age group.
    ages: Array

    @property
    def n_origins(self) -> Array:
        """By horizon, the number of origins whose forecast could be judged."""
        return self.precision.any(axis=2).sum(axis=0)

    @property
    def reach(self) -> int:
        """The longest horizon that was judged from more than one origin."""
        repeated = self.horizons[self.n_origins > 1]
        return int(repeated.max(initial=self.horizons[self.n_origins > 0][0]))

    @property
    def usual_variance(self) -> Array:
        """A rough guess at any forecast's variance, horizons by ages, to weigh the cells by."""
        youth = np.exp((50 - self.ages.clip(max=90)) / 50)
        return _USUAL_ERROR**2 * np.outer(self.horizons + 1, youth)


def choose_origins(populations: Populations, n_origins: int, who: str) -> Array:
    """Return up to ``n_origins`` last years for refits, evenly spread and earliest first."""
    earliest = []
    for key, data in populations.items():
        n_rows = len(data.years)
        if n_rows < _FEWEST_ROWS + _FEWEST_ORIGINS:
            with naming_population(key):
                raise ValueError(
                    f"Too few years: {who} needs at least {_FEWEST_ROWS + _FEWEST_ORIGINS} years "
                    f"with data to back-test within them; X has {n_rows} (n_samples = {n_rows})."
                )
        earliest.append(data.years[int(np.clip(n_rows // 2, _FEWEST_ROWS, _ENOUGH_ROWS)) - 1])
    years = np.unique(np.concatenate([data.years for data in populations.values()]))
    candidates = years[years >= max(earliest)][:-1]
    recent = years[years >= years[-1] - _RECENT_YEARS]
    if len(candidates) + 1 < np.sum(recent >= min(earliest)) / 2:
        shortest = list(populations)[int(np.argmax(earliest))]
        warn(
            f"{who} refits all populations together, and {key_name(shortest)} allows that only "
            f"from {max(earliest)}. So the longer ones are judged on few years. For those, use a "
            "fit without it.",
            MissingDataWarning,
        )
    n_recent = np.sum(candidates >= years[-1] - _RECENT_YEARS)
    candidates = candidates[-max(n_recent, n_origins) :]
    # Each origin starts an equal share of the candidates, so even the last has years to forecast.
    n_origins = min(n_origins, len(candidates))
    return candidates[np.arange(n_origins) * len(candidates) // n_origins]


def _rows_ahead(data: Training, origin: int) -> Array:
    """Return the positions of the rows on which a forecast from ``origin`` is judged."""
    later = np.flatnonzero(data.years > origin)
    longest = max(_LONGEST_HORIZON, _MOST_ROWS_AHEAD * (data.curves.meaning.period or 1))
    return later[data.years[later] <= origin + longest]


class _Refit(NamedTuple):
    """What came of one origin."""

    #: By key, its forecast of the rows ahead; None if it failed.
    forecasts: dict[Key, Array] | None
    failure: str | None
    warnings: Notes


def _without_scenarios(estimator: BaseEstimator) -> BaseEstimator:
    """Return an estimator that is told nothing of the covariates after its training years."""
    scenarios = [name for name in estimator.get_params() if name.split("__")[-1] == "scenario"]
    return clone(estimator).set_params(**dict.fromkeys(scenarios))


def _forecast_from(estimator: BaseEstimator, populations: Populations, origin: int) -> _Refit:
    """Refit up to one origin, and forecast."""
    known = {key: data.rows(data.years <= origin) for key, data in populations.items()}
    times = {key: data.years[_rows_ahead(data, origin)] for key, data in populations.items()}
    with collect_warnings() as notes:
        try:
            forecasts = rates_in(fit_clone(_without_scenarios(estimator), known), known, times)
        except (ValueError, ArithmeticError) as error:
            return _Refit(None, f"{type(error).__name__}: {error}", notes)
    if not all(np.isfinite(each).all() for each in forecasts.values()):
        return _Refit(None, "Its forecast is not finite.", notes)
    return _Refit(forecasts, None, notes)


def _report(origins: Array, refits: list[_Refit], who: str) -> None:
    """Sum up the refits' failures in one warning, and their own warnings in another."""
    failures = {}
    warnings = {}
    for origin, refit in zip(origins, refits, strict=True):
        if refit.failure is not None:
            failures[origin] = refit.failure
        elif to_users := [note for note in refit.warnings if isinstance(note, UserWarning)]:
            warnings[origin] = to_users[0]
    if len(origins) - len(failures) < _FEWEST_ORIGINS and failures:
        raise ValueError(
            f"{who} cannot be back-tested within its training years. Its refits up to "
            f"{listing(failures)} failed, the last with {[*failures.values()][-1]}"
        )
    for problems, verb in ((failures, "failed, and are left out"), (warnings, "warned")):
        if problems:
            first = next(iter(problems.values()))
            warn(f"The refits of {who} up to {listing(problems)} {verb}. The first: {first}")


def _log_errors(later: Counts, forecast: Array) -> tuple[Array, Array]:
    """Return observed less forecast log rates, and the precision of their Poisson noise.

    With D actual and F expected deaths, whose mean is m, the log ratio is 2 artanh(r) for
    r = (D - F) / (D + F). Where m is small it gives way to 2r, which is finite for no deaths, and
    whose square less 1 / m has no bias.
    """
    expected = later.exposure * np.exp(forecast.clip(max=10))
    precision = np.where(later.exposure > 0, (later.deaths + expected) / 2, 0)
    gap = (later.deaths - expected) / (2 * precision + 1e-300)
    curvature = (precision + 1e-9) / (precision + _FEW_DEATHS)
    errors = np.where(precision > 0, 2 * np.arctanh(curvature * gap.clip(-1, 1)) / curvature, 0)
    return errors, precision


def _errors_of(data: Training, origins: Array, forecasts: list[Array | None]) -> PastErrors:
    """Compare one population's forecasts, one for each origin, with what was observed."""
    counts = implied_counts(data) if data.counts is None else data.counts
    # A cell that the user has emptied in X is not wanted, whatever its counts.
    counts = Counts(counts.deaths, np.where(np.isnan(data.curves.values), 0, counts.exposure))
    rows_ahead = [_rows_ahead(data, origin) for origin in origins]
    ahead = [data.years[rows] - origin for rows, origin in zip(rows_ahead, origins, strict=True)]
    horizons = np.arange(1, np.concatenate(ahead).max(initial=1) + 1)
    errors = np.zeros((len(origins), len(horizons), len(data.ages)))
    precision = np.zeros_like(errors)
    for number, forecast in enumerate(forecasts):
        if forecast is not None:
            cells = number, ahead[number] - 1
            errors[cells], precision[cells] = _log_errors(counts.rows(rows_ahead[number]), forecast)
    if precision.any(axis=(1, 2)).sum() < _FEWEST_ORIGINS:
        raise ValueError(
            f"Too few years lie after the origins {listing(origins)} to judge forecasts on. In a "
            "panel, the populations must have more years in common."
        )
    return PastErrors(errors, precision, horizons, age_midpoints(data.ages).astype(float))


def warn_if_changed(X: object, who: str) -> None:
    """Warn a wrapper that back-tests of a step before it."""
    if source_of(X) is not None:
        warn(
            f"{who} got rates that an earlier step has changed. That step saw the years on which "
            "the errors are measured, so put the whole pipeline inside it.",
            AssumptionWarning,
        )


def past_errors(
    estimators: Mapping[str, BaseEstimator],
    populations: Populations,
    origins: Array,
    n_jobs: int | None,
) -> dict[str, dict[Key, PastErrors]]:
    """Refit each estimator up to each origin, and return its errors by name and by key."""
    tasks = [(each, populations, origin) for each in estimators.values() for origin in origins]
    outcomes = iter(list(run_in_parallel(_forecast_from, tasks, n_jobs)))
    found: dict[str, dict[Key, PastErrors]] = {}
    for name in estimators:
        own = [next(outcomes) for _ in origins]
        _report(origins, own, name)
        found[name] = {}
        for key, data in populations.items():
            forecasts = [None if each.forecasts is None else each.forecasts[key] for each in own]
            with naming_population(key):
                found[name][key] = _errors_of(data, origins, forecasts)
    return found
