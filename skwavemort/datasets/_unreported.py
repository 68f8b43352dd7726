"""Finding deaths that have gone unreported, as they often do among insured lives.

Both findings make mortality look lower than it is, and so make pensions look dearer. Their limits
were set on the national data of 26 populations from 1950, which they should seldom flag.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from .._core import HALF_DEATH, Counts, Curves, age_midpoints
from .._utils import Array, span
from ._finding import YEAR_WEIGHT, Finding

#: The kinds of finding that are made here.
UNREPORTED_KINDS = ("last year", "old ages")

# The last year is compared with those that lie at most this many years before it.
_YEARS_COMPARED = 6
# Mortality may have fallen since by its own recent trend, within this range of yearly falls.
_YEARLY_FALLS = (0.01, 0.03)
# The deviation of that fall, which counts for each year since the last that can be compared.
_FALL_DEVIATION = 0.007
# The deviation of a year's true log mortality from its trend.
_YEARLY_DEVIATION = 0.016
# The same under this age, where deaths that wait for an inquest would be lost among the old's.
_YOUNG_DEVIATION = 0.05
_YOUNG_UNTIL = 50
# An earlier year is set aside if it lies this many standard deviations above the second lowest.
_LIFTED_BY = 4
# A last year is short if it lacks this many standard deviations of deaths.
_SHORT_BY = 2.5

# Old ages are judged on this many last years together.
_YEARS_POOLED = 10
# The logit of human death rates rises by about this, or more, with each year of old age.
_USUAL_RISE = 0.1
# The rise is followed from each run of this many years of age,
_YEARS_OF_AGE = 4
# if the run ends within these ages.
_OLD_AGES = (75, 97)
# Ages past this one are too few and too doubtful to be judged by themselves.
_OLDEST_JUDGED = 100
# Those who die in an open group are on average at least this much older than its first age.
_WITHIN_OPEN_GROUP = 1.5
# Rates have stalled if they rise by less than this on the way to the older ages,
_STALLED_RISE = 0.03
# which then have under this share of the deaths that the usual rise implies,
_STALLED_SHARE = 0.85
# and lack this many standard deviations of them.
_STALLED_BY = 3.2


def _rows_of_last_years(curves: Curves, counts: Counts, n_years: int) -> Array:
    """Return the rows with exposure that start less than ``n_years`` before the last of them."""
    rows = np.flatnonzero(counts.exposure.any(axis=1))
    return rows[curves.years[rows] > curves.years[rows].max(initial=0) - n_years]


def _median_fall(levels: Array, years: Array) -> float:
    """Return the median yearly fall between any two of the years, kept within the usual range."""
    earlier, later = np.triu_indices(len(years), 1)
    falls = (levels[earlier] - levels[later]) / (years[later] - years[earlier])
    return float(np.clip(np.median(falls) if len(falls) else np.inf, *_YEARLY_FALLS))


def _not_lifted(levels: Array, years: Array, deviation: float) -> Array:
    """Mark the years whose level no pandemic has lifted above the others'."""
    without_trend = levels + np.mean(_YEARLY_FALLS) * years
    second_lowest = np.sort(without_trend)[:2].max()
    return without_trend <= second_lowest + _LIFTED_BY * deviation


def _short_at(years: Array, recent: Counts, yearly_deviation: float, place: str) -> Finding | None:
    """Compare the last year's deaths with those that the years before it lead one to expect.

    A year's level is the log of its deaths over those at the mean rates. ``recent`` is years by the
    ages that ``place`` puts in words.
    """
    # Only ages that both the last year and an earlier one have can be compared.
    ages = recent.exposure[:-1].any(axis=0) & (recent.exposure[-1] > 0)
    mean_rates = recent.deaths[:, ages].sum(axis=0) / recent.exposure[:, ages].sum(axis=0)
    deaths = recent.deaths[:, ages].sum(axis=1)
    at_mean_rates = recent.exposure[:, ages] @ mean_rates
    earlier = np.flatnonzero(at_mean_rates[:-1] > 0)
    if not len(earlier) or not at_mean_rates[-1]:
        return None
    levels = np.log((deaths + HALF_DEATH) / (at_mean_rates + HALF_DEATH))
    deviation = np.sqrt(1 / (deaths[earlier].min() + HALF_DEATH) + yearly_deviation**2)
    usual = earlier[_not_lifted(levels[earlier], years[earlier], deviation)]
    years_since = years[-1] - years[usual]
    carried = levels[usual] - _median_fall(levels[usual], years[usual]) * years_since
    expected = at_mean_rates[-1] * np.exp(np.median(carried))

    of_earlier = 1 / (deaths[usual].sum() + HALF_DEATH) + yearly_deviation**2 / len(usual)
    of_trend = (_FALL_DEVIATION * (years_since.min() - 1)) ** 2
    variance = 1 / expected + yearly_deviation**2 + of_earlier + of_trend
    # The roots of counts are near normal where their logs are not, as when there are no deaths.
    by_roots = 2 * (np.sqrt(expected) - np.sqrt(deaths[-1])) / np.sqrt(expected)
    if by_roots <= _SHORT_BY * np.sqrt(variance):
        return None
    text = (
        f"The last year, {years[-1]}, has {deaths[-1]:,.0f} deaths{place}, which is "
        f"{1 - deaths[-1] / expected:.0%} fewer than {span(years[earlier])} suggest. If some "
        "are not yet reported, leave that year out, since forecasts start from it."
    )
    severity = YEAR_WEIGHT * np.log((expected + HALF_DEATH) / (deaths[-1] + HALF_DEATH))
    return Finding("last year", years[-1], None, deaths[-1], expected, severity, text)


def short_last_year(curves: Curves, counts: Counts) -> Iterator[Finding]:
    """Find a last year that lacks deaths: at all ages together, or else among the young."""
    rows = _rows_of_last_years(curves, counts, _YEARS_COMPARED + 1)
    if len(rows) < 2 or (curves.lengths[rows] > 1).any():
        return
    years = curves.years[rows]
    recent = counts.rows(rows)
    is_young = curves.ages < _YOUNG_UNTIL
    young = Counts(recent.deaths[:, is_young], recent.exposure[:, is_young])
    finding = _short_at(years, recent, _YEARLY_DEVIATION, "")
    finding = finding or _short_at(years, young, _YOUNG_DEVIATION, f" under age {_YOUNG_UNTIL}")
    if finding:
        yield finding


def _from_each_age_up(values: Array) -> Array:
    """Return each age's value summed with those of all older ages."""
    return np.cumsum(values[::-1])[::-1]


def _runs(curves: Curves, pooled: Counts) -> Iterator[Array]:
    """Yield a mask for each run of old ages whose rate lies between 0 and 1."""
    ages = curves.ages
    for last in np.flatnonzero((ages[:-1] >= _OLD_AGES[0]) & (ages[:-1] <= _OLD_AGES[1])):
        run = (ages > ages[last] - _YEARS_OF_AGE) & (ages <= ages[last])
        if 0 < pooled.deaths[run].sum() < pooled.exposure[run].sum():
            yield run


def _shortfalls(curves: Curves, pooled: Counts, run: Array) -> tuple[Array, Array]:
    """Carry a run's rate up on Kannisto's law, and judge the deaths from each age up.

    Return by age the deaths that the usual rise gives, and how many standard deviations of them
    are lacking. The latter is zero unless the rates have stalled.
    """
    ages = curves.ages
    middle = age_midpoints(ages).astype(float)
    if curves.is_open:
        middle[-1] = ages[-1] + _WITHIN_OPEN_GROUP
    in_run = pooled.deaths[run].sum()
    run_logit = logit(in_run / pooled.exposure[run].sum())
    years_older = middle - np.average(middle[run], weights=pooled.exposure[run])
    expected, if_stalled = (
        _from_each_age_up(pooled.exposure * expit(run_logit + rise * years_older))
        for rise in (_USUAL_RISE, _STALLED_RISE)
    )
    observed = _from_each_age_up(pooled.deaths)
    is_judged = (ages > ages[run][-1]) & (ages <= _OLDEST_JUDGED)
    has_stalled = observed < np.minimum(if_stalled, _STALLED_SHARE * expected)
    deviations = 2 * (np.sqrt(expected) - np.sqrt(observed)) / np.sqrt(1 + expected / in_run)
    return expected, np.where(is_judged & has_stalled, deviations, 0)


def stalled_old_ages(curves: Curves, counts: Counts) -> Iterator[Finding]:
    """Find the oldest ages if their rates have stopped rising.

    Of all runs of ages, and all older ages from which the rest might fall short, the pair that
    chance explains least is reported.
    """
    recent = counts.rows(_rows_of_last_years(curves, counts, _YEARS_POOLED))
    pooled = Counts(recent.deaths.sum(axis=0), recent.exposure.sum(axis=0))
    runs = list(_runs(curves, pooled))
    if not runs:
        return
    expected, deviations = np.stack([_shortfalls(curves, pooled, run) for run in runs], axis=1)
    clearest = np.unravel_index(deviations.argmax(), deviations.shape)
    if deviations[clearest] < _STALLED_BY:
        return
    first_short = curves.ages[clearest[1]]
    actual = pooled.deaths[clearest[1] :].sum()
    before = [run for run in runs if curves.ages[run][-1] < first_short]
    highest = max(before, key=lambda run: pooled.deaths[run].sum() / pooled.exposure[run].sum())
    stop = int(np.median(curves.ages[highest]))
    text = (
        f"Rates stop rising at about age {stop}. From {first_short} on there are {actual:,.0f} "
        f"deaths, where the usual rise gives {expected[clearest]:,.0f}. If deaths go unreported "
        "there, leave those ages out, or use close_old_ages."
    )
    severity = np.log((expected[clearest] + HALF_DEATH) / (actual + HALF_DEATH))
    yield Finding("old ages", None, stop, actual, expected[clearest], severity, text)
