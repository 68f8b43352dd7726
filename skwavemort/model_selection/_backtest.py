"""One back-test for any models and populations."""

import time
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from tqdm.auto import tqdm

from .._core import Key, Meaning, read_meaning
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
from ..forecasting._internal import implied_counts, is_joint, read_training
from ._errors import MEASURES, errors_by_year
from ._split import BacktestSplit
from ._tasks import Task, by_name, make_tasks

KEYS = ["model", "population", "origin", "horizon"]


def _implied_exposure(X: pd.DataFrame) -> Array:
    """Return by age the latest exposure that would give the training rates their noise."""
    with without_warnings():
        data = read_training(X, None, 2, "The back-test")
    exposure = implied_counts(data).exposure
    latest = fill_along(np.where(exposure > 0, exposure, np.nan).T, data.years)[:, -1]
    return fill_along(latest[None], data.ages)[0]


def _forecast(model: Any, task: Task, level: float | None) -> tuple[dict[Key, Any], float]:
    """Return each population's forecast and bounds, and the time of the fit.

    The model is given no value of the test years.
    """
    model, start = clone(model), time.perf_counter()
    model.fit(*(None if part is None else part.copy() for part in task.train))
    seconds, first = time.perf_counter() - start, next(iter(task.tests.values()))[0]
    future = pd.DataFrame(index=task.test_years)
    future.attrs = Meaning().with_periods_of(read_meaning(first)).marks()
    parts = [model.predict(future)]
    last, past = final_step(model), task.by_key(task.train[0])
    if level is not None and hasattr(last, "predict_interval"):
        exposure = {
            key: _implied_exposure(past[key]) if y is None else y.reindex(future.index)
            for key, (_, y) in task.tests.items()
        }
        with without_warnings(MissingDataWarning):
            given = exposure if task.is_joint else next(iter(exposure.values()))
            parts += last.predict_interval(future, level, exposure=given)
    split = [task.by_key(part) for part in parts]
    return {key: [each[key] for each in split] for key in task.tests}, seconds / len(past)


def _run(name: str, model: Any, task: Task, level: float | None, age: int | None) -> pd.DataFrame:
    """Fit one model on one split, and judge its forecast of each population."""
    found: Any = None
    with collect_warnings() as caught:
        try:
            found, seconds = _forecast(model, task, level)
        except Exception as error:
            failure = f"{type(error).__name__}: {error}"
    tables = []
    for key, (X, y) in task.tests.items():
        table = pd.DataFrame(
            {"origin": task.origin, "horizon": X.index - task.origin, "year": X.index}
        )
        table.insert(0, "model", name)
        table.insert(1, "population", [key] * len(table))
        table[[*MEASURES, "fit_time"]] = np.nan
        with collect_warnings() as own:
            try:
                if found is not None:
                    (forecast, *bounds), failure, table["fit_time"] = found[key], "", seconds
                    table[list(MEASURES)] = errors_by_year(
                        X, y, forecast, bounds or None, level, age
                    )
            except Exception as error:
                failure = f"{type(error).__name__}: {error}"
        notes = " ".join(dict.fromkeys(map(str, caught + own)))
        for column, text in (("error", failure), ("warning", notes)):
            table[column] = pd.Series([text or None] * len(table), dtype=object)
        tables.append(table)
    return pd.concat(tables)


def backtest(
    models: Any,
    data: Any,
    cv: Any = None,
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
    """
    if level is not None:
        check_number("level", level, 0, 1, strict=True)
    if age is not None:
        check_integer("age", age, 0)
    named = by_name(models, "models", lambda model: type(final_step(model)).__name__)
    joint = {name: is_joint(model) for name, model in named.items()}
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
