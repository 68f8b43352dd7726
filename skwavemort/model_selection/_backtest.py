"""One back-test for any models and populations."""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import BaseCrossValidator
from tqdm.auto import tqdm

from .._core import Key, Meaning, as_given, needs_panel, read_meaning, split_populations
from .._utils import (
    Array,
    check_integer,
    check_number,
    collect_warnings,
    fill_along,
    final_step,
    run_in_parallel,
    warn,
    warnings_by_thread,
    without_warnings,
)
from ..exceptions import MissingDataWarning
from ..forecasting._internal import implied_counts, read_training
from ._errors import MEASURES, errors_by_year
from ._split import BacktestSplit
from ._tasks import Populations, Task, by_name, make_tasks

#: The columns that identify a row of the results. The first three identify a fit.
KEYS = ["model", "population", "origin", "horizon"]


def _implied_exposure(X: pd.DataFrame) -> Array:
    """Return by age the latest exposure that would give the training rates their noise."""
    with without_warnings():
        data = read_training(X, None, 2, "The back-test")
    exposure = implied_counts(data).exposure
    latest = fill_along(np.where(exposure > 0, exposure, np.nan).T, data.years)[:, -1]
    return fill_along(latest[None], data.ages)[0]


class _Forecast(NamedTuple):
    """One population's forecast of its test years."""

    log_rates: pd.DataFrame
    bounds: tuple[pd.DataFrame, pd.DataFrame] | None
    #: The time of the fit, shared out among a joint model's populations.
    seconds: float


def _forecast(model: BaseEstimator, task: Task, level: float | None) -> dict[Key, _Forecast]:
    """Fit a clone, and forecast. The model is given no rate and no death of the test years."""
    model = clone(model)
    start = time.perf_counter()
    model.fit(*(None if part is None else part.copy() for part in task.train))
    pasts = split_populations(task.train.X)
    seconds = (time.perf_counter() - start) / len(pasts)

    future = pd.DataFrame(index=task.test_years)
    first_test = next(iter(task.tests.values()))
    future.attrs = Meaning().with_periods_of(read_meaning(first_test.X)).marks()
    log_rates = split_populations(model.predict(future))
    forecaster = final_step(model)
    if level is None or not hasattr(forecaster, "predict_interval"):
        return {key: _Forecast(log_rates[key], None, seconds) for key in task.tests}

    exposure = {
        key: _implied_exposure(pasts[key]) if test.y is None else test.y.reindex(future.index)
        for key, test in task.tests.items()
    }
    with without_warnings(MissingDataWarning):
        bounds = forecaster.predict_interval(future, level, exposure=as_given(exposure))
    lower, upper = map(split_populations, bounds)
    return {key: _Forecast(log_rates[key], (lower[key], upper[key]), seconds) for key in task.tests}


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _run(
    name: str, model: BaseEstimator, task: Task, level: float | None, age: int | None
) -> pd.DataFrame:
    """Fit one model on one split, and return its rows of the results."""
    forecasts = {}
    fit_error = None
    with collect_warnings() as fit_warnings:
        try:
            forecasts = _forecast(model, task, level)
        except Exception as error:
            fit_error = _described(error)
    tables = []
    for key, (X, y) in task.tests.items():
        table = pd.DataFrame(
            {"origin": task.origin, "horizon": X.index - task.origin, "year": X.index}
        )
        table.insert(0, "model", name)
        table.insert(1, "population", [task.name_of(key)] * len(table))
        table[[*MEASURES, "fit_time"]] = np.nan
        failure = fit_error
        with collect_warnings() as own_warnings:
            if key in forecasts:
                log_rates, bounds, table["fit_time"] = forecasts[key]
                try:
                    table[list(MEASURES)] = errors_by_year(X, y, log_rates, bounds, level, age)
                except Exception as error:
                    failure = _described(error)
        warned = " ".join(dict.fromkeys(map(str, fit_warnings + own_warnings))) or None
        table["error"] = pd.Series([failure] * len(table), dtype=object)
        table["warning"] = pd.Series([warned] * len(table), dtype=object)
        tables.append(table)
    return pd.concat(tables)


def backtest(
    models: Mapping[str, BaseEstimator] | Sequence[BaseEstimator] | BaseEstimator,
    data: Populations,
    cv: BaseCrossValidator | None = None,
    n_jobs: int | None = None,
    *,
    level: float | None = 0.95,
    age: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Fit every model to every population at every origin, and judge its forecasts.

    A fit that fails is recorded with its message, and the rest goes on.

    Parameters
    ----------
    models : dict of str to estimator
        Forecasters, pipelines or searches. They are cloned.
    data : MortalityData, (X, y), a dict or list of them, or a MortalityPanel or its (X, y)
        Single models are fitted to each population. Joint models are fitted to all at once, and
        all models then share the panel's origins.
    cv : splitter, optional
        ``BacktestSplit()`` if None.
    n_jobs : int, optional
        The joblib workers. Inside ``joblib.parallel_config(backend="dask")`` they are Dask's.
    level : float or None
        The level of the intervals, which include Poisson noise. Without counts, that noise is
        estimated from the training rates. None skips the intervals.
    age : int, optional
        The age of the life expectancy; the youngest if None.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    DataFrame
        A row for each ``model``, ``population``, ``origin`` and ``horizon``, with the ``year``;
        ``sse``, ``deviance`` and ``mape``; ``life_expectancy_error``, forecast less observed;
        ``coverage`` and ``interval_score``; the ``fit_time`` in seconds of that origin's fit,
        shared out for a joint model; and
        the text of any ``error`` and ``warning``.

    See Also
    --------
    summarize_backtest : Ranks the models against a baseline.
    compare_models : Says whether the gaps between them are more than luck.
    """
    if level is not None:
        check_number("level", level, 0, 1, strict=True)
    if age is not None:
        check_integer("age", age, 0)
    named = by_name(models, "models", lambda model: type(final_step(model)).__name__)
    joint = {name: needs_panel(model) for name, model in named.items()}
    single, whole = make_tasks(data, BacktestSplit() if cv is None else cv, any(joint.values()))
    tasks = [
        (name, model, task, level, age)
        for name, model in named.items()
        for task in (whole if joint[name] else single)
    ]
    with warnings_by_thread():
        results = run_in_parallel(_run, tasks, n_jobs)
        bar = tqdm(results, total=len(tasks), desc="back-test", unit="fit", disable=not progress)
        table = pd.concat(list(bar), ignore_index=True)
    table.attrs = {"level": level}
    for column, verb in (("error", "failed"), ("warning", "warned")):
        fits = table.dropna(subset=column).drop_duplicates(KEYS[:3])
        if len(fits):
            first = fits.iloc[0]
            warn(
                f"{len(fits)} of {len(table.drop_duplicates(KEYS[:3]))} fits {verb}; see the "
                f"column {column!r}. The first is "
                f"{first['model']} on {first['population']} up to {first['origin']}: "
                f"{first[column]}",
            )
    return table
