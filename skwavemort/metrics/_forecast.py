"""Errors of fitted or forecast log rates against what was observed."""

import numpy as np
import pandas as pd
from scipy.stats import chi2

from .._core import (
    ALONE,
    Container,
    Counts,
    Curves,
    Paths,
    RatesLike,
    TableLike,
    as_frame,
    as_given,
    as_observations,
    check_same_meaning,
    counts_of,
    first_cell,
    is_counts,
    is_panel_counts,
    join_panel,
    key_name,
    label,
    naming_population,
    need_counts,
    normal_cells,
    pearson,
    read_curves,
    split_observations,
    split_populations,
    unit_deviance,
)
from .._utils import Array, check_integer, check_number, listing, warn

# A cell with no deaths sits exactly on a bound of half a death, up to this much rounding.
_ON_THE_BOUND = 1e-12


def _align_one(
    y: TableLike, log_rates: TableLike, zeros: bool
) -> tuple[Curves, Array, Counts | None]:
    """Return one population's forecast, its observed log rates, and any counts.

    All are years by ages, and the observed log rates are NaN where there are none.
    """
    forecast = read_curves(log_rates, "log_rates")
    if isinstance(log_rates, Container) and zeros:
        forecast = forecast.with_true_zeros()
    y = as_observations(y)
    counts = counts_of(y, forecast) if is_counts(y) else None
    observed = _observed_log_rates(y, forecast) if counts is None else counts.log_rates()
    # Skipping such a cell would reward a model for failing on it.
    holes = np.isnan(forecast.values) & ~np.isnan(observed)
    if holes.any():
        place = first_cell(holes, forecast.years, forecast.ages)
        raise ValueError(f"log_rates is NaN at {place}, which was observed.")
    if np.isnan(observed).all():
        raise ValueError("y has no observed cell in the years and ages of log_rates.")
    return forecast, observed, counts


def _observed_log_rates(y: TableLike, forecast: Curves) -> Array:
    """Return the log rates of ``y`` in the cells of a forecast: by label, or else by position."""
    truth = read_curves(y, "y")
    if truth.labelled and forecast.labelled:
        observed = truth.at(forecast.years, forecast.ages, "y")
        check_same_meaning(
            forecast.meaning, truth.meaning, forecast.years, forecast.ages, "log_rates and y"
        )
        return observed
    if truth.values.shape != forecast.values.shape:
        raise ValueError(
            f"y has shape {truth.values.shape}, but log_rates has {forecast.values.shape}."
        )
    return truth.values


def _is_observed(y: pd.DataFrame | None, log_rates: TableLike) -> bool:
    """Say whether a panel's population has any observation in the years of its forecast."""
    return y is not None and bool(y.reindex(as_frame(log_rates).index).notna().any(axis=None))


def _align(
    y: TableLike, log_rates: RatesLike, zeros: bool = False
) -> tuple[Curves, Array, Counts | None]:
    """Return what ``_align_one`` does, with populations side by side as if they were more ages.

    A population of a panel that was not observed in these years is left out.
    """
    parts = split_populations(log_rates)
    observations = split_observations(y, parts)
    aligned = []
    for key, part in parts.items():
        if key is ALONE or _is_observed(observations[key], part):
            with naming_population(key):
                aligned.append(_align_one(observations[key], part, zeros))
    if not aligned:
        raise ValueError("y has no observed cell in the years and populations of log_rates.")
    if len(aligned) == 1:
        return aligned[0]
    forecasts, observed, counts = zip(*aligned, strict=True)
    joined = Curves(
        np.hstack([each.values for each in forecasts]),
        forecasts[0].years,
        np.hstack([each.ages for each in forecasts]),
    )
    if any(each is None for each in counts):
        return joined, np.hstack(observed), None
    deaths = np.hstack([each.deaths for each in counts])
    exposure = np.hstack([each.exposure for each in counts])
    return joined, np.hstack(observed), Counts(deaths, exposure)


def log_errors(y: TableLike, log_rates: RatesLike) -> tuple[Array, Array]:
    """Return observed less forecast log rates, and the observed, in cells that had deaths."""
    forecast, observed, counts = _align(y, log_rates, zeros=True)
    cells = ~np.isnan(observed) if counts is None else counts.deaths > 0
    if not cells.any():
        raise ValueError("y has no deaths in the years and ages of log_rates.")
    _check_no_zero(forecast, cells)
    return (observed - forecast.values)[cells], observed[cells]


def _expected(y: TableLike, log_rates: RatesLike, who: str) -> tuple[Curves, Counts, Array]:
    """Return the forecast, the counts, and the deaths that it expects at their exposure."""
    y = as_observations(y)
    if not is_counts(y) and not is_panel_counts(y):
        need_counts(None, who)
    forecast, _, found = _align(y, log_rates, zeros=True)
    counts = need_counts(found, who)
    _check_no_zero(forecast, counts.deaths > 0)
    return forecast, counts, counts.exposure * np.exp(np.nan_to_num(forecast.values))


def _check_no_zero(forecast: Curves, died: Array) -> None:
    """Refuse a rate of zero in a cell where someone died, since its error is infinite."""
    impossible = died & np.isneginf(forecast.values)
    if impossible.any():
        place = first_cell(impossible, forecast.years, forecast.ages)
        raise ValueError(f"log_rates has a rate of zero at {place}, where y has deaths.")


def sse(y: TableLike, log_rates: RatesLike) -> float:
    """Sum of squared errors of log rates.

    Parameters
    ----------
    y : MortalityData or DataFrame
        Counts, whose cells with no deaths are left out, or observed log rates.
    log_rates : MortalityData, DataFrame or array
        Years by ages. A frame is matched to ``y`` by its labels, an array by position.

    Examples
    --------
    >>> sse([[-5.0, -4.0]], [[-5.5, -3.0]])
    1.25
    """
    errors, _ = log_errors(y, log_rates)
    return float((errors**2).sum())


def poisson_deviance(y: TableLike, log_rates: RatesLike) -> float:
    """Total Poisson deviance of log rates against the counts ``y``, over observed cells."""
    _, counts, expected = _expected(y, log_rates, "poisson_deviance")
    return float(unit_deviance(counts.deaths, expected).sum())


def deviance_residuals(y: TableLike, log_rates: RatesLike) -> pd.DataFrame:
    """Signed roots of each cell's Poisson deviance, years by ages; NaN where unobserved."""
    parts = split_populations(log_rates)
    observations = split_observations(y, parts)
    residuals = {}
    for key, part in parts.items():
        with naming_population(key):
            forecast, counts, expected = _expected(observations[key], part, "deviance_residuals")
        size = np.sqrt(np.maximum(unit_deviance(counts.deaths, expected), 0))
        signed = np.sign(counts.deaths - expected) * size
        residuals[key] = forecast.frame(np.where(counts.exposure > 0, signed, np.nan))
    return join_panel(residuals)


def mean_error(y: TableLike, log_rates: RatesLike) -> float:
    """ME: the mean of observed less forecast log rates. Arguments are those of :func:`sse`."""
    errors, _ = log_errors(y, log_rates)
    return float(errors.mean())


def mean_absolute_error(y: TableLike, log_rates: RatesLike) -> float:
    """MAE of log rates. Arguments are those of :func:`sse`."""
    errors, _ = log_errors(y, log_rates)
    return float(np.abs(errors).mean())


def mean_absolute_percentage_error(y: TableLike, log_rates: RatesLike) -> float:
    """MAPE of log rates, in per cent, as in Jaber, Yaacob and Alwadi's equation 17.

    Errors are relative to the observed *log* rate, so a cell whose rate is exactly 1 is left
    out. Arguments are those of :func:`sse`.
    """
    errors, observed = log_errors(y, log_rates)
    usable = observed != 0
    return float(100 * np.abs(errors[usable] / observed[usable]).mean())


def chi_square_test(
    y: TableLike, log_rates: RatesLike, n_coefficients: int = 0, significance: float = 0.025
) -> pd.DataFrame:
    """Test each year's smoothed curve against its counts (Hainaut and Denuit, section 2.3).

    Only ages with at least five deaths and five survivors count.

    Parameters
    ----------
    y : MortalityData or DataFrame
        Counts.
    log_rates : DataFrame
        Smoothed curves.
    n_coefficients : int
        The parameters fitted to each year, p. The test has n - p - 1 degrees of freedom.
    significance : float
        A curve is rejected if its p-value is lower. The paper uses the 97.5% quantile.

    Returns
    -------
    DataFrame
        By year: ``statistic``, ``df``, ``p_value`` and ``accepted``. A year with no degrees of
        freedom left has no p-value and is not accepted.
    """
    check_integer("n_coefficients", n_coefficients, 0)
    check_number("significance", significance, 0, 1, strict=True)
    forecast, counts, expected = _expected(y, log_rates, "chi_square_test")
    cells = normal_cells(counts)
    statistic = pearson(counts.deaths, expected, cells)
    df = cells.sum(axis=1) - n_coefficients - 1
    if (df < 1).any():
        warn(
            f"The years {listing(forecast.years[df < 1])} have too few ages with five deaths to "
            "leave a degree of freedom, so their p-value is NaN."
        )
    p_value = np.where(df > 0, chi2.sf(statistic, np.maximum(df, 1)), np.nan)
    return pd.DataFrame(
        {"statistic": statistic, "df": df, "p_value": p_value, "accepted": p_value >= significance},
        index=pd.Index(forecast.years, name="year"),
    )


def interval_terms(
    observed: Array, lower: Array, upper: Array, level: float
) -> tuple[Array, Array]:
    """Return whether each cell's interval holds it, and its interval score."""
    outside = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
    score = upper - lower + 2 / (1 - level) * outside
    return outside < _ON_THE_BOUND, score


def _in_cells_of(lower: TableLike, upper: TableLike) -> TableLike:
    """Return one population's upper bounds in the years and ages of its lower ones."""
    low = read_curves(lower, "lower")
    high = read_curves(upper, "upper").at(low.years, low.ages, "upper")
    return low.frame(high) if low.labelled else high


def _observed_terms(
    y: TableLike, lower: RatesLike, upper: RatesLike, level: float
) -> tuple[Array, Array]:
    """Return :func:`interval_terms` of the observed cells, in one dimension."""
    lowers = split_populations(lower)
    uppers = split_populations(upper)
    if absent := [key for key in lowers if key not in uppers]:
        raise ValueError(f"upper lacks the populations {listing(map(key_name, absent))}.")
    matched = {key: _in_cells_of(part, uppers[key]) for key, part in lowers.items()}
    low, observed, _ = _align(y, lower)
    high, _, _ = _align(y, as_given(matched))
    seen = ~np.isnan(observed)
    return interval_terms(observed[seen], low.values[seen], high.values[seen], level)


def interval_coverage(y: TableLike, lower: RatesLike, upper: RatesLike) -> float:
    """The share of observed log rates between ``lower`` and ``upper``, ends included."""
    # The level bears only on the score.
    covered, _ = _observed_terms(y, lower, upper, level=0.95)
    return float(covered.mean())


def interval_score(y: TableLike, lower: RatesLike, upper: RatesLike, level: float = 0.95) -> float:
    """Mean interval score of log rates: width, plus ``2 / (1 - level)`` times each miss.

    Lower is better. Neither a wide interval nor a narrow one that misses can win it.
    """
    check_number("level", level, 0, 1, strict=True)
    _, scores = _observed_terms(y, lower, upper, level)
    return float(scores.mean())


def _mean_path(paths: Array) -> TableLike:
    """Return the mean of one population's paths, under their labels if they have any."""
    if np.ndim(paths) != 3 or not len(paths):
        raise ValueError(f"paths must be paths by years by ages; got the shape {np.shape(paths)}.")
    mean = np.asarray(paths, dtype=float).mean(axis=0)
    if not isinstance(paths, Paths) or paths.labels is None:
        return mean
    years, ages, _ = paths.labels
    return label(mean, years, ages, paths.meaning)


def crps(y: TableLike, paths: RatesLike) -> float:
    """Mean continuous ranked probability score of paths of log rates, over the observed cells.

    In each cell it is the mean distance of a path from the observed log rate, less half the mean
    distance between two paths. Lower is better, and for one path it is the absolute error. The
    paths are judged as they are; :func:`crps_scorer` first adds Poisson noise to them.

    Parameters
    ----------
    y : MortalityData or DataFrame
        Counts, in which no deaths count as half of one, or observed log rates.
    paths : array or dict
        What a forecaster's ``simulate`` returns. A plain array is matched to ``y`` by position.

    Examples
    --------
    >>> crps([[-5.0]], [[[-5.5]], [[-4.5]]])
    0.25
    """
    parts = split_populations(paths)
    observations = split_observations(y, parts)
    scores = []
    for key, part in parts.items():
        with naming_population(key):
            mean = _mean_path(part)
            if key is not ALONE and not _is_observed(observations[key], mean):
                continue
            _, observed, _ = _align_one(observations[key], mean, zeros=False)
        seen = ~np.isnan(observed)
        ordered = np.sort(np.asarray(part, dtype=float)[:, seen], axis=0)
        n_paths = len(ordered)
        # In order, the n-th path lies above n others and below the rest.
        half_spread = (2 * np.arange(n_paths) + 1 - n_paths) @ ordered / n_paths**2
        scores.append(np.abs(ordered - observed[seen]).mean(axis=0) - half_spread)
    if not scores:
        raise ValueError("y has no observed cell in the years and populations of the paths.")
    return float(np.concatenate(scores).mean())
