"""The tests that a graduation is signed with."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from .._core import (
    Curves,
    TableLike,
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

# Neighbouring ages are joined until they expect this many deaths, so that they are nearly normal.
_FEWEST_EXPECTED = 5.0
# A total that expects fewer deaths is judged by Poisson's own law, whose tails are not yet normal.
_FEWEST_FOR_NORMAL_TOTAL = 100.0


class _Test(NamedTuple):
    """One row of the table, without its year."""

    test: str
    ages: str
    statistic: float
    expected: float
    p_value: float


def _merged(deaths: Array, expected: Array) -> tuple[Array, Array]:
    """Return actual and expected deaths, summed over runs of ages that expect enough of them."""
    starts = [0]
    held = 0.0
    for position, value in enumerate(expected):
        held += value
        if held >= _FEWEST_EXPECTED:
            starts.append(position + 1)
            held = 0.0
    # The ages that are left over join the last run.
    starts = starts[:-1] or [0]
    return np.add.reduceat(deaths, starts), np.add.reduceat(expected, starts)


def _poisson_p_value(deaths: float, expected: float) -> float:
    """Return twice the chance of a count at least as far out on its own side, and at most 1."""
    as_few = stats.poisson.cdf(round(deaths), expected)
    as_many = stats.poisson.sf(round(deaths) - 1, expected)
    return min(2 * min(as_few, as_many), 1)


def _tests_of_size(actual: Array, expected: Array, n_parameters: float, ages: str) -> list[_Test]:
    """Test the sizes of the deviations z = (actual - expected) / √expected of the joined cells."""
    z = (actual - expected) / np.sqrt(expected)
    freedom = len(z) - n_parameters
    largest = np.abs(z).max()
    edges = np.array([-np.inf, -1, 0, 1, np.inf])
    spread = stats.chisquare(np.histogram(z, edges)[0], len(z) * np.diff(stats.norm.cdf(edges)))
    if len(z) == 1:
        # So few deaths are expected that one cell holds all ages, and it is far from normal.
        p_squares = p_largest = _poisson_p_value(actual[0], expected[0])
        p_spread = np.nan
    else:
        p_squares = stats.chi2.sf(z @ z, freedom)
        p_largest = 1 - (1 - 2 * stats.norm.sf(largest)) ** len(z)
        p_spread = spread.pvalue
    return [
        _Test("chi-square", ages, z @ z, freedom, p_squares if freedom > 0 else np.nan),
        _Test("standardised deviations", ages, spread.statistic, 3, p_spread),
        _Test("largest deviation", ages, largest, np.nan, p_largest),
    ]


def _tests_of_pattern(actual: Array, expected: Array, ages: str) -> list[_Test]:
    """Test the signs and the order of the same deviations."""
    z = (actual - expected) / np.sqrt(expected)
    n_cells = len(z)
    n_positive = int((z > 0).sum())
    p_signs = stats.binomtest(n_positive, n_cells).pvalue

    # Stevens's test: given the signs' numbers, the count of positive runs is hypergeometric.
    n_runs = int((np.diff(np.append(0, z > 0)) == 1).sum())
    n_gaps = n_cells - n_positive + 1
    p_runs = stats.hypergeom.cdf(n_runs, n_cells, n_gaps, n_positive) if n_positive else 1.0

    centred = z - z.mean()
    serial = centred[1:] @ centred[:-1] / (centred @ centred) if centred.any() else np.nan
    return [
        _Test("signs", ages, n_positive, n_cells / 2, p_signs),
        _Test("runs", ages, n_runs, n_positive * n_gaps / n_cells, p_runs),
        _Test("serial correlation", ages, serial, 0, stats.norm.sf(serial * np.sqrt(n_cells))),
    ]


def _test_of_total(actual: float, expected: float, ages: str) -> _Test:
    """Test the deviation of all ages together."""
    z = (actual - expected) / np.sqrt(expected)
    if expected < _FEWEST_FOR_NORMAL_TOTAL:
        p_value = _poisson_p_value(actual, expected)
    else:
        p_value = 2 * stats.norm.sf(abs(z))
    return _Test("cumulative deviations", ages, z, 0, p_value)


def _tests_of_year(
    deaths: Array, expected: Array, ages: Array, ends: Array, n_parameters: float, band_width: int
) -> list[_Test]:
    """Return all tests of one year. Arrays are by age, and ``ends`` holds text such as "-64"."""
    all_ages = f"{ages[0]}{ends[-1]}"
    joined = _merged(deaths, expected)
    tests = [
        *_tests_of_size(*joined, n_parameters, all_ages),
        *_tests_of_pattern(*joined, all_ages),
        _test_of_total(deaths.sum(), expected.sum(), all_ages),
    ]
    for band in np.unique(ages // band_width):
        inside = ages // band_width == band
        band_ages = f"{ages[inside][0]}{ends[inside][-1]}"
        band_deaths = deaths[inside].sum()
        band_expected = expected[inside].sum()
        p_value = _poisson_p_value(band_deaths, band_expected)
        ratio = band_deaths / band_expected
        tests.append(_Test("actual over expected", band_ages, ratio, 1, p_value))
    return tests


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
    y: TableLike,
    log_rates: TableLike,
    n_parameters: float | pd.Series = 0,
    band_width: int = 10,
    *,
    dispersion: float = 1.0,
) -> pd.DataFrame:
    """Test graduated rates against the deaths, year by year, in one table.

    Deviations are (actual - expected) / sqrt(expected), after neighbouring ages are joined until
    each expects five deaths. A small p-value speaks against the graduation. Where all
    ages together expect under ten, their one deviation is judged by Poisson's own law.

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

    Cumulative deviations are no test of rates that were fitted to these deaths, since a fit makes
    them nearly zero. A smoother's own ``graduation_tests`` gives NaN for their p-value.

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
    dispersion : float, default=1.0
        The variance of the deaths over their mean, as an experience study gives it for amounts.
        Deaths are counted in units of this.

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
    check_number("dispersion", dispersion, strict=True)
    curves = read_curves(as_table(as_frame(log_rates, "log_rates")), "log_rates")
    counted = as_observations(y)
    has_no_year = list(curves.years) == [0]
    if has_no_year and is_counts(counted) and 0 not in counted.index:
        curves = _for_every_year(curves, counted)
    ages = curves.ages
    counts = need_counts(
        read_counts(y, curves.years, ages, True, curves.meaning), "A test of a graduation"
    )
    ends = np.array([f"-{last}" for last in ages + age_widths(ages) - 1], dtype=object)
    if curves.is_open:
        ends[-1] = "+"
    rows = []
    for row, year in enumerate(curves.years.tolist()):
        seen = counts.exposure[row] > 0
        lacking = seen & np.isnan(curves.values[row])
        if lacking.any():
            raise ValueError(f"log_rates has no rate in {year} at age {ages[lacking][0]}.")
        if not seen.any():
            continue
        given = n_parameters.get(year) if isinstance(n_parameters, pd.Series) else n_parameters
        n_fitted = check_number("n_parameters", given)
        expected = counts.exposure[row, seen] * np.exp(curves.values[row, seen]) / dispersion
        deaths = counts.deaths[row, seen] / dispersion
        tests = _tests_of_year(deaths, expected, ages[seen], ends[seen], n_fitted, band_width)
        rows += [(year, *test) for test in tests]
    table = pd.DataFrame(rows, columns=["year", *_Test._fields])
    return table.astype({"statistic": float, "expected": float, "p_value": float})
