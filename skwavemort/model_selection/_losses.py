"""The losses that a comparison rests on, from a back-test or from a search."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.model_selection import TimeSeriesSplit
from sklearn.utils.validation import check_is_fitted

from .._utils import Array, check_choice, listing, warn
from ..exceptions import MissingDataWarning
from ._split import BacktestSplit

_MEASURES = ("deviance", "sse", "interval_score", "mape")
_FORECAST = ["population", "origin", "horizon"]


class Losses(NamedTuple):
    """What each model lost on the forecasts that all of them made."""

    names: pd.Index
    #: Models by populations by origins: the sum over the horizons, or NaN if there was none.
    values: Array
    #: Origins by consecutive years: marks the years on which each origin was judged.
    tested: Array
    measure: str
    #: The name of the model that the others are measured against unless the user names one.
    baseline: str


def _marked(years_by_origin: list[Array]) -> Array:
    """Return the table ``tested``, from the years of each origin."""
    every_year = np.concatenate(years_by_origin)
    years = np.arange(every_year.min(), every_year.max() + 1)
    return np.array([np.isin(years, own) for own in years_by_origin])


def _shared_forecasts(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Keep the forecasts that all models made, of a table of forecasts by models.

    A model that lacks over half of them is left out instead, so that it does not starve the rest.
    """
    table = table.where(np.isfinite(table)).dropna(how="all")
    if table.empty:
        raise ValueError(f"These results have no {measure} to compare.")
    lacking = table.columns[table.isna().mean() > 0.5]
    if len(lacking):
        problem = f"{listing(lacking)} has no {measure} for most forecasts, and is not compared."
        warn(problem, MissingDataWarning)
    kept = table.drop(columns=lacking)
    shared = kept.dropna()
    if shared.empty:
        raise ValueError(f"There is no forecast for which all the models have a {measure}.")
    if len(shared) < len(kept.dropna(how="all")):
        warn(
            f"{listing(kept.columns[kept.isna().any()])} failed in some fits, so all models are "
            f"compared on {len(shared)} of {len(kept)} forecasts. The rest may be the hardest.",
            MissingDataWarning,
        )
    return shared


def of_backtest(results: pd.DataFrame, measure: str | None) -> Losses:
    """Read what :func:`backtest` returns."""
    if measure is None:
        has_deviance = "deviance" in results and "sse" in results
        covers_all = has_deviance and results["deviance"].count() >= results["sse"].count()
        measure = "deviance" if covers_all or "sse" not in results else "sse"
    check_choice("measure", measure, _MEASURES)
    if absent := [name for name in ("model", *_FORECAST, measure) if name not in results]:
        raise ValueError(f"results must come from backtest; they lack {listing(absent)}.")
    # With periods of several years, a splitter may make the same split twice.
    results = results.drop_duplicates(["model", *_FORECAST, measure])
    if results.duplicated(["model", *_FORECAST]).any():
        raise ValueError(
            "results have several rows for one model, population, origin and horizon. If they "
            "join two back-tests, give each model or population a name of its own."
        )
    if (results[measure] < 0).any():
        raise ValueError(f"{measure} is negative in some rows, and so is no loss.")
    # Names may be of mixed types, which cannot be sorted.
    model_numbers, names = pd.factorize(results["model"])
    numbered = results.assign(
        model=model_numbers, population=pd.factorize(results["population"])[0]
    )
    table = numbered.pivot(index=_FORECAST, columns="model", values=measure).astype(float)
    table = _shared_forecasts(table.set_axis(names, axis=1), measure)

    forecasts = table.index.to_frame(index=False)
    # An error builds up over all the years from the origin, whichever of them were observed.
    furthest = forecasts.groupby("origin")["horizon"].max()
    tested = _marked([origin + np.arange(horizon) for origin, horizon in furthest.items()])
    by_fit = table.groupby(["population", "origin"]).sum()
    values = [by_fit.iloc[:, model].unstack().sort_index(axis=1) for model in range(table.shape[1])]
    return Losses(table.columns, np.array(values), tested, measure, names[0])


def candidate_names(candidates: list[dict[str, object]]) -> list[str]:
    """Name each candidate of a search by its parameters, and by its number if those repeat."""
    names = [", ".join(f"{key}={value}" for key, value in each.items()) for each in candidates]
    names = [" ".join(name.split()) or "defaults" for name in names]
    return [f"{name} ({n})" if names.count(name) > 1 else name for n, name in enumerate(names)]


def _years_of_splits(cv: object, n_splits: int) -> list[Array]:
    """Return the years on which each split was tested, counted from any one year."""
    if isinstance(cv, BacktestSplit):
        return [origin + np.arange(cv.horizon) for origin in cv._origins(last_year=0)]
    if isinstance(cv, TimeSeriesSplit):
        return list(np.arange(n_splits)[:, None])
    if isinstance(cv, list | tuple):
        return [np.flatnonzero(test) if np.asarray(test).dtype == bool else test for _, test in cv]
    raise ValueError(f"The search must have split its years with BacktestSplit; it has cv={cv!r}.")


def _scorer_of(search: BaseEstimator, measure: str | None) -> str:
    """Return the name under which a fitted search keeps the scores that are wanted."""
    check_is_fitted(search, "cv_results_")
    prefix = "mean_test_"
    scorers = [key.removeprefix(prefix) for key in search.cv_results_ if key.startswith(prefix)]
    if measure is None:
        return search.refit if search.refit in scorers else scorers[0]
    check_choice("measure", measure, scorers)
    return measure


def of_search(search: BaseEstimator, measure: str | None) -> Losses:
    """Read a fitted search, whose scores are minus its losses."""
    measure = _scorer_of(search, measure)
    results = search.cv_results_
    if "iter" in results:
        raise ValueError("A halving search does not test all its candidates on the same data.")
    scores = np.array([results[f"split{n}_test_{measure}"] for n in range(search.n_splits_)])
    if (scores > 0).any():
        raise ValueError("The search's scores must be minus a loss, as those of this package are.")
    table = pd.DataFrame(-scores, columns=candidate_names(results["params"]))
    # With periods of several years, a splitter may make the same split twice.
    table = _shared_forecasts(table.drop_duplicates(), measure)
    years = _years_of_splits(search.cv, search.n_splits_)
    tested = _marked([np.asarray(years[split]) for split in table.index])
    return Losses(table.columns, table.to_numpy().T[:, None], tested, measure, table.sum().idxmin())
