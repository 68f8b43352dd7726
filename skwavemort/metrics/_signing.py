"""The tests that a graduation is signed with."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._core import (
    Curves,
    age_widths,
    as_frame,
    as_observations,
    as_table,
    is_counts,
    need_counts,
    read_counts,
    read_curves,
    read_frame,
)
from .._utils import Array, check_integer, check_number, listing, warn
from ..exceptions import UnusedInputWarning

_FEWEST_EXPECTED = 5.0
_COLUMNS = ["test", "ages", "statistic", "expected", "p_value"]


def _merged(deaths: Array, expected: Array) -> tuple[Array, Array]:
    """Join neighbouring ages until each cell expects enough deaths to be nearly normal."""
    starts, held = [0], 0.0
    for place, value in enumerate(expected):
        held += value
        if held >= _FEWEST_EXPECTED:
            starts, held = [*starts, place + 1], 0.0
    starts = starts[:-1] or [0]
    return np.add.reduceat(deaths, starts), np.add.reduceat(expected, starts)


def _of_deviations(z: Array, n_parameters: float) -> Iterator[tuple[str, Any, Any, Any]]:
    """Yield each test's name, statistic, expected value and p-value."""
    m, positive = len(z), int((z > 0).sum())
    freedom = m - n_parameters
    yield "chi-square", z @ z, freedom, stats.chi2.sf(z @ z, freedom) if freedom > 0 else np.nan
    edges = np.array([-np.inf, -1, 0, 1, np.inf])
    spread = stats.chisquare(np.histogram(z, edges)[0], m * np.diff(stats.norm.cdf(edges)))
    yield "standardised deviations", spread.statistic, 3, spread.pvalue
    largest = np.abs(z).max()
    yield "largest deviation", largest, np.nan, 1 - (1 - 2 * stats.norm.sf(largest)) ** m
    yield "signs", positive, m / 2, stats.binomtest(positive, m).pvalue
    # Stevens's test: given the signs' numbers, the count of positive runs is hypergeometric.
    runs = int((np.diff(np.append(0, z > 0)) == 1).sum())
    chance = stats.hypergeom.cdf(runs, m, m - positive + 1, positive) if positive else 1.0
    yield "runs", runs, positive * (m - positive + 1) / m, chance
    centred = z - z.mean()
    serial = centred[1:] @ centred[:-1] / (centred @ centred) if centred.any() else np.nan
    yield "serial correlation", serial, 0, stats.norm.sf(serial * np.sqrt(m))


def _one_year(
    deaths: Array,
    expected: Array,
    ages: Array,
    ends: list[str],
    n_parameters: float,
    band_width: int,
) -> list[tuple[Any, ...]]:
    actual, mean = _merged(deaths, expected)
    whole = f"{ages[0]}{ends[-1]}"
    rows = [
        (name, whole, *rest)
        for name, *rest in _of_deviations((actual - mean) / np.sqrt(mean), n_parameters)
    ]
    total = (deaths.sum() - expected.sum()) / np.sqrt(expected.sum())
    rows.append(("cumulative deviations", whole, total, 0, 2 * stats.norm.sf(abs(total))))
    for band in np.unique(ages // band_width):
        inside = np.flatnonzero(ages // band_width == band)
        died, due = deaths[inside].sum(), expected[inside].sum()
        tail = min(stats.poisson.cdf(round(died), due), stats.poisson.sf(round(died) - 1, due))
        rows.append(
            (
                "actual over expected",
                f"{ages[inside[0]]}{ends[inside[-1]]}",
                died / due,
                1,
                min(2 * tail, 1),
            )
        )
    return rows


def _for_every_year(curve: Curves, y: pd.DataFrame) -> Curves:
    """Return a curve that has no year for each year of the counts, at the ages that both have."""
    deaths = y["deaths"]
    deaths.attrs = y.attrs
    counted = read_frame(deaths, "y")
    widths = [age_widths(each.ages).astype(float) for each in (counted, curve)]
    for width, each in zip(widths, (counted, curve), strict=True):
        width[-1] = np.inf if each.is_open else width[-1]
    groups = set(zip(curve.ages, widths[1], strict=True))
    is_shared = np.array([group in groups for group in zip(counted.ages, widths[0], strict=True)])
    if not is_shared.any():
        raise ValueError("log_rates has none of the ages, or of the age groups, of the counts.")
    if not is_shared.all():
        problem = (
            f"The table has no rate of its own for the ages {listing(counted.ages[~is_shared])} "
            "of the data, which are not tested."
        )
        warn(UnusedInputWarning(problem))
    ages = counted.ages[is_shared]
    values = curve.values[0, np.searchsorted(curve.ages, ages)]
    meaning = counted.meaning.with_last_age(ages, None if is_shared[-1] else False)
    return Curves(np.tile(values, (len(counted.years), 1)), counted.years, ages, meaning)


def graduation_tests(
    y: Any, log_rates: Any, n_parameters: Any = 0, band_width: int = 10
) -> pd.DataFrame:
    """Test graduated rates against the deaths, year by year, in one table.

    Deviations are (actual - expected) / sqrt(expected), after neighbouring ages are joined until
    each expects five deaths. A small p-value speaks against the graduation.

    ======================= ================================================================
    chi-square              Their sum of squares, against its degrees of freedom.
    standardised deviations Pearson's statistic for their numbers between -1, 0 and 1.
    largest deviation       In size, against the largest of as many normal values.
    signs                   The number that are positive; exact and two-sided.
    runs                    The groups of positive signs; Stevens's exact test for too few.
    serial correlation      At lag 1; one-sided, for too much.
    cumulative deviations   The deviation of all ages together; two-sided.
    actual over expected    For each band of ages; exact under Poisson, and two-sided.
    ======================= ================================================================

    Parameters
    ----------
    y : DataFrame or MortalityData
        The counts.
    log_rates : DataFrame, MortalityTable or Series
        The graduation, years by ages; or a standard table or one curve, for every year.
    n_parameters : float or Series, default=0
        How many were fitted to these deaths, or a Series of that by year; 0 for a standard table.
        A smoother's own ``graduation_tests`` works it out.
    band_width : int, default=10

    Returns
    -------
    DataFrame
        The columns ``year``, ``test``, ``ages``, ``statistic``, ``expected`` and ``p_value``.

    Examples
    --------
    >>> from skwavemort import WaveletSmoother
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark(years=(2012, 2012)).to_X_y()
    >>> graduation_tests(y, WaveletSmoother().fit_transform(X, y), 12)["test"].nunique()
    8
    """
    check_integer("band_width", band_width)
    curves = read_curves(as_table(as_frame(log_rates, "log_rates")), "log_rates")
    if (
        list(curves.years) == [0]
        and is_counts(counted := as_observations(y))
        and 0 not in counted.index
    ):
        curves = _for_every_year(curves, counted)
    counts = need_counts(
        read_counts(y, curves.years, curves.ages, True, curves.meaning), "A test of a graduation"
    )
    ages, rows = curves.ages, []
    ends = np.array([f"-{last}" for last in ages + age_widths(ages) - 1], dtype=object)
    ends[-1] = "+" if curves.is_open else ends[-1]
    for row, year in enumerate(curves.years):
        seen = counts.exposure[row] > 0
        if np.isnan(curves.values[row, seen]).any():
            raise ValueError(
                f"log_rates has no rate in {year} at age "
                f"{ages[seen & np.isnan(curves.values[row])][0]}."
            )
        if seen.any():
            used = check_number(
                "n_parameters",
                n_parameters.get(year) if isinstance(n_parameters, pd.Series) else n_parameters,
            )
            expected = counts.exposure[row, seen] * np.exp(curves.values[row, seen])
            found = _one_year(
                counts.deaths[row, seen], expected, ages[seen], list(ends[seen]), used, band_width
            )
            rows += [(int(year), *each) for each in found]
    return pd.DataFrame(rows, columns=["year", *_COLUMNS]).astype(
        dict.fromkeys(_COLUMNS[2:], float)
    )
