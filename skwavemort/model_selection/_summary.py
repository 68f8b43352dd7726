"""Ranking the models of a back-test."""

import numpy as np
import pandas as pd

from .._utils import listing

# The columns that identify one forecast year of any model, and one fit of one model.
_FORECAST = ["population", "origin", "horizon"]
_FIT = ["model", "population", "origin"]
# A model with no error at all gets this ratio, whose log is finite.
_SMALLEST_RATIO = 1e-300


def _ratios(paired: pd.DataFrame, measure: str) -> pd.Series:
    """Return by model and population a measure's total over the baseline's, where both have it."""
    base = f"{measure}_base"
    both = paired.dropna(subset=[measure, base])
    totals = both.groupby(["model", "population"])[[measure, base]].sum()
    return (totals[measure] / totals[base]).clip(lower=_SMALLEST_RATIO)


def summarize_backtest(results: pd.DataFrame, baseline: str | None = None) -> pd.DataFrame:
    """Rank the models of a :func:`backtest` against a baseline.

    For each population, a model's errors are summed and divided by the baseline's, over the fits
    in which both succeeded. Models that failed somewhere are ranked after those that did not,
    since they skipped what may be the hardest cases.

    Parameters
    ----------
    results : DataFrame
    baseline : str, optional
        A model's name; the first if None.

    Returns
    -------
    DataFrame
        By model, best first by deviance, or by SSE without counts. ``sse_ratio``,
        ``deviance_ratio`` and ``interval_score_ratio`` are geometric means over populations, and
        the ``worst_`` columns their highest. ``mape``, ``life_expectancy_mae``, ``coverage`` and
        ``fit_time`` are means, and ``failures`` counts fits.
    """
    models = pd.Index(results["model"].unique(), name="model")
    baseline = models[0] if baseline is None else baseline
    if baseline not in models:
        raise ValueError(f"baseline {baseline!r} is not among the models: {listing(models, 20)}.")
    of_baseline = results[results["model"] == baseline]
    paired = results.merge(of_baseline, on=_FORECAST, suffixes=("", "_base"))
    summary = pd.DataFrame(index=models)
    for measure in ("sse", "deviance", "interval_score"):
        ratios = _ratios(paired, measure)
        summary[f"{measure}_ratio"] = np.exp(np.log(ratios).groupby("model").mean())
        if measure != "interval_score":
            summary[f"worst_{measure}_ratio"] = ratios.groupby("model").max()

    by_model = results.groupby("model")
    absolute_errors = results["life_expectancy_error"].abs()
    summary["mape"] = by_model["mape"].mean()
    summary["life_expectancy_mae"] = absolute_errors.groupby(results["model"]).mean()
    summary["coverage"] = by_model["coverage"].mean()
    fits = results.drop_duplicates(_FIT).groupby("model")
    summary["fit_time"] = fits["fit_time"].mean()
    summary["failures"] = fits["error"].count()

    ranked = summary.assign(failed=summary["failures"] > 0)
    ranked = ranked.sort_values(["failed", "deviance_ratio", "sse_ratio"])
    summary = summary.loc[ranked.index]
    summary.insert(0, "rank", np.arange(1, len(summary) + 1))
    return summary
