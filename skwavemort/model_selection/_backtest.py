"""One back-test for any models and populations."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from tqdm.auto import tqdm

from .._core import Meaning, as_X_y, is_foreign_table, locate, read_meaning, read_years
from .._utils import (
    Array,
    check_integer,
    check_number,
    collect_warnings,
    fill_along,
    final_step,
    listing,
    run_in_parallel,
    span,
    warn,
    warnings_by_thread,
    without_warnings,
)
from ..datasets import MortalityData
from ..forecasting import implied_counts, read_training
from ._errors import MEASURES, errors_by_year
from ._split import BacktestSplit

KEYS = ["model", "population", "origin", "horizon"]
Split = tuple[pd.DataFrame, Any]


def _named(items: Any, what: str, default_name: Any) -> dict[str, Any]:
    if isinstance(items, Mapping):
        pairs = list(items.items())
    else:
        many = items if isinstance(items, Sequence) else [items]
        pairs = [item if isinstance(item, tuple) else (default_name(item), item) for item in many]
    names = [name for name, _ in pairs]
    if not names:
        raise ValueError(f"No {what} were given.")
    if repeated := {name for name in names if names.count(name) > 1}:
        raise ValueError(f"Several {what} are named {listing(repeated)}; pass a dict of names.")
    return dict(pairs)


def _populations(data: Any) -> dict[str, Split]:
    if isinstance(data, pd.DataFrame) or is_foreign_table(data):
        data = (data, None)
    if isinstance(data, tuple) and len(data) == 2 and hasattr(data[0], "shape"):
        data = {"population": data}
    found = {}
    for name, item in _named(
        data, "populations", lambda d: getattr(d, "name", None) or "population"
    ).items():
        if not isinstance(item, MortalityData | tuple):
            raise ValueError(
                f"{name!r} must be MortalityData or (X, y); got {type(item).__name__}."
            )
        found[name] = item.to_X_y() if isinstance(item, MortalityData) else _by_year(*item)
    return found


def _by_year(X: Any, y: Any) -> Split:
    """Label the rows by whole years, however the caller wrote them."""
    X, y = as_X_y(X, y)
    if not isinstance(X, pd.DataFrame):
        raise ValueError("A back-test needs X as a DataFrame indexed by year, and not an array.")

    def relabelled(frame: pd.DataFrame, name: str) -> pd.DataFrame:
        result = frame.set_axis(pd.Index(read_years(frame.index, name), name="year"))
        result.attrs = {**frame.attrs, **read_meaning(frame, name).marks()}
        return result

    return relabelled(X, "X"), None if y is None else relabelled(y, "y")


def _splits(name: str, X: pd.DataFrame, y: Any, cv: Any) -> Iterator[tuple[Split, Split]]:
    def part(rows: Any) -> Split:
        curves = X.iloc[rows].sort_index()
        if y is None:
            return curves, None
        return curves, y.iloc[locate(curves.index.to_numpy(), y.index.to_numpy(), "years", "y")]

    try:
        found = list(cv.split(X))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    for train, test in found:
        if X.index[train].max() >= X.index[test].min():
            raise ValueError(
                f"cv trains on {span(X.index[train])} and tests on {span(X.index[test])}. A "
                "back-test must train on earlier years only; use BacktestSplit."
            )
        yield part(train), part(test)


def _implied_exposure(X: pd.DataFrame) -> Array:
    """Return by age the latest exposure that would give the training rates their noise."""
    with without_warnings():
        data = read_training(X, None, 2, "The back-test")
    exposure = implied_counts(data).exposure
    latest = fill_along(np.where(exposure > 0, exposure, np.nan).T, data.years)[:, -1]
    return fill_along(latest[None], data.ages)[0]


def _run(
    names: tuple[str, str],
    model: Any,
    train: Split,
    test: Split,
    level: float | None,
    age: int | None,
) -> pd.DataFrame:
    """Fit and judge one model on one split. The model is given no value of the test years."""
    years, origin = test[0].index, int(train[0].index.max())
    table = pd.DataFrame(
        {
            "model": names[0],
            "population": names[1],
            "origin": origin,
            "horizon": years - origin,
            "year": years,
        }
    )
    table[[*MEASURES, "fit_time"]] = np.nan
    failure = None
    with collect_warnings() as caught:
        try:
            model = clone(model)
            start = time.perf_counter()
            model.fit(*(None if part is None else part.copy() for part in train))
            table["fit_time"] = time.perf_counter() - start
            future = pd.DataFrame(index=years)
            future.attrs = Meaning().with_periods_of(read_meaning(test[0])).marks()
            forecast, last, bounds = model.predict(future), final_step(model), None
            if level is not None and hasattr(last, "predict_interval"):
                exposure = _implied_exposure(train[0]) if test[1] is None else test[1]
                with without_warnings("There is no exposure in"):
                    bounds = last.predict_interval(future, level, exposure=exposure)
            table[list(MEASURES)] = errors_by_year(*test, forecast, bounds, level, age)
        except Exception as error:
            failure = f"{type(error).__name__}: {error}"
    notes = dict.fromkeys(message for _, message in caught)
    table["error"] = pd.Series([failure] * len(table), dtype=object)
    table["warning"] = pd.Series([" ".join(notes) or None] * len(table), dtype=object)
    return table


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
    data : MortalityData, (X, y), or a dict or list of them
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
        ``coverage`` and ``interval_score``; the ``fit_time`` in seconds of that origin's fit; and
        the text of any ``error`` and ``warning``.

    See Also
    --------
    summarize_backtest : Ranks the models against a baseline.
    """
    if level is not None:
        check_number("level", level, 0, 1, strict=True)
    if age is not None:
        check_integer("age", age, 0)
    named = _named(models, "models", lambda model: type(final_step(model)).__name__)
    splitter = BacktestSplit() if cv is None else cv
    splits = [
        (name, *split)
        for name, (X, y) in _populations(data).items()
        for split in _splits(name, X, y, splitter)
    ]
    tasks = [
        ((label, name), model, train, test, level, age)
        for label, model in named.items()
        for name, train, test in splits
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
                f"{len(fits)} of {len(tasks)} fits {verb}; see the column {column!r}. The first is "
                f"{first['model']} on {first['population']} up to {first['origin']}: "
                f"{first[column]}",
            )
    return table
