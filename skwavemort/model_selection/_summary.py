"""Ranking the models of a back-test."""

import numpy as np
import pandas as pd

from .._utils import listing
from ._backtest import KEYS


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
    paired = results.merge(
        results[results["model"] == baseline], on=KEYS[1:], suffixes=("", "_base")
    )
    summary = pd.DataFrame(index=models)
    for measure in ("sse", "deviance", "interval_score"):
        both = [measure, f"{measure}_base"]
        totals = paired.dropna(subset=both).groupby(["model", "population"])[both].sum()
        ratios = (totals[both[0]] / totals[both[1]]).clip(lower=1e-300)
        summary[f"{measure}_ratio"] = np.exp(np.log(ratios).groupby("model").mean())
        if measure != "interval_score":
            summary[f"worst_{measure}_ratio"] = ratios.groupby("model").max()
    by_model, fits = results.groupby("model"), results.drop_duplicates(KEYS[:3]).groupby("model")
    summary["mape"] = by_model["mape"].mean()
    summary["life_expectancy_mae"] = (
        results["life_expectancy_error"].abs().groupby(results["model"]).mean()
    )
    summary["coverage"] = by_model["coverage"].mean()
    summary["fit_time"], summary["failures"] = fits["fit_time"].mean(), fits["error"].count()
    order = summary.assign(failed=summary["failures"] > 0).sort_values(
        ["failed", "deviance_ratio", "sse_ratio"]
    )
    summary = summary.loc[order.index]
    summary.insert(0, "rank", np.arange(1, len(summary) + 1))
    return summary
