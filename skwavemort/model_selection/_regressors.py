"""Comparing regressors of the hazard on held-out lives."""

import time
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import xlogy
from sklearn.base import BaseEstimator, clone

from .._utils import (
    Array,
    Instance,
    Seed,
    as_generator,
    check_integer,
    listing,
    naming_errors,
    run_in_parallel,
    warn,
)
from ..forecasting._internal import weight_keyword
from ..regression import RiskFactorRegressor

# A hazard below this, as least squares may give, counts as this.
_LEAST_HAZARD = 1e-6


def _held_out(
    name: str, model: BaseEstimator, X: pd.DataFrame, counts: pd.DataFrame, is_test: Array
) -> tuple[Array, float]:
    """Fit to the other rows, and return the hazards of those marked, and the fit's seconds."""
    keyword = weight_keyword(model)
    if keyword is None:
        raise ValueError(f"{name} takes no sample_weight, so it cannot be given the exposure.")
    deaths, exposure = counts[~is_test].to_numpy(float).T
    start = time.perf_counter()
    with naming_errors(name):
        fitted = clone(model).fit(X[~is_test], deaths / exposure, **{keyword: exposure})
        seconds = time.perf_counter() - start
        return np.ravel(fitted.predict(X[is_test])), seconds


def compare_regressors(
    models: Mapping[str, BaseEstimator],
    rows: pd.DataFrame,
    features: Sequence[str],
    *,
    n_splits: int = 5,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Judge any regressors of the hazard on the same rows, with folds by person.

    Each is fitted to deaths over exposure, with the exposure as its ``sample_weight``. Text is
    passed as categories, which gradient boosting takes as they are.

    Parameters
    ----------
    models : dict of str to estimator
        Regressors or pipelines. They are cloned.
    rows : DataFrame
        From :func:`~skwavemort.datasets.split_exposure`. All rows of a ``life`` share a fold.
    features : list of str
        The columns that the models see. ``age`` is always among them.
    n_splits : int, default=5
    random_state : int or Generator, default=0
        It deals the lives into folds.
    n_jobs : int, optional
        The joblib workers.

    Returns
    -------
    DataFrame
        By model, best first. ``gain`` is its held-out Poisson log-likelihood less that of
        Gompertz's law in age alone. ``behind`` is how far that falls short of the best model's, and
        ``standard_error`` is that of this gap. ``actual_over_expected`` is of the held-out deaths,
        and ``fit_time`` is in seconds.

    Examples
    --------
    >>> from skwavemort import RiskFactorRegressor
    >>> from skwavemort.datasets import make_scheme, split_exposure
    >>> rows = split_exposure(make_scheme(5000, random_state=0), at="age", end=2012)
    >>> bool(compare_regressors({"ours": RiskFactorRegressor()}, rows, ["sex"])["gain"].item() > 0)
    True
    """
    Instance(Mapping)("models", models)
    Instance(pd.DataFrame)("rows", rows)
    if not models:
        raise ValueError("models is empty.")
    features = list(
        dict.fromkeys(["age", *([features] if isinstance(features, str) else features)])
    )
    if absent := [name for name in ("life", "deaths", "exposure", *features) if name not in rows]:
        raise ValueError(f"rows lacks {listing(absent)}; make them with split_exposure.")
    if leaks := {"life", "deaths", "exposure"} & set(features):
        raise ValueError(f"{listing(sorted(leaks))} would give away the deaths; it is no feature.")
    if not (rows["exposure"] > 0).all():
        raise ValueError("Every row needs some exposure; leave out those that have none.")
    lives, distinct = pd.factorize(rows["life"], use_na_sentinel=False)
    if len(distinct) < check_integer("n_splits", n_splits, 2):
        raise ValueError(f"{len(distinct)} lives cannot make {n_splits} folds.")
    folds = as_generator(random_state).permutation(len(distinct))[lives] % n_splits
    texts = [name for name in features if pd.api.types.infer_dtype(rows[name]) == "string"]
    X = rows[features].astype(dict.fromkeys(texts, "category"))
    counts = rows[["deaths", "exposure"]]
    deaths, exposure = counts.to_numpy(float).T

    def judge(name: str, model: BaseEstimator, X: pd.DataFrame) -> tuple[Array, float, float]:
        """Return the log-likelihood by life, actual over expected deaths, and a fit's seconds."""
        tasks = [(name, model, X, counts, folds == fold) for fold in range(n_splits)]
        hazards = np.empty(len(X))
        seconds = 0.0
        for fold, (own, taken) in enumerate(run_in_parallel(_held_out, tasks, n_jobs)):
            hazards[folds == fold] = own
            seconds += taken / n_splits
        if (n_low := np.sum(hazards <= 0)) > 0:
            warn(f"{name} gives {n_low:,} hazards that are not positive; each counts as 1e-6.")
        hazards = hazards.clip(min=_LEAST_HAZARD)
        by_life = np.bincount(lives, xlogy(deaths, hazards) - exposure * hazards)
        return by_life, deaths.sum() / (exposure @ hazards), seconds

    gompertz = RiskFactorRegressor(shrink=False, bend=False, fade=False, interact=False)
    baseline, _, _ = judge("Gompertz's law", gompertz, X[["age"]])
    judged = [judge(str(name), model, X) for name, model in models.items()]
    by_life, ratios, seconds = map(np.array, zip(*judged, strict=True))
    gaps = by_life[by_life.sum(axis=1).argmax()] - by_life
    columns = {
        "gain": by_life.sum(axis=1) - baseline.sum(),
        "behind": gaps.sum(axis=1),
        "standard_error": gaps.std(axis=1) * np.sqrt(len(distinct)),
        "actual_over_expected": ratios,
        "fit_time": seconds,
    }
    table = pd.DataFrame(columns, pd.Index(list(models), name="model"))
    return table.sort_values("gain", ascending=False, kind="stable")
