"""Whether the gaps between models are more than luck."""

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator

from .._io import counted
from .._utils import check_number, listing, warn
from ..exceptions import MissingDataWarning
from ._confidence_set import confidence_p_values
from ._losses import Losses, candidate_names, of_backtest, of_search
from ._luck import Luck, mean_log_losses, separate_periods

# Luck cannot be measured with fewer origins than this,
_FEWEST_ORIGINS = 3
# or if they overlap so far as to be worth fewer separate test periods than this.
_FEWEST_PERIODS = 1.5


def _read(results: pd.DataFrame | BaseEstimator, measure: str | None) -> Losses:
    if isinstance(results, pd.DataFrame):
        return of_backtest(results, measure)
    if isinstance(results, BaseEstimator) and hasattr(results, "refit"):
        return of_search(results, measure)
    raise ValueError(
        f"results must come from backtest, or be a fitted search; got {type(results).__name__}."
    )


def _evidence(losses: Losses) -> tuple[int, float]:
    """Return the origins of the median population, and the separate periods that they are worth."""
    has_origin = ~np.isnan(losses.values[0])
    each = sorted((int(own.sum()), separate_periods(losses.tested[own])) for own in has_origin)
    return each[(len(each) - 1) // 2]


def compare_models(
    results: pd.DataFrame | BaseEstimator,
    baseline: str | None = None,
    *,
    measure: str | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Say how far each model's error lies from a baseline's, and which may be the best.

    It allows for test years that overlap between origins, for luck that lasts beyond a year, and
    for populations that live through the same years. The evidence therefore grows with the span of
    the test years, and much less with more origins or more populations within one span.

    Parameters
    ----------
    results : DataFrame or fitted search
        What :func:`backtest` returns, or a fitted ``GridSearchCV`` or ``RandomizedSearchCV``.
    baseline : str, optional
        A model's name. By default the back-test's first model, or the search's best candidate.
    measure : {"deviance", "sse", "interval_score", "mape"}, optional
        By default the deviance, or SSE without counts. For a search with several scorers, it is
        the name of one, and by default the one that the search refits by.
    level : float, default=0.95
        The confidence of the intervals and of the set.

    Returns
    -------
    DataFrame
        By model, best first. ``ratio`` is its error over the baseline's, as the geometric mean over
        populations, and ``lower`` and ``upper`` bound it. ``in_best_set`` marks the models that
        cannot be told from the best: those whose ``p_value`` is at least 1 - ``level``. An interval
        is for one pair alone, while the set allows for how many models were tried. ``attrs`` holds
        the ``measure``, the ``baseline``, the ``level``, and the number of ``separate_periods``
        with no overlap that the test years are worth.

    Warns
    -----
    MissingDataWarning
        If there is too little evidence: under three origins, or under 1.5 separate periods. Bounds
        and p-values are then NaN, and all models are in the set. And if some fits failed.

    See Also
    --------
    summarize_backtest : More measures, with no intervals.

    References
    ----------
    Hansen, P. R., Lunde, A. and Nason, J. M. (2011). The model confidence set. Econometrica 79(2).

    Examples
    --------
    >>> from skwavemort import LeeCarterForecaster, WaveletStateSpaceForecaster
    >>> from skwavemort.datasets import load_denmark
    >>> from skwavemort.model_selection import BacktestSplit, backtest
    >>> models = {"Lee-Carter": LeeCarterForecaster(), "ours": WaveletStateSpaceForecaster()}
    >>> results = backtest(models, load_denmark(), BacktestSplit(7, 3), progress=False)
    >>> compare_models(results)["in_best_set"].to_dict()
    {'ours': True, 'Lee-Carter': False}
    """
    check_number("level", level, 0, 1, strict=True)
    losses = _read(results, measure)
    names = list(losses.names)
    baseline = losses.baseline if baseline is None else baseline
    if baseline not in names:
        raise ValueError(
            f"baseline {baseline!r} is not among the models compared: {listing(names, 20)}."
        )
    base = names.index(baseline)
    means = mean_log_losses(losses.values)
    log_ratios = means - means[base]
    half_widths = np.zeros(len(names))
    p_values = np.ones(len(names))

    n_origins, n_periods = _evidence(losses)
    if n_origins < _FEWEST_ORIGINS or n_periods < _FEWEST_PERIODS:
        warn(
            "There is too little evidence to tell the models apart: "
            f"{counted(n_origins, 'origin')}, worth {n_periods:.1f} separate test periods. It "
            f"takes at least {_FEWEST_ORIGINS}, worth {_FEWEST_PERIODS}. Use more origins, further "
            "apart, or a shorter horizon.",
            MissingDataWarning,
        )
        half_widths[:] = np.nan
        p_values[:] = np.nan
    elif len(names) > 1:
        luck = Luck.of(losses.values, losses.tested)
        quantiles = stats.t.ppf((1 + level) / 2, luck.degrees_of_freedom[base])
        half_widths = quantiles * np.sqrt(luck.variances[base])
        p_values = confidence_p_values(means, luck)

    with np.errstate(over="ignore"):
        columns = {
            "ratio": np.exp(log_ratios),
            "lower": np.exp(log_ratios - half_widths),
            "upper": np.exp(log_ratios + half_widths),
            "p_value": p_values,
            "in_best_set": ~(p_values < 1 - level),
        }
    table = pd.DataFrame(columns, losses.names.rename("model")).sort_values("ratio", kind="stable")
    table.attrs = {
        "measure": losses.measure,
        "baseline": baseline,
        "level": level,
        "separate_periods": n_periods,
    }
    return table


def compared_candidates(search: BaseEstimator, comparison: pd.DataFrame) -> pd.DataFrame:
    """Return a search's comparison in the order of its candidates, with their ``params``.

    A candidate that failed, and so was not compared, has no ratio and is not in the best set.
    """
    candidates = search.cv_results_["params"]
    table = comparison.reindex(candidate_names(candidates))
    return table.assign(in_best_set=table["in_best_set"].eq(True), params=candidates)
